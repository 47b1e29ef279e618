"""How much work goes into one Fourier series of a tail, and into the solution behind it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from solvers.numerics.fourier_series import terms_needed
from solvers.numerics.frequencies import Extent

DEEPEST = 38.0
"""exp(-this) is as far as double precision goes."""
SMOOTH_GROWTH, HARD_GROWTH = 5.0, 2.8
NOISE = 20
"""Rounding can make a series' other errors look this many times its own bound."""
# The depth from which rounding matters.
_ROUNDED = 23
# Strips that are still this far off once broadened are at a corner, where two kinks cross.
_CORNER = 3


class Excess(NamedTuple):
    """The parts of a `Reading`'s error, each as its largest multiple of the error wanted."""

    truncation: float
    narrowness: float
    disagreement: float
    rest: float

    @property
    def cut_off(self) -> float:
        """What more frequencies would lessen."""
        return max(self.truncation, self.narrowness)


def depth_for(bound: float, wanted: float) -> float:
    """For this absolute error, where the function is below `bound`."""
    return min(max(math.log(8 * bound / wanted + 1), 7.0), DEEPEST)


@dataclass(frozen=True)
class Effort:
    depth: float
    """The series' errors are meant to be exp(-depth) of the bound on the function."""
    level: int
    """Of the kernel equation's solution."""
    growth: float
    """The log of how much each variable may magnify that solution's errors."""
    most_damping: float
    """Damping beyond this would gain nothing."""
    stretch: float = 1.0
    """How many times as many terms as a smooth function needs."""
    broadening: float = 1.0
    """The same for the breadth of the strips that hold them. If infinite, they fill a square."""

    @property
    def damping(self) -> float:
        return min(self.depth, self.most_damping)

    @property
    def periods(self) -> float:
        """The period over the latest time. A longer one takes more terms, and magnifies less."""
        return max(2.5, self.damping / self.growth)

    @property
    def sharpness(self) -> float:
        return 1.08 * self.depth + 1.2 * self.damping / self.periods

    def extent(self, band: float) -> Extent:
        """For times that differ by up to this factor."""
        needed = terms_needed(self.sharpness, self.periods * band)
        breadth = min(self.broadening, self.stretch)
        return Extent(math.ceil(self.stretch * needed), math.ceil(breadth * needed))

    def larger(self, excess: Excess, rough: bool) -> list["Effort"]:
        """Efforts with more frequencies of the kind that the errors call for, the largest first."""
        if not rough and self.depth > _ROUNDED and excess.cut_off < NOISE * excess.rest:
            # This may be only rounding, which a longer period lessens. It gets two tries.
            longer = replace(self, stretch=1.3 * self.stretch, growth=max(self.growth / 1.3, 3.8))
            return [longer] if self.stretch < 1.5 else []
        if excess.truncation > excess.narrowness:
            return [replace(self, stretch=self.stretch * more) for more in (2.4, 1.8, 1.3)]
        at_corner = excess.narrowness > _CORNER * max(1, excess.disagreement)
        if not (rough and at_corner and self.broadening > 1):
            return [replace(self, broadening=self.broadening * more) for more in (1.6, 1.3)]
        # A square of as many points, with a shorter period to keep its blur narrow.
        stretch = math.sqrt(3 * self.stretch * self.broadening) * SMOOTH_GROWTH / self.growth
        square = replace(self, broadening=math.inf, growth=SMOOTH_GROWTH)
        return [replace(square, stretch=stretch * part) for part in (1, 0.8, 0.6)]
