"""The requests made of one random system, and what became of each."""

import math
import time
from dataclasses import dataclass
from typing import Any

from benchmarks.audit.errors import distance
from benchmarks.audit.systems import random_system
from benchmarks.audit.truths import truth_for
from solvers import solve
from solvers.catalog import find
from solvers.errors import SolverError

Json = dict[str, Any]
TOLERANCE = 1e-9
_POINTS = [[0.3, 0.9], [0, 1], [1, 0.999], [-1, -1], [0.5, 0.5], [[0, 1], [0, -1]]]


@dataclass(frozen=True)
class Check:
    model: str
    seed: int
    metric: str
    claimed: float
    """Infinite for a refusal."""
    seconds: float
    predicted_seconds: float
    source: str | None = None
    true_error: float = 0.0
    """The distance from the truth."""
    truth_claims: float = 0.0
    where: str = ""

    @property
    def understatement(self) -> float:
        return self.true_error / (self.claimed + self.truth_claims)


def _options(metric: str, system: Json, moments: Json) -> Json:
    """Points that reach from the body of each law to exceedances of 1e-9 and less."""
    delays = (
        moments["mean_delay"]
        if isinstance(moments["mean_delay"], list)
        else [moments["mean_delay"]]
    )
    pairs = zip(moments["mean"], moments["variance"], strict=True)
    scales = [variance / mean for mean, variance in pairs if mean and variance]
    times = [k * delay for delay in delays if delay for k in (0.3, 2, 8, 20)]
    times = times or [1 / system["arrival_rates"][0]]  # no mean delay is finite
    options: dict[str, Json] = {
        "tail": {
            "levels": sorted({0, 1, 4, *(int(k * scale) for scale in scales for k in (3, 20))}),
            "quantiles": [0.5, 0.9999],
        },
        "delay": {"times": times, "quantiles": [0.5, 0.99]},
        "workload": {"levels": times[:2]},
        "distribution": {"max_length": 5},
        "transform": {"points": _POINTS},
    }
    return options[metric]


def _check(model: str, seed: int, metric: str, body: Json) -> tuple[Check, Json | None]:
    operation = find(model, metric)
    predicted = operation.predicted_seconds(operation.request_type.model_validate(body))
    began = time.process_time()
    try:
        answer = solve(model, metric, body)
    except SolverError as refusal:
        return Check(
            model,
            seed,
            metric,
            math.inf,
            time.process_time() - began,
            predicted,
            where=str(refusal),
        ), None
    facts = model, seed, metric, answer.relative_error, time.process_time() - began, predicted
    result = answer.result.model_dump(mode="json")
    if (truth := truth_for(operation, body, answer.method)) is None:
        return Check(*facts), result
    miss, where = distance(result, truth.result)
    return Check(*facts, truth.source, miss, truth.error, where), result


def check_system(model: str, seed: int) -> list[Check]:
    """Its moments, and one other metric in rotation."""
    system = random_system(model, seed)
    first, moments = _check(model, seed, "moments", {"system": system})
    if moments is None:
        return [first]
    others = ["tail", "distribution", "delay", "transform"]
    if model == "time-limited-polling":
        exponential = all(law["type"] == "exponential" for law in system["service_times"])
        others = [*others, "workload"] if exponential else ["tail", "tail", "delay", "workload"]
    metric = others[seed % len(others)]
    body = {"system": system, **_options(metric, system, moments)}
    return [first, _check(model, seed, metric, body)[0]]
