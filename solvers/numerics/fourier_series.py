"""Laplace inversion in one or two variables, by a Fourier series with a smooth window.

The trapezoid rule on the Bromwich lines gives the Fourier series of the function, damped and
repeated with some period (Abate and Whitt, 1995; Choudhury, Lucantoni and Whitt, 1994). Fading its
terms out blurs the function over a width that shrinks as terms are added. That converges
exponentially at any point where the function is smooth, whatever it does elsewhere.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.numerics.arrays import EPSILON, Reals, Values

# The window is 1 over this part of the terms.
_FLAT = 0.15
# A series is checked against a window that is at most this part of its own.
_SHORTER = 0.87


@dataclass(frozen=True)
class RayTransform:
    """The Laplace transform of H, for the function f(t) = H(c1 t) or H(c1 t, c2 t)."""

    speeds: tuple[float, ...]
    """The c_i."""
    tilts: tuple[float, ...]
    """Numbers g_i <= 0 with H(x) <= `height` times exp(sum of g_i x_i)."""
    height: float
    sample: Callable[..., tuple[Values, Reals]]
    """From the nodes of each variable: versions of the transform on their grid, along a new first
    axis, and the size of the terms that went into each value."""

    @property
    def decay(self) -> float:
        """A rate at which f falls, at least."""
        return -sum(speed * tilt for speed, tilt in zip(self.speeds, self.tilts, strict=True))


class FourierSeries:
    """f on a range of t well inside `period`, from `terms` frequencies in each variable.

    The later periods are damped by exp(-`damping`), and rounding grows by exp(`damping` t /
    `period`) for each variable. The blur's tails are exp(-`sharpness`) of its peak. Only times
    from `earliest` on may be asked.
    """

    def __init__(
        self,
        transform: RayTransform,
        earliest: float,
        period: float,
        terms: int,
        damping: float,
        sharpness: float,
    ) -> None:
        self._transform, self._period, self._terms = transform, period, terms
        self._damping, self._sharpness = damping, sharpness
        self._sharpest = math.pi * (1 - _FLAT) * terms * earliest / period
        # f is real, so the last variable needs no negative frequencies.
        self._orders = [np.arange(1 - terms, terms)] * (len(transform.speeds) - 1)
        self._orders.append(np.arange(terms))
        nodes = [
            tilt + (damping + 2j * math.pi * orders) / (period * speed)
            for speed, tilt, orders in zip(
                transform.speeds, transform.tilts, self._orders, strict=True
            )
        ]
        samples, sizes = transform.sample(*nodes)
        self._samples = samples * np.where(self._orders[-1], 2, 1)
        self._noise = 2 * EPSILON * float(np.linalg.norm(sizes))

    @property
    def blur(self) -> float:
        """The distance in t beyond which a jump or kink does not show."""
        return self._sharpness * self._period / (math.pi * (1 - _FLAT) * self._terms)

    def __call__(self, times: Reals, part: float = 1.0) -> Reals:
        """f from that part of the terms: a row for each version of the transform."""
        window = _window(self._terms, part, min(self._sharpness, part * self._sharpest))
        waves = [
            window[np.abs(orders), None]
            * np.exp(2j * math.pi / self._period * np.outer(orders, times))
            for orders in self._orders
        ]
        sums = self._samples @ waves[-1]
        if len(waves) == 2:
            sums = (sums * waves[0]).sum(axis=1)
        return np.asarray(sums.real * self._scale(times))

    def truncation(self, times: Reals) -> Reals:
        """An estimate of the error that the window leaves, from two shorter windows.

        Right on a jump all windows agree on its midpoint, so the points beside each time count too.
        """
        shortest = min(max(self._sharpness / self._sharpest, 0.6), _SHORTER)
        beside = self._period / self._terms * np.array([-0.4, 0, 0.4])
        points = np.add.outer(beside, times).ravel()
        full = self(points)[0]
        misses = [np.abs(self(points, part)[0] - full) for part in (shortest, (1 + shortest) / 2)]
        return np.asarray(4 * np.reshape(misses, (-1, len(times))).max(axis=0))

    def rounding(self, times: Reals) -> Reals:
        return self._noise * self._scale(times)

    def aliasing(self, times: Reals, values: Reals) -> Reals:
        """A bound on what the later periods add to these values, if H falls in each variable."""
        transform = self._transform
        later = transform.height * np.exp(-transform.decay * times) if transform.decay else values
        return np.asarray(len(transform.speeds) * math.exp(-self._damping) * np.abs(later))

    def _scale(self, times: Reals) -> Reals:
        speeds = self._transform.speeds
        growth = len(speeds) * self._damping / self._period - self._transform.decay
        return np.asarray(np.exp(growth * times) / math.prod(self._period * c for c in speeds))


def terms_needed(sharpness: float, period_over_time: float) -> int:
    """Enough terms to keep the jump at t = 0 out of the blur, also with a shorter window."""
    return math.ceil(sharpness * period_over_time / (math.pi * (1 - _FLAT) * _SHORTER))


@lru_cache(256)
def _window(terms: int, part: float, sharpness: float) -> Reals:
    """Weights that fall from 1 to 0 by the integral of exp(sharpness sqrt(1 - x^2)).

    That is nearly the narrowest blur for its band (Barnett, Magland and af Klinteberg, 2019).
    """
    x = 2 * ((np.arange(terms) + 0.5) / (part * terms) - _FLAT) / (1 - _FLAT) - 1
    bell = np.where(np.abs(x) < 1, np.exp(sharpness * (np.sqrt(np.maximum(1 - x**2, 0)) - 1)), 0)
    return np.asarray(np.cumsum(bell[::-1])[::-1] / bell.sum())
