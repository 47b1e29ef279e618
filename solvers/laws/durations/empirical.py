"""Service times drawn from a list of measurements."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.laws.durations.base import LARGEST_EXPONENT, DurationLaw, common_span
from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.residuals import Atoms, Residual
from solvers.schema import NonNegative

MAX_SAMPLES = 100_000
_SPECTRUM_SIZE = 1 << 15
_BINS = _SPECTRUM_SIZE // 8


class Empirical(DurationLaw):
    type: Literal["empirical"]
    samples: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_SAMPLES)]
    """Equally likely service times."""

    @model_validator(mode="after")
    def _some_work(self) -> Self:
        if not any(self.samples):
            raise ValueError("every sample is 0; at least one must be positive")
        return self

    @cached_property
    def _atoms(self) -> Atoms:
        values, counts = np.unique(self.samples, return_counts=True)
        return Atoms(values, counts / len(self.samples), common_span(values))

    @property
    def atoms(self) -> Atoms:
        return self._atoms

    @property
    def expected(self) -> float:
        return self.atoms.mean

    def moment(self, order: int) -> float:
        return float(np.sum(self.atoms.masses * self.atoms.values**order))

    def residual(self, s: Values) -> Residual:
        return self.atoms.residual(s)

    @property
    def reach(self) -> float:
        return LARGEST_EXPONENT / float(self.atoms.values[-1])

    @property
    def positive_probability(self) -> float:
        return float(self.atoms.above(np.zeros(1))[0])

    @property
    def span(self) -> float:
        return self.atoms.span

    @property
    def resonances(self) -> tuple[float, ...]:
        return self._resonances

    @cached_property
    def _resonances(self) -> tuple[float, ...]:
        """The highest strong peak of |b(i t)| in each octave of t, from a histogram's FFT."""
        width = self.atoms.values[-1] / _BINS
        counts = np.bincount(np.rint(self.atoms.values / width).astype(int), self.atoms.masses)
        heights = np.abs(np.fft.rfft(counts, _SPECTRUM_SIZE))[: _SPECTRUM_SIZE // 4]
        left, middle, right = heights[:-2], heights[1:-1], heights[2:]
        peaks = 1 + np.flatnonzero((middle > left) & (middle >= right) & (middle > 0.5))
        highest = {int(peak).bit_length(): peak for peak in peaks[np.argsort(heights[peaks])]}
        step = 2 * math.pi / (_SPECTRUM_SIZE * width)
        found = self._summits(step * np.array(sorted(highest.values())), step).tolist()
        if not self.span:
            return tuple(found)
        # The peaks repeat, and mirror each other, with the lattice's own frequency.
        period = 2 * math.pi / self.span
        return (*(t for t in found if t < 0.501 * period), period)

    def _summits(self, frequencies: Reals, within: float) -> Reals:
        for _ in range(4 if len(frequencies) else 0):
            grid = np.add.outer(frequencies, within * np.linspace(-1, 1, 17))
            s = 1j * grid.ravel()
            heights = np.abs(1 - self.expected * s * self.residual(s).transform)
            frequencies = grid[np.arange(len(grid)), heights.reshape(grid.shape).argmax(axis=1)]
            within /= 8
        return frequencies

    @property
    def rounding(self) -> float:
        return 16 * EPSILON

    def seconds_per_point(self, frequency: float) -> float:
        cells = min(len(self.atoms.values), frequency * float(self.atoms.values[-1]) / 2)
        return 4e-7 + 4e-8 * cells
