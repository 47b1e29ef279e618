"""The kernel equation solved in ever larger bases. Two neighbouring levels show the error."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.kernel.modulated.bases import HEAVY_DEPTH, band_limited, basis_of, first_level
from solvers.kernel.modulated.boundary import Boundary, fitted_boundary, idle_vector
from solvers.kernel.modulated.decay import Decay
from solvers.kernel.modulated.traffic import SharedWork
from solvers.laws.phases import Phases
from solvers.numerics.arrays import EPSILON, Reals
from solvers.numerics.estimate import Estimate
from solvers.numerics.half_plane import HalfPlaneBasis
from solvers.schema import Pair

_LAST_LEVEL = 11
# The most that phases x nodes x poles may be: under a second's work, or a few with a hard law.
_LARGEST_PROBLEM, _LARGEST_HARD_PROBLEM = 3e6, 1.2e7
# The error is taken to be this many times the difference between two levels.
_SAFETY = 3.0
# With kinks, a level that seems to gain more than this factor was lucky.
_ROUGH_GAIN = 8.0


class Levels:
    """Solves each level once. `swapped` shares that work with the view from queue 2."""

    def __init__(self, decay: Decay, mirror: "Levels | None" = None) -> None:
        self.decay, self.work = decay, decay.work
        self._mirror = mirror
        self._solved: dict[int, Boundary] = {}

    def swapped(self) -> "Levels":
        return self._mirror or Levels(self.decay.swapped(), self)

    @property
    def horizon(self) -> float:
        """The time up to which the bases follow the tails."""
        far = self.work.heavy_tailed and all(self.work.loads)
        return 0.01 / (HEAVY_DEPTH * self.work.slowest_rate) if far else math.inf

    @property
    def rounding(self) -> float:
        """The least relative error of any figure, given the rounding of the load."""
        laws = max(law.rounding for law in self.work.laws)
        return 100 * EPSILON + 4 * laws / self.work.idle_probability

    def can_refine(self, level: int) -> bool:
        if not all(self.work.loads):  # nothing is unknown
            return False
        poles = max(len(basis.poles) for basis in self._bases(level + 1))
        size = self.work.phases.count * self.work.nodes_per_pole * poles**2
        return level < _LAST_LEVEL and size < (
            _LARGEST_HARD_PROBLEM if self.work.is_hard else _LARGEST_PROBLEM
        )

    def pair(self, level: int) -> Pair[Boundary]:
        """The solution at this level, and at the one before."""
        return self._at(level), self._at(level - 1)

    def refined(self, figure: Callable[[Pair[Boundary]], Estimate], tolerance: float) -> Estimate:
        """A figure from the first level that meets the tolerance, or else from its best level."""
        first, rough = first_level(tolerance), self.work.is_rough and all(self.work.loads)
        best, setbacks = self._estimate(figure, first), 0
        before = best.error
        for level in itertools.count(first):
            met = best.error <= max(tolerance, 2 * self.rounding) * abs(best.value)
            # With kinks the errors are erratic, and one pair of levels may agree by chance.
            confirmed = level > first or not rough
            gives_up = setbacks == (4 if self.work.is_hard else 2)
            if (met and confirmed) or gives_up or not self.can_refine(level):
                break
            found = self._estimate(figure, level + 1)
            if rough:
                found.error, before = max(found.error, before / _ROUGH_GAIN), found.error
            setbacks = 0 if found.error < best.error / 1.5 else setbacks + 1
            # A finer level that disagrees shows the best so far to be further off than it seemed.
            moved = abs(found.value - best.value)
            best.error = max(best.error, _SAFETY * moved if rough else moved - found.error)
            if not best.error < found.error:
                best = found
        return best

    def _estimate(self, figure: Callable[[Pair[Boundary]], Estimate], level: int) -> Estimate:
        pair = self.pair(level)
        found = figure(pair)
        # With no share, only a moment's series rests on the basis, and counts the imbalance itself.
        imbalance = pair[0].imbalance if all(self.work.shares) else 0.0
        return found + Estimate(0.0, (self.rounding + imbalance) * abs(found.value))

    def _at(self, level: int) -> Boundary:
        if level not in self._solved:
            if self._mirror:
                self._solved[level] = self._mirror._at(level).swapped()
            else:
                work, idle = self._twins[level % 2]
                span = work.slowest_rate * 4.0**-level if work.heavy_tailed else 0.0
                self._solved[level] = fitted_boundary(
                    work, idle, self._bases(level), band_limited(work, level), span
                )
        return self._solved[level]

    @cached_property
    def _twins(self) -> list[tuple[SharedWork, Reals]]:
        """The traffic, and a copy off by a few roundings, each with its p0.

        Levels take them in turn, so that their difference also shows what rounding does.
        """
        phases = self.work.phases
        noise = np.random.default_rng(0).choice([-3, -2, 2, 3], (3, phases.count, phases.count))
        changes, first, second = np.array([phases.changes, *phases.arrivals]) * (
            1 + EPSILON * noise
        )
        shaken = replace(self.work, phases=Phases(changes, (first, second)))
        return [(work, idle_vector(work)) for work in (self.work, shaken)]

    def _bases(self, level: int) -> Pair[HalfPlaneBasis]:
        return basis_of(self.decay, level), basis_of(self.decay.swapped(), level)


def compared(figure: Callable[[Boundary], float], pair: Pair[Boundary]) -> Estimate:
    """A figure from the finer of two levels."""
    value, before = (float(figure(boundary)) for boundary in pair)
    return Estimate(value, _SAFETY * abs(value - before))
