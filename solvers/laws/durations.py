"""Laws of service times."""

import math
from typing import Annotated, Literal

from pydantic import Field

from solvers.schema import LARGEST, Frozen, NonNegative, Positive, Probability


class _ByMean(Frozen):
    mean: Positive

    @property
    def expected(self) -> float:
        return self.mean


class Exponential(_ByMean):
    type: Literal["exponential"]


class Deterministic(_ByMean):
    type: Literal["deterministic"]


class Gamma(_ByMean):
    type: Literal["gamma"]
    shape: Positive


class Weibull(_ByMean):
    type: Literal["weibull"]
    shape: Positive


class Pareto(_ByMean):
    type: Literal["pareto"]
    shape: Annotated[float, Field(strict=True, gt=1, le=LARGEST)]


class Lognormal(_ByMean):
    type: Literal["lognormal"]
    cv: Positive


class Uniform(Frozen):
    type: Literal["uniform"]
    low: NonNegative
    high: Positive

    @property
    def expected(self) -> float:
        return (self.low + self.high) / 2


class Hyperexponential(Frozen):
    type: Literal["hyperexponential"]
    probabilities: tuple[Probability, ...]
    means: tuple[Positive, ...]

    @property
    def expected(self) -> float:
        return math.fsum(p * m for p, m in zip(self.probabilities, self.means, strict=True))


class Empirical(Frozen):
    type: Literal["empirical"]
    samples: tuple[NonNegative, ...]

    @property
    def expected(self) -> float:
        return math.fsum(self.samples) / len(self.samples)


Duration = Annotated[
    Exponential
    | Deterministic
    | Gamma
    | Weibull
    | Pareto
    | Lognormal
    | Uniform
    | Hyperexponential
    | Empirical,
    Field(discriminator="type"),
]
