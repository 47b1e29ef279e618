"""Two classes of work on one server, and the kernel matrix of their equation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.laws.durations import DurationLaw
from solvers.laws.phases import Phases
from solvers.numerics.arrays import Reals, Values
from solvers.numerics.small_systems import solve_each
from solvers.schema import Pair

# A queue's load is too close to its share when the gap is below this part of its natural size.
_BALANCED = 0.01


@dataclass(frozen=True, eq=False)
class SharedWork:
    """The kernel is K(s1, s2) = D + sum over the queues of (w_i s_i I - D_i (1 - b_i(s_i))).

    D is the generator of the phases, D_i holds the arrivals to queue i, b_i is the Laplace
    transform of their service time, and w_i is the queue's share.
    """

    phases: Phases
    laws: Pair[DurationLaw]
    shares: Pair[float]

    def swapped(self) -> "SharedWork":
        return SharedWork(self.phases.swapped(), self.laws[::-1], self.shares[::-1])

    def first_only(self) -> "SharedWork":
        """Queue 1 with the server to itself."""
        return SharedWork(self.phases.first_only(), (self.laws[0],) * 2, (1.0, 0.0))

    @cached_property
    def loads(self) -> Pair[float]:
        first, second = self.phases.rates
        return first * self.laws[0].expected, second * self.laws[1].expected

    @property
    def idle_probability(self) -> float:
        return 1 - sum(self.loads)

    @property
    def is_balanced(self) -> bool:
        """Whether queue 1's load nearly equals its share. K then has no linear term in s1."""
        share = self.shares[0]
        return abs(share - self.loads[0]) < _BALANCED * min(share, self.idle_probability)

    @property
    def heavy_tailed(self) -> bool:
        return any(law.heavy_tailed for law in self.laws)

    @cached_property
    def is_rough(self) -> bool:
        """Whether a service time has breakpoints, which leave kinks in every distribution."""
        return any(len(law.breakpoints) for law in self.laws)

    @property
    def is_hard(self) -> bool:
        """Whether the solution converges only slowly, so that fewer digits are attempted."""
        return self.is_rough or self.heavy_tailed

    @property
    def nodes_per_pole(self) -> int:
        """Of a quadrature. Where a basis leaves more error, it takes more nodes to average out."""
        return 2 if self.is_hard else 1

    @cached_property
    def event_rate(self) -> float:
        """The rate of arrivals and changes in the liveliest phase."""
        return float(-self.phases.d0.diagonal().min())

    def swing(self, direction: Pair[float]) -> float:
        """Roughly how far d1 V1 + d2 V2 could move in the slowest change of phase."""
        phases = self.phases
        slowest = np.sort(np.abs(np.linalg.eigvals(phases.generator)))[1:2].min(initial=np.inf)
        peaks = (
            law.expected * d.sum(axis=1).max()
            for law, d in zip(self.laws, phases.arrivals, strict=True)
        )
        return float(
            np.abs(direction) @ np.maximum(self.shares, list(peaks)) / max(slowest, 1e-100)
        )

    @cached_property
    def slowest_rate(self) -> float:
        """Roughly one over the largest backlog that the load and the bursts build up."""
        longest = max(*(law.expected for law in self.laws), self.swing((1.0, 1.0)))
        return self.idle_probability / longest

    def term(self, queue: int, s: Values) -> Values:
        """The queue's own term of K: a matrix for each s."""
        drained = self.shares[queue] * s[..., None, None] * np.eye(self.phases.count)
        brought = self.laws[queue].complement(s)[..., None, None] * self.phases.arrivals[queue]
        return np.asarray(drained - brought)

    def growth_rate(self, terms: Values) -> Reals:
        """The largest eigenvalue of K at real points, given the sum of both queues' terms.

        It is convex in (s1, s2), and negative only where the workloads' transform converges.
        """
        finite = np.asarray(np.isfinite(terms).all(axis=(-2, -1)))
        matrices = self.phases.generator + np.where(finite[..., None, None], terms.real, 0)
        return np.where(finite, np.linalg.eigvals(matrices).real.max(axis=-1), np.inf)

    def solve(self, terms: Values, right_sides: Values) -> Values:
        """K^-1 times column vectors, given the sum of both queues' terms.

        Near s = 0, K is nearly singular as the rows of D sum to 0. With the row sums in place of
        its first column, that zero is exact, and rounding in D does not swamp the small terms.
        """
        matrices = self.phases.generator + terms
        matrices[..., 0] = np.einsum("...j->...", terms)
        solved = solve_each(matrices, right_sides)
        solved[..., 1:] += solved[..., :1]
        return np.asarray(solved)
