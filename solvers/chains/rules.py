"""What can happen next in each model: all that the chain engines know about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers.errors import MethodUnavailableError
from solvers.laws.arrivals import ArrivalLaw
from solvers.models.alternating.system import AlternatingSystem
from solvers.models.continuous_gps.system import ContinuousGpsSystem
from solvers.models.gps.system import GpsSystem
from solvers.models.parallel.system import ParallelSystem
from solvers.models.shorter_queue_polling.system import ShorterQueueSystem
from solvers.models.time_limited_polling.system import TimeLimitedSystem
from solvers.numerics.arrays import Values
from solvers.schema import Pair
from solvers.system import System

Lengths: TypeAlias = NDArray[np.int64]
BUSY: Lengths = np.array(2)
"""A length that stands for any from which a queue cannot empty in one move."""


class Move(NamedTuple):
    rate: Values | float
    """In each state asked about; in a slotted model, a probability."""
    step: Pair[int] = (0, 0)
    switches: bool = False
    """Whether the server goes to its other position."""
    swaps: bool = False
    """Whether the queues exchange names after the step, which has emptied queue 1."""


@dataclass(frozen=True)
class Rules:
    moves: Callable[[Lengths, Lengths, int], list[Move]]
    """From the two lengths, which broadcast, and the server's position."""
    batches: ArrivalLaw | None = None
    """Slotted models only: the arrivals that follow the one move of each slot."""
    positions: int = 1
    pooled_speeds: Pair[float] | None = None
    """Where one server never idles beside work: its rate of completions at each queue."""
    relabels: bool = False
    """Whether queue 1 is whichever queue the server is at."""


def why_no_chain(system: System) -> str | None:
    if isinstance(system, TimeLimitedSystem) and not all(
        law.memoryless for law in system.service_times
    ):
        return "the queue lengths form a Markov chain only if both service times are exponential"
    return None


@singledispatch
def rules_of(system: System) -> Rules:
    raise MethodUnavailableError(f"{type(system).__name__} has no chain rules", field="method")


def _shares(weight: float, first: Lengths, second: Lengths) -> Pair[Values]:
    """How a server that never idles beside work divides itself."""
    return (
        (first > 0) * np.where(second > 0, weight, 1.0),
        (second > 0) * np.where(first > 0, 1 - weight, 1.0),
    )


@rules_of.register
def _parallel(system: ParallelSystem) -> Rules:
    def moves(first: Lengths, second: Lengths, position: int) -> list[Move]:
        return [
            Move(1.0 * (((first > 0) == one) & ((second > 0) == other)), (-one, -other))
            for one in (0, 1)
            for other in (0, 1)
        ]

    return Rules(moves, system.arrivals)


@rules_of.register
def _gps(system: GpsSystem) -> Rules:
    speeds = system.speeds

    def moves(first: Lengths, second: Lengths, position: int) -> list[Move]:
        one, other = _shares(system.weight, first, second)
        idle = (first == 0) & (second == 0)
        return [
            Move(one * speeds[0], (-1, 0)),
            Move(other * speeds[1], (0, -1)),
            Move(one * (1 - speeds[0]) + other * (1 - speeds[1]) + idle),
        ]

    return Rules(moves, system.arrivals, pooled_speeds=speeds)


@rules_of.register
def _alternating(system: AlternatingSystem) -> Rules:
    one, other = system.weight, 1 - system.weight

    def moves(first: Lengths, second: Lengths, position: int) -> list[Move]:
        return [
            Move(one * (first > 0), (-1, 0)),
            Move(other * (second > 0), (0, -1)),
            Move(one * (first == 0) + other * (second == 0)),
        ]

    return Rules(moves, system.arrivals)


@rules_of.register
def _continuous_gps(system: ContinuousGpsSystem) -> Rules:
    speeds = system.speeds

    def moves(first: Lengths, second: Lengths, position: int) -> list[Move]:
        one, other = _shares(system.weight, first, second)
        return [
            Move(system.rates[0], (1, 0)),
            Move(system.rates[1], (0, 1)),
            Move(one * speeds[0], (-1, 0)),
            Move(other * speeds[1], (0, -1)),
        ]

    return Rules(moves, pooled_speeds=speeds)


@rules_of.register
def _time_limited(system: TimeLimitedSystem) -> Rules:
    if cause := why_no_chain(system):
        raise MethodUnavailableError(cause, field="system.service_times")

    def moves(first: Lengths, second: Lengths, position: int) -> list[Move]:
        waiting, step = (second > 0, (0, -1)) if position else (first > 0, (-1, 0))
        return [
            Move(system.rates[0], (1, 0)),
            Move(system.rates[1], (0, 1)),
            Move(waiting / system.service_times[position].expected, step),
            Move(1 / system.mean_visit_times[position], switches=True),
        ]

    return Rules(moves, positions=2)


@rules_of.register
def _shorter_queue(system: ShorterQueueSystem) -> Rules:
    def moves(first: Lengths, second: Lengths, position: int) -> list[Move]:
        return [
            Move(system.arrival_rate * (first <= second), (1, 0)),
            Move(system.arrival_rate * (first > second), (0, 1)),
            Move(system.service_rate * (first > 1), (-1, 0)),
            Move(system.service_rate * (first == 1), (-1, 0), swaps=True),
        ]

    return Rules(moves, pooled_speeds=(system.service_rate,) * 2, relabels=True)


def service_speed(rules: Rules, queue: int, position: int = 0) -> float:
    """The rate of completions at `queue` while both queues are busy."""
    moves = moves_seen_from(rules, queue, BUSY, BUSY, position)
    return sum(float(move.rate) for move in moves if move.step[0] < 0)


def moves_seen_from(
    rules: Rules, queue: int, own: Lengths, other: Lengths, position: int
) -> list[Move]:
    """The moves with `queue` (0 or 1) as the first coordinate."""
    if queue == 0:
        return rules.moves(own, other, position)
    return [move._replace(step=move.step[::-1]) for move in rules.moves(other, own, position)]
