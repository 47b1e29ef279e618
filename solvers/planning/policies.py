"""One system's traffic and capacity, carried over to each policy that can take them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from solvers.laws.arrivals import IndependentArrivals, SplitArrivals
from solvers.laws.counts import Poisson
from solvers.laws.durations import Deterministic, DurationLaw, Exponential
from solvers.planning.gauge import shares_delay
from solvers.planning.scaling import stretched
from solvers.schema import Pair
from solvers.system import System

PolicyName = Literal[
    "gps",
    "priority-1",
    "priority-2",
    "alternating",
    "time-limited-polling",
    "separate-servers",
    "shorter-queue-polling",
]

# With no cycle given, the server's round takes this many mean service times.
_SERVICES_PER_CYCLE = 10
# A server that is away for this part of a service time, as rarely, is there to rounding.
_NEVER = 1e-9


@dataclass(frozen=True)
class Policy:
    name: PolicyName
    model: str | None = None
    systems: tuple[Any, ...] = ()
    """One for both queues, or one for each; none if the policy cannot take the traffic."""
    notes: tuple[str, ...] = ()
    """What was assumed, or why there is no system."""
    capacity: float = 1.0


def _unavailable(name: PolicyName, cause: str) -> Policy:
    return Policy(name, notes=(cause,))


def own_weight(system: System) -> float:
    """Queue 1's share in the system, or else its share of the work."""
    if hasattr(system, "weight"):
        return float(system.weight)
    if hasattr(system, "shares"):
        return float(system.shares[0])
    first, second = system.rates
    return first / (first + second) if first and second else 0.5


def policies(system: System, weight: float, cycle: float | None) -> list[Policy]:
    return list((_slotted if system.slotted else _continuous)(system, weight, cycle))


def _weighted(
    model: str, fields: dict[str, Any], weight: float, notes: tuple[str, ...], capacity: float = 1.0
) -> Iterator[Policy]:
    weights: dict[PolicyName, float] = {"gps": weight, "priority-1": 1.0, "priority-2": 0.0}
    for name, share in weights.items():
        yield Policy(name, model, (fields | {"weight": share},), notes, capacity)


def _polling(
    rates: Pair[float],
    services: Pair[DurationLaw],
    weight: float,
    cycle: float | None,
    notes: tuple[str, ...],
    capacity: float = 1.0,
) -> Policy:
    if not 0 < weight < 1:
        return _unavailable("time-limited-polling", "both visits need a share of the time above 0")
    if cycle is None:
        cycle = _SERVICES_PER_CYCLE * (services[0].expected + services[1].expected) / 2
        notes += (f"a round of both visits lasts {_SERVICES_PER_CYCLE} mean service times",)
    visits = weight * cycle, (1 - weight) * cycle
    system = {"arrival_rates": rates, "service_times": services, "mean_visit_times": visits}
    return Policy("time-limited-polling", "time-limited-polling", (system,), notes, capacity)


def _is_poisson(arrivals: object) -> bool:
    """Whether the queues get independent Poisson streams."""
    if isinstance(arrivals, IndependentArrivals):
        return all(isinstance(stream, Poisson) for stream in arrivals.streams)
    return isinstance(arrivals, SplitArrivals) and isinstance(arrivals.total, Poisson)


def _slotted(system: Any, weight: float, cycle: float | None) -> Iterator[Policy]:
    chances = getattr(system, "speeds", (1.0, 1.0))
    arrivals = {"arrivals": system.arrivals}
    capacity, notes = 1.0, tuple[str, ...]()
    if not hasattr(system, "weight"):
        capacity, notes = 0.5, ("one server takes the place of two, so the capacity is halved",)
    fields = arrivals | {"service_probabilities": chances}
    yield from _weighted("gps", fields, weight, notes, capacity)
    if chances != (1, 1):
        cause = "it has no model with services that take a random number of slots"
        yield _unavailable("alternating", cause)
        yield _unavailable("time-limited-polling", cause)
        yield _unavailable("separate-servers", cause)
        return
    yield Policy("alternating", "alternating", (arrivals | {"weight": weight},), notes, capacity)
    if _is_poisson(system.arrivals):
        slot = Deterministic(type="deterministic", mean=1.0)
        unslotted = "time is continuous, in units of a slot: no customer waits for a slot to start"
        yield _polling(system.rates, (slot, slot), weight, cycle, (*notes, unslotted), capacity)
    else:
        yield _unavailable("time-limited-polling", "it needs independent Poisson arrivals")
    doubled = (
        "each queue has a whole server, so the capacity is doubled; alternating is what a fixed "
        "split of one server gives"
    )
    yield Policy(
        "separate-servers", "parallel", (arrivals,), () if notes else (doubled,), 2 * capacity
    )


def _continuous(system: Any, weight: float, cycle: float | None) -> Iterator[Policy]:
    rates, notes = system.rates, tuple[str, ...]()
    if shares_delay(system):
        about = "queue 1 is the one that the server is at; the delay is that of all customers"
        yield Policy("shorter-queue-polling", "shorter-queue-polling", (system,), (about,))
        rates, speeds = (rates[0] / 2, rates[0] / 2), (system.service_rate,) * 2
        notes = ("each arrival joins either queue at random",)
    elif hasattr(system, "service_rates"):
        speeds = system.speeds
    else:
        speeds = tuple(1 / service.expected for service in system.service_times)
        cycle = cycle or sum(system.mean_visit_times)
    first, second = getattr(system, "service_times", None) or (
        Exponential(type="exponential", mean=1 / speed) for speed in speeds
    )
    memoryless = first.memoryless and second.memoryless
    if memoryless:
        fields = {"arrival_rates": rates, "service_rates": speeds}
        yield from _weighted("continuous-gps", fields, weight, notes)
    else:
        for name in ("gps", "priority-1", "priority-2"):
            yield _unavailable(name, "in continuous time it needs exponential service")
    yield _unavailable("alternating", "it needs slots; as they shrink it becomes separate-servers")
    yield _polling(rates, (first, second), weight, cycle, notes)
    if not 0 < weight < 1:
        yield _unavailable("separate-servers", "both servers need a share of the capacity above 0")
        return
    services = stretched(first, 1 / weight), stretched(second, 1 / (1 - weight))
    notes += (f"the servers have {weight:.6g} and {1 - weight:.6g} of the speed, and lend none",)
    model = "continuous-gps" if memoryless else "time-limited-polling"
    alone = tuple(_alone(queue, rates[queue], services[queue], memoryless) for queue in (0, 1))
    yield Policy("separate-servers", model, alone, notes)


def _alone(queue: int, rate: float, service: DurationLaw, memoryless: bool) -> dict[str, Any]:
    """A system in which this queue has the server to itself."""
    order, mean = -1 if queue else 1, service.expected
    rates = {"arrival_rates": (rate, 0.0)[::order]}
    if memoryless:
        return rates | {"service_rates": (1 / mean, 1 / mean), "weight": 1.0 - queue}
    visits = (mean / _NEVER, mean * _NEVER)[::order]
    return rates | {"service_times": (service, service), "mean_visit_times": visits}
