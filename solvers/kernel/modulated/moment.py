"""A moment of the workloads or of a delay, from whichever expansion at 0 gives the most digits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from solvers.kernel.modulated.boundary import Boundary
from solvers.kernel.modulated.decay import Decay
from solvers.kernel.modulated.levels import compared
from solvers.kernel.modulated.near_zero import NearZero
from solvers.kernel.modulated.workloads import Expansion
from solvers.laws.phase_type import phase_type
from solvers.numerics.arrays import EPSILON
from solvers.numerics.estimate import Estimate
from solvers.schema import Pair

# The circle's radius may be this part of a tilt: its 64 points then leave no error.
_RADIUS = 0.6
# Under a heavy tail, spans are tried in steps of this factor, until so many do no better.
_SPAN_STEP, _PATIENCE = 3.0, 3
_FIRST_SPAN, _LEAST_SPAN = 0.03, 1e-6


@dataclass(frozen=True)
class Moment:
    """A `figure` of about the size of E[(d1 V1 + d2 V2)^order]."""

    figure: Callable[[Expansion], float]
    order: int
    direction: Pair[float]
    decay: Decay
    tolerance: float

    def estimate(self, pair: Pair[Boundary]) -> Estimate:
        work, heavy = self.decay.work, self.decay.work.heavy_tailed
        by_series = self._at_best_span(pair, False) if heavy else self._at(pair, False, 0.0)
        # Slow phases magnify rounding, of which a transform that is a sum or an integral has more.
        rounding = max([EPSILON, *(2 * law.rounding for law in work.laws if not phase_type(law))])
        by_series.error += rounding * work.swing(self.direction) ** self.order
        if not all(work.shares):
            by_series.error += pair[0].imbalance * abs(by_series.value)
        if self._is_met(by_series):
            return by_series
        sampled = self._at_best_span(pair, True) if heavy else self._at(pair, True, self._radius)
        return sampled if sampled.error < by_series.error else by_series

    @property
    def _radius(self) -> float:
        decay, (first, second) = self.decay, self.direction
        lengths = (
            abs(first / decay.workload_tilt),
            second and abs(second / decay.swapped().workload_tilt),
        )
        return _RADIUS / sum(lengths)

    def _is_met(self, found: Estimate) -> bool:
        return found.error <= self.tolerance / 2 * abs(found.value)

    def _at(self, pair: Pair[Boundary], sampled: bool, span: float) -> Estimate:
        found = compared(lambda boundary: self.figure(Expansion(boundary, sampled, span)), pair)
        if sampled:
            found.error += 4 * EPSILON / span**self.order
        return found

    def _at_best_span(self, pair: Pair[Boundary], sampled: bool) -> Estimate:
        """A short span magnifies the errors of the samples, and a long one those of their fit.

        The search starts below every scale of the system. Its patience is too short to pass a scale
        that matters, beyond which the spans could agree on a wrong value.
        """
        work = self.decay.work

        def span(step: int) -> float:
            return _FIRST_SPAN * work.slowest_rate * _SPAN_STEP**step

        @cache
        def alone(step: int) -> Estimate:
            return self._at(pair, sampled, span(step))

        def change(step: int, way: int) -> float:
            return abs(alone(step + way).value - alone(step).value)

        def at(step: int) -> Estimate:
            return alone(step) + Estimate(0.0, 2 * max(change(step, -1), change(step, 1)))

        best, step, setbacks = at(0), 0, 0
        first_error = best.error
        way = 1 if change(0, 1) < change(0, -1) else -1
        least, most = _LEAST_SPAN * work.slowest_rate, 1 / work.laws[0].expected
        while setbacks < _PATIENCE and not self._is_met(best) and least < span(step) < most:
            step += way
            found = at(step)
            found.error += min(self._unseen(span(step)), first_error)
            best, setbacks = (found, 0) if found.error < best.error else (best, setbacks + 1)
        return best

    def _unseen(self, span: float) -> float:
        """What a span may miss of services so long that they outlast the slowest phases."""
        work = self.decay.work
        swing, near_zero = work.swing(self.direction), NearZero.of(work, span)
        if span * swing < 1 or not near_zero:
            return 0.0
        tails = (
            load * law.residual_tail(np.array([swing]))[0]
            for load, law in zip(work.loads, near_zero.laws, strict=False)
            if law.heavy_tailed
        )
        return float(10 * swing**self.order * math.fsum(tails))
