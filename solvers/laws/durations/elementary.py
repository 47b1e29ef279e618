"""Service times whose transforms have closed forms."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.laws.counts import require_unit_sum
from solvers.laws.durations.base import LARGEST_EXPONENT, ByMean, DurationLaw, common_span
from solvers.numerics.arrays import Reals, Values, log1p
from solvers.numerics.residuals import Atoms, Residual, exponential_remainder, shifted
from solvers.schema import NonNegative, Positive, Probability

MAX_PHASES = 100


def exponential_residual(y: Values) -> Residual:
    value = 1 / (1 + y)
    return Residual(value, y * value)


class Exponential(ByMean):
    type: Literal["exponential"]

    def moment(self, order: int) -> float:
        return math.factorial(order) * self.mean**order

    def residual(self, s: Values) -> Residual:
        return exponential_residual(self.mean * s)

    @property
    def reach(self) -> float:
        return 1 / self.mean

    @property
    def memoryless(self) -> bool:
        return True


class Deterministic(ByMean):
    type: Literal["deterministic"]

    def moment(self, order: int) -> float:
        return self.mean**order

    def residual(self, s: Values) -> Residual:
        return exponential_remainder(self.mean * s)

    @property
    def reach(self) -> float:
        return LARGEST_EXPONENT / self.mean

    @property
    def atoms(self) -> Atoms:
        return Atoms(np.array([self.mean]), np.ones(1), self.mean)

    @property
    def span(self) -> float:
        return self.mean


class Gamma(ByMean):
    type: Literal["gamma"]
    shape: Annotated[float, Field(strict=True, ge=1e-6, le=1e12)]
    """1 / cv^2. A whole number gives the Erlang law with that many stages."""

    def moment(self, order: int) -> float:
        return self.mean**order * math.prod(1 + k / self.shape for k in range(order))

    def residual(self, s: Values) -> Residual:
        logarithm = log1p(s * (self.mean / self.shape))
        outer = exponential_remainder(self.shape * logarithm)
        inner = exponential_remainder(-logarithm)
        value = outer.transform / inner.transform
        return Residual(value, outer.deficit - value * inner.deficit)

    def complement(self, s: Values) -> Values:
        return np.asarray(-np.expm1(-self.shape * log1p(s * (self.mean / self.shape))))

    @property
    def reach(self) -> float:
        return -self.shape / self.mean * math.expm1(-LARGEST_EXPONENT / self.shape)

    @property
    def memoryless(self) -> bool:
        return self.shape == 1

    def seconds_per_point(self, frequency: float) -> float:
        return 4e-7


class Uniform(DurationLaw):
    type: Literal["uniform"]
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(
                f"low ({self.low:g}) must be below high ({self.high:g}); "
                "a constant time has the type deterministic"
            )
        return self

    @property
    def expected(self) -> float:
        return (self.low + self.high) / 2

    @property
    def least(self) -> float:
        return self.low

    @property
    def breakpoints(self) -> Reals:
        return np.array([self.low, self.high])

    def moment(self, order: int) -> float:
        return sum(self.low**k * self.high ** (order - k) for k in range(order + 1)) / (order + 1)

    def residual(self, s: Values) -> Residual:
        width = self.high - self.low
        return shifted(exponential_remainder(width * s, order=2), width / 2, self.low, s)

    @property
    def reach(self) -> float:
        return LARGEST_EXPONENT / self.high

    @property
    def span(self) -> float:
        return common_span(np.array([self.low, self.high]))

    def seconds_per_point(self, frequency: float) -> float:
        return 3e-7


class Hyperexponential(DurationLaw):
    type: Literal["hyperexponential"]
    probabilities: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=MAX_PHASES)]
    """The chance of each phase; they sum to 1."""
    means: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_PHASES)]
    """The mean of each phase's exponential time."""

    @model_validator(mode="after")
    def _one_mean_per_probability(self) -> Self:
        if len(self.probabilities) != len(self.means):
            raise ValueError(
                f"there are {len(self.probabilities)} probabilities but {len(self.means)} means"
            )
        require_unit_sum(self.probabilities)
        return self

    @cached_property
    def _phases(self) -> tuple[tuple[float, float], ...]:
        total = math.fsum(self.probabilities)
        pairs = zip(self.probabilities, self.means, strict=True)
        return tuple((chance / total, mean) for chance, mean in pairs if chance)

    @property
    def expected(self) -> float:
        return self.moment(1)

    def moment(self, order: int) -> float:
        return math.factorial(order) * math.fsum(p * mean**order for p, mean in self._phases)

    def residual(self, s: Values) -> Residual:
        chances, means = np.array(self._phases).T
        each, shares = exponential_residual(np.outer(s, means)), chances * means / self.expected
        return Residual(each.transform @ shares, each.deficit @ shares)

    def complement(self, s: Values) -> Values:
        return np.asarray(sum(chance * s / (s + 1 / mean) for chance, mean in self._phases))

    @property
    def reach(self) -> float:
        return 1 / max(mean for _, mean in self._phases)

    @property
    def memoryless(self) -> bool:
        return len({mean for _, mean in self._phases}) == 1

    def seconds_per_point(self, frequency: float) -> float:
        return 1e-7 + 3e-8 * len(self.means)
