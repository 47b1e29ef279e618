"""The distance between two results, measured as `relative_error` is."""

import math
from collections.abc import Iterator
from typing import Any

from solvers.accuracy import CORRELATION_FLOOR, PROBABILITY_FLOOR, TAIL_FLOOR

_FLOORS = {
    "correlation": CORRELATION_FLOOR,
    "marginal": PROBABILITY_FLOOR,
    "joint": PROBABILITY_FLOOR,
    "transform": PROBABILITY_FLOOR,
    "both_empty_probability": PROBABILITY_FLOOR,
    "exceedance": TAIL_FLOOR,
}


def _distances(got: Any, truth: Any, path: str, floor: float) -> Iterator[tuple[float, str]]:
    if isinstance(truth, dict) and isinstance(got, dict):
        floors = dict(_FLOORS)
        if truth.get("correlation") is not None:
            floors["covariance"] = CORRELATION_FLOOR * math.prod(map(math.sqrt, truth["variance"]))
        for name, value in truth.items():
            yield from _distances(got[name], value, f"{path}.{name}", floors.get(name, 0.0))
    elif isinstance(truth, list) and isinstance(got, list) and ".transform." in path:
        yield abs(complex(*got) - complex(*truth)) / max(abs(complex(*truth)), floor), path
    elif isinstance(truth, list) and isinstance(got, list):
        for index, pair in enumerate(zip(got, truth, strict=True)):
            yield from _distances(*pair, f"{path}.{index}", floor)
    elif isinstance(truth, int | float):
        miss = math.inf if got is None else abs(got - truth)
        yield miss / max(abs(truth), floor, 1e-300), path


def distance(got: Any, truth: Any) -> tuple[float, str]:
    """The worst relative difference over the numbers that `truth` has, and where it is."""
    return max(_distances(got, truth, "result", 0.0), default=(0.0, "result"))
