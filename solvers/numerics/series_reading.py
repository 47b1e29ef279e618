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


class Reading(NamedTuple):
    values: Reals
    truncation: Reals
    """The error that more terms would lessen."""
    narrowness: Reals
    """The error that broader strips of them would lessen."""
    disagreement: Reals
    """The error that a better transform would lessen."""
    rest: Reals
    """Aliasing and rounding."""

    @property
    def errors(self) -> Reals:
        return self.truncation + self.narrowness + self.disagreement + self.rest


@dataclass(frozen=True)
class SeriesReader:
    series: FourierSeries
    breakpoints: Reals | None = None
    """The times at which the function may jump or have its sharpest kinks. None if it is smooth."""

    def __call__(self, times: Reals) -> Reading:
        """At a jump, the value on its right."""
        series = self.series
        values = series(times)
        plain = Reading(
            values,
            series.truncation(times),
            series.narrowness(times),
            series.disagreement(times),
            series.aliasing(times, values) + series.rounding(times),
        )
        if self.breakpoints is None or times.min() < (_OFFSETS[-1] + 1) * series.blur:
            return plain
        if sharpening := series.sharpening:
            found = [sharpening.at(time, self.breakpoints) for time in times]
            lacking, errors = np.transpose(found) * series.scale(times)
            other = plain._replace(values=values + lacking, truncation=errors)
        else:
            other = self._from_the_sides(times, self.breakpoints, plain)
        return Reading(*np.where(other.errors < plain.errors, other, plain))

    def _from_the_sides(self, times: Reals, breakpoints: Reals, plain: Reading) -> Reading:
        """Extrapolates from outside the blur, on a side that has no breakpoint."""
        blur = self.series.blur
        left, right = (self._extrapolated(times, side * blur, plain) for side in (-1, 1))
        before, upto, after = np.searchsorted(
            breakpoints, (times - 2 * blur, times * (1 + 8 * SAME_POINT), times + 2 * blur), "right"
        )
        clear_left, clear_right = before == upto, upto == after
        use_right = clear_right & ~(clear_left & (left.errors < right.errors))
        chosen = Reading(*np.where(use_right, right, left))
        # Between two clear sides, a kink that is near the time but not on it sets them apart.
        apart = np.where(clear_left & clear_right, np.abs(left.values - right.values), 0.0)
        doubt = np.where(clear_left | clear_right, apart, np.inf)
        return chosen._replace(truncation=chosen.truncation + doubt)

    def _extrapolated(self, times: Reals, blur: float, plain: Reading) -> Reading:
        points = np.add.outer(times, blur * _OFFSETS)
        first, second = (self.series(points.ravel(), v).reshape(points.shape) for v in (0, 1))
        values = first @ _THROUGH_FIVE
        return plain._replace(
            values=values,
            truncation=2 * np.abs(values - first @ _THROUGH_FOUR),
            disagreement=2 * np.abs(values - second @ _THROUGH_FIVE),
            rest=plain.rest + np.linalg.norm(_THROUGH_FIVE) * self.series.rounding(points[:, 2]),
        )
