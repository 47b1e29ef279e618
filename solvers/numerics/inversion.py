"""Inversion of generating functions and Laplace transforms, with relative accuracy in the tail.

For f >= 0 with transform T(s) = sum f(n) exp(-s n), or the integral of f(t) exp(-s t),

    f(t) = exp(c t) / pi  Re integral of T(c + i x) exp(i x t) dx

over x in [0, pi] or [0, infinity), for any c right of the dominant singularity. Near the saddle
point of T(c) exp(c t) nothing cancels, so a probability of 1e-200 keeps as many digits as one of
0.1. One line serves a wide range of t, and more are added until every t meets the tolerance.
In continuous time f must be smooth for t > 0: an atom or a kink leaves a large reported error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InaccurateError
from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.collocation import spread
from solvers.numerics.filon import FourierIntegral

_MAX_LINES = 10
# exp(-746) is 0 in double precision.
_UNDERFLOW = 746.0
# How many radians of exp(i x t) a line of infinite length is followed for.
_RADIANS = 1e5


def resolved_decay(decay: float) -> float:
    """A stable queue's decay exponent, unless it was too close to 0 to be found."""
    if not decay > 0:
        raise InaccurateError(
            "a queue's tail falls too slowly to be resolved in double precision: its arrivals are "
            "too variable, or its load is too close to 1",
            field="system",
        )
    return decay


@dataclass(frozen=True)
class Transform:
    function: Callable[[Values], Values]
    """T at each s: one value, or a row of the value and its replicas. On a lattice z = exp(-s)."""
    decay: float
    """The dominant singularity lies at s = -decay, or further left. Positive and finite."""
    lattice: bool
    at_zero: float = 1.0
    """f(0) in continuous time, where the integral does not give it."""
    ripple: float = 0.0
    """The highest frequency in T along a line, such as the largest batch."""
    conditioning: float = EPSILON
    """The relative error that rounding of the model's parameters leaves in `decay`."""


class Inverse:
    """The function f of a transform, evaluated on demand. It keeps the lines that it has built."""

    def __init__(self, transform: Transform, tolerance: float) -> None:
        self.transform = transform
        self._tolerance = max(tolerance, 100 * transform.conditioning)  # no line does better
        self._lines: dict[tuple[int, float], FourierIntegral] = {}

    def _evaluate(self, s: Values) -> Values:
        with np.errstate(all="ignore"):  # a value that is not finite ends as an infinite error
            return np.asarray(self.transform.function(s), complex).reshape(len(s), -1)

    @cached_property
    def _survey(self) -> tuple[Reals, Reals, Reals]:
        """Candidate lines c, with T(c) and its noise on each."""
        decay = resolved_decay(self.transform.decay)
        farthest = decay + 5 if self.transform.lattice else decay * 1e12
        gaps = np.exp(np.arange(math.log(decay / 1500), math.log(farthest), 0.35))
        if self.transform.lattice and decay > 2:
            gaps = np.concatenate((gaps[gaps < 2], np.arange(2.1, farthest, 0.7)))
        lines = (gaps - decay)[np.abs(gaps - decay) > np.minimum(gaps, 1) / 8]  # s = 0 is 0/0
        values = self._evaluate(lines + 1e-3j * np.minimum(lines + decay, 1))
        sizes = np.abs(values[:, 0])
        noise = EPSILON * sizes + spread(values)
        usable = np.isfinite(noise) & (sizes > 0)
        if not usable.any():
            raise FloatingPointError("the transform is nowhere finite")
        return lines[usable], sizes[usable], noise[usable]

    def bound(self, probability: Reals) -> Reals:
        """A t from which a falling f is at most `probability`, by Chernoff's argument."""
        lines, sizes, noise = self._survey
        rates, sizes = -lines[lines < 0], (sizes + noise)[lines < 0]
        logs = np.logaddexp(0, np.log(2 * rates * sizes) - np.log(probability)[:, None])
        return np.asarray((logs / rates).min(axis=1, initial=math.inf))

    def _vanishes(self, t: Reals) -> Values:
        lines, sizes, _ = self._survey
        return np.asarray(np.log(sizes[0] * (1 + abs(lines[0]))) + lines[0] * t < -_UNDERFLOW)

    def _saddle(self, t: float) -> tuple[int, float]:
        """The line that suits t best, and how far along it to integrate."""
        lines, _, noise = self._survey
        gaps = lines + self.transform.decay
        reach = t + 1 if self.transform.lattice else t
        cost = np.log(noise) + lines * t
        # Closer to the singularity than 1 / t gains nothing and takes more panels.
        cost[:-1][gaps[:-1] * reach < 0.5] = math.inf
        best = int(np.argmin(cost))
        if self.transform.lattice:
            return best, math.pi
        return best, 10.0 ** math.ceil(math.log10(max(100 * _RADIANS / t, 100 * gaps[best])))

    def _build(self, index: int, end: float) -> FourierIntegral:
        line, ripple = self._survey[0][index], self.transform.ripple
        return FourierIntegral(
            lambda x: self._evaluate(line + 1j * x),
            scale=line + self.transform.decay,
            end=end,
            widest=min(1.2, 12 / max(ripple, 1)) if self.transform.lattice else math.inf,
            unbounded=not self.transform.lattice,
            noise=min(200 * self.transform.conditioning, self._tolerance),
        )

    def __call__(self, times: ArrayLike) -> tuple[Reals, Reals]:
        """f at each time or level, and its absolute error."""
        t = np.asarray(times, float)
        values, errors = np.zeros(len(t)), np.full(len(t), math.inf)
        if not len(t):
            return values, errors
        errors[self._vanishes(t)] = 0
        if not self.transform.lattice:
            values[t == 0], errors[t == 0] = self.transform.at_zero, 0
        unused, hopeless = list(self._lines), np.zeros(len(t), bool)
        while (rough := ~hopeless & (errors > self._tolerance / 4 * np.abs(values))).any():
            if unused:
                key = unused.pop(0)
            else:
                latest = t[rough].max()
                key = self._saddle(latest)
                if len(self._lines) >= _MAX_LINES and (errors < 1e-6).all():
                    break
                if any(abs(key[0] - index) <= 1 and key[1] <= end for index, end in self._lines):
                    hopeless |= t >= 0.8 * latest
                    continue
                self._lines[key] = self._build(*key)
            with np.errstate(all="ignore"):  # a line that overflows here is simply not used
                found, error = self._lines[key](t[rough])
                growth = np.exp(self._survey[0][key[0]] * t[rough])
                found, error = found * growth, error * growth
            better = error < errors[rough]
            where = np.flatnonzero(rough)[better]
            values[where], errors[where] = found[better], error[better]
        drift = self.transform.conditioning * (1 + self.transform.decay * t)
        return values, errors + drift * np.abs(values)
