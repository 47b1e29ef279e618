"""Every figure under any law of service, from the projected balance equations of the work.

Each number is found in three sizes of basis, and the one that lies furthest from the largest gives
its error. The bases differ in their ranges too.

Means have about seven digits, and exceedances about six. There are fewer with many phases, close
to a kink, in far tails, and for a queue with atoms and no share.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from benchmarks.audit.subject import Case, Json, Truth
from benchmarks.audit.truths.bursty.customer import Customer
from benchmarks.audit.truths.bursty.poles import decay_rate
from benchmarks.audit.truths.bursty.tails import tail_figures
from benchmarks.audit.truths.bursty.work import QueueWork, steady_state
from solvers.models.bursty_gps.system import BurstyGpsSystem

_SIZES = 1, 0.88, 0.77
_LEAST_ERROR = 1e-11


@lru_cache(1)
def _steady_states(system: BurstyGpsSystem, effort: float) -> list[list[QueueWork]]:
    """The two answers about one system share these."""
    return [steady_state(system, effort * size) for size in _SIZES]


def by_projected_work(case: Case, effort: float = 1) -> Iterator[Truth]:
    """`effort` multiplies the sizes of the bases. The time grows as about its fifth power."""
    system = BurstyGpsSystem.model_validate(case.body["system"])
    if not all(decay_rate(system, queue) for queue in (0, 1)):
        return  # so heavy a tail is out of any basis's range
    states = _steady_states(system, effort)
    # A basis that is too small may grow where it should decay. Its numbers then do not count.
    with np.errstate(all="ignore"):
        queues = [_of_queue([state[queue] for state in states], case, effort) for queue in (0, 1)]
        found: Json = {name: [one[name] for one in queues] for name in queues[0]}
        if case.metric == "moments" and all(one is not None for one in found["variance"]):
            found["covariance"] = np.array([_covariance(*state) for state in states])
            found["correlation"] = found["covariance"] / np.sqrt(math.prod(found["variance"]))
    yield Truth("projected work", _chosen(found, False), _LEAST_ERROR, coarser=_chosen(found, True))


def _chosen(found: Any, furthest: bool) -> Any:
    """From each array of estimates, the first, or the one that is furthest from it."""
    if isinstance(found, dict):
        return {name: _chosen(part, furthest) for name, part in found.items()}
    if isinstance(found, list):
        return [_chosen(part, furthest) for part in found]
    if found is None or not np.isfinite(found).all():
        return None
    return float(found[np.abs(found - found[0]).argmax() if furthest else 0])


def _of_queue(works: list[QueueWork], case: Case, effort: float) -> Json:
    """One queue's figures, each as an array of estimates with the best first."""
    system, queue = works[0].system, works[0].queue
    law = system.service_times[queue]
    mean, variance = np.transpose([one.basis.moments(one.marginal) for one in works])
    empty = np.array([one.marginal @ one.basis.empty for one in works])
    if case.metric == "workload":
        figures = {"mean": mean, "variance": variance, "empty_probability": empty}
        return figures | tail_figures(works, case, effort)
    if case.metric == "wait" and not system.shares[queue]:
        return dict.fromkeys(case.result)
    time = np.array([Customer(one, with_service=case.metric != "wait").mean() for one in works])
    if case.metric != "moments":
        return {"mean": time} | tail_figures(works, case, effort)
    # With exponential service the work is a sum of as many fresh times as there are customers.
    lengths = variance / law.expected**2 - mean / law.expected if law.memoryless else None
    return {
        "mean": system.rates[queue] * time,
        "variance": lengths,
        "empty_probability": empty,
        "mean_delay": time,
    }


def _covariance(first: QueueWork, second: QueueWork) -> float:
    """Of the lengths, if both services are exponential."""
    count = first.surroundings.count
    both = first.state[1, count : 2 * count].sum() - first.marginal[1] * second.marginal[1]
    units = (
        one.basis.poles[0] * one.system.service_times[one.queue].expected for one in (first, second)
    )
    return float(both / math.prod(units))
