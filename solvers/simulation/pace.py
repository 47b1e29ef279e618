"""How many steps a system needs. These rough figures size a run; no estimate is made from them.

A backlog whose work has variance v and drift -d per unit of time forgets its past in about
2 v / d^2, as reflected Brownian motion does. Apart from that, a run must see enough of the rare
events that matter: n draws of X give E[X^2] a relative variance of about E[X^4] / (n E[X^2]^2).
"""

import math
from dataclasses import dataclass

from solvers.laws.arrivals import Arrivals
from solvers.laws.durations import Duration
from solvers.models.alternating.system import AlternatingSystem
from solvers.models.continuous_gps.system import ContinuousGpsSystem
from solvers.models.gps.system import GpsSystem
from solvers.models.shorter_queue_polling.system import ShorterQueueSystem
from solvers.models.slotted import SlottedSystem
from solvers.models.time_limited_polling.system import TimeLimitedSystem
from solvers.system import System

LANES = 16
"""Compiled into a kernel: after changing it, clear numba's cache."""
_BEYOND_REACH = 1e30


@dataclass(frozen=True)
class Pace:
    memory: float
    """The steps that the lengths take to forget their past."""
    rarity: float
    """The steps between the events that make up a second moment."""
    speed: float
    """Steps a second on one core, for the lengths alone."""
    lanes: int = 1
    """The paths that its simulator can run abreast, sooner, but each with a warm-up of its own."""

    @property
    def warm_up(self) -> int:
        return math.ceil(5 * self.memory) + 100

    @property
    def needed(self) -> int:
        """The steps from which intervals can be trusted."""
        return math.ceil(max(500 * self.memory, 100 * self.rarity))

    def is_ample(self, steps: int, batches: int) -> bool:
        """Whether one path of `steps` dwarfs its warm-up, and has nearly independent batches."""
        return steps >= max(20 * self.warm_up, 15 * self.memory * batches)


def pace_of(system: System) -> Pace:
    busy = [queue for queue in (0, 1) if system.rates[queue]]
    if not busy:
        return Pace(1.0, 1.0, 5e8)
    match system:
        case SlottedSystem():
            rarity = max(_batch_rarity(system.arrivals, queue) for queue in busy)
            memory, speed = _slotted_memory(system, busy), 5e7
        case ContinuousGpsSystem():
            means = {queue: 1 / system.service_rates[queue] for queue in busy}
            variance = sum(2 * system.rates[queue] * means[queue] ** 2 for queue in busy)
            event_rate = 2 * sum(system.rates)
            memory = event_rate * (_forgetting(variance, 1 - system.load) + 2 * max(means.values()))
            rarity, speed = max(6 * event_rate / system.rates[queue] for queue in busy), 2e8
        case ShorterQueueSystem():
            memory = 2 * system.load * _forgetting(2 * system.load, 1 - system.load)
            # The other queue is used only by an arrival that finds the server busy.
            rarity, speed = 12 / system.load, 1e8
        case TimeLimitedSystem():
            (memory, rarity), speed = _time_limited(system, busy), 3e7
        case _:
            raise TypeError(f"there is no simulator for {type(system).__name__}")
    lanes = LANES if isinstance(system, ContinuousGpsSystem) else 1
    return Pace(min(memory + 2, _BEYOND_REACH), min(rarity, _BEYOND_REACH), speed, lanes)


def _forgetting(variance: float, drift: float) -> float:
    return 2 * max(variance, 0.0) / max(drift, 1e-100) ** 2


def _power_moments(arrivals: Arrivals, queue: int) -> tuple[float, float]:
    """The second and fourth moments of a queue's arrivals in a slot."""
    b1, b2, b3, b4 = (arrivals.binomial_moment(k * (1 - queue), k * queue) for k in (1, 2, 3, 4))
    return b1 + 2 * b2, b1 + 14 * b2 + 36 * b3 + 24 * b4


def _batch_rarity(arrivals: Arrivals, queue: int) -> float:
    second, fourth = _power_moments(arrivals, queue)
    return fourth / second / second


def _slotted_memory(system: SlottedSystem, busy: list[int]) -> float:
    arrivals, rates = system.arrivals, system.rates
    variances = [_power_moments(arrivals, queue)[0] - rates[queue] ** 2 for queue in (0, 1)]
    if isinstance(system, GpsSystem):
        slots = [1 / chance for chance in system.speeds]
        covariance = arrivals.binomial_moment(1, 1) - rates[0] * rates[1]
        variance = 2 * covariance * slots[0] * slots[1] + sum(
            variances[i] * slots[i] ** 2 + rates[i] * slots[i] * (slots[i] - 1) for i in busy
        )
        return _forgetting(variance, 1 - system.load) + 2 * max(slots[queue] for queue in busy)
    shares = (system.weight, 1 - system.weight) if isinstance(system, AlternatingSystem) else (1, 1)
    return max(
        _forgetting(variances[i] + shares[i] * (1 - shares[i]), shares[i] - rates[i])
        if shares[i] < 1 or arrivals.largest[i] > 1
        else 0.0  # such a queue is served as fast as it can ever fill
        for i in busy
    )


def _time_limited(system: TimeLimitedSystem, busy: list[int]) -> tuple[float, float]:
    cycle, both = sum(system.mean_visit_times), math.prod(system.shares)
    event_rate = 2 * sum(system.rates) + 2 / cycle
    memories, rarities = [both * cycle], [6 * cycle]
    for queue in busy:
        law, rate, share = system.service_times[queue], system.rates[queue], system.shares[queue]
        second, fourth = _relative_moment(law, 2), _relative_moment(law, 4)
        variance = rate * second * law.expected**2 + 2 * both**2 * cycle
        one_service = second * law.expected / share
        memories.append(_forgetting(variance, share - rate * law.expected) + one_service)
        rarities.append(max(fourth / second**2, 1.0) / rate)
    return event_rate * max(memories), event_rate * max(rarities)


def _relative_moment(law: Duration, order: int) -> float:
    """E[(B / mean)^order], held finite: a heavy tail has a warning of its own."""
    if law.type == "pareto":
        law = law.model_copy(update={"shape": max(law.shape, order + 0.05)})
    try:
        moment = law.moment(order) / law.expected**order
    except OverflowError:
        moment = math.inf
    return min(max(moment, 1.0), _BEYOND_REACH**order)


def tail_index(system: System, queue: int) -> float:
    """The order from which the moments of a queue's service time are infinite."""
    if isinstance(system, TimeLimitedSystem) and system.rates[queue]:
        law = system.service_times[queue]
        if law.type == "pareto":
            return law.shape
    return math.inf
