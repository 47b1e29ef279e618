"""An orthonormal rational basis for the right half-plane, with a quadrature on its edge.

The Takenaka-Malmquist functions with poles at -p_1, -p_2, ... are

    e_k(s) = sqrt(2 p_k) / (p_k + s)  times the product over j < k of (p_j - s) / (p_j + s).

They are orthonormal on the imaginary axis. There, nodes at equal steps in the argument of the
whole product integrate the product of any two of them, or of their conjugates, exactly.

What a projection cannot follow at a high frequency comes back as an error at every lower one.
If its last terms are faded out, the error stays where it arose.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.numerics.arrays import Reals, Values
from solvers.numerics.fading import smooth_fall

_PIECE = 1 << 13


@dataclass(frozen=True, eq=False)
class HalfPlaneBasis:
    poles: Reals
    """The p_k. Up to the faded ones they fall, which keeps each function to its own scale."""
    edge: float = 0.0
    """The half-plane is Re s > edge, and the poles are measured from there."""
    faded: int = 0
    """How many of the last terms a projection fades out."""

    @property
    def fading(self) -> Reals:
        """The weight of each term."""
        falling = smooth_fall((np.arange(self.faded) + 0.5) / self.faded, min(self.faded // 2, 16))
        return np.append(np.ones(len(self.poles) - self.faded), falling)

    def at(self, s: Values) -> Values:
        """The functions along a new last axis."""
        values = np.empty((s.size, len(self.poles)), np.result_type(s, float))
        for rows, some in self._in_pieces(s):
            values[rows] = some
        return values.reshape(*s.shape, -1)

    def sum_at(self, s: Values, coefficients: Reals) -> Values:
        """The sum of each function times its row of coefficients."""
        sums = np.zeros((s.size, coefficients.shape[1]), np.result_type(s, float))
        if coefficients.any():
            for rows, some in self._in_pieces(s):
                sums[rows] = some @ coefficients
        return sums.reshape(*s.shape, -1)

    def _in_pieces(self, s: Values) -> Iterator[tuple[slice, Values]]:
        """The functions at as many points at a time as stay in the cache."""
        points, count = s.reshape(-1, 1) - self.edge, 1 + _PIECE // len(self.poles)
        norms = np.sqrt(2 * self.poles)
        for start in range(0, len(points), count):
            z = points[start : start + count]
            values = np.reciprocal(self.poles + z)
            values[:, 1:] *= np.cumprod((self.poles[:-1] - z) * values[:, :-1], axis=1)
            yield slice(start, start + count), values * norms

    def taylor(self) -> Reals:
        """The coefficients of 1, s and s^2 in each function, a row per power."""
        rising, falling = self.poles - self.edge, self.poles + self.edge
        series = np.empty((3, len(self.poles)))
        product = 1.0, 0.0, 0.0
        for k, (below, above) in enumerate(zip(rising.tolist(), falling.tolist(), strict=True)):
            constant = product[0] / below
            linear = (product[1] - constant) / below
            square = (product[2] - linear) / below
            series[:, k] = constant, linear, square
            product = above * constant, above * linear - constant, above * square - linear
        return np.asarray(series * np.sqrt(2 * self.poles))

    def quadrature(self, count: int) -> tuple[Values, Reals]:
        """Nodes s on the upper half of the edge, and weights.

        For a function that is real on the real axis, the sum of weight times Re f(s) is the
        integral of f(s) ds / (2 pi i) along the whole edge.
        """
        poles = self.poles
        step = math.pi / 2 * len(poles) / count
        wanted = (np.arange(count) + 0.5) * step
        margin = math.log(8 * count)
        logs = np.arange(math.log(poles.min()) - margin, math.log(poles.max()) + margin, 0.25)
        angles = np.arctan(np.exp(logs)[:, None] / poles).sum(axis=1)
        heights = np.exp(np.interp(wanted, angles, logs))
        for _ in range(4):
            ratios = heights[:, None] / poles
            slopes = (1 / (1 + ratios**2)) @ (1 / poles)
            heights = heights + (wanted - np.arctan(ratios).sum(axis=1)) / slopes
        return self.edge + 1j * heights, step / math.pi / slopes
