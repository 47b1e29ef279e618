"""The law of two queues that share a server by weight."""

from functools import cached_property

import numpy as np

from solvers.metrics.delay import DelayOptions
from solvers.metrics.moments import MomentEstimates
from solvers.models.walk.kernel_law import KernelLaw
from solvers.models.walk.length import Length
from solvers.models.walk.roots import kernel_root
from solvers.models.walk.single import SingleQueue
from solvers.models.walk.singularity import dominant_singularity
from solvers.models.walk.tagged import priority_delay, shared_delay
from solvers.models.walk.taylor import Sides, most_accurate, pooled_moments
from solvers.models.walk.walk import ONE, Point, Walk
from solvers.numerics.arrays import Values
from solvers.numerics.estimate import Estimate
from solvers.numerics.survival import Survival
from solvers.schema import Pair


class PooledLaw(KernelLaw):
    def _favoured(self, queue: int) -> SingleQueue | None:
        """The queue on its own, if it has strict priority."""
        return None if self.walk.busy[1 - queue] else SingleQueue(self.walk.facing(queue))

    def means(self, tolerance: float) -> Pair[Estimate]:
        return self.moments(tolerance).mean

    def _moments_from(self, sides: Sides, tolerance: float) -> MomentEstimates:
        means, variances, covariance = pooled_moments(sides)
        (mean1, variance1), (mean2, variance2) = (
            favoured.mean_and_variance
            if (favoured := self._favoured(i))
            else (means[i], variances[i])
            for i in (0, 1)
        )
        return MomentEstimates(
            (mean1, mean2),
            (variance1, variance2),
            (self._empty_probability(0, tolerance), self._empty_probability(1, tolerance)),
            covariance,
            self.boundary.estimate(self.boundary.both_empty),
        )

    def _empty_probability(self, queue: int, tolerance: float) -> Estimate:
        """U(0, 0) plus the other queue's boundary function at 1, over this queue's weight."""
        if favoured := self._favoured(queue):
            return favoured.empty_probability
        weight = self.walk.busy[queue] / self.walk.alone[queue]
        both_empty = Estimate(self.walk.slack, self.walk.slack * self.walk.conditioning)
        if not weight:
            return both_empty * _empty_without_priority(self.walk.facing(queue))
        direct = both_empty + self.boundary.estimate(self.boundary.at_one(1 - queue)) / weight
        if direct.error <= tolerance / 10 * direct.value:
            return direct
        points = Point.at(np.array([0j])), Point.at(np.array([1 + 0j]))
        value, error = self.transform(points[queue], points[1 - queue], tolerance)
        return most_accurate((direct, Estimate(float(value[0].real), float(error[0]))))

    @cached_property
    def _lengths(self) -> list[Length]:
        return [self._length(queue) for queue in (0, 1)]

    def _length(self, queue: int) -> Length:
        if favoured := self._favoured(queue):
            return favoured.length
        walk = self.walk.facing(queue)
        at_one, other = self.boundary.at_one(queue), self.boundary.at_one(1 - queue)
        if other[0] < at_one[0]:
            # F(1) - G(1) is known exactly, and the smaller of the two has the smaller error.
            at_one = other + (walk.rates[0] - walk.busy[0] * (1 - walk.slack)) / walk.alone[0]

        def tail(at: Point) -> Values:
            """(phi - lambda u - mu u (F(z) - F(1))) / (w (phi - p u)), with phi = D / M."""
            kernel, _, deficit = walk.kernel(at, ONE)
            gain = walk.rates[0] + walk.alone[0] * (self.boundary.at(queue, at) - at_one)
            return np.asarray((deficit * at.z / at.w - walk.carried(deficit) * gain.T) / kernel).T

        return Length(walk, tail, *dominant_singularity(walk), 2 * walk.conditioning)

    def length(self, queue: int) -> Length:
        return self._lengths[queue]

    def _decay(self, queue: int) -> float:
        return self.length(queue).decay

    def delay(self, queue: int, options: DelayOptions) -> Survival:
        if favoured := self._favoured(queue):
            return favoured.delay(options.tolerance)
        if not self.walk.slotted:
            return self.length(queue).poisson_delay(options.tolerance)
        if not self.walk.busy[queue]:
            return priority_delay(self.walk.facing(queue), options.tolerance)
        return shared_delay(self, queue, options)


def _empty_without_priority(walk: Walk) -> Estimate:
    """U(0, 1) / U(0, 0) = phi(0, Y(0)) / phi(0, 1), by letting z1 tend to 0 in the equation."""
    empty = Point.at(np.zeros(1))
    root, deficit = kernel_root(walk, empty), walk.arrivals.deficit(empty.w, ONE.w)
    ratio = (walk.alone[1] * root.w / root.z * walk.carried(deficit) / deficit).item()
    return Estimate(ratio, 4 * walk.conditioning * ratio)
