"""Quantiles of a workload, delay or wait: roughly located on its tail, and then refined."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from solvers import progress
from solvers.accuracy import ErrorLedger
from solvers.errors import LimitError
from solvers.kernel.modulated.effort import Effort
from solvers.kernel.modulated.tails import BAND, MAX_ATTEMPTS, Tail
from solvers.numerics.arrays import Reals
from solvers.numerics.series_reading import SeriesReader

_SEARCH_BAND, _SEARCH_TOLERANCE, _MAX_SEARCH_STEPS = 2.0, 3e-2, 40
# The least chance beyond a quantile, and the least below it, which is found by subtraction.
_LEAST_BEYOND, _LEAST_BELOW = 1e-14, 1e-9
_OFFSETS = np.geomspace(9e-14, 0.09, 49)


def quantiles_of(tail: Tail, quantiles: Sequence[float], ledger: ErrorLedger) -> list[float]:
    """The least t with P(X <= t) >= q for each q."""
    found, time = {}, 0.0
    for done, quantile in enumerate(sorted(set(quantiles))):
        chance = 1 - quantile
        if tail.positive < 1 and chance >= tail.positive - tail.positive_error:
            found[quantile] = 0.0
            continue
        if chance < _LEAST_BEYOND or tail.positive - chance < _LEAST_BELOW:
            raise LimitError("it is lost in rounding", field="quantiles")
        start = max(tail.typical * math.log(tail.positive / chance), tail.least, time)
        with progress.stage(done / len(quantiles), (done + 1) / len(quantiles)):
            try:
                time, error = _quantile(tail, chance, *_locate(tail, chance, start))
            except (ArithmeticError, ValueError) as cause:
                raise LimitError("it is lost in rounding", field="quantiles") from cause
        found[quantile] = time
        ledger.add_relative(error)
    return [found[quantile] for quantile in quantiles]


def _locate(tail: Tail, chance: float, start: float) -> tuple[float, float]:
    """Roughly where P(X > t) falls to `chance`, and its slope against log t there."""
    least_slope = min(chance, tail.positive - chance)
    low, high = 0.0, math.inf
    for _ in range(_MAX_SEARCH_STEPS):
        if start > tail.levels.horizon:
            break
        times = start * _SEARCH_BAND ** np.linspace(-0.5, 0.5, 60)
        effort = tail.effort(tail.bound(times[0]), chance, _SEARCH_TOLERANCE * least_slope)
        values = tail.reader(times[0], times[-1], effort).series(times)
        if values[0] > chance >= values[-1]:
            index = int((values <= chance).argmax())
            slope = (values[index - 1] - values[index]) / math.log(times[1] / times[0])
            return float(times[index]), float(np.clip(slope, least_slope / 4, 5 * least_slope))
        low, high = (low, times[0]) if values[0] <= chance else (times[-1], high)
        if high < 1.1 * low:
            return high, least_slope
        start = _next_start(tail, chance, times, values, low, high)
    raise LimitError("it is too far from the distribution's other values", field="quantiles")


def _next_start(
    tail: Tail, chance: float, times: Reals, values: Reals, low: float, high: float
) -> float:
    """Where to look next, as tails are nearly exponential."""
    if low and high < math.inf:
        return math.sqrt(low * high)
    first, last, wanted = np.log(
        tail.positive / np.maximum((values[0], values[-1], chance), 1e-300)
    )
    if not low:
        return float(np.clip(high * wanted / max(first, wanted), high / 30, high / 1.3))
    rate = max(last - first, 1e-9) / (times[-1] - times[0])
    return float(np.clip(low + (wanted - last) / rate, 1.3 * low, 30 * low))


def _quantile(tail: Tail, chance: float, guess: float, slope: float) -> tuple[float, float]:
    """The time at which P(X > t) falls to `chance`, and its relative error."""
    least = 1e-11 * chance
    wanted = np.array([max(tail.tolerance * slope / 2, least)])
    effort: Effort | None = tail.effort(tail.bound(guess), chance, wanted[0])
    best, band = (guess, math.inf), 1.08 if tail.levels.work.is_hard else 1.03
    for _ in range(MAX_ATTEMPTS):
        if effort is None:
            break
        low, high = guess / band, guess * band
        reader = tail.reader(low, high, effort)
        above, below = reader(np.array([low, high])).values - chance
        if not above > 0 >= below:
            guess, band = (high if above > 0 else low), min(band**3, BAND)
            continue
        guess, error = _crossing(reader, chance, low, high)
        best = min(best, (guess, error), key=lambda found: found[1])
        if error <= tail.tolerance:
            break
        if (seen := (above - below) / math.log(high / low)) < slope / 4 and wanted[0] > least:
            return _quantile(tail, chance, guess, seen)  # so flat a function needs more digits
        near = guess * (1 + min(error, 0.05) * np.array([-1, 0, 1]))
        effort = tail.harder(effort, near, reader(near), wanted / 2)
    if not best[1] < 0.1:
        raise LimitError("the distribution is too flat or too rough there", field="quantiles")
    return best


def _crossing(reader: SeriesReader, chance: float, low: float, high: float) -> tuple[float, float]:
    """Where the function crosses `chance`, and how far, relatively, its errors could move that."""

    def excess(time: float) -> float:
        times = np.array([time])
        values = reader.series(times) if reader.breakpoints is None else reader(times).values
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
