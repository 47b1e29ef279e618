"""Where queue 1's tails have their jumps and sharpest kinks, up to some `latest` time.

None means that they are smooth. A list may be cut short, as a jump that is missing from it shows
in the error estimate.
"""

import numpy as np

from solvers.kernel.modulated.traffic import SharedWork
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import Reals
from solvers.numerics.residuals import SAME_POINT

_MOST_SUMS = 300


def workload_breakpoints(work: SharedWork, latest: float) -> Reals | None:
    """One whole service time; or several, if the queue has no share to drain them."""
    if not work.is_rough:
        return None
    own = work.laws[0]
    return own.breakpoints if work.shares[0] else _sums(own.breakpoints, own, latest)


def time_breakpoints(work: SharedWork, latest: float) -> Reals | None:
    """Of delays and waits.

    One whole service time is stretched by the share if the other queue stays busy. Otherwise it
    is lengthened by the whole services that pass it, but never to more than that.
    """
    if not work.is_rough:
        return None
    share, (own, other) = work.shares[0], work.laws
    starts = own.breakpoints
    stretched = starts / share if share else np.full(len(starts), np.inf)
    found = [starts, stretched[stretched <= latest]]
    if work.shares[1] and len(starts) <= _MOST_SUMS:
        for start, end in zip(starts, stretched, strict=True):
            found.append(_sums(np.array([start]), other, min(end, latest)))
    return _distinct(np.concatenate(found))


def _sums(starts: Reals, law: DurationLaw, last: float) -> Reals:
    """Each start, plus any number of the law's atoms."""
    steps = law.atoms.values[:_MOST_SUMS] if law.atoms else np.empty(0)
    found = newest = starts
    while len(newest) and len(found) < _MOST_SUMS:
        sums = np.add.outer(newest, steps[steps > 0]).ravel()
        newest = _distinct(sums[sums <= last])
        found = _distinct(np.append(found, newest))
    return found


def _distinct(times: Reals) -> Reals:
    times = np.sort(times)
    return np.asarray(times[np.diff(times, prepend=-np.inf) > SAME_POINT * times])
