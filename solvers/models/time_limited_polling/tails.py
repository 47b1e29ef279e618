"""The transforms of one queue's workload, delay and length, ready for inversion.

A customer leaves once the server has done the workload that it found and its own service. With
theta from `Station.stretched`, the delay's transform is

    b(theta) W(theta) [p + (1 - p) J(theta) back / (back + s)],

and at s = lambda (1 - z) this is the generating function of the length.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from solvers.models.time_limited_polling.station import Station
from solvers.numerics.arrays import Reals, Values
from solvers.numerics.residuals import Atoms, exponential_remainder
from solvers.numerics.rough_survival import RoughSurvival
from solvers.numerics.tapered import RoughTransform, Spectrum

MANY_ATOMS = 200
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 4 / 9), (0.5 + math.sqrt(0.15), 5 / 18))


def _transform(
    station: Station, function: Callable[[Values], Spectrum], decay: float
) -> RoughTransform:
    atoms = station.law.atoms
    return RoughTransform(
        function,
        decay,
        cut=station.law.heavy_tailed,
        rounding=station.law.rounding,
        conditioning=station.conditioning,
        seconds_per_point=station.law.seconds_per_point,
        # Many atoms leave a noise that a longer path hardly lessens.
        patience=0.1 if atoms and len(atoms.values) > MANY_ATOMS else 0.6,
    )


def _typical(station: Station, mean: float, positive: float, speed: float) -> float:
    """The mean of a positive value, or if that is infinite a guess at its median."""
    if math.isfinite(mean):
        return mean / positive
    return speed * (station.law.expected + station.absence_work.mean) / (1 - station.load)


def workload_survival(station: Station, tolerance: float) -> RoughSurvival:
    """For a queue that has arrivals."""
    law, atoms = station.law, station.law.atoms
    # The chance that the workload is one whole service time, which arrived during an absence.
    single = (1 - station.load) * station.away * station.back * station.rate
    single = single / (station.back + station.working_rate) ** 2 if atoms else 0.0
    lattice = law.span if atoms else 0.0

    def function(s: Values) -> Spectrum:
        at = station.factors(s)
        tail = at.present_tail + at.present * at.lag
        taken_out = single * law.expected * at.residual
        if not lattice:
            return np.asarray(tail - taken_out)
        mixed = station.share + station.away * at.absence
        growth = at.work * mixed / station.share
        return _folded(s, lattice, tail, taken_out, at.present * mixed, growth, at.denominator)

    transform = replace(
        _transform(station, function, station.decay),
        span=lattice,
        cheap_steps=1 << 15 if atoms and atoms.on_short_lattice else 0,
        kinks=0.0 if atoms else law.span,
        resonances=law.resonances,
        known=(lambda x: single * atoms.above(x)) if atoms else np.zeros_like,
    )
    positive = station.none_waiting(station.working_rate)[1]
    typical = _typical(station, station.workload.mean, positive, 1.0)
    return RoughSurvival(transform, positive, typical, tolerance, atoms_at=lattice)


def _folded(
    s: Values,
    span: float,
    tail: Values,
    taken_out: Values,
    workload: Values,
    growth: Values,
    denominator: Values,
) -> Spectrum:
    """The transform of n -> P(V > n span + offset) when service times are multiples of `span`.

    The workload's transform is (1 - r) H s / (s - psi) with psi = phi H / p, and both H and psi
    are periodic in Im s. Summing over the periods leaves (1 - r) H exp(psi offset) /
    (1 - exp((psi - s) span)) as the generating function of P(V <= n span + offset).
    """
    whole, drop = s * span, growth * span
    rest = whole * denominator
    at_whole, at_rest = (1 / exponential_remainder(y).transform for y in (whole, rest))
    difference = at_whole - at_rest
    if (small := np.abs(drop) < 0.02).any():
        slopes = sum(w * _fold_slope(rest[small] + x * drop[small]) for x, w in _GAUSS)
        difference[small] = drop[small] * slopes
    steep = drop.real < -1
    start = np.where(steep, at_whole / s, tail * at_rest + difference / s) - taken_out * at_whole
    start_size = np.abs(start) + np.abs(taken_out * at_whole)
    amplitude = at_rest * workload / s

    def at_offsets(offsets: Reals) -> tuple[Values, Reals]:
        distinct, places = np.unique(offsets, return_inverse=True)
        exponents = np.outer(distinct, growth)
        change = np.expm1(exponents)
        change[:, steep] = np.exp(exponents[:, steep])
        change *= amplitude
        return (start - change)[places], (start_size + np.abs(change))[places]

    return at_offsets


def _fold_slope(y: Values) -> Values:
    """The derivative of y / (1 - exp(-y))."""
    first, second = exponential_remainder(-y), exponential_remainder(-y, order=2)
    return np.asarray(np.exp(y) * second.transform / (2 * first.transform**2))


def delay_transform(station: Station, s: Values) -> tuple[Values, Values]:
    """The delay's transform D at complex s other than 0, and (1 - D) / s."""
    theta = station.stretched(s)
    at = station.factors(theta)
    busy = station.law.expected * at.residual
    service = 1 - theta * busy
    waiting = station.away * at.absence / (station.back + s)
    tail = theta / s * (busy + service * (at.present_tail + at.present * at.lag))
    served = service * at.present
    return served * (station.share + station.back * waiting), tail + served * waiting


