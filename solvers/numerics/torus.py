"""Coefficients of a generating function of two variables, by the trapezoid rule on a torus."""

import math
from collections.abc import Callable

import numpy as np
from scipy.fft import fft, next_fast_len

from solvers import progress
from solvers.numerics.arrays import EPSILON, Reals, Values
from solvers.schema import Pair

# Aliased terms are damped by exp(-36), about 2e-16.
_ALIAS_EXPONENT = 36.0
_CHUNK = 1 << 16

Rows = Callable[[slice], tuple[Values, Reals]]
OnGrid = Callable[[Values, Values], Rows]
"""Takes w1 = 1 - z1 and w2 = 1 - z2 along the two circles. Its result takes a slice of w1, and
gives the values at those rows of the grid and their absolute errors."""


def torus_coefficients(
    on_grid: OnGrid, wanted: Pair[Values], limit: Pair[float], points_per_index: float = 16
) -> tuple[Reals, Reals]:
    """The coefficients of z1^i z2^j, i and j running over `wanted`, and their absolute errors.

    The coefficients must be real, and the series must converge up to log |z| = `limit`. The torus
    lies just within that, so the coefficients that dominate there keep their relative accuracy.
    Rounding grows by up to exp(36 / points_per_index) along each axis.
    """
    sizes = [
        2 * next_fast_len(math.ceil(points_per_index * (int(indices.max()) + 2) / 2))
        for indices in wanted
    ]
    # Unequal offsets keep the grid off the diagonal, on which kernels of symmetric systems vanish.
    logs = limit[0] - _ALIAS_EXPONENT / sizes[0], limit[1] - 1.03 * _ALIAS_EXPONENT / sizes[1]
    angles = [2 * math.pi * (np.arange(size) + 0.5) / size for size in sizes]
    upper = angles[0][: sizes[0] // 2]
    rows = on_grid(-np.expm1(logs[0] + 1j * upper), -np.expm1(logs[1] + 1j * angles[1]))
    shift = np.exp(-1j * math.pi * wanted[1] / sizes[1])
    partial = np.empty((len(upper), len(wanted[1])), complex)
    noise, step = 0.0, max(1, _CHUNK // sizes[1])
    for start in range(0, len(upper), step):
        progress.report(start / len(upper))
        values, errors = rows(slice(start, start + step))
        partial[start : start + step] = fft(values, axis=1)[:, wanted[1]] * shift
        noise += float(errors.sum() + 6 * EPSILON * np.abs(values).sum())
    sums = fft(partial, n=sizes[0], axis=0)[wanted[0]]
    sums *= np.exp(-1j * math.pi * wanted[0] / sizes[0])[:, None]
    with np.errstate(over="ignore", invalid="ignore"):  # such entries belong to another torus
        scale = np.exp(-np.add.outer(logs[0] * wanted[0], logs[1] * wanted[1]))
        scale *= 2 / (sizes[0] * sizes[1])
        return sums.real * scale, noise * scale
