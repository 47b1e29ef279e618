"""The audit's projection of the work, against a chain and against closed forms."""

import math

import numpy as np
import pytest

from benchmarks.audit.bursty import MODEL
from benchmarks.audit.errors import numbers
from benchmarks.audit.subject import Case
from benchmarks.audit.truths.bursty import fourier
from benchmarks.audit.truths.bursty.chain import by_chain
from benchmarks.audit.truths.bursty.projection import by_projected_work
from benchmarks.audit.truths.bursty.quadrature import Quadrature
from benchmarks.audit.truths.bursty.work import steady_state
from solvers.models.bursty_gps.system import BurstyGpsSystem
from tests.bursty.systems import bursts, erlang, exponential, poisson, streams, system

BURSTY = streams(bursts(0.08), poisson(0.1))
PLAIN = streams(poisson(0.3), poisson(0.2))
CONSTANT = {"type": "deterministic", "mean": 1}
LAWS = [
    CONSTANT,
    {"type": "uniform", "low": 0.2, "high": 1.8},
    {"type": "empirical", "samples": [0.1, 0.7, 2.2]},
    {"type": "gamma", "shape": 0.4, "mean": 1},
    {"type": "weibull", "shape": 0.7, "mean": 1},
    {"type": "lognormal", "cv": 2, "mean": 1},
    {"type": "pareto", "shape": 2.1, "mean": 1},
    {"type": "hyperexponential", "probabilities": [0.8, 0.2], "means": [0.5, 3]},
]


def case_of(metric, fields, times=(), quantiles=(), near=((), ())):
    body = {"system": fields, "times": list(times), "quantiles": quantiles}
    names = "mean", "exceedance", *(("variance", "empty_probability") * (metric == "workload"))
    return Case(MODEL, metric, body, "", dict.fromkeys(names) | {"quantiles": near})


def assert_within_own_error(truth, expected, at_most):
    found, coarser = numbers(truth.result), numbers(truth.coarser)
    for path, value in numbers(expected).items():
        error = max(10 * abs(coarser[path] - found[path]), truth.error * abs(value))
        assert abs(found[path] - value) <= error <= at_most * abs(value), path


@pytest.mark.parametrize("metric", ["moments", "workload", "delay", "wait"])
def test_every_figure_matches_the_chain(metric):
    case = case_of(
        metric, system(BURSTY, 0.3, second=exponential(1.5)), [0.5, 6], [0.95], [[3], [4]]
    )
    (chain,), (truth,) = by_chain(case), by_projected_work(case)
    chain.result.pop("both_empty_probability", None)
    assert_within_own_error(truth, chain.result, 1e-6)


@pytest.mark.parametrize("metric", ["workload", "delay", "wait"])
def test_the_fourier_series_matches_the_chain(metric):
    fields, times = system(BURSTY, 0.3, erlang(2)), [2, 4]
    (chain,) = by_chain(case_of(metric, fields, times))
    work, _ = steady_state(BurstyGpsSystem.model_validate(fields), 0.8)
    found = fourier.exceedances(work, metric, times, 300)[0]
    assert found == pytest.approx(chain.result["exceedance"][0], rel=1e-7)


def test_the_wait_with_priority_and_constant_service_is_erlangs():
    def exceedance(time):
        gaps = [0.3 * (k - time) for k in range(int(time) + 1)]
        return 1 - 0.7 * sum(x**k * math.exp(-x) / math.factorial(k) for k, x in enumerate(gaps))

    times = [1.5, 2.6]
    (truth,) = by_projected_work(case_of("wait", system(PLAIN, 1, CONSTANT), times), effort=0.9)
    expected = {"mean": [0.3 / 2 / 0.7], "exceedance": [[*map(exceedance, times)]]}
    assert_within_own_error(truth, expected, 1e-6)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law["type"])
def test_the_mean_workloads_add_up_to_pollaczek_and_khinchines(law):
    posted = BurstyGpsSystem.model_validate(system(PLAIN, 0.4, law))
    total = (0.3 * posted.service_times[0].moment(2) + 0.2 * 2) / 2 / 0.5
    means = [work.basis.moments(work.marginal)[0] for work in steady_state(posted, 0.5)]
    assert sum(means) == pytest.approx(total, rel=1e-7)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law["type"])
def test_the_quadrature_gives_the_laws_own_transform(law):
    duration = BurstyGpsSystem.model_validate(system(PLAIN, first=law)).service_times[0]
    rates = np.array([1e-9, 0.3, 200])
    found = Quadrature.of(duration).mean_expm1(np.diag(-rates)).diagonal()
    assert -found == pytest.approx(duration.complement(rates).real, rel=1e-12, abs=0)
