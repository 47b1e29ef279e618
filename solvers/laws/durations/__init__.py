"""Laws of service times: their moments and Laplace transforms."""

from typing import Annotated

from pydantic import Field

from solvers.laws.durations.base import DurationLaw
from solvers.laws.durations.elementary import (
    Deterministic,
    Exponential,
    Gamma,
    Hyperexponential,
    Uniform,
)
from solvers.laws.durations.empirical import MAX_SAMPLES, Empirical
from solvers.laws.durations.skewed import Lognormal, Pareto, Weibull

__all__ = [
    "MAX_SAMPLES",
    "Deterministic",
    "Duration",
    "DurationLaw",
    "Empirical",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "Lognormal",
    "Pareto",
    "Uniform",
    "Weibull",
]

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
