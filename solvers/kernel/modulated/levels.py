"""The kernel equation solved in ever larger bases. Two neighbouring levels show the error."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.kernel.modulated.boundary import Boundary, fitted_boundary, idle_vector
from solvers.kernel.modulated.decay import Decay
from solvers.kernel.modulated.traffic import SharedWork, is_rough
from solvers.laws.durations import DurationLaw
from solvers.laws.phase_type import phase_type
from solvers.laws.phases import Phases
from solvers.numerics.arrays import EPSILON, Reals
from solvers.numerics.basis import graded_poles
from solvers.numerics.estimate import Estimate
from solvers.numerics.half_plane import HalfPlaneBasis
from solvers.schema import Pair

_FIRST_STEP, _STEP_RATIO = 0.7, 0.75
_LAST_LEVEL = 11
# Poles a step h apart leave an error of about exp(-this / h), as measured with smooth laws.
_CONVERGENCE = 7.0
# The most that phases x nodes x poles may be: about a second's work.
_LARGEST_PROBLEM = 3e6
_LARGEST_HARD_PROBLEM = 1.2e7
# The error is taken to be this many times the difference between two levels.
_SAFETY = 3.0
# Under a heavy tail the poles go down to this part of the slowest rate, and further with each
# level, so that the levels disagree by what is left out.
_HEAVY_DEPTH = 1e-8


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
        return 0.01 / (_HEAVY_DEPTH * self.work.slowest_rate) if far else math.inf

    @property
    def rounding(self) -> float:
        """The least relative error of any figure, given the rounding of the load."""
        laws = max(law.rounding for law in self.work.laws)
        return 100 * EPSILON + 4 * laws / self.work.idle_probability

    def first_level(self, tolerance: float) -> int:
        step = _CONVERGENCE / math.log(100 / max(tolerance, 1e-18))
        return 1 + max(0, round(math.log(step / _FIRST_STEP, _STEP_RATIO)))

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
        level, setbacks = self.first_level(tolerance), 0
        best = Estimate(0.0, math.inf)
        while True:
            pair = self.pair(level)
            found = figure(pair)
            found.error += (self.rounding + pair[0].imbalance) * abs(found.value)
            setbacks = 0 if found.error < best.error / 1.5 else setbacks + 1
            if found.error < best.error:
                best = found
            met = best.error <= max(tolerance, 2 * self.rounding) * abs(best.value)
            if met or setbacks == 2 + self.work.is_hard or not self.can_refine(level):
                return best
            level += 1

    def _at(self, level: int) -> Boundary:
        if level not in self._solved:
            if self._mirror:
                self._solved[level] = self._mirror._at(level).swapped()
            else:
                work, idle = self._twins[level % 2]
                span = work.slowest_rate * 4.0**-level if work.heavy_tailed else 0.0
                self._solved[level] = fitted_boundary(work, idle, self._bases(level), span)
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
        return _basis(self.decay, level), _basis(self.decay.swapped(), level)


def compared(figure: Callable[[Boundary], float], pair: Pair[Boundary]) -> Estimate:
    """A figure from the finer of two levels."""
    value, before = (float(figure(boundary)) for boundary in pair)
    return Estimate(value, _SAFETY * abs(value - before))


def _basis(decay: Decay, level: int) -> HalfPlaneBasis:
    """Poles for every scale of queue 1's work."""
    work, step = decay.work, _FIRST_STEP * _STEP_RATIO**level
    own, other = work.shares
    # While both are busy, work x of queue 2 takes as long as work x own / other of queue 1.
    stretches = [1.0, own / other] if own and other else [1.0]
    laws = list(zip(work.laws, stretches, strict=False))

    fastest = max(work.event_rate / (own or 1), decay.alone[0])
    for law, stretch in laws:
        stages = phase_type(law)
        fastest = max(fastest, (-stages.rates.min() if stages else 1 / law.expected) / stretch)
    # A heavy tail puts a singularity at 0 itself.
    nearest = min(1 - decay.tilt, decay.tilt / 2) * decay.alone[0]
    nearest = nearest or _HEAVY_DEPTH * work.slowest_rate / 5**level
    poles = [graded_poles(nearest, step, 3 * fastest)]
    if work.is_hard and step < (enough := 0.25 * 0.96**level):
        # Those levels are there for the kinks. Only round the laws' means do finer steps pay.
        poles = [graded_poles(nearest, enough, 3 * fastest)]
        for law, stretch in laws:
            if not _oscillates(law):
                poles.append(graded_poles(1, 2 * step, 20) / (law.expected * stretch))

    # Beyond the fastest rate the steps widen: only the law's shortest times are left.
    exponents = step * np.arange(0.5, 2 / step)
    poles.append(3 * fastest * np.exp(exponents + 0.2 * exponents**2 / step))

    # Kinks need poles at nearly equal steps, which resolve a range of work evenly.
    count, reached = 4 + round(0.45 * level**3), 0.0
    lengths = [stretch * _rough_length(law) for law, stretch in laws if _oscillates(law)]
    for length in sorted(lengths, reverse=True):
        even = count / length * ((np.arange(count) + 0.5) / count) ** 1.5
        poles.append(even[even > reached])
        reached = even[-1]
    faded = np.full(count // 2, count / 2 / max(lengths)) if lengths else []
    ordered = np.append(np.sort(np.concatenate(poles))[::-1], faded)
    return HalfPlaneBasis(ordered, -decay.tilt * decay.alone[0], len(faded))


def _oscillates(law: DurationLaw) -> bool:
    return is_rough(law) or law.moment(2) < 1.1 * law.expected**2


def _rough_length(law: DurationLaw) -> float:
    """About the longest time at which the law has a jump, a kink or a peak."""
    return 1.5 * law.least if law.heavy_tailed and law.least else law.moment(3) / law.moment(2)
