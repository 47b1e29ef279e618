"""Which frequencies of a Fourier series are summed, in one or two variables, and how they fade.

In two variables, the kinks along one direction put their high frequencies on one line through 0,
a *ridge*. Where those directions are known, strips round the ridges stand in for the whole square.
That resolves each kink finely across it, and coarsely along it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.numerics.arrays import Integers, Reals

FLAT = 0.15
"""A window is 1 over this part of its terms."""
# A ridge is a k + b l = 0 in the orders k and l, where the larger of the whole numbers a and b is
# this. The rounding of its slope then moves it by a few orders at most.
_RIDGE_SCALE = 1024


class Window(NamedTuple):
    """Weights that fall from 1 to 0 over a `part` of the terms. Its blur's tails are
    exp(-`sharpness`) of its peak."""

    part: float
    sharpness: float


class Extent(NamedTuple):
    terms: int
    """The orders of each variable are below this."""
    breadth: int
    """In two variables, only the orders this close to a ridge are needed."""

    @property
    def in_strips(self) -> bool:
        return self.terms >= 3 * self.breadth

    def points(self, variables: int) -> int:
        """About how many frequencies that makes."""
        return self.terms if variables == 1 else 2 * self.terms * min(self.terms, 3 * self.breadth)


class Frequencies:
    """The orders l >= 0 of the last variable, as the function is real, and any k of a first one.

    The ridges are the two axes and k = `slope` l.
    """

    def __init__(self, extent: Extent, variables: int, slope: float) -> None:
        self._extent = extent
        self.is_square = variables == 2 and not extent.in_strips
        """If not, one window fades the sum of the orders."""
        self._ridges: list[tuple[int, int]] = []
        if variables == 2 and extent.in_strips:
            a, b = (round(_RIDGE_SCALE * x / max(1, slope)) for x in (1, -slope))
            self._ridges = [(0, _RIDGE_SCALE), (_RIDGE_SCALE, 0), (a, b)]
        self._end = end = extent.terms + (extent.breadth if self._ridges else 0)
        self.axes = [np.arange(1 - end, end), np.arange(end)][-variables:]
        """The orders of each variable."""
        blocks = [self._strip(*ridge) for ridge in self._ridges]
        if self.is_square:
            blocks = [np.broadcast_to(self.axes[0], (end, 2 * end - 1))]
        self.blocks = [block + end - 1 for block in blocks]
        """In two variables: row l of each block holds the places on the first axis that go with l.
        The frequencies are those of the blocks, row by row."""
        self._orders = self.axes
        if blocks:
            rows = [np.repeat(np.arange(len(block)), block.shape[1]) for block in blocks]
            self._orders = [np.concatenate(blocks, axis=None), np.concatenate(rows)]
        self.total_orders: Integers = np.sum(self._orders, axis=0)
        """k + l for each frequency."""

    def _strip(self, a: int, b: int) -> Integers:
        """For each l, the k near the ridge a k + b l = 0, as far as k + l is within the terms."""
        (terms, breadth), last = self._extent, self._end - 1
        rows = np.arange(breadth + math.ceil(terms * a / (a + abs(b))))
        half = min(last, math.ceil(breadth * _RIDGE_SCALE / a) + 1) if a else last
        centres = np.clip(np.rint(-b * rows / max(a, 1)), half - last, last - half)
        return np.asarray(centres.astype(int)[:, None] + np.arange(-half, half + 1))

    def weights(self, along: Window, across: Window) -> Reals:
        """Of each frequency, from one window over the terms and one over the strips' breadth."""
        terms, breadth = self._extent
        weights = np.where(self._orders[-1], 2.0, 1.0)
        for orders in self._orders if self.is_square else [self.total_orders]:
            weights *= falling(terms, along).take(np.abs(orders), mode="clip")
        starts = np.cumsum([0, *(block.size for block in self.blocks)])
        for index, (a, b) in enumerate(self._ridges):
            first, last = (orders[starts[index] :] for orders in self._orders)
            distances = np.abs(a * first + b * last)
            near = falling(breadth * _RIDGE_SCALE, across).take(distances, mode="clip")
            # Where strips overlap, the later ones get what the earlier ones leave.
            own = self.blocks[index].size
            weights[starts[index] :] *= np.append(near[:own], 1 - near[own:])
        return weights


@lru_cache(64)
def falling(terms: int, window: Window) -> Reals:
    """Weights that fall by the integral of exp(sharpness sqrt(1 - x^2)), and end with a 0.

    That is nearly the narrowest blur for its band (Barnett, Magland and af Klinteberg, 2019).
    """
    x = 2 * ((np.arange(terms + 1) + 0.5) / (window.part * terms) - FLAT) / (1 - FLAT) - 1
    heights = window.sharpness * (np.sqrt(np.maximum(1 - x**2, 0)) - 1)
    bell = np.where(np.abs(x) < 1, np.exp(heights), 0)
    return np.asarray(np.cumsum(bell[::-1])[::-1] / bell.sum())
