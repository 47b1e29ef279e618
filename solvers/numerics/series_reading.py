"""Reads a falling function off its Fourier series, also on and beside its jumps and kinks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.numerics.arrays import Reals
from solvers.numerics.fourier_series import FourierSeries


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
        values, truncation = series(times), series.truncation(times)
        if self.breakpoints is not None and (sharpening := series.sharpening):
            found = [sharpening.at(time, self.breakpoints) for time in times]
            lacking, errors = np.transpose(found) * series.scale(times)
            better = errors < truncation
            values, truncation = values + better * lacking, np.where(better, errors, truncation)
        rest = series.aliasing(times, values) + series.rounding(times)
        return Reading(
            values, truncation, series.narrowness(times), series.disagreement(times), rest
        )
