"""One queue's figures, each with its error: the engine as a model uses it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from solvers.kernel.modulated.boundary import Boundary
from solvers.kernel.modulated.breakpoints import time_breakpoints, workload_breakpoints
from solvers.kernel.modulated.decay import Decay
from solvers.kernel.modulated.delays import Customer
from solvers.kernel.modulated.levels import Levels, compared
from solvers.kernel.modulated.moment import Moment
from solvers.kernel.modulated.tails import Tail
from solvers.kernel.modulated.traffic import SharedWork
from solvers.kernel.modulated.workloads import (
    Expansion,
    empty_by_phase,
    has_moment,
    joint_transform,
    variance,
)
from solvers.numerics.arrays import Reals, Values
from solvers.numerics.estimate import Estimate
from solvers.numerics.fourier_series import RayTransform
from solvers.schema import Pair

# The most that is attempted where a service time is rough or heavy-tailed.
_HARD_TOLERANCE = 1e-5
_INFINITE = Estimate(math.inf)
# The most that one Fourier series may take.
_SERIES_SECONDS, _HARD_SERIES_SECONDS, _MAX_POINTS = 1.0, 5.0, 2_000_000


def queues_of(work: SharedWork, tolerance: float) -> Pair["QueueFigures | None"]:
    """Each queue, or None for one that has no arrivals."""

    @cache
    def shared(queue: int) -> Levels:
        return shared(0).swapped() if queue else Levels(Decay.of(work))

    def figures(queue: int) -> QueueFigures | None:
        own = work.swapped() if queue else work
        if not own.loads[0]:
            return None
        undisturbed = not (own.loads[1] and own.shares[1])
        levels = Levels(Decay.of(own.first_only())) if undisturbed else shared(queue)
        return QueueFigures(levels, tolerance)

    return figures(0), figures(1)


def seconds_per_point(phases: int) -> float:
    """The time that the delay's double transform takes at one point of its grid."""
    return 1e-6 * phases * (0.3 + 0.015 * phases**2)


@dataclass(frozen=True)
class QueueFigures:
    """The figures of queue 1 of `levels.work`."""

    levels: Levels
    asked_tolerance: float

    @property
    def work(self) -> SharedWork:
        return self.levels.work

    @property
    def tolerance(self) -> float:
        return max(self.asked_tolerance, _HARD_TOLERANCE if self.work.is_hard else 1e-13)

    @cached_property
    def empty_probability(self) -> Estimate:
        return self._refined(lambda boundary: empty_by_phase(boundary).sum())

    @cached_property
    def mean_work(self) -> Estimate:
        if not has_moment(self.work, 1):
            return _INFINITE
        return self._expanded(lambda expansion: expansion.of_first(1)[0], 1)

    @cached_property
    def work_variance(self) -> Estimate:
        if not has_moment(self.work, 2):
            return _INFINITE
        return self._expanded(lambda expansion: variance(expansion.of_first(2)), 2)

    @cached_property
    def work_covariance(self) -> Estimate:
        """Of V1 and V2, under light tails."""
        decay = self.levels.decay
        scales = -decay.workload_tilt, -decay.swapped().workload_tilt
        return self._expanded(lambda one: one.covariance(scales), 2, scales) / math.prod(scales)

    def mean_time(self, with_service: bool) -> Estimate:
        """The mean delay, or the mean wait."""
        if not has_moment(self.work, 1):
            return _INFINITE
        share = self.work.shares[0]
        mean = Customer(self.work, with_service).mean
        if not share:
            return self._expanded(mean, 1, (1.0, 1.0))
        # The mean is E[x] / share, less a gain, so its rounding is that of E[x] / share.
        return self._expanded(lambda expansion: share * mean(expansion), 1) / share

    def work_tail(self) -> Tail:
        tilt, ones = self.levels.decay.workload_tilt, np.ones(self.work.phases.count)

        def tail(boundary: Boundary, s: Values) -> Values:
            return np.asarray((1 - joint_transform(boundary, s, np.zeros(1), ones)) / s)

        def transform(pair: Pair[Boundary]) -> RayTransform:
            height = 1 - tilt * tail(pair[0], np.array([tilt]))[0].real if tilt else 1.0
            return RayTransform((1.0,), (tilt,), height, partial(_both, tail, pair))

        empty = self.empty_probability
        return Tail(
            self.levels,
            self.tolerance,
            cache(transform),
            1 - empty.value,
            empty.error,
            typical=self._typical(-tilt),
            max_points=self._max_points_on_a_line,
            breakpoints=partial(workload_breakpoints, self.work),
        )

    def time_tail(self, with_service: bool) -> Tail:
        """Of the delay, or of the wait."""
        work, decay, count = self.work, self.levels.decay, self.work.phases.count
        customer, (own, other) = Customer(work, with_service), work.shares
        s1, s2, u = decay.delay_tilt if other else (decay.workload_tilt, 0.0, 0.0)
        s1 = s1 if own else s2

        def transform(pair: Pair[Boundary]) -> RayTransform:
            height = 1.0
            if s1:
                found = customer.found(pair[0], np.array([s1]), np.array([s2]), np.ones(count))
                height = max(float(found[0].real), 1.0)
            if not other:
                return RayTransform(
                    (1.0,), (s1,), height, partial(_both, customer.own_work_tail, pair)
                )
            if not own:
                return RayTransform(
                    (1.0,), (u,), height, partial(_both, customer.all_work_tail, pair)
                )
            return RayTransform(
                (own, 1.0), (s1, u), height, partial(customer.double_transform, pair), other
            )

        positive = self._refined(customer.positive_probability)
        seconds = _HARD_SERIES_SECONDS if work.is_hard else _SERIES_SECONDS
        on_a_grid = min(_MAX_POINTS, seconds / seconds_per_point(count))
        return Tail(
            self.levels,
            self.tolerance,
            cache(transform),
            positive.value,
            positive.error,
            typical=self._typical(-own * s1 - u),
            max_points=int(on_a_grid) if own and other else self._max_points_on_a_line,
            least=work.laws[0].least * with_service,
            breakpoints=partial(time_breakpoints, work),
        )

    @property
    def _max_points_on_a_line(self) -> int:
        """Of a series in one variable, where each point may need the kernel's zeros."""
        return (300_000 if self.work.is_hard else 60_000) // self.work.phases.count**2 + 2000

    def _typical(self, decay: float) -> float:
        return (
            0.65 / decay if decay else 2 * self.work.laws[0].expected / self.work.idle_probability
        )

    def _refined(self, figure: Callable[[Boundary], float]) -> Estimate:
        return self.levels.refined(partial(compared, figure), self.tolerance)

    def _expanded(
        self,
        figure: Callable[[Expansion], float],
        order: int,
        direction: Pair[float] = (1.0, 0.0),
    ) -> Estimate:
        # With exponential service, a length's variance is a difference of two of these.
        tolerance = self.tolerance / (2.5 if self.work.laws[0].memoryless else 1)
        moment = Moment(figure, order, direction, self.levels.decay, tolerance)
        return self.levels.refined(moment.estimate, tolerance)


def _both(
    transform: Callable[[Boundary, Values], Values], pair: Pair[Boundary], s: Values
) -> tuple[Values, Reals]:
    """A tail's transform (1 - x) / s from both boundaries, and the size of its terms."""
    values = np.array([transform(boundary, s) for boundary in pair])
    return values, np.abs(values[0]) + 1 / np.abs(s)
