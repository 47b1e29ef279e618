"""Every figure of a mild system with phase-type service, from its brute-force chain."""

from collections.abc import Iterator
from functools import lru_cache

from benchmarks.audit.subject import Case, Json, Truth
from benchmarks.bursty_chain import BurstyChain, Lifetime, large_enough
from solvers.laws.phase_type import phase_type
from solvers.models.bursty_gps.system import BurstyGpsSystem

_AT_CAP, _MAX_STATES, _MAX_TICKS = 1e-16, 25_000, 5000
_CHAIN_ERROR = 1e-11


@lru_cache(1)
def _chain(system: BurstyGpsSystem) -> BurstyChain | None:
    if not all(map(phase_type, system.service_times)):
        return None
    return large_enough(system, _AT_CAP, _MAX_STATES)


def by_chain(case: Case) -> Iterator[Truth]:
    chain = _chain(BurstyGpsSystem.model_validate(case.body["system"]))
    if chain is None:
        return
    if case.metric == "moments":
        yield Truth("chain", chain.moments(), _CHAIN_ERROR)
        return
    found = [_of_queue(chain, case, queue) for queue in (0, 1)]
    yield Truth(
        "chain", {name: [one.get(name) for one in found] for name in case.result}, _CHAIN_ERROR
    )


def _of_queue(chain: BurstyChain, case: Case, queue: int) -> Json:
    law: Lifetime = (
        chain.workload(queue)
        if case.metric == "workload"
        else chain.time(queue, case.metric == "delay")
    )
    found: Json = dict(zip(("mean", "variance"), law.moments, strict=True))
    found["empty_probability"] = 1 - law.start.sum()
    times = case.body.get("times") or case.body["levels"]
    quantiles = [time or 0.0 for time in case.result["quantiles"][queue]]
    asked = [*times, *quantiles]
    values, densities = law.survival([min(time, _MAX_TICKS / law.rate) for time in asked])
    # Cutting the chain spoils the smallest probabilities.
    least = 10 * max(map(chain.at_cap, (0, 1))) / _CHAIN_ERROR
    known = [
        time * law.rate < _MAX_TICKS and value > least
        for time, value in zip(asked, values, strict=True)
    ]
    found["exceedance"] = [values[i] if known[i] else None for i in range(len(times))]
    # One step of Newton's method from the answer's quantile.
    found["quantiles"] = [
        asked[i] + (values[i] - (1 - q)) / densities[i] if known[i] and asked[i] else None
        for i, q in enumerate(case.body.get("quantiles", ()), len(times))
    ]
    return found
