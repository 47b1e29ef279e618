"""Means of matrix exponentials over a service time, from its density and not from its transform."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import roots_legendre

from solvers.laws import durations
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import Reals

_POINTS_PER_OCTAVE, _UNIFORM_POINTS = 32, 128
_OCTAVES_BELOW_MEAN, _OCTAVES = 48, 80
_TAYLOR_TERMS, _TAYLOR_REACH = 10, 0.1


class Quadrature(NamedTuple):
    """A service time as masses at points. Each row of points is twice the row before it."""

    points: Reals
    masses: Reals

    @staticmethod
    def of(law: DurationLaw) -> "Quadrature":
        """Gauss's rule on each octave, or on the whole of a uniform law. Atoms stay as they are."""
        if law.atoms:
            return Quadrature(law.atoms.values[None], law.atoms.masses[None])
        if isinstance(law, durations.Uniform):
            nodes, weights = roots_legendre(_UNIFORM_POINTS)
            return Quadrature(
                law.expected + (law.high - law.low) / 2 * nodes[None], weights[None] / 2
            )
        nodes, weights = roots_legendre(_POINTS_PER_OCTAVE)
        starts = (law.least or law.expected / 2**_OCTAVES_BELOW_MEAN) * 2.0 ** np.arange(_OCTAVES)
        points = np.outer(starts, (3 + nodes) / 2)
        masses = np.outer(starts, weights / 2) * _density(law)(points)
        if isinstance(law, durations.Pareto):
            # The last octave stands for all later ones in the highest finite moment.
            masses[-1] /= 1 - 2 ** (math.ceil(law.shape) - 1 - law.shape)
        if not math.isclose((points * masses).sum(), law.expected, rel_tol=1e-12):
            raise ValueError(f"{law!r} is too narrow or too wide for this quadrature")
        matters = (masses * points * (law.expected + points) ** 2).sum(axis=1)
        first, *_, last = np.flatnonzero(matters > 1e-19 * law.expected**3)
        return Quadrature(points[first : last + 1], masses[first : last + 1])

    def mean_expm1(self, matrix: Reals) -> Reals:
        """E[exp(matrix B)] - I, by Taylor's series and doubling. No I is added, to keep digits."""
        size = np.abs(matrix).sum(axis=1).max() * self.points[0].max()
        halvings = max(math.ceil(math.log2(size / _TAYLOR_REACH)), 0)
        small = np.multiply.outer(self.points[0] / 2**halvings, matrix)
        change, total = 0 * small, 0 * matrix
        for power in range(_TAYLOR_TERMS, 0, -1):
            change = (small + small @ change) / power
        for masses in np.pad(self.masses, ((halvings, 0), (0, 0))):
            total += np.tensordot(masses, change, 1)
            change = change @ change + 2 * change
        return total


def _density(law: DurationLaw) -> Callable[[Reals], Reals]:
    match law:
        case durations.Hyperexponential(probabilities=chances, means=means):
            return lambda x: stats.expon.pdf(x[..., None], scale=means) @ np.array(chances)
        case durations.Gamma(shape=shape):
            return lambda x: stats.gamma.pdf(x, shape, scale=law.expected / shape)
        case durations.Weibull(shape=shape, scale=scale):
            return lambda x: stats.weibull_min.pdf(x, shape, scale=scale)
        case durations.Lognormal(sigma=sigma, median=median):
            return lambda x: stats.lognorm.pdf(x, sigma, scale=median)
        case durations.Pareto(shape=shape):
            return lambda x: stats.pareto.pdf(x, shape, scale=law.least)
    assert law.memoryless
    return lambda x: stats.expon.pdf(x, scale=law.expected)
