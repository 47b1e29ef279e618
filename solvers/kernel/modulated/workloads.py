"""The work in queue 1: its moments, its chance of being 0, and the transform of its tail."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.kernel.modulated.boundary import Boundary
from solvers.kernel.modulated.near_zero import NearZero
from solvers.kernel.modulated.traffic import SharedWork
from solvers.kernel.modulated.zeros import right_zeros
from solvers.numerics.arrays import Reals, Values
from solvers.schema import Pair

# An imaginary step whose square is lost in rounding.
_TINY = 1e-20
_HALF_CIRCLE = np.exp(1j * math.pi * (np.arange(32) + 0.5) / 32)


def has_moment(work: SharedWork, order: int) -> bool:
    """Whether E[V1^order] is finite. A queue within its share is safe from the other's tail."""
    own, other = (math.isfinite(law.moment(order + 1)) for law in work.laws)
    return own and (other or work.loads[0] <= work.shares[0])


@dataclass(frozen=True)
class Expansion:
    """The moments of the workloads, from the Taylor series of Phi at 0.

    The series can come from that of the kernel equation, which suits light loads. Where phases
    are slow but build no backlog, its terms cancel; then samples of Phi itself do better.
    """

    boundary: Boundary
    sampled: bool = False
    span: float = 0.0
    """How far from 0 any samples lie: on a circle, or under a heavy tail on the real axis."""

    @property
    def near_zero(self) -> NearZero | None:
        return NearZero.of(self.boundary.work, self.span)

    def of_first(self, order: int, weights: Reals | float = 1.0) -> Reals:
        """E[V1], and E[V1^2] if `order` is 2, with each phase counted by its weight."""
        work = self.boundary.work
        share, idle = work.shares[0], work.idle_probability
        if (
            self.sampled
            or not work.is_balanced
            or not math.isfinite(work.laws[1].moment(order + 1))
        ):
            return self.along((1.0, 0.0), order, weights)
        # Other directions stand in for the axis.
        if order == 1:
            return self.along((1.0, 1.0), 1, weights) - self.along((0.0, 1.0), 1, weights)
        # The moments of V1 + d V2 are quadratic in d.
        gap = min(1.0, share / idle) / 3
        near, middle, far = (self.along((1.0, k * gap), order, weights) for k in (1, 2, 3))
        return 3 * (near - middle) + far

    def along(self, direction: Pair[float], order: int, weights: Reals | float = 1.0) -> Reals:
        """The same for d1 V1 + d2 V2."""
        boundary, powers = self.boundary, np.arange(1, order + 1)
        weights = weights * np.ones(boundary.work.phases.count)

        def transform(s: Values) -> Values:
            return joint_transform(boundary, direction[0] * s, direction[1] * s, weights)

        if not self.sampled:
            terms = _series(boundary, self._taylor, direction, order) @ weights
        elif near_zero := self.near_zero:
            terms = near_zero.series(transform(near_zero.points).real)[powers]
        else:
            s = self.span * _HALF_CIRCLE
            terms = (transform(s) / s ** powers[:, None]).real.mean(axis=1)
        return np.asarray(terms * np.cumprod(-powers))

    def covariance(self, scales: Pair[float]) -> float:
        """Of V1 and V2, each times its scale."""
        first, second = scales
        if not self.sampled and self.boundary.work.is_balanced:
            return Expansion(self.boundary.swapped()).covariance((second, first))
        if self.sampled:
            return (variance(self.along(scales, 2)) - variance(self.along((first, -second), 2))) / 4
        # The variance of V1 + d V2 has the slope 2 cov at d = 0. An imaginary d gives that slope
        # with no subtraction, which keeps its digits beside a far larger variance.
        terms = _series(self.boundary, self._taylor, (first, 1j * _TINY * second), 2).sum(axis=1)
        return float((2 * terms[1] - terms[0] ** 2).imag / (2 * _TINY))

    @cached_property
    def _taylor(self) -> Pair[Reals]:
        return self.boundary.taylor(self.span)


def variance(moments: Reals) -> float:
    return float(moments[1] - moments[0] ** 2)


def _series(
    boundary: Boundary, taylor: Pair[Reals], direction: Pair[complex], order: int
) -> Values:
    """The coefficients of t, t^2, ... in Phi(d1 t, d2 t), from the power series of Phi K = R.

    Each power fixes a term of Phi up to a multiple of the stationary vector, and the next power,
    summed over the phases, fixes the multiple.
    """
    work, phases = boundary.work, boundary.work.phases
    drain = direction[0] * work.shares[0] + direction[1] * work.shares[1]
    kernel = np.zeros((order + 2, phases.count, phases.count), type(drain))
    right = np.zeros((order + 2, phases.count), type(drain))
    kernel[1], right[1] = drain * np.eye(phases.count), drain * boundary.idle
    for queue, length in enumerate(direction):
        lone = taylor[queue]
        for power in range(order + 1):
            if length:
                moment = (-length) ** (power + 1) * work.laws[queue].moment(power + 1)
                kernel[power + 1] += moment / math.factorial(power + 1) * phases.arrivals[queue]
            if (length or not power) and direction[0] != direction[1]:
                right[power + 1] += (direction[1 - queue] - length) * length**power * lone[power]

    slope = phases.stationary @ kernel[1].sum(axis=1)
    scale = np.abs(phases.generator).max() or 1.0
    pinned = np.column_stack((np.full(phases.count, scale), phases.generator[:, 1:]))
    terms = [phases.stationary]

    def left_over(power: int) -> Reals:
        known = sum(term @ kernel[power - k] for k, term in enumerate(terms))
        return np.asarray(right[power] - known)

    for power in range(1, order + 1):
        terms.append(np.linalg.solve(pinned.T, np.append(0, left_over(power)[1:])))
        terms[power] = terms[power] + left_over(power + 1).sum() / slope * phases.stationary
    return np.array(terms[1:])


def empty_by_phase(boundary: Boundary) -> Reals:
    """P(V1 = 0, phase)."""
    work, phases = boundary.work, boundary.work.phases
    if work.shares[0]:
        return np.asarray(boundary.idle + boundary.at_zero[1] / work.shares[0])
    # With no share, queue 1 is served only while queue 2 is empty. The rate at which it empties
    # is p0 S, for the matrix S of queue 2's busy periods that no arrival to queue 1 interrupts.
    first, second = phases.arrivals
    zeros = right_zeros(phases.generator, -first[None], 1.0, [(second, work.laws[1])])
    vectors = zeros.vectors[0]
    emptying = ((boundary.idle @ vectors) * zeros.values[0]) @ np.linalg.inv(vectors)
    return np.asarray(np.linalg.solve((first - phases.generator).T, emptying.real))


def joint_transform(boundary: Boundary, s1: Values, s2: Values, columns: Values) -> Values:
    """Phi(s1, s2) times column vectors. All three broadcast against each other."""
    work, right_side = boundary.work, boundary.right_side(s1, s2)
    if s1.any() and not s2.any():
        right_side -= s1[:, None] * boundary.correction(s1)
    solved = work.solve(work.term(0, s1) + work.term(1, s2), columns)
    return np.asarray(np.einsum("...p,...p->...", right_side, solved))
