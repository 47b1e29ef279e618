"""Laplace inversion in one or two variables, by a Fourier series with a smooth window.

The trapezoid rule on the Bromwich lines gives the Fourier series of the function, damped and
repeated with some period (Abate and Whitt, 1995; Choudhury, Lucantoni and Whitt, 1994). Fading its
terms out blurs the function over a width that shrinks as terms are added. That converges
exponentially at any point where the function is smooth, whatever it does elsewhere.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.frequencies import FLAT, Extent, Frequencies, Window, falling
from solvers.numerics.sharpening import Sharpening

# A series is checked against a window that is at most this part of its own.
_SHORTER = 0.87
# A version of the transform, and the parts of the terms and of the breadth that are summed.
_Variant = tuple[int, float, float]
_WHOLE = 0, 1.0, 1.0


@dataclass(frozen=True)
class RayTransform:
    """The Laplace transform of H, for the function f(t) = H(c1 t) or H(c1 t, c2 t)."""

    speeds: tuple[float, ...]
    """The c_i."""
    tilts: tuple[float, ...]
    """Numbers g_i <= 0 with H(x) <= `height` times exp(sum of g_i x_i)."""
    height: float
    sample: Callable[..., tuple[Values, Reals]]
    """Two versions of the transform, a row for each, and the size of the terms that went into each
    value. It takes the nodes of each variable, and with two also `Frequencies.blocks`."""
    kink_speed: float = 1.0
    """H(x1, x2) may have kinks where x1, x2 or x1 + `kink_speed` x2 is constant."""

    @property
    def decay(self) -> float:
        """A rate at which f falls, at least."""
        return -sum(speed * tilt for speed, tilt in zip(self.speeds, self.tilts, strict=True))


class FourierSeries:
    """f on a range of t well inside `period`.

    The later periods are damped by exp(-`damping`), and rounding grows by exp(`damping` t /
    `period`) for each variable. The blur's tails are exp(-`sharpness`) of its peak. Only times
    from `earliest` on may be asked.
    """

    def __init__(
        self,
        transform: RayTransform,
        earliest: float,
        period: float,
        extent: Extent,
        damping: float,
        sharpness: float,
    ) -> None:
        self._transform, self._earliest, self._period = transform, earliest, period
        self._extent, self._damping, self._sharpness = extent, damping, sharpness
        speeds = transform.speeds
        self._frequencies = Frequencies(extent, len(speeds), speeds[0] / transform.kink_speed)
        nodes = [
            tilt + (damping + 2j * math.pi * orders) / (period * speed)
            for speed, tilt, orders in zip(
                speeds, transform.tilts, self._frequencies.axes, strict=True
            )
        ]
        blocks = self._frequencies.blocks
        samples, sizes = transform.sample(*nodes, blocks) if blocks else transform.sample(*nodes)
        self._noise = 2 * EPSILON * float(np.linalg.norm(sizes))
        # Along the ray only the sum of the orders counts, and not its sign, as f is real.
        orders = self._frequencies.total_orders
        self._orders, self._samples = np.abs(orders), np.where(orders < 0, samples.conj(), samples)
        self._coefficients: dict[_Variant, Values] = {}

    @property
    def blur(self) -> float:
        """The distance in t beyond which a jump or kink does not show."""
        return self._sharpness * self._period / (math.pi * (1 - FLAT) * self._extent.terms)

    def __call__(self, times: Reals, version: int = 0) -> Reals:
        """f, from that version of the transform."""
        return np.asarray(self._sums(times, [(version, 1.0, 1.0)])[0])

    def truncation(self, times: Reals) -> Reals:
        """An estimate of the error that more terms would lessen."""
        parts = self._shorter(self._extent.terms)
        return 4 * self._misses(times, self._extent.terms, [(0, part, 1.0) for part in parts])

    def narrowness(self, times: Reals) -> Reals:
        """An estimate of the error that broader strips would lessen."""
        if len(self._frequencies.blocks) < 2:
            return np.zeros(len(times))
        parts = self._shorter(self._extent.breadth)
        return 4 * self._misses(times, self._extent.breadth, [(0, 1.0, part) for part in parts])

    def disagreement(self, times: Reals) -> Reals:
        """An estimate of the error in the transform itself, from its second version."""
        return 2 * self._misses(times, self._extent.breadth, [(1, 1.0, 1.0)])

    @cached_property
    def sharpening(self) -> Sharpening | None:
        """None if the blur's shape is unknown: in a square, it depends on a kink's direction."""
        if self._frequencies.is_square:
            return None
        terms = self._extent.terms
        parts = 1.0, self._shorter(terms)[0]
        full, short = (falling(terms, self._window(part, terms))[:terms] for part in parts)
        detail = self._coefficients_of(_WHOLE) - self._coefficients_of((0, parts[1], 1.0))
        return Sharpening(self._period, self.blur, full, full - short, detail)

    def _shorter(self, terms: int) -> tuple[float, float]:
        """Two parts of a window, which still keep the jump at t = 0 out of the blur."""
        shortest = min(max(self._sharpness / self._sharpest(terms), 0.6), _SHORTER)
        return shortest, (1 + shortest) / 2

    def _window(self, part: float, terms: int) -> Window:
        return Window(part, min(self._sharpness, self._sharpest(part * terms)))

    def _sharpest(self, terms: float) -> float:
        return math.pi * (1 - FLAT) * terms * self._earliest / self._period

    def _misses(self, times: Reals, terms: int, others: list[_Variant]) -> Reals:
        """How far the others are from the whole series, at each time or just beside it.

        At the time itself they may agree by chance, and on a jump all give its midpoint.
        """
        points = np.add.outer(self._period / terms * np.array([-0.4, 0, 0.4]), times).ravel()
        sums = self._sums(points, [_WHOLE, *others])
        return np.asarray(np.abs(sums[1:] - sums[0]).reshape(-1, len(times)).max(axis=0))

    def _sums(self, times: Reals, variants: list[_Variant]) -> Reals:
        coefficients = np.array([self._coefficients_of(variant) for variant in variants])
        phases = 2j * math.pi / self._period * np.outer(np.arange(coefficients.shape[1]), times)
        return np.asarray((coefficients @ np.exp(phases)).real * self.scale(times))

    def _coefficients_of(self, variant: _Variant) -> Values:
        if variant not in self._coefficients:
            version, *parts = variant
            along, across = map(self._window, parts, self._extent)
            terms = self._samples[version] * self._frequencies.weights(along, across)
            real, imaginary = (np.bincount(self._orders, x) for x in (terms.real, terms.imag))
            end = None if self._frequencies.is_square else self._extent.terms
            self._coefficients[variant] = (real + 1j * imaginary)[:end]
        return self._coefficients[variant]

    def rounding(self, times: Reals) -> Reals:
        return self._noise * self.scale(times)

    def aliasing(self, times: Reals, values: Reals) -> Reals:
        """A bound on what the later periods add to these values, if H falls in each variable."""
        transform = self._transform
        later = transform.height * np.exp(-transform.decay * times) if transform.decay else values
        return np.asarray(len(transform.speeds) * math.exp(-self._damping) * np.abs(later))

    def scale(self, times: Reals) -> Reals:
        """f over the periodic function that the coefficients describe."""
        speeds = self._transform.speeds
        growth = len(speeds) * self._damping / self._period - self._transform.decay
        return np.asarray(np.exp(growth * times) / math.prod(self._period * c for c in speeds))


def terms_needed(sharpness: float, period_over_time: float) -> int:
    """Enough terms to keep the jump at t = 0 out of the blur, also with a shorter window."""
    return math.ceil(sharpness * period_over_time / (math.pi * (1 - FLAT) * _SHORTER))
