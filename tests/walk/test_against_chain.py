"""The chain knows only the models' rules, so agreement within both claims checks both."""

import itertools

import pytest

from benchmarks.audit.errors import distance
from benchmarks.audit.systems import random_system
from solvers.catalog import find
from solvers.errors import SolverError
from tests.walk.asking import WALK_MODELS, ask

OPTIONS = {
    "moments": {},
    "distribution": {"max_length": 5},
    "tail": {"levels": [0, 1, 7, 20], "quantiles": [0.5, 0.999]},
    "delay": {"times": [1, 2, 9], "quantiles": [0.9]},
    "transform": {"points": [[0, 0], [0, 1], [1, 1], [0.4, 0.4], [-1, -1], [[0, 1], 0.99]]},
}


def within_the_chains_reach(model, metric):
    operation = find(model, metric)
    for seed in itertools.count():
        system = random_system(model, seed, highest_load=0.8)
        body = {"system": system, "method": "chain", **OPTIONS[metric]}
        try:
            if operation.predicted_seconds(operation.request_type.model_validate(body)) < 0.1:
                yield system
        except SolverError:
            continue


@pytest.mark.parametrize("metric", OPTIONS)
@pytest.mark.parametrize("model", WALK_MODELS)
def test_kernel_and_chain_agree_within_their_claimed_errors(model, metric):
    count = 12 if metric == "moments" else 5
    for system in itertools.islice(within_the_chains_reach(model, metric), count):
        kernel, chain = (
            ask(model, metric, system, method=method, **OPTIONS[metric]).model_dump(mode="json")
            for method in ("kernel", "chain")
        )
        miss, where = distance(kernel["result"], chain["result"])
        assert miss <= 2 * (kernel["relative_error"] + chain["relative_error"]), (where, system)
        assert kernel["relative_error"] < 1e-8, system


@pytest.mark.parametrize("total", [[0.1, 0, 0.9], [0.02, 0.05, 0.93]])
def test_steps_that_keep_the_parity_of_the_total_are_resolved(total):
    split = {"type": "split", "total": {"type": "table", "probabilities": total}, "fraction": 0.5}
    kernel, chain = (
        ask("parallel", "moments", {"arrivals": split}, method=m) for m in ("kernel", "chain")
    )
    assert kernel.result.covariance == pytest.approx(chain.result.covariance, rel=1e-9)
    assert kernel.relative_error < 1e-9
