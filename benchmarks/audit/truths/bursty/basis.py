"""One queue's work, as a few dozen numbers on which arrivals and service act as matrices.

The row u stands for a measure of the work V. u[0] is its total, and its tail is

    P(V > x) = sum of u[k] f_k(x) over k >= 1,

where f_k has the Laplace transform 1 / (s + q_k) times the product of (s - p_j) / (s + q_j) over
j < k. Every f_k is 1 at x = 0, and its derivative is a sum of itself and those before it. A tail
that is not such a sum is replaced by the one whose transform agrees with it at the nodes p. The
first nodes are 0, which keeps the moments, and the others are the q. So this is a Petrov-Galerkin
method whose test functions are powers and exponentials.
"""

import math

import numpy as np
from scipy import linalg

from benchmarks.audit.truths.bursty.quadrature import Quadrature
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import Reals

_KEPT_MOMENTS = 3


class Basis:
    def __init__(self, poles: Reals, law: DurationLaw) -> None:
        """`poles` are the decay rates q, the slowest first."""
        count = len(poles)
        finite = sum(math.isfinite(law.moment(k + 1)) for k in range(_KEPT_MOMENTS))
        nodes = np.where(np.arange(count) < finite, 0, poles)
        self.poles, self.size, self.couplings = poles, count + 1, nodes + poles
        couplings = np.tile(np.append(0, self.couplings), (self.size, 1))
        rise = -np.triu(couplings, 1) - np.diag(np.append(0, nodes))
        rise[0] *= -1
        self.arrive = Quadrature.of(law).mean_expm1(rise)
        """u @ arrive is the change when a service time is added. It is upper triangular."""
        self.drain = -np.tril(couplings, -1) - np.diag(np.append(0, poles))
        """u @ drain is the rate of change under service at speed 1."""
        self.empty = np.append(1, -np.ones(count))
        """u @ empty is P(V = 0)."""

    def moments(self, u: Reals) -> tuple[float, float]:
        """The mean and the variance, from the transform of the tail at 0."""
        first, second = self.poles[:2]
        mean = u[1] / first
        return mean, 2 * (u[1] / first - u[2] / second) / first - mean**2

    def tail(self, u: Reals, level: float) -> tuple[float, float]:
        """P(V > level), and the density there."""
        shifted = u @ linalg.expm(level * self.drain)
        return shifted[1:].sum(), -(shifted @ self.drain).sum()
