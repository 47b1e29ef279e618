"""Confidence intervals for smooth functions of sums, from batches that are nearly independent.

A statistic is computed from all batches, and again with each left out. The spread of the latter
gives its standard error (the jackknife), and Student's t the interval. Autocorrelation within a
batch needs no model, as it shows in the spread between batches.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from solvers.numerics.arrays import Reals


class Jackknife:
    def __init__(self, batch_sizes: Sequence[int], confidence: float) -> None:
        sizes = np.array(batch_sizes, float)
        # Satterthwaite's count, as batches of unequal size tell less than as many equal ones.
        freedom = sizes.sum() ** 2 / (sizes**2).sum() - 1
        self.multiplier = float(stdtrit(freedom, (1 + confidence) / 2))

    def half_width(self, statistic: Reals) -> float:
        """For a statistic of `resampled` sums. NaN if it rests on a single batch."""
        others = statistic[1:]
        return self.multiplier * math.sqrt(len(others) - 1) * float(np.std(others))


def resampled(rows: ArrayLike) -> Reals:
    """Each column's sum over the batches, followed by its sums with one batch left out."""
    table = np.asarray(rows, float)
    total = table.sum(axis=0)
    return np.asarray(np.vstack((total, total - table)).T)


def ratio(top: Reals, bottom: Reals) -> Reals:
    """NaN where nothing was seen."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)
