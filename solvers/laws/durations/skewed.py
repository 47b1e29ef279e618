"""Service times that may have heavy tails, and whose transforms need quadrature.

On the negative axis a heavy-tailed transform has an imaginary part, often far below rounding in
the real part, that decides the far tail of a queue. It is found separately, as an integral of a
positive function along the path of steepest descent.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaincc, ndtr

from solvers.laws.durations.base import LARGEST_EXPONENT, ByMean
from solvers.laws.durations.elementary import exponential_residual
from solvers.numerics.arrays import EPSILON, Reals, Values, log1p
from solvers.numerics.bent_paths import Density, Path, over_descent
from solvers.numerics.residuals import Residual, shifted

_STEP = 0.07
# In log x. The lognormal's two saddle points meet at 1, where steepest descent breaks down.
_LOGNORMAL_CORNER = 1.5


class _Skewed(ByMean):
    @abstractmethod
    def _off_axis(self, s: Values) -> Residual: ...

    @abstractmethod
    def _jump(self, u: Reals) -> Reals:
        """-Im b(-u + i0)."""

    def residual(self, s: Values) -> Residual:
        value, deficit = self._off_axis(s)
        on_axis = s.imag == 0
        value.imag[on_axis] = deficit.imag[on_axis] = 0
        if self.heavy_tailed and (on_cut := on_axis & (s.real < 0)).any():
            u = -s.real[on_cut]
            deficit.imag[on_cut] = self._jump(u) / (self.mean * u)
            value.imag[on_cut] = -deficit.imag[on_cut]
        return Residual(value, deficit)

    @property
    def heavy_tailed(self) -> bool:
        return True

    @property
    def rounding(self) -> float:
        return 32 * EPSILON

    def seconds_per_point(self, frequency: float) -> float:
        return 2e-6


@dataclass(frozen=True)
class _UnitWeibull(Density):
    shape: float

    @property
    def mean(self) -> float:
        return math.gamma(1 + 1 / self.shape)

    def logarithm(self, w: Values) -> Values:
        return np.asarray(math.log(self.shape) + self.shape * w - np.exp(self.shape * w))

    def log_saddle(self, u: Reals) -> Reals:
        """The log of the size of u x - x^shape where that is stationary."""
        k = self.shape
        return np.asarray(math.log(abs(1 - k)) + k / (k - 1) * np.log(np.maximum(u, 1e-300) / k))

    def tilt(self, saddle: float) -> float:
        """The u whose saddle has this size."""
        k = self.shape
        return float(k * (saddle / abs(1 - k)) ** ((k - 1) / k))

    def variants(self, s: Values) -> Reals:
        saddle = self.log_saddle(-s.real)
        if self.shape < 1:
            return np.asarray(saddle < math.log(100), float)  # past that the saddle adds nothing
        return np.asarray(np.clip(np.ceil((saddle - math.log(self.shape / 5)) / math.log(4)), 0, 4))

    def path(self, direction: float, variant: int) -> Path:
        k = self.shape
        low, high = -40 / k, (9 - math.log(min(abs(1 - k), 1))) / k
        if k > 1:  # a strong tilt narrows the integrand
            dip = min(0.75 * direction, math.pi / 4) / k / 2**variant
            return Path(low, high, 0.1 / k / 2**variant, dip, dip)
        final = direction * min(0.75, 1 / (1 + k))
        dip = min(final, math.pi / 4 / k)
        if not variant or dip == final:
            return Path(low, high, _STEP, dip, dip)
        return Path(low, high, _STEP / 3, dip, final, corner=-math.log(1 - k) / k - 1)


class Weibull(_Skewed):
    type: Literal["weibull"]
    shape: Annotated[float, Field(strict=True, ge=0.1, le=1000)]
    """P(B > x) = exp(-(x / scale)^shape); below 1 the tail is heavy."""

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    def moment(self, order: int) -> float:
        return self.scale**order * math.gamma(1 + order / self.shape)

    def _off_axis(self, s: Values) -> Residual:
        if self.memoryless:
            return exponential_residual(self.mean * s)
        return _UnitWeibull(self.shape).residual(self.scale * s)

    def _jump(self, u: Reals) -> Reals:
        k, u = self.shape, u * self.scale
        saddle = np.exp(np.minimum(_UnitWeibull(k).log_saddle(u), 7))[:, None]

        def integrand(angle: Reals) -> Reals:
            sine, rest = np.sin(angle), np.sin((1 - k) * angle)
            # sin(k angle) / (k sin(angle)) - 1, in a form that survives k near 1.
            excess = (1 - k - 2 * np.sin((1 - k) * angle / 2) ** 2 - rest / np.tan(angle)) / k
            height = saddle / (1 - k) * np.exp(k / (1 - k) * np.log1p(excess))
            turning = rest / ((1 - k) * sine * np.sin(k * angle)) - 1 / np.tan(k * angle)
            rise = k * (1 + excess) * height * (sine * turning + np.cos(angle))
            return np.asarray(rise * np.exp(-height * rest / sine))

        return over_descent(integrand, 1 / np.sqrt(k * saddle[:, 0]))

    @property
    def reach(self) -> float:
        if self.memoryless:
            return 1 / self.mean
        saddle = 1.0 if self.heavy_tailed else LARGEST_EXPONENT
        return _UnitWeibull(self.shape).tilt(saddle) / self.scale

    @property
    def memoryless(self) -> bool:
        return self.shape == 1

    @property
    def heavy_tailed(self) -> bool:
        return self.shape < 1

    def residual_tail(self, x: Reals) -> Reals:
        return np.asarray(gammaincc(1 / self.shape, (x / self.scale) ** self.shape))

    def seconds_per_point(self, frequency: float) -> float:
        return 2e-6 * min(max(self.shape, 1), 6)


@dataclass(frozen=True)
class _UnitLomax(Density):
    """P(X > x) = (1 + x / shape)^-shape."""

    shape: float

    @property
    def mean(self) -> float:
        return self.shape / (self.shape - 1)

    @property
    def tail_index(self) -> float:
        return self.shape

    def logarithm(self, w: Values) -> Values:
        return np.asarray(w - (self.shape + 1) * log1p(np.exp(w) / self.shape))

    def path(self, direction: float, variant: int) -> Path:
        final = 0.75 * direction
        return Path(-40, 240, _STEP, min(final, math.pi / 4), final, math.log(1.5 * self.shape))


class Pareto(_Skewed):
    type: Literal["pareto"]
    shape: Annotated[float, Field(strict=True, gt=1, le=1e6)]
    """P(B > x) = (x0 / x)^shape from x0 on. Moments of order `shape` and above are infinite."""

    @property
    def least(self) -> float:
        """x0."""
        return self.mean * (self.shape - 1) / self.shape

    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return self.least**order * self.shape / (self.shape - order)

    def _off_axis(self, s: Values) -> Residual:
        excess = _UnitLomax(self.shape).residual(self.least / self.shape * s)
        return shifted(excess, self.mean / self.shape, self.least, s)

    def _jump(self, u: Reals) -> Reals:
        return math.pi * np.exp(self.shape * np.log(u * self.least) - math.lgamma(self.shape))

    @property
    def reach(self) -> float:
        # The heaviest tails have no digits to gain on the left, and too sharp a branch point.
        return min(self.shape / 2, LARGEST_EXPONENT) / self.least if self.shape > 1.5 else 0.0

    @property
    def span(self) -> float:
        return self.least

    def residual_tail(self, x: Reals) -> Reals:
        beyond = (self.least / np.maximum(x, self.least)) ** (self.shape - 1) / self.shape
        return np.asarray(beyond + np.maximum(self.least - x, 0) / self.mean)


@dataclass(frozen=True)
class _UnitLognormal(Density):
    sigma: float

    @property
    def mean(self) -> float:
        return math.exp(self.sigma**2 / 2)

    def logarithm(self, w: Values) -> Values:
        return -((w / self.sigma) ** 2) / 2 - math.log(self.sigma * math.sqrt(2 * math.pi))

    def path(self, direction: float, variant: int) -> Path:
        sigma, final = self.sigma, 0.75 * direction
        high = max(2 * sigma**2 + 10 * sigma, min(40 * sigma, 7))
        step, dip = min(sigma / 5, _STEP), min(final, 1.5 * sigma)
        return Path(-10 * sigma, high, step, dip, final, _LOGNORMAL_CORNER, min(sigma, 1) / 2)


class Lognormal(_Skewed):
    type: Literal["lognormal"]
    cv: Annotated[float, Field(strict=True, ge=1e-6, le=1e4)]
    """The standard deviation over the mean."""

    @property
    def sigma(self) -> float:
        """The standard deviation of log B."""
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def median(self) -> float:
        return self.mean / math.hypot(1, self.cv)

    def moment(self, order: int) -> float:
        return self.mean**order * (1 + self.cv**2) ** math.comb(order, 2)

    def _off_axis(self, s: Values) -> Residual:
        return _UnitLognormal(self.sigma).residual(self.median * s)

    def _jump(self, u: Reals) -> Reals:
        variance = self.sigma**2
        level = -np.log(u * self.median * variance)

        def integrand(angle: Reals) -> Reals:
            along = _less_its_log(level[:, None] + np.log(angle / np.sin(angle)))
            exponent = along * angle / np.tan(angle) + (angle**2 - along**2) / 2
            return np.asarray(np.exp(exponent / variance) / math.sqrt(math.tau * variance))

        return over_descent(integrand, self.sigma / np.sqrt(_less_its_log(level) - 1))

    @property
    def reach(self) -> float:
        at_corner = _LOGNORMAL_CORNER * math.exp(-_LOGNORMAL_CORNER) / self.sigma**2
        return min(at_corner, LARGEST_EXPONENT) / self.median

    def residual_tail(self, x: Reals) -> Reals:
        score = np.log(np.maximum(x, 1e-300) / self.median) / self.sigma
        return np.asarray(np.maximum(ndtr(self.sigma - score) - x / self.mean * ndtr(-score), 0))


def _less_its_log(level: Reals) -> Reals:
    """The x above 1 with x - log x = level, by Newton's method."""
    x = level + np.log(level) + 0.35 / level
    for _ in range(4):
        x -= (x - np.log(x) - level) / (1 - 1 / x)
    return np.asarray(x)
