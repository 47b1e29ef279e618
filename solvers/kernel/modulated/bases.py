"""The basis of each level, and the part of a rough service time that it can follow."""

import math

import numpy as np

from solvers.kernel.modulated.decay import Decay
from solvers.kernel.modulated.traffic import SharedWork
from solvers.laws.durations import DurationLaw
from solvers.laws.durations.band_limited import BandLimited
from solvers.laws.phase_type import phase_type
from solvers.numerics.arrays import Reals
from solvers.numerics.basis import graded_poles
from solvers.numerics.half_plane import HalfPlaneBasis
from solvers.schema import Pair

HEAVY_DEPTH = 1e-8
"""Under a heavy tail the poles go down to this part of the slowest rate, and further with each
level, so that the levels disagree by what is left out."""
_FIRST_STEP, _STEP_RATIO = 0.7, 0.75
# Poles a step h apart leave an error of about exp(-this / h), as measured with smooth laws.
_CONVERGENCE = 7.0
# A rough law's transform fades out between these multiples of its highest even pole.
_BAND = 0.25, 2.2

_Stretched = list[tuple[DurationLaw, float]]
"""Each law, with the factor that turns its times into work of queue 1."""


def first_level(tolerance: float) -> int:
    step = _CONVERGENCE / math.log(100 / max(tolerance, 1e-18))
    return 1 + max(0, round(math.log(step / _FIRST_STEP, _STEP_RATIO)))


def basis_of(decay: Decay, level: int) -> HalfPlaneBasis:
    """Poles for every scale of queue 1's work."""
    own, other = decay.work.shares
    # While both are busy, work x of queue 2 takes as long as work x own / other of queue 1.
    stretches = [1.0, own / other] if own and other else [1.0]
    laws = list(zip(decay.work.laws, stretches, strict=False))
    even, faded = _even_poles(laws, level)
    falling = np.sort(np.append(_geometric_poles(decay, laws, level), even))[::-1]
    return HalfPlaneBasis(np.append(falling, faded), -decay.tilt * decay.alone[0], len(faded))


def band_limited(work: SharedWork, level: int) -> Pair[DurationLaw]:
    """The laws, without the frequencies that the level's bases would mistake for lower ones."""

    def limited(law: DurationLaw) -> DurationLaw:
        if not len(law.breakpoints):
            return law
        low, high = (part * _even_count(level) / _length(law) for part in _BAND)
        return BandLimited(law=law, low=low, high=high)

    return limited(work.laws[0]), limited(work.laws[1])


def _geometric_poles(decay: Decay, laws: _Stretched, level: int) -> Reals:
    """From the slowest decay to beyond the fastest rate."""
    work, step = decay.work, _FIRST_STEP * _STEP_RATIO**level
    fastest = max(work.event_rate / (work.shares[0] or 1), decay.alone[0])
    for law, stretch in laws:
        stages = phase_type(law)
        fastest = max(fastest, (-stages.rates.min() if stages else 1 / law.expected) / stretch)
    # A heavy tail puts a singularity at 0 itself.
    nearest = min(1 - decay.tilt, decay.tilt / 2) * decay.alone[0]
    nearest = nearest or HEAVY_DEPTH * work.slowest_rate / 5**level

    # A hard law's higher levels are there for its kinks. Finer steps pay only round a smooth
    # law's mean.
    wide = max(step, 0.25 * 0.96**level) if work.is_hard else step
    poles = [graded_poles(nearest, wide, 3 * fastest)]
    for law, stretch in laws:
        if wide > step and not _oscillates(law):
            poles.append(graded_poles(1, 2 * step, 20) / (law.expected * stretch))

    # Beyond the fastest rate the steps widen: only the law's shortest times are left.
    exponents = wide * np.arange(0.5, 2 / wide)
    poles.append(3 * fastest * np.exp(exponents + 0.2 * exponents**2 / wide))
    return np.concatenate(poles)


def _even_poles(laws: _Stretched, level: int) -> Pair[Reals]:
    """Poles at nearly equal steps, which resolve a range of work evenly, and a run to fade out."""
    lengths = [stretch * _length(law) for law, stretch in laws if _oscillates(law)]
    count, poles = _even_count(level), np.empty(0)
    if not lengths:
        return poles, poles
    # The kinks at many lengths are the gentlest, so the low poles, which reach them, lie closer.
    parts = ((np.arange(count) + 0.5) / count) ** 1.5
    for length in sorted(lengths, reverse=True):
        more = count / length * parts
        poles = np.append(poles, more[more > poles.max(initial=0)])
    return poles, np.full(count // 2, count / 2 / max(lengths))


def _even_count(level: int) -> int:
    return 4 + round(0.45 * level**3)


def _oscillates(law: DurationLaw) -> bool:
    """Whether its transform does, up the imaginary axis."""
    return len(law.breakpoints) > 0 or law.moment(2) < 1.1 * law.expected**2


def _length(law: DurationLaw) -> float:
    """About the longest time at which such a law has a jump, a kink or a peak."""
    return 1.5 * law.least if law.heavy_tailed and law.least else law.moment(3) / law.moment(2)
