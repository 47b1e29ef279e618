"""Reads a falling function off its Fourier series, also on and beside its jumps and kinks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.numerics.arrays import Reals
from solvers.numerics.fourier_series import FourierSeries
from solvers.numerics.residuals import SAME_POINT

# Points on one side of a time, in blurs, and the weights that extrapolate from them to it: by the
# polynomial through all five, and by that through the nearest four.
_OFFSETS = np.array([1, 1.5, 2, 2.5, 3])
_THROUGH_FIVE = np.array([15.0, -40, 45, -24, 5])
_THROUGH_FOUR = np.array([10.0, -20, 15, -4, 0])
# Where rounding sets the two versions apart, they may by chance be closer than their errors.
_SAFETY = 2.0


class Reading(NamedTuple):
    values: Reals
    truncation: Reals
    """The error that more terms would lessen."""
    narrowness: Reals
    """The error that broader strips of them would lessen."""
    disagreement: Reals
    """The distance between the two versions of the transform."""
    rest: Reals
    """Aliasing and rounding."""

    @property
    def errors(self) -> Reals:
        return self.truncation + self.narrowness + self.disagreement + self.rest


@dataclass(frozen=True)
class SeriesReader:
    series: FourierSeries
    jumps: Reals | None = None
    """Every time at which the function may jump, sorted. If given, it may have kinks anywhere."""

    def __call__(self, times: Reals) -> Reading:
        """At a jump, the value on its right."""
        series = self.series
        values, other = series(times)
        rest = series.aliasing(times, values) + series.rounding(times)
        narrowness, disagreement = series.narrowness(times), _SAFETY * np.abs(values - other)
        plain = Reading(values, series.truncation(times), narrowness, disagreement, rest)
        if self.jumps is None or times.min() < (_OFFSETS[-1] + 1) * series.blur:
            return plain
        sided = self._from_the_sides(times, self.jumps)._replace(narrowness=narrowness)
        return Reading(*np.where(sided.errors < plain.errors, sided, plain))

    def _from_the_sides(self, times: Reals, jumps: Reals) -> Reading:
        """Extrapolates from outside the blur, on a side that has no jump."""
        blur = self.series.blur
        left, right = self._extrapolated(times, -blur), self._extrapolated(times, blur)
        before, upto, after = np.searchsorted(
            jumps, (times - 2 * blur, times * (1 + 8 * SAME_POINT), times + 2 * blur), "right"
        )
        clear_left, clear_right = before == upto, upto == after
        use_right = clear_right & ~(clear_left & (left.errors < right.errors))
        chosen = Reading(*np.where(use_right, right, left))
        # Between two clear sides, a kink that is near the time but not on it sets them apart.
        apart = np.where(clear_left & clear_right, np.abs(left.values - right.values), 0.0)
        doubt = np.where(clear_left | clear_right, apart, np.inf)
        return chosen._replace(truncation=chosen.truncation + doubt)

    def _extrapolated(self, times: Reals, blur: float) -> Reading:
        series = self.series
        points = np.add.outer(times, blur * _OFFSETS)
        samples = series(points.ravel()).reshape(2, *points.shape)
        values, other = samples @ _THROUGH_FIVE
        truncation = 2 * np.abs(values - samples[0] @ _THROUGH_FOUR)
        rest = series.aliasing(times, values) + np.linalg.norm(_THROUGH_FIVE) * series.rounding(
            points[:, 2]
        )
        return Reading(
            values, truncation, np.zeros(len(times)), _SAFETY * np.abs(values - other), rest
        )
