"""A cheap rational stand-in for a costly function that is analytic in a disk."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers import progress
from solvers.numerics.arrays import Reals, Values
from solvers.numerics.basis import RationalBasis, graded_poles
from solvers.numerics.collocation import collocate, spread

_MAX_ADDED = 700


@dataclass(frozen=True)
class Expansion:
    log_radius: float
    basis: RationalBasis
    coefficients: Values
    extra: int
    """How many poles it needed for singularities off the real axis."""

    def at(self, w: Values) -> Values:
        """The function at z = 1 - w: a row per point, of its value and replicas."""
        scaled = (w + math.expm1(self.log_radius)) * math.exp(-self.log_radius)
        return self.basis.sum_on_disk(self.coefficients, scaled)


def expand(
    function: Callable[[Values], Values],
    log_radius: float,
    margin: float,
    accuracy: float,
    extra: int,
    scale: float = 1.0,
) -> Expansion:
    """Fits `function` of log z, real on the real axis, from its values round the circle.

    It returns a row per point, of its value and any replicas, and is analytic for `margin` more
    in log |z|. Graded poles serve for singularities on the real axis. Those off it get `extra`
    poles at `scale` in s = (1 - z) / (1 + z), and more where the fit misses most, until it reaches
    `accuracy` or the function's own noise. The replicas of the result show what was reached.
    """
    step, best, previous = math.pi**2 / 2 / -math.log(accuracy), None, math.inf
    added = np.append(np.ones(6), _crowd(scale, extra))
    while True:
        progress.checkpoint()
        poles = np.append(added, graded_poles(math.tanh(margin / 2), step))
        basis = RationalBasis(np.sort(poles)[::-1])
        heights = basis.nodes(int(0.65 * basis.size) + 3)
        log_z = -2j * np.arctan(heights)
        values = function(log_radius + log_z)
        sizes = np.abs(values[:, 0])
        sizes += np.quantile(sizes, 0.2)
        doubt = spread(values) / sizes
        rows = basis.on_disk(-np.expm1(log_z)) / sizes[:, None]
        fit = collocate(rows, values[:, 0] / sizes, doubt)
        if best is None or fit.residual < previous:
            best = Expansion(log_radius, basis, fit.coefficients, len(added) - 6)
        stalled = fit.residual < 1e-9 and fit.residual > previous / 4
        if fit.residual < max(accuracy, doubt.max()) or stalled or len(added) >= _MAX_ADDED:
            return best
        more = min(_shortfall(len(added), fit.residual, accuracy), _MAX_ADDED - len(added))
        added = np.append(added, _crowd(heights[np.argmax(fit.misses)], more))
        step, previous = max(0.9 * step, 0.08), fit.residual


def _crowd(scale: float, count: int) -> Reals:
    """Poles about that scale; near 1, polynomials do as well and cost far less."""
    return np.ones(count) if scale > 0.1 else 2 * scale * np.exp(np.linspace(-1, 1, count))


def _shortfall(count: int, residual: float, accuracy: float) -> int:
    """How many more poles it takes, if the residual falls geometrically from about 0.01."""
    growth = math.log(accuracy * 30) / math.log(min(residual * 100, 0.01))
    return int(count * (min(max(1.15 * growth, 1.3), 4) - 1)) + 4
