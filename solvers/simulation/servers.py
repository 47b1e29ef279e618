"""The models' rules of service, applied to given arrivals: random ones, or those of a log."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from solvers.errors import LimitError
from solvers.models.alternating.system import AlternatingSystem
from solvers.models.continuous_gps.system import ContinuousGpsSystem
from solvers.models.gps.system import GpsSystem
from solvers.models.slotted import SlottedSystem
from solvers.models.time_limited_polling.system import TimeLimitedSystem
from solvers.numerics.arrays import Integers, Reals
from solvers.schema import Pair
from solvers.simulation.kernels import walks, work
from solvers.system import System

CHUNK = 2**16
"""Steps simulated at a time: enough to hide Python's share, and few enough to stay in cache."""
MAX_BACKLOG = 5_000_000


@dataclass(frozen=True)
class Stretch:
    """A piece of a path. Each of `lengths` ends with the state in which the next piece starts."""

    lengths: Pair[Integers]
    holds: Reals
    """How long each step lasts."""
    arrivals: Pair[int]
    joining: Pair[Integers] | None = None
    """The arrivals in each step, where the lengths do not show them."""
    holds_are_means: bool = False
    """Whether `holds` stands for exponential times that have not been drawn."""
    workload_areas: Reals | None = None


def path_from(start: Pair[int], steps: int) -> Pair[Integers]:
    first, second = np.empty(steps + 1, np.int64), np.empty(steps + 1, np.int64)
    first[0], second[0] = start
    return first, second


def room_after(present: Reals, arrivals: int) -> Reals:
    """A buffer that starts with a value for each customer present, and has room for more."""
    if len(present) + arrivals > MAX_BACKLOG:
        raise LimitError(
            f"more than {MAX_BACKLOG:,} customers were in one queue, which is the most that can "
            "be followed one by one; lower the load, or the sizes of batches and service times",
            field="system",
            limit=MAX_BACKLOG,
        )
    return np.concatenate((present, np.zeros(arrivals + 1)))


class SlottedServer:
    def __init__(self, system: SlottedSystem, rng: Generator) -> None:
        self._rng = rng
        self._chances = _departure_chances(system)
        self.lengths = 0, 0

    def serve(self, joining: Pair[Integers]) -> Stretch:
        steps = len(joining[0])
        first, second = path_from(self.lengths, steps)
        walks.slots(self._rng.random(steps), *self._chances, *joining, first, second)
        self.lengths = int(first[-1]), int(second[-1])
        arrivals = int(joining[0].sum()), int(joining[1].sum())
        return Stretch((first, second), np.ones(steps), arrivals, joining)


def _departure_chances(system: SlottedSystem) -> Pair[walks.ByBusy[float]]:
    if isinstance(system, GpsSystem):
        (first, second), weight = system.service_probabilities, system.weight
        return (0.0, first, 0.0, weight * first), (0.0, 0.0, second, (1 - weight) * second)
    first = second = 1.0
    if isinstance(system, AlternatingSystem):
        first, second = system.weight, 1 - system.weight
    return (0.0, first, 0.0, first), (0.0, 0.0, second, second)


class ContinuousServer:
    def __init__(self, system: System, rng: Generator) -> None:
        self._rng = rng
        self._policy, self._weight, self._mean_visits = work.BY_EXHAUSTION, 0.0, (np.inf, np.inf)
        self._at_second = False
        if isinstance(system, ContinuousGpsSystem):
            self._policy, self._weight = work.BY_WEIGHT, system.weight
        elif isinstance(system, TimeLimitedSystem):
            self._policy, self._mean_visits = work.BY_TIMER, system.mean_visit_times
            self._at_second = rng.random() >= system.shares[0]
        self._left = np.empty(0), np.empty(0)
        self.lengths = 0, 0

    def serve(self, gaps: Reals, works: Reals, queues: Integers, steps: int, moves: int) -> Stretch:
        """Up to `steps` events, of which up to `moves` are timed moves of the server.

        The arrivals that were not reached are the last of `gaps`, whose first is cut to suit.
        """
        first, second = path_from(self.lengths, steps)
        holds, areas = np.empty(steps), np.zeros(5)
        one, other = (room_after(left, len(gaps)) for left in self._left)
        steps, arrived, self._at_second, from_one, from_other = work.serve(
            self._policy,
            self._weight,
            self._at_second,
            gaps,
            works,
            queues,
            self._visits(moves),
            one,
            other,
            first,
            second,
            holds,
            areas,
        )
        self.lengths = int(first[steps]), int(second[steps])
        exhaustive = self._policy == work.BY_EXHAUSTION
        in_one, in_other = self.lengths[::-1] if exhaustive and self._at_second else self.lengths
        self._left = one[from_one:][:in_one], other[from_other:][:in_other]
        to_second = 0 if exhaustive else int(queues[:arrived].sum())
        return Stretch(
            (first[: steps + 1], second[: steps + 1]),
            holds[:steps],
            (arrived - to_second, to_second),
            workload_areas=areas if self._policy == work.BY_TIMER else None,
        )

    def _visits(self, count: int) -> Reals:
        """Visit times have no memory, so the visit in progress may be drawn afresh."""
        if self._policy != work.BY_TIMER:
            return np.full(1, np.inf)
        visits = self._rng.standard_exponential(count)
        visits[::2] *= self._mean_visits[self._at_second]
        visits[1::2] *= self._mean_visits[not self._at_second]
        return visits
