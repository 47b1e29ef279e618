"""How much work goes into one Fourier series of a tail, and into the solution behind it."""

import math
from dataclasses import dataclass

from solvers.numerics.fourier_series import terms_needed
from solvers.numerics.frequencies import Extent

DEEPEST = 38.0
"""exp(-this) is as far as double precision goes."""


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
    """The same for the breadth of the strips that hold them."""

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
        return Extent(math.ceil(self.stretch * needed), math.ceil(self.broadening * needed))
