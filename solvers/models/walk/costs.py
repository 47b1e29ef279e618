"""Predicted seconds for each metric of a walk, with or without a fit of its boundary functions."""

from solvers.metrics.delay import DelayOptions
from solvers.metrics.distribution import DistributionOptions
from solvers.metrics.tail import TailOptions
from solvers.metrics.transform import TransformOptions
from solvers.models.walk.walk import Walk
from solvers.schema import Options


def moments(walk: Walk, options: Options, fitted: bool) -> float:
    return 0.003


def distribution(walk: Walk, options: DistributionOptions, fitted: bool) -> float:
    return 0.003


def tail(walk: Walk, options: TailOptions, fitted: bool) -> float:
    return 0.003


def delay(walk: Walk, options: DelayOptions, fitted: bool) -> float:
    return 0.003


def transform(walk: Walk, options: TransformOptions, fitted: bool) -> float:
    return 0.003
