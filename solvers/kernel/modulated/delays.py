"""The delay of a customer of queue 1, or its wait until its own service starts.

It finds work x to be done in its own queue (its own included, for the delay) and y in the other.
Until it is through, queue 2 is served at exactly the speed w2, and queue 1 gets w1 and whatever
queue 2 leaves. So with tau(z) the time that queue 2 takes to clear a backlog z at that speed,

    P(T > t) = H(w1 t, t),   where H(a, t) = P(x > a and tau(x + y - a) > t).

With Psi the transform of (x, y), and exp(-S z) that of tau(z) at u, H has the double transform

    ((1 - Psi(s, 0) 1) / s - (Psi(s, S) - Psi(S, S)) (S - s)^-1 1) / u.

Functions of S are sums over its eigenvalues, the kernel's zeros.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers import progress
from solvers.kernel.modulated.boundary import Boundary, second_zeros
from solvers.kernel.modulated.traffic import SharedWork
from solvers.kernel.modulated.workloads import (
    Expansion,
    empty_by_phase,
    joint_transform,
)
from solvers.kernel.modulated.zeros import Zeros
from solvers.numerics.arrays import Integers, Reals, Values
from solvers.schema import Pair

_ZERO = np.zeros(1)
# As many entries of the kernel's matrices as stay in the cache.
_CHUNK = 1 << 16


def clearing_zeros(work: SharedWork, u: Values) -> Zeros:
    """The matrix S at each u."""
    return second_zeros(work, -u[:, None, None] * np.eye(work.phases.count))


@dataclass(frozen=True)
class Customer:
    """A customer of queue 1, who counts its own service time or only the wait for it."""

    work: SharedWork
    with_service: bool
    _gains: dict[Boundary, Pair[Values]] = field(default_factory=dict)

    @property
    def arriving(self) -> Reals:
        """D1 over its rate: Phi times this is what an arrival sees."""
        return np.asarray(self.work.phases.arrivals[0] / self.work.phases.rates[0])

    def own_service(self, s: Values) -> Values:
        return 1 - self.work.laws[0].complement(s) if self.with_service else np.ones(np.shape(s))

    def found(self, boundary: Boundary, s1: Values, s2: Values, vectors: Values) -> Values:
        """Psi(s1, s2) times each of the `vectors`, which are rows."""
        return self.own_service(s1) * joint_transform(boundary, s1, s2, vectors @ self.arriving.T)

    def positive_probability(self, boundary: Boundary) -> float:
        """P(T > 0)."""
        free = empty_by_phase(boundary) if self.work.shares[0] else boundary.idle
        chance = float(free @ self.arriving.sum(axis=1))
        return 1 - chance * (1 - self.with_service * self.work.laws[0].positive_probability)

    def own_work_tail(self, boundary: Boundary, s: Values) -> Values:
        """The transform of P(x > a). With the whole server, T is x."""
        found = self.found(boundary, s, _ZERO, np.ones(self.work.phases.count))
        return np.asarray((1 - found) / s)

    def all_work_tail(self, boundary: Boundary, u: Values) -> Values:
        """The transform of P(tau(x + y) > t). With no share, that is T."""
        zeros = clearing_zeros(boundary.work, u)
        cleared = self.found(boundary, zeros.values, zeros.values, zeros.parts_of_ones())
        return np.asarray((1 - cleared.sum(axis=1)) / u)

    def double_transform(
        self, boundaries: Pair[Boundary], s: Values, u: Values, blocks: Sequence[Integers]
    ) -> Pair[Values]:
        """The transform of H for each boundary, and the size of its terms, at a list of points.

        Row i of each block says which s go with u[i]. The linear systems take nearly all the time,
        and serve both boundaries.
        """
        work, count = self.work, self.work.phases.count
        zeros = clearing_zeros(work, u)
        z, parts = zeros.values, zeros.parts_of_ones()
        columns = parts @ self.arriving.T
        own_terms, other_terms = work.term(0, s), work.term(1, z)
        service = self.own_service(s)
        own_tails = np.array([self.own_work_tail(one, s) for one in boundaries])
        cleared = [self.found(one, z, z, parts) for one in boundaries]
        lone = [(one.lone[0](s) + one.correction(s), one.lone[1](z)) for one in boundaries]

        def piece(of_u: slice, of_s: Integers) -> Pair[Values]:
            progress.checkpoint()
            kernel = own_terms[of_s][:, None] + other_terms[of_u, :, None]
            solved = work.solve(kernel, columns[of_u, :, None])
            s1, s2 = s[of_s][:, None], z[of_u, :, None]
            over_gaps, drained = 1 / (s2 - s1), work.shares[0] * s1 + work.shares[1] * s2
            values = own_tails[:, of_s]
            for index, (boundary, (first, second)) in enumerate(zip(boundaries, lone, strict=True)):
                lone_part = np.einsum("ujsp,usp->ujs", solved, first[of_s])
                lone_part -= (solved @ second[of_u, :, :, None])[..., 0]
                found = lone_part + drained * (solved @ boundary.idle) * over_gaps
                found *= service[of_s][:, None]
                values[index] -= (found - cleared[index][of_u, :, None] * over_gaps).sum(axis=1)
            sizes = np.abs(found).sum(axis=1) + 1 / np.abs(s1[:, 0])
            return (values / u[of_u, None]).reshape(2, -1), (sizes / np.abs(u[of_u, None])).ravel()

        pieces = []
        for block in blocks:
            rows = 1 + _CHUNK // (block.shape[1] * count**3)
            for start in range(0, len(block), rows):
                of_u = slice(start, min(start + rows, len(block)))
                pieces.append(piece(of_u, block[of_u]))
        values, sizes = (np.hstack(part) for part in zip(*pieces, strict=True))
        return values, sizes

    def mean(self, expansion: Expansion) -> float:
        """E[T]."""
        work = self.work
        own, other = work.shares
        if not own:
            return self._mean_with_no_share(expansion)
        ahead = expansion.of_first(1, self.arriving.sum(axis=1))[0]
        ahead += self.with_service * work.laws[0].expected
        if not other:
            return float(ahead)
        return float(ahead / own - self._time_gained(expansion))

    def _time_gained(self, expansion: Expansion) -> float:
        """E[x] / w1 - E[T], from the integral of H's transform along u = -w1 s, left of s = 0."""
        boundary, near_zero = expansion.boundary, expansion.near_zero
        if boundary not in self._gains:
            self._gains[boundary] = self._gain_terms(boundary)
        s, terms = self._gains[boundary]
        if not near_zero:
            return float(terms.sum().real)
        # Under a heavy tail the line runs through 0. This factor moves the pole there to the right.
        shifts = near_zero.points
        integrals = ((s / (s - shifts[:, None])) ** 2 @ terms).real
        return float(near_zero.series(shifts * integrals)[1])

    def _gain_terms(self, boundary: Boundary) -> Pair[Values]:
        """The nodes of that integral, and the term of each.

        On its line K v = -(1 - b1(s)) D1 v, so Psi needs no linear system.
        """
        # With the true laws, the integrand would oscillate between the nodes.
        boundary = boundary.band_limited()
        work, basis = boundary.work, boundary.lone[0].basis
        (own, other), law = work.shares, work.laws[0]
        nodes, weights = basis.quadrature(self.work.nodes_per_pole * len(basis.poles))
        # The line is midway between the pole at 0 and the singularities on the left.
        s = basis.edge / 1.7 + 1j * nodes.imag
        zeros = clearing_zeros(work, -own * s)
        z, parts = zeros.values, zeros.parts_of_ones()
        sides = np.einsum("njp,njp->nj", boundary.right_side(s[:, None], z), parts)
        found = (sides / (z - s[:, None])).sum(axis=1)
        if self.work.is_rough:  # without this, the division would magnify the basis's error
            found += boundary.miss(s).sum(axis=1)
        found /= law.complement(s) * work.phases.rates[0]
        # Customers who find the system empty add a part that may oscillate far out. In this form
        # its own integral is 0.
        height = other / own * boundary.idle @ self.arriving.sum(axis=1)
        far_out = height / (1j * s.imag + 1 / law.expected) ** 2
        service = Customer(work, self.with_service).own_service(s)
        return s, weights * service * (found / (own * s) - far_out)

    def _mean_with_no_share(self, expansion: Expansion) -> float:
        """E[tau(x + y)], by Wald's identity with a term for the phases at its start and end."""
        boundary, work, phases = expansion.boundary, self.work, self.work.phases
        brought = work.laws[1].expected * phases.arrivals[1].sum(axis=1)
        # surplus[i]: the work beyond its mean that queue 2 will get, starting from phase i.
        surplus = phases.accumulated(brought)
        zeros = clearing_zeros(work, np.zeros(1))
        z, parts = (
            zeros.values[0],
            (zeros.vectors * np.linalg.solve(zeros.vectors[0], surplus))[0].T,
        )
        others = np.arange(len(z)) != np.abs(z).argmin()
        at_end = (
            parts[~others].mean() + self.found(boundary, z[others], z[others], parts[others]).sum()
        )
        at_start = phases.stationary @ self.arriving @ surplus
        backlog = expansion.along((1.0, 1.0), 1, self.arriving.sum(axis=1))[0]
        backlog += self.with_service * work.laws[0].expected
        return float((backlog + at_start - at_end.real) / (1 - work.loads[1]))
