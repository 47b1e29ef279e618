"""Exceedance probabilities and quantiles of a workload, delay or wait, refined to a tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from solvers import progress
from solvers.accuracy import TAIL_FLOOR, ErrorLedger
from solvers.errors import LimitError
from solvers.kernel.modulated.bases import first_level
from solvers.kernel.modulated.boundary import Boundary
from solvers.kernel.modulated.effort import DEEPEST, Effort, depth_for
from solvers.kernel.modulated.levels import Levels
from solvers.numerics.arrays import Reals
from solvers.numerics.fourier_series import FourierSeries, RayTransform
from solvers.numerics.series_reading import Reading, SeriesReader
from solvers.schema import Pair

BAND = 1.5
"""One series serves the times within this factor."""
_SEARCH_BAND, _SEARCH_TOLERANCE, _MAX_SEARCH_STEPS = 2.0, 3e-2, 40
_MAX_ATTEMPTS = 14
# Rounding can make a series' other errors look this many times its own bound.
_NOISE, _ROUNDED = 20, 23
# The least chance beyond a quantile, and the least below it, which is found by subtraction.
_LEAST_BEYOND, _LEAST_BELOW = 1e-14, 1e-9
_OFFSETS = np.geomspace(9e-14, 0.09, 49)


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
        bound = self._bound(times[0])
        values, errors = np.zeros(len(times)), np.full(len(times), bound)
        if bound < tolerance * TAIL_FLOOR:
            return values, errors
        least = self.floor if self.levels.work.is_hard else TAIL_FLOOR
        size = max(min(guess, self._bound(times[-1]) ** 1.3) / 5, least)
        effort: Effort | None = self._effort(bound, tolerance * size)
        for _ in range(_MAX_ATTEMPTS):
            if effort is None:
                break
            reading = self._reader(times[0], times[-1], effort)(times)
            better = reading.errors < errors
            values[better], errors[better] = reading.values[better], reading.errors[better]
            wanted = tolerance * np.maximum(values, self.floor)
            effort = self._harder(effort, times, reading, np.where(errors > wanted, wanted, np.inf))
        return values, errors

    def quantiles(self, quantiles: Sequence[float], ledger: ErrorLedger) -> list[float]:
        """The least t with P(X <= t) >= q for each q."""
        found, time = {}, 0.0
        for done, quantile in enumerate(sorted(set(quantiles))):
            chance = 1 - quantile
            if self.positive < 1 and chance >= self.positive - self.positive_error:
                found[quantile] = 0.0
                continue
            if chance < _LEAST_BEYOND or self.positive - chance < _LEAST_BELOW:
                raise LimitError("it is lost in rounding", field="quantiles")
            start = max(self.typical * math.log(self.positive / chance), self.least, time)
            with progress.stage(done / len(quantiles), (done + 1) / len(quantiles)):
                try:
                    time, error = self._quantile(chance, *self._locate(chance, start))
                except (ArithmeticError, ValueError) as cause:
                    raise LimitError("it is lost in rounding", field="quantiles") from cause
            found[quantile] = time
            ledger.add_relative(error)
        return [found[quantile] for quantile in quantiles]

    def _locate(self, chance: float, start: float) -> tuple[float, float]:
        """Roughly where P(X > t) falls to `chance`, and its slope against log t there."""
        least_slope = min(chance, self.positive - chance)
        low, high = 0.0, math.inf
        for _ in range(_MAX_SEARCH_STEPS):
            if start > self.levels.horizon:
                break
            times = start * _SEARCH_BAND ** np.linspace(-0.5, 0.5, 60)
            effort = self._effort(self._bound(times[0]), _SEARCH_TOLERANCE * least_slope)
            values = self._reader(times[0], times[-1], effort).series(times)[0]
            if values[0] > chance >= values[-1]:
                index = int((values <= chance).argmax())
                slope = (values[index - 1] - values[index]) / math.log(times[1] / times[0])
                return float(times[index]), float(np.clip(slope, least_slope / 4, 5 * least_slope))
            low, high = (low, times[0]) if values[0] <= chance else (times[-1], high)
            if high < 1.1 * low:
                return high, least_slope
            start = self._next_start(chance, times, values, low, high)
        raise LimitError("it is too far from the distribution's other values", field="quantiles")

    def _next_start(
        self, chance: float, times: Reals, values: Reals, low: float, high: float
    ) -> float:
        """Where to look next, as tails are nearly exponential."""
        if low and high < math.inf:
            return math.sqrt(low * high)
        first, last, wanted = np.log(
            self.positive / np.maximum((values[0], values[-1], chance), 1e-300)
        )
        if not low:
            return float(np.clip(high * wanted / max(first, wanted), high / 30, high / 1.3))
        rate = max(last - first, 1e-9) / (times[-1] - times[0])
        return float(np.clip(low + (wanted - last) / rate, 1.3 * low, 30 * low))

    def _quantile(self, chance: float, guess: float, slope: float) -> tuple[float, float]:
        """The time at which P(X > t) falls to `chance`, and its relative error."""
        wanted = np.array([max(self.tolerance * slope / 2, 1e-11 * chance)])
        effort: Effort | None = self._effort(self._bound(guess), wanted[0])
        best, band = (guess, math.inf), 1.08 if self.levels.work.is_hard else 1.03
        for _ in range(_MAX_ATTEMPTS):
            if effort is None:
                break
            low, high = guess / band, guess * band
            reader = self._reader(low, high, effort)
            above, below = reader(np.array([low, high])).values - chance
            if not above > 0 >= below:
                guess, band = (high if above > 0 else low), min(band**3, BAND)
                continue
            guess, error = _crossing(reader, chance, low, high)
            best = min(best, (guess, error), key=lambda found: found[1])
            if error <= self.tolerance:
                break
            near = guess * (1 + min(error, 0.05) * np.array([-1, 0, 1]))
            effort = self._harder(effort, near, reader(near), wanted / 2)
        if not best[1] < 0.1:
            raise LimitError("the distribution is too flat or too rough there", field="quantiles")
        return best

    def _effort(self, bound: float, wanted: float) -> Effort:
        """A first try at this absolute error, where the function is below `bound`."""
        depth = depth_for(bound, wanted)
        # Inversion magnifies the errors of the kernel equation's solution.
        level = first_level(min(math.exp(-1.15 * depth), self.tolerance))
        work = self.levels.work
        # With no tilt, the later periods add at most exp(-damping) of the value itself.
        most = math.log(16 / self.tolerance) if work.heavy_tailed else math.inf
        return Effort(depth, level, 2.8 if work.is_hard else 5.0, most)

    @property
    def _first_transform(self) -> RayTransform:
        return self.transform(self.levels.pair(first_level(self.tolerance)))

    def _bound(self, time: float) -> float:
        transform = self._first_transform
        return transform.height * math.exp(-transform.decay * time)

    def _reader(self, earliest: float, latest: float, effort: Effort) -> SeriesReader:
        series = FourierSeries(
            self.transform(self.levels.pair(effort.level)),
            earliest,
            period=effort.periods * latest,
            extent=effort.extent(latest / earliest),
            damping=effort.damping,
            sharpness=effort.sharpness,
        )
        return SeriesReader(series, self.breakpoints(2 * latest))

    def _harder(
        self, effort: Effort, times: Reals, reading: Reading, wanted: Reals
    ) -> Effort | None:
        """More of whatever the errors call for. None if they are small enough, or nothing helps."""
        if np.all(reading.errors <= wanted):
            return None
        truncation, narrowness, disagreement, rest = (
            float(np.max(part / wanted)) for part in reading[1:]
        )
        variables, band = len(self._first_transform.speeds), times[-1] / times[0]
        cut_off, can_refine = max(truncation, narrowness), self.levels.can_refine(effort.level)
        if cut_off < _NOISE * rest and effort.depth > _ROUNDED and not self.levels.work.is_rough:
            # This may be only rounding, which a longer period lessens. It gets one try.
            once = replace(effort, stretch=1.3, growth=effort.growth / 1.3)
            options = [once] if effort.stretch == 1 else []
        elif truncation > narrowness:
            options = [replace(effort, stretch=effort.stretch * more) for more in (2.4, 1.8, 1.3)]
        else:
            options = [replace(effort, broadening=effort.broadening * more) for more in (1.6, 1.3)]
        larger = [one for one in options if one.extent(band).points(variables) <= self.max_points]
        # No error is worth lowering far below another that cannot be lowered.
        stuck = max(1.0, 0 if can_refine else disagreement, 0 if larger else cut_off)
        harder = effort
        depth = depth_for(self._bound(times[0]), stuck * float(wanted.min()))
        noise = _NOISE * rest if effort.depth == DEEPEST else 0.0
        if max(rest, cut_off) > stuck / 3 and depth > effort.depth + 0.5:
            harder = replace(harder, depth=depth)
        elif cut_off > max(stuck / 3, rest / 3, noise) and larger:
            harder = larger[0]
        if disagreement > max(stuck / 3, noise) and can_refine:
            harder = replace(harder, level=effort.level + 1)
        return None if harder == effort else harder


def _crossing(reader: SeriesReader, chance: float, low: float, high: float) -> tuple[float, float]:
    """Where the function crosses `chance`, and how far, relatively, its errors could move that."""

    def excess(time: float) -> float:
        times = np.array([time])
        values = reader.series(times)[0] if reader.breakpoints is None else reader(times).values
        return float(values[0] - chance)

    root = brentq(excess, low, high, xtol=1e-14 * low)
    if (
        reader.breakpoints is not None
        and (on := np.abs(reader.breakpoints - root) < 1e-12 * root).any()
    ):
        root = float(reader.breakpoints[on][0])
    # The first offset is what a straight line would need.
    slope = (excess(low) - excess(high)) / math.log(high / low)
    first = 1.1 * float(reader(np.array([root])).errors[0]) / slope + _OFFSETS[0]
    for offsets in (np.array([min(first, _OFFSETS[-1])]), _OFFSETS):
        before, after = reader(root * (1 - offsets)), reader(root * (1 + offsets))
        sure = (before.values - before.errors > chance) & (after.values + after.errors < chance)
        if sure.any():
            return root, float(offsets[sure][0])
    return root, math.inf
