"""Undoes the blur of a windowed Fourier series near jumps and kinks whose places are known.

The high frequencies of a piecewise smooth function come from its breakpoints alone (Eckhoff,
1995). So the jumps in its value, slope and curvature are fitted to them, and what the window takes
from each such jump is known.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.residuals import SAME_POINT

# Breakpoints count up to this many blurs away.
_REACH = 2.0
# The high frequencies are fitted at these distances from the time, in blurs.
_OFFSETS = np.linspace(-0.9, 0.9, 41)
_MOST_BREAKPOINTS = 4
# Each jump's shape dies away by exp(-this) in a period.
_DECAY = 40.0
_SAFETY = 4.0


@dataclass(frozen=True, eq=False)
class Sharpening:
    """For the function Re sum of c_n exp(2 pi i n t / period), over n >= 0."""

    period: float
    blur: float
    window: Reals
    """The weight of each term in the series."""
    band: Reals
    """Other weights, which are 0 for the low frequencies."""
    detail: Values
    """The function's c_n times `band`."""

    def at(self, time: float, breakpoints: Reals) -> tuple[float, float]:
        """What the series lacks at the time, and the error of that. On a jump, from the right.

        The time itself may be a kink that is not listed, as round numbers often are.
        """
        lags = time - breakpoints[np.abs(breakpoints - time) < _REACH * self.blur]
        if len(lags) > _MOST_BREAKPOINTS:
            return 0.0, math.inf
        lags[np.abs(lags) < 8 * SAME_POINT * time] = 0
        listed = [(lag, order) for lag in lags.tolist() for order in range(3)]
        choices = [listed] if listed else []
        if lags.all():
            choices.append([*listed, (0.0, 1), (0.0, 2)])
        seen = ((self.detail * np.exp(self._frequencies * time)) @ self._waves).real
        return min((self._fitted(jumps, seen) for jumps in choices), key=lambda found: found[1])

    def _fitted(self, jumps: list[tuple[float, int]], seen: Reals) -> tuple[float, float]:
        """From jumps, each that long before the time and in the derivative of that order."""
        lags, orders = np.array(jumps).T
        rate = _DECAY / self.period
        # The shapes are x^order / order! exp(-rate x), for x >= 0.
        terms = np.exp(np.outer(lags, self._frequencies))
        terms *= 2 / self.period / (self._frequencies + rate) ** (orders[:, None] + 1)
        terms[:, 0] /= 2
        shapes = np.where(lags >= 0, lags**orders / np.maximum(orders, 1) * np.exp(-rate * lags), 0)
        lacking = shapes - terms.real @ self.window

        columns = ((terms * self.band) @ self._waves).real
        sizes = np.linalg.norm(columns, axis=1)
        left, singular, right = np.linalg.svd(columns.T / sizes, full_matrices=False)
        # Jumps that the samples cannot tell apart make these weights, and so the error, large.
        weights = left @ (right @ (lacking / sizes) / np.maximum(singular, EPSILON))
        unexplained = np.linalg.norm(seen - left @ (seen @ left)) + EPSILON * np.linalg.norm(seen)
        return float(weights @ seen), float(_SAFETY * (1 + np.linalg.norm(weights)) * unexplained)

    @cached_property
    def _frequencies(self) -> Values:
        return 2j * math.pi / self.period * np.arange(len(self.window))

    @cached_property
    def _waves(self) -> Values:
        return np.asarray(np.exp(np.outer(self._frequencies, self.blur * _OFFSETS)))
