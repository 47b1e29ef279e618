"""How far left of the imaginary axis the workloads' transforms converge.

Working on lines to the left keeps the relative accuracy of small probabilities. The limits come
from the convex region in which the kernel's growth rate is negative (Miyazawa, 2009). Every limit
here is a little short of the true one, and 0 if a service time is heavy-tailed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.kernel.modulated.traffic import SharedWork
from solvers.numerics.arrays import Reals, Values
from solvers.numerics.inversion import resolved_decay
from solvers.schema import Pair

_COARSE, _SUBDIVISIONS = 4.0, 14
_RANGE = 1e-20


@dataclass(frozen=True)
class Decay:
    work: SharedWork
    total: float
    """The decay rate of the tail of V1 + V2."""
    alone: Pair[float]
    """For each queue, that of its work while the other queue is empty."""
    tilt: float = 0.85
    """The lines lie at this fraction of the way from 0 to the nearest singularity."""

    @staticmethod
    def of(work: SharedWork) -> "Decay":
        if work.heavy_tailed:
            return Decay(work, 0.0, (0.0, 0.0))

        def converges(rates: Reals) -> Values:
            return work.growth_rate(work.term(0, -rates) + work.term(1, -rates)) < 0

        reach = min(law.reach for law in work.laws)
        total = resolved_decay(_largest(converges, _RANGE * reach, reach))
        alone = _alone(work, total), _alone(work.swapped(), total)
        if not work.is_rough:
            return Decay(work, total, alone)
        # At a light load the usual lines would magnify the kinks. On these, no service time's
        # transform is much above 1.
        pairs = zip(alone, work.laws, strict=True)
        growth = max(rate * law.moment(2) / law.expected for rate, law in pairs)
        return Decay(work, total, alone, min(Decay.tilt, 1 / growth))

    def swapped(self) -> "Decay":
        return replace(self, work=self.work.swapped(), alone=self.alone[::-1])

    @cached_property
    def _grid(self) -> tuple[Reals, Reals, Values]:
        """Values of s1 and of s2, rising to 0, and at which pairs the joint transform converges."""
        if not self.total:
            return np.zeros(1), np.zeros(1), np.ones((1, 1), bool)
        below = self.total * np.array([1, 0.8, 0.6, 0.4, 0.2, 0])
        first, second = (
            -np.append(np.geomspace(top, self.total, _steps(top / self.total), False), below)
            for top in self.alone
        )
        terms = self.work.term(0, first)[:, None] + self.work.term(1, second)
        inside = self.work.growth_rate(terms) < 0
        inside[-len(below), -len(below)] = True
        # A transform that converges at one point does so above it and to its right.
        return first, second, np.logical_or.accumulate(np.logical_or.accumulate(inside), axis=1)

    @property
    def workload_tilt(self) -> float:
        """An s <= 0 such that P(V1 > x) falls faster than exp(s x)."""
        first, _, converges = self._grid
        return self.tilt * float(first[converges[:, -1]][0])

    @cached_property
    def delay_tilt(self) -> tuple[float, float, float]:
        """The (s1, s2, u) of the best bound P(delay > t) <= C exp((w s1 + u) t) for queue 1.

        u is the growth rate at (0, s2), and C is about the joint transform at (s1, s2).
        """
        first, second, converges = self._grid
        work = self.work
        rates = np.where(second < 0, work.growth_rate(work.term(1, self.tilt * second)), 0.0)
        exponents = work.shares[0] * self.tilt * first[:, None] + rates
        usable = converges & (first[:, None] <= second) & (rates <= 0)
        # Of equal bounds the last has the least C.
        best = exponents.size - 1 - np.where(usable, exponents, np.inf).ravel()[::-1].argmin()
        row, column = divmod(int(best), len(second))
        return self.tilt * first[row], self.tilt * second[column], rates[column]


def _steps(ratio: float) -> int:
    return min(math.ceil(math.log(ratio) / math.log(1.2)), 50)


def _largest(holds: Callable[[Reals], Values], low: float, high: float) -> float:
    """Nearly the largest rate between `low` and `high` for which a test holds, or else 0."""
    found = 0.0
    rates = 0.98 * high / _COARSE ** np.arange(math.log(high / low, _COARSE))
    for _ in range(2):
        if len(rates) and (held := holds(rates)).any():
            found = float(rates[held].max())
        rates = (found or low) * _COARSE ** (np.arange(1, _SUBDIVISIONS) / _SUBDIVISIONS)
        rates = rates[rates < 0.98 * high]
    return found


def _alone(work: SharedWork, total: float) -> float:
    """The largest rate r for which the kernel at s1 = -r has a real zero s2 above -`total`."""
    if not work.shares[1] or not all(work.loads):
        return total

    def has_zero(rates: Reals) -> Values:
        # The growth rate is convex, so secants from the right close in on its last zero.
        own = work.term(0, -rates)
        before = 3 * (work.event_rate + rates) / work.shares[1]
        here = before / 2
        found, open_ = np.zeros(len(rates), bool), np.arange(len(rates))
        growth_before = work.growth_rate(own + work.term(1, before))
        while len(open_):
            growth = work.growth_rate(own[open_] + work.term(1, here))
            with np.errstate(divide="ignore", invalid="ignore"):  # no slope, no zero
                step = growth * (before - here) / (growth_before - growth)
            room = here + total
            found[open_] = growth <= 0
            going = ~found[open_] & (step > 0) & (step < room)
            # Only a point past the zero proves that there is one, so no step is too small.
            step = np.maximum(step, 1e-3 * room)
            before, growth_before = here[going], growth[going]
            here, open_ = (here - step)[going], open_[going]
        return found

    return max(_largest(has_zero, total, work.laws[0].reach), total)
