"""A cheap rational stand-in for a costly function that is analytic in a disk."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers import progress
from solvers.numerics.arrays import Values
from solvers.numerics.basis import RationalBasis, graded_poles
from solvers.numerics.collocation import collocate, spread

_MAX_DEGREE = 700


@dataclass(frozen=True)
class Expansion:
    log_radius: float
    basis: RationalBasis
    coefficients: Values

    @property
    def degree(self) -> int:
        return int(np.count_nonzero(self.basis.poles == 1))

    def at(self, w: Values) -> Values:
        """The function at z = 1 - w: a row per point, of its value and replicas."""
        scaled = (w + math.expm1(self.log_radius)) * math.exp(-self.log_radius)
        return self.basis.sum_on_disk(self.coefficients, scaled)


def expand(
    function: Callable[[Values], Values],
    log_radius: float,
    margin: float,
    accuracy: float,
    degree: int,
) -> Expansion:
    """Fits `function` of log z, real on the real axis, from its values round the circle.

    It returns a row per point, of its value and any replicas, and is analytic for `margin` more
    in log |z|. Starting from `degree`, the basis grows until the fit reaches `accuracy` or the
    function's own noise; the replicas of the result show what was reached.
    """
    step, best, previous = math.pi**2 / 2 / -math.log(accuracy), None, math.inf
    while True:
        progress.checkpoint()
        poles = graded_poles(math.tanh(margin / 2), step)
        basis = RationalBasis(np.concatenate((np.ones(degree), poles)))
        log_z = -2j * np.arctan(basis.nodes(int(0.65 * basis.size) + 3))
        values = function(log_radius + log_z)
        sizes = np.abs(values[:, 0])
        sizes += np.quantile(sizes, 0.2)
        doubt = spread(values) / sizes
        rows = basis.on_disk(-np.expm1(log_z)) / sizes[:, None]
        fit = collocate(rows, values[:, 0] / sizes, doubt)
        if best is None or fit.residual < previous:
            best = Expansion(log_radius, basis, fit.coefficients)
        stalled = fit.residual < 1e-9 and fit.residual > previous / 4
        if fit.residual < max(accuracy, doubt.max()) or stalled or degree >= _MAX_DEGREE:
            return best
        degree, step, previous = (
            _next_degree(degree, fit.residual, accuracy),
            max(0.9 * step, 0.08),
            fit.residual,
        )


def _next_degree(degree: int, residual: float, accuracy: float) -> int:
    """Extrapolates a residual that falls geometrically from about 0.01."""
    growth = math.log(accuracy * 30) / math.log(min(residual * 100, 0.01))
    return min(int(degree * min(max(1.15 * growth, 1.3), 4)) + 4, _MAX_DEGREE)