def delay_survival(station: Station, tolerance: float) -> RoughSurvival:
    """For a queue that has arrivals."""
    law, direct = station.law, _served_at_once(station)

    def function(s: Values) -> Values:
        tail = delay_transform(station, s)[1]
        return tail - direct.mean * direct.residual(s).transform if direct else tail

    transform = replace(
        _transform(station, function, station.delay_decay(station.decay)),
        kinks=law.span,
        resonances=tuple(_slowed(station, frequency) for frequency in law.resonances),
        known=direct.above if direct else np.zeros_like,
        seconds_per_point=lambda frequency: (
            law.seconds_per_point(frequency / station.share) * (1 + bool(direct))
        ),
    )
    positive = 1 - station.slack * (1 - law.positive_probability)
    typical = _typical(station, station.delay.mean, positive, 1 / station.share)
    atoms_at = law.span if direct else 0.0
    return RoughSurvival(
        transform, positive, typical, tolerance, atoms_at=atoms_at, least=law.least
    )


def _served_at_once(station: Station) -> Atoms | None:
    """The delay's atoms: the customer finds the server idle, and it stays for the whole service."""
    if (atoms := station.law.atoms) is None:
        return None
    kept = (atoms.values > 0) & (station.leave * atoms.values < 200)
    masses = station.slack * atoms.masses[kept] * np.exp(-station.leave * atoms.values[kept])
    return Atoms(atoms.values[kept], masses) if kept.any() else None


def _slowed(station: Station, frequency: float) -> float:
    """The frequency in time at which a ripple in work shows."""

    def excess(t: float) -> float:
        return t * (1 + station.leave * station.back / (station.back**2 + t * t)) - frequency

    return float(brentq(excess, station.share * frequency / 2, 2 * frequency, xtol=1e-300))


def length_transform(station: Station, *, tail: bool) -> RoughTransform:
    """The generating function of P(N > n) or else of P(N = n), at z = exp(-s)."""

    def function(s: Values) -> Values:
        masses, exceedances = delay_transform(station, -station.rate * np.expm1(-s))
        return station.rate * exceedances if tail else masses

    decay = math.log1p(station.delay_decay(station.decay) / station.rate)
    law = station.law
    per_customer = (_slowed(station, frequency) / station.rate for frequency in law.resonances)
    return replace(
        _transform(station, function, decay),
        span=1.0,
        resonances=tuple(t for t in per_customer if t < math.pi),
        seconds_per_point=lambda frequency: law.seconds_per_point(2 / law.expected),
    )


def length_survival(station: Station, tolerance: float) -> RoughSurvival:
    """For a queue that has arrivals."""
    positive = station.none_waiting(station.rate)[1]
    typical = _typical(station, station.length.mean, positive, station.rate / station.share)
    return RoughSurvival(
        length_transform(station, tail=True), positive, typical, tolerance, whole=True
    )
