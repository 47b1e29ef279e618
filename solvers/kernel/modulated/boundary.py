"""The joint transform of the two workloads, from the unknown functions of its kernel equation.

All transforms are row vectors over the phases. Let f1(s1) be w2 times the part of
Phi = E[exp(-s1 V1 - s2 V2)] where only queue 1 has work, f2(s2) likewise with w1, and p0 the part
where neither has. Then

    Phi K = (s2 - s1) (f1(s1) - f2(s2)) + (w1 s1 + w2 s2) p0.

The right side times v vanishes wherever K v = 0. So on a vertical line f1 follows from f2 at the
kernel's zeros, and f2 from f1. Projected on rational bases, that is a linear system of the second
kind, which GMRES solves in a few steps. p0 comes beforehand, from the total workload.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from solvers import progress
from solvers.kernel.modulated.near_zero import NearZero
from solvers.kernel.modulated.traffic import SharedWork
from solvers.kernel.modulated.zeros import Zeros, right_zeros
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.half_plane import HalfPlaneBasis
from solvers.schema import Pair

_MAX_ITERATIONS = 120


@dataclass(frozen=True, eq=False)
class LoneWork:
    """f1 or f2: a known part, plus a sum over a basis.

    The known part is the work of a customer who found the system empty. It has all the jumps of
    the density, which a rational basis could follow only slowly.
    """

    law: DurationLaw
    first_customers: Reals
    """The other queue's share, times p0 D_i."""
    basis: HalfPlaneBasis
    coefficients: Reals
    """A row for each basis function."""

    def known(self, s: Values) -> Values:
        residual = self.law.residual(np.asarray(s, complex).ravel()).transform.reshape(s.shape)
        return np.asarray(self.law.expected * residual[..., None] * self.first_customers)

    def __call__(self, s: Values) -> Values:
        return np.asarray(self.known(s) + self.basis.sum_at(s, self.coefficients))

    def taylor(self, near_zero: NearZero | None) -> Reals:
        """The coefficients of 1, s and s^2. One that needs an infinite moment is not finite."""
        if near_zero:
            rest = near_zero.series(self.basis.sum_at(near_zero.points, self.coefficients))
        else:
            rest = self.basis.taylor() @ self.coefficients
        known = [(-1) ** k * self.law.moment(k + 1) / math.factorial(k + 1) for k in range(3)]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.outer(known, self.first_customers) + rest)


@dataclass(frozen=True, eq=False)
class Boundary:
    """The solved kernel equation."""

    work: SharedWork
    idle: Reals
    """p0."""
    lone: Pair[LoneWork]
    resolved: Pair[DurationLaw]
    """The service times, as far as the bases can follow them."""
    span: float
    """Under a heavy tail, the range of s from which values at 0 are extrapolated."""

    def swapped(self) -> "Boundary":
        return Boundary(
            self.work.swapped(), self.idle, self.lone[::-1], self.resolved[::-1], self.span
        )

    def band_limited(self) -> "Boundary":
        """With the `resolved` laws, for which the kernel equation holds at every frequency."""
        first, second = (replace(self.lone[i], law=self.resolved[i]) for i in (0, 1))
        return replace(self, work=replace(self.work, laws=self.resolved), lone=(first, second))

    def taylor(self, span: float) -> Pair[Reals]:
        """The coefficients of 1, s and s^2 in f1 and in f2."""
        first, second = (NearZero.of(work, span) for work in (self.work, self.work.swapped()))
        return self.lone[0].taylor(first), self.lone[1].taylor(second)

    @cached_property
    def at_zero(self) -> Pair[Reals]:
        """f1(0) and f2(0). Under a heavy tail the bases do not reach that far."""
        first, second = self.taylor(self.span)
        return first[0], second[0]

    @property
    def imbalance(self) -> float:
        """How far the service that queue 1 gets is from its load. No equation asks for that."""
        first, second = (row.sum() for row in self.at_zero)
        share, load = self.work.shares[0], self.work.loads[0]
        return float(abs(share * (1 - self.idle.sum()) + first - second - load))

    def miss(self, s1: Values) -> Values:
        """What f1 lacks at each s1 for the kernel equation to hold, given f2."""
        zeros = second_zeros(self.work, self.work.term(0, s1))
        return zeros.rows_like(_misses(self, s1, zeros.values))

    def correction(self, s1: Values) -> Values:
        """The `miss` under a rough law, if the kernel's zeros stay on the right at all of s1; or 0.

        With it, f1 has the kinks that its basis cannot follow, and Phi has no false poles.
        """
        work, rightmost = self.work, np.array([s1.real.max()])
        useful = work.is_rough and all(work.loads) and work.shares[1]
        if useful and (rightmost <= 0 or work.growth_rate(work.term(0, rightmost)) < 0):
            return self.miss(s1)
        return np.zeros((len(s1), work.phases.count))

    def right_side(self, s1: Values, s2: Values) -> Values:
        """Phi K, at points that broadcast against each other."""
        first, second = self.work.shares
        drained = (first * s1 + second * s2)[..., None] * self.idle
        if not (gaps := s2 - s1).any():
            return np.asarray(drained)
        difference = self.lone[0](s1) - (self.lone[1](s2) if s2.any() else self.at_zero[1])
        return np.asarray(gaps[..., None] * difference + drained)


