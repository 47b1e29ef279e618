"""Exceedance probabilities of a workload, delay or wait, refined to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers import progress
from solvers.accuracy import TAIL_FLOOR
from solvers.kernel.modulated.bases import first_level
from solvers.kernel.modulated.boundary import Boundary
from solvers.kernel.modulated.effort import (
    DEEPEST,
    HARD_GROWTH,
    NOISE,
    SMOOTH_GROWTH,
    Effort,
    Excess,
    depth_for,
)
from solvers.kernel.modulated.levels import Levels
from solvers.numerics.arrays import Reals
from solvers.numerics.fourier_series import FourierSeries, RayTransform
from solvers.numerics.series_reading import Reading, SeriesReader
from solvers.schema import Pair

BAND = 1.5
"""One series serves the times within this factor."""
MAX_ATTEMPTS = 14


@dataclass(frozen=True)
class Tail:
    """t -> P(X > t)."""

    levels: Levels
    tolerance: float
    transform: Callable[[Pair[Boundary]], RayTransform]
    positive: float
    """P(X > 0)."""
    positive_error: float
    typical: float
    """A guess at the mean of a positive X, from which to look for quantiles."""
    max_points: int
    """The most frequencies that one series may have."""
    least: float = 0.0
    """No positive X is below this."""
    breakpoints: Callable[[float], Reals | None] = lambda latest: None
    """The function's jumps and sharpest kinks up to a time. None if it is smooth."""

    @property
    def floor(self) -> float:
        """A smaller probability is refined only to the absolute error that this one would get."""
        return 1e-6 if self.levels.work.is_hard else 1e-9

    def at(self, times: Reals) -> tuple[Reals, Reals]:
        """P(X > t) at distinct, rising times, and its absolute error."""
        values, errors = (
            np.full(len(times), self.positive),
            np.full(len(times), self.positive_error),
        )
        start, guess = int(np.sum((times == 0) | (times < self.least))), self.positive
        horizon = self.levels.horizon
        while start < len(times):
            if times[start] > horizon:  # all that is known there is that the function falls
                values[start:], errors[start:] = 0, sum(self._band(np.array([horizon]), guess))
                break
            end = int(np.searchsorted(times, min(BAND * times[start], horizon), "right"))
            with progress.stage(start / len(times), end / len(times)):
                values[start:end], errors[start:end] = self._band(times[start:end], guess)
            start, guess = end, values[end - 1]
        return values, errors

    def _band(self, times: Reals, guess: float) -> tuple[Reals, Reals]:
        tolerance = self.tolerance
        bound = self.bound(times[0])
        values, errors = np.zeros(len(times)), np.full(len(times), bound)
        if bound < tolerance * TAIL_FLOOR:
            return values, errors
        least = self.floor if self.levels.work.is_hard else TAIL_FLOOR
        size = max(min(guess, self.bound(times[-1]) ** 1.3) / 5, least)
        effort: Effort | None = self.effort(bound, size, tolerance * size)
        for _ in range(MAX_ATTEMPTS):
            if effort is None:
                break
            reading = self.reader(times[0], times[-1], effort)(times)
            better = reading.errors < errors
            values[better], errors[better] = reading.values[better], reading.errors[better]
            wanted = tolerance * np.maximum(values, self.floor)
            effort = self.harder(effort, times, reading, np.where(errors > wanted, wanted, np.inf))
        return values, errors

    def effort(self, bound: float, size: float, wanted: float) -> Effort:
        """A first try at the `wanted` absolute error, for a value of about this size."""
        depth = depth_for(bound, wanted)
        # Inversion magnifies the errors of the kernel equation's solution.
        level = first_level(min(math.exp(-1.15 * depth), self.tolerance))
        work = self.levels.work
        # With no tilt, the later periods add at most exp(-damping) of the value itself.
        most = math.log(16 * size / wanted) if work.heavy_tailed else math.inf
        return Effort(depth, level, HARD_GROWTH if work.is_hard else SMOOTH_GROWTH, most)

    @property
    def _first_transform(self) -> RayTransform:
        return self.transform(self.levels.pair(first_level(self.tolerance)))

    def bound(self, time: float) -> float:
        """On P(X > t), from this time on."""
        transform = self._first_transform
        return transform.height * math.exp(-transform.decay * time)

    def reader(self, earliest: float, latest: float, effort: Effort) -> SeriesReader:
        series = FourierSeries(
            self.transform(self.levels.pair(effort.level)),
            earliest,
            period=effort.periods * latest,
            extent=effort.extent(latest / earliest),
            damping=effort.damping,
            sharpness=effort.sharpness,
        )
        return SeriesReader(series, self.breakpoints(2 * latest))

    def harder(
        self, effort: Effort, times: Reals, reading: Reading, wanted: Reals
    ) -> Effort | None:
        """More of whatever the errors call for. None if they are small enough, or nothing helps."""
        if np.all(reading.errors <= wanted):
            return None
        excess = Excess(*(float(np.max(part / wanted)) for part in reading[1:]))
        variables, band = len(self._first_transform.speeds), times[-1] / times[0]
        options = effort.larger(excess, self.levels.work.is_rough)
        larger = [one for one in options if one.extent(band).points(variables) <= self.max_points]
        can_refine = self.levels.can_refine(effort.level)
        # No error is worth lowering far below another that cannot be lowered.
        stuck = max(1.0, 0 if can_refine else excess.disagreement, 0 if larger else excess.cut_off)
        negligible = max(stuck / 4, NOISE * excess.rest if effort.depth == DEEPEST else 0)

        harder = effort
        depth = depth_for(self.bound(times[0]), stuck * float(wanted.min()))
        if max(excess.rest, excess.cut_off) > stuck / 4 and depth > effort.depth + 0.5:
            harder = replace(harder, depth=depth)
        elif larger and excess.cut_off > max(negligible, excess.rest / 3, excess.disagreement / 4):
            harder = larger[0]
        if can_refine and excess.disagreement > negligible:
            harder = replace(harder, level=effort.level + 1)
        return None if harder == effort else harder
