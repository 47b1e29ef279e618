"""A law whose atoms and jumps are blurred, for a method that resolves only so much."""

import numpy as np

from solvers.laws.durations.base import DurationLaw
from solvers.numerics.arrays import Values
from solvers.numerics.fading import smooth_fall
from solvers.numerics.residuals import Residual

_SHARPNESS = 14


class BandLimited(DurationLaw):
    """b(s) is that of `law` up to the frequency `low`, and fades to 0 at `high`.

    So the moments are those of `law`, and so is the density away from its breakpoints.
    """

    law: DurationLaw
    low: float
    high: float

    @property
    def expected(self) -> float:
        return self.law.expected

    def moment(self, order: int) -> float:
        return self.law.moment(order)

    @property
    def reach(self) -> float:
        return self.law.reach

    def residual(self, s: Values) -> Residual:
        transform, deficit = self.law.residual(s)
        fading = np.abs(s.imag) > self.low
        parts = np.minimum((np.abs(s[fading].imag) - self.low) / (self.high - self.low), 1)
        # What the residual transform would be if b(s) were 0.
        bare = 1 / (self.expected * s[fading])
        transform[fading] = bare + (transform[fading] - bare) * smooth_fall(parts, _SHARPNESS)
        deficit[fading] = 1 - transform[fading]
        return Residual(transform, deficit)