def idle_vector(work: SharedWork) -> Reals:
    """p0: it is orthogonal to all null vectors of K(s, s) but the one for s = 0."""
    phases = work.phases
    inflows = list(zip(phases.arrivals, work.laws, strict=True))
    zeros = right_zeros(phases.generator, np.zeros((1, phases.count, phases.count)), 1, inflows)
    row = np.linalg.inv(zeros.vectors[0])[np.abs(zeros.values[0]).argmin()]
    return np.asarray(work.idle_probability * (row / row.sum()).real)


def second_zeros(work: SharedWork, extra: Values) -> Zeros:
    """The zeros s2 of det(D + `extra` + queue 2's term of K)."""
    inflow = work.phases.arrivals[1], work.laws[1]
    return right_zeros(work.phases.generator, extra, work.shares[1], [inflow])


def fitted_boundary(
    work: SharedWork,
    idle: Reals,
    bases: Pair[HalfPlaneBasis],
    resolved: Pair[DurationLaw],
    span: float,
) -> Boundary:
    """The solution in these bases."""
    count = work.phases.count

    def with_coefficients(queue: int, coefficients: Reals | None = None) -> LoneWork:
        if coefficients is None:
            coefficients = np.zeros((len(bases[queue].poles), count))
        first_customers = work.shares[1 - queue] * idle @ work.phases.arrivals[queue]
        return LoneWork(work.laws[queue], first_customers, bases[queue], coefficients)

    known = Boundary(work, idle, (with_coefficients(0), with_coefficients(1)), resolved, span)
    if not all(work.loads):
        return known
    first, second = _Projection(known), _Projection(known.swapped())
    # In these units a coefficient is about as large as its function's part of the transform.
    units = np.sqrt(bases[0].poles)[:, None]

    def less_its_echo(x: Reals) -> Reals:
        progress.checkpoint()
        return x - (first.linear(second.linear(units * x.reshape(-1, count))) / units).ravel()

    target = ((first.constant + first.linear(second.constant)) / units).ravel()
    operator = LinearOperator((len(target),) * 2, less_its_echo, dtype=float)
    x = gmres(operator, target, rtol=8 * EPSILON, restart=_MAX_ITERATIONS, maxiter=1)[0]
    own = units * x.reshape(-1, count)
    other = second.constant + second.linear(own)
    found = replace(known, lone=(with_coefficients(0, own), with_coefficients(1, other)))
    if not bases[0].faded:
        return found
    # f1 has the factor w2. The larger of the two functions has the larger error.
    return _levelled(found) if work.shares[1] >= 0.5 else _levelled(found.swapped()).swapped()


def _levelled(boundary: Boundary) -> Boundary:
    """With f1 shifted so that the kernel equation holds at low frequencies.

    The kinks that are too sharp for the bases leave a miss there that is nearly constant. However
    small, it would give every tail a floor.
    """
    work, own = boundary.work, boundary.lone[0]
    s1 = np.array([own.basis.edge + 1e-3j * work.slowest_rate])
    coefficients = own.coefficients.copy()
    coefficients[0] += boundary.miss(s1)[0].real / own.basis.at(s1)[0, 0].real
    return replace(boundary, lone=(replace(own, coefficients=coefficients), boundary.lone[1]))


def _misses(boundary: Boundary, s1: Values, s2: Values) -> Values:
    """What f1(s1) lacks for the right side to vanish, at each s2 in that s1's row."""
    return np.asarray(boundary.right_side(s1[:, None], s2) / (s1[:, None] - s2)[..., None])


class _Projection:
    """The coefficients of f1 from those of f2: `constant` + `linear`(coefficients)."""

    def __init__(self, known: Boundary) -> None:
        nodes_per_pole, known = known.work.nodes_per_pole, known.band_limited()
        work, (own, other) = known.work, known.lone
        self.constant = own.coefficients
        self._absent = not work.shares[1]
        if self._absent:  # f1 has the factor w2
            return
        s1, weights = own.basis.quadrature(nodes_per_pole * len(own.basis.poles))
        self._zeros = zeros = second_zeros(work, work.term(0, s1))
        self._project = own.basis.at(s1).conj().T * np.outer(own.basis.fading, weights)
        self._others = other.basis.at(zeros.values.ravel())
        self.constant = self._from_values(_misses(known, s1, zeros.values))

    def linear(self, coefficients: Reals) -> Reals:
        if self._absent:
            return self.constant
        return self._from_values((self._others @ coefficients).reshape(self._zeros.vectors.shape))

    def _from_values(self, values: Values) -> Reals:
        return np.asarray((self._project @ self._zeros.rows_like(values)).real)
