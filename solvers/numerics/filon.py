"""Fourier integrals at any frequency, from one piecewise-polynomial fit of the integrand.

On each panel the integrand is a Legendre series, and the integral of P_k(x) exp(i a x) over
[-1, 1] is 2 i^k j_k(a) with j_k the spherical Bessel function. So the cost does not grow with the
frequency, and the error is that of the fit. Panels grow geometrically away from 0 and are halved
where the series has not died out. The integrand itself must not oscillate without end.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_legendre

from solvers import progress
from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.numerics.collocation import spread

_ORDER = 24
# At this ratio a singularity near 0 leaves the last Legendre coefficient at rounding level.
_GROWTH = 2.5
_MAX_PANELS = 1500
_CHUNK = 1 << 14

_NODES = roots_legendre(_ORDER)[0]
_TO_SERIES = np.linalg.inv(legvander(_NODES, _ORDER - 1))
_DEGREES = np.arange(_ORDER)
# The value and first two derivatives of each Legendre polynomial at 1.
_AT_END = np.cumprod(
    [_DEGREES**0, _DEGREES * (_DEGREES + 1) / 2, (_DEGREES - 1) * (_DEGREES + 2) / 4], axis=0
)
_FINE_NODES, _FINE_WEIGHTS = (half[20:] for half in roots_legendre(40))
_FINE_RULE = _FINE_WEIGHTS[:, None] * legvander(_FINE_NODES, _ORDER - 1)


def _moments(a: Reals) -> Values:
    """i^k j_k(a) for k below the order, along a new last axis."""
    moments = np.empty((*a.shape, _ORDER), complex)
    slow = a < _ORDER
    phases = a[slow][:, None] * _FINE_NODES
    moments[slow, 0::2] = np.cos(phases) @ _FINE_RULE[:, 0::2]
    moments[slow, 1::2] = 1j * (np.sin(phases) @ _FINE_RULE[:, 1::2])
    if not slow.all():
        fast = a[~slow]  # here the upward recurrence is stable
        bessel = np.empty((_ORDER, len(fast)))
        bessel[0] = np.sin(fast) / fast
        bessel[1] = (bessel[0] - np.cos(fast)) / fast
        for k in range(1, _ORDER - 1):
            bessel[k + 1] = (2 * k + 1) / fast * bessel[k] - bessel[k - 1]
        moments[~slow] = bessel.T * 1j**_DEGREES
    return moments


class FourierIntegral:
    """Re of the integral of g(x) exp(i x t) over x from 0 to `end`, divided by pi.

    `integrand` returns a row per point: its value, then any replicas. Its nearest singularity is
    about `scale` from 0. With `unbounded`, the integral goes on to infinity, which needs
    t x `end` to be large. `noise` is the relative size of rounding in the integrand.
    """

    def __init__(
        self,
        integrand: Callable[[Reals], Values],
        scale: float,
        end: float,
        widest: float = math.inf,
        unbounded: bool = False,
        noise: float = 0.0,
    ) -> None:
        self._unbounded = unbounded
        self._noise = max(noise, 1e-12)
        edges = [0.0, min(scale, widest, end)]
        while edges[-1] < end:
            edges.append(min(edges[-1] * _GROWTH, edges[-1] + widest, end))
        self._fit(integrand, np.array(edges))

    def _fit(self, integrand: Callable[[Reals], Values], edges: Reals) -> None:
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        strikes = np.zeros(len(middles))
        kept: list[tuple[Reals, Reals, Values, Reals]] = []
        count, mass = len(middles), 0.0
        while len(middles):
            progress.checkpoint()
            points = middles[:, None] + halves[:, None] * _NODES
            series = _TO_SERIES @ integrand(points.ravel()).reshape(*points.shape, -1)
            sizes = np.abs(series[..., 0])
            largest, last = sizes.max(axis=1), sizes[:, -3:].max(axis=1)
            mass = mass or float(halves @ largest)
            # Coefficients that have stopped falling are the integrand's noise, or a small ripple.
            level = (last > sizes[:, 12:15].max(axis=1) / 30) & (last < 1e-4 * largest)
            # Far above the noise it is more likely a faint singularity, as lattice batches leave.
            excess = last / (self._noise * largest + 1e-300)
            strikes += level * np.select([excess < 1, excess < 30], [3, 1], 0.25)
            split = (halves * last > 8 * EPSILON * mass) & (strikes < 3) & (count < _MAX_PANELS)
            errors = np.where(level, 2, 1) * last + 2 * EPSILON * largest
            kept.append((middles[~split], halves[~split], series[~split], errors[~split]))
            count += int(np.count_nonzero(split))
            quarters = halves[split] / 2
            middles = np.concatenate((middles[split] - quarters, middles[split] + quarters))
            halves, strikes = np.tile(quarters, 2), np.tile(strikes[split], 2)
        self._middles, self._halves, self._series, self._errors = (
            np.concatenate(part) for part in zip(*kept, strict=True)
        )

    def __call__(self, t: Reals) -> tuple[Reals, Reals]:
        """The integrals and their absolute errors."""
        chunks = np.array_split(t, 1 + len(t) * len(self._halves) // _CHUNK)
        values, errors = zip(*map(self._integrate, chunks), strict=True)
        return np.concatenate(values), np.concatenate(errors)

    def _integrate(self, t: Reals) -> tuple[Reals, Reals]:
        progress.checkpoint()
        t = t[:, None]
        weights = 2 * self._halves * np.exp(1j * t * self._middles)
        moments = _moments(t * self._halves) * weights[..., None]
        series = self._series.reshape(-1, self._series.shape[-1])
        totals = moments.reshape(len(t), len(series)) @ series
        errors = (2 * self._halves / (1 + t * self._halves / _ORDER)) @ self._errors
        if self._unbounded:
            # The rest of the line, integrated by parts three times.
            last = np.argmax(self._middles)
            half, end = self._halves[last], self._middles[last] + self._halves[last]
            terms = (1j / (t * half)) ** np.arange(1, 4) * half * np.exp(1j * t * end)
            derivatives = _AT_END @ self._series[last]
            totals += terms @ derivatives
            errors += np.abs(terms[:, 2] * derivatives[2, 0]) * 3 / (t[:, 0] * end)
        return totals[:, 0].real / math.pi, errors / math.pi + spread(totals.real) / math.pi
