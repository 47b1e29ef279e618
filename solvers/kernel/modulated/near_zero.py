"""The Taylor series at 0 of a transform that a heavy tail makes singular there.

The error of a rational basis oscillates along the imaginary axis at every scale, so its
derivatives at 0 are large. On the positive real axis it is smooth. So the transform is sampled
there, and fitted by polynomials in s and in the service times' own transforms, which carry the
singularity and whose series are known.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from solvers.kernel.modulated.traffic import SharedWork
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import Reals

_SAMPLES = (1 - np.cos(math.pi * (np.arange(16) + 0.5) / 16)) / 2
_DEGREE = 4
_CUTOFF = 1e-13


@dataclass(frozen=True)
class NearZero:
    span: float
    """The samples lie between 0 and this."""
    laws: Sequence[DurationLaw]
    """Those whose tails may show in the transform."""

    @staticmethod
    def of(work: SharedWork, span: float) -> "NearZero | None":
        """For queue 1's transforms. Well within its share, it is safe from the other's tail."""
        safe = work.loads[0] < work.shares[0] and not work.is_balanced
        return NearZero(span, work.laws[: 1 if safe else 2]) if work.heavy_tailed else None

    @property
    def points(self) -> Reals:
        return np.asarray(self.span * _SAMPLES)

    def series(self, values: Reals) -> Reals:
        """The coefficients of 1, s and s^2, from a row of `values` at each of `points`.

        One that needs an infinite moment has no meaning.
        """
        factors = [(_SAMPLES, np.array([0, 1 / self.span, 0]))]
        factors += [self._deficit(law) for law in self.laws if law.heavy_tailed]
        columns, known = [], []
        for powers in product(range(_DEGREE + 1), *[range(3)] * (len(factors) - 1)):
            if sum(powers) + sum(powers[1:]) > _DEGREE + 1:
                continue
            column, series = np.ones(len(_SAMPLES)), np.array([1.0, 0, 0])
            for power, (samples, own_series) in zip(powers, factors, strict=True):
                for _ in range(power):
                    column, series = column * samples, np.convolve(series, own_series)[:3]
            columns.append(column)
            known.append(series)
        weights = np.linalg.lstsq(np.transpose(columns), values - values[0], rcond=_CUTOFF)[0]
        found = np.transpose(known) @ weights
        found[0] += values[0]
        return np.asarray(found)

    def _deficit(self, law: DurationLaw) -> tuple[Reals, Reals]:
        """1 - the residual service time's transform, scaled: at `points`, and as a series."""
        samples = law.residual(self.points.astype(complex)).deficit.real
        series = np.array([0, law.moment(2) / 2, -law.moment(3) / 6]) / law.expected
        return samples / samples[-1], np.where(np.isfinite(series), series, 0) / samples[-1]
