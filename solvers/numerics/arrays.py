"""Array types, and elementary functions that keep their digits near zero."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]
Reals: TypeAlias = NDArray[np.float64]
Values: TypeAlias = NDArray[Any]
"""Real or complex, in double or extended precision: the result follows the argument."""

EPSILON = float(np.finfo(float).eps)


def log1p(x: Values) -> Values:
    """log(1 + x). NumPy's complex version forms 1 + x first, which loses a small x."""
    with np.errstate(divide="ignore", over="ignore"):  # log 0 = -inf is meant
        if not np.iscomplexobj(x):
            return np.asarray(np.log1p(x))
        growth = x.real * (2 + x.real) + x.imag**2
        result = np.empty_like(x)
        result.real = np.log1p(np.maximum(growth, -1)) / 2
        result.imag = np.arctan2(x.imag, 1 + x.real)
        if (far := (growth < -0.5) | (growth > 1e100)).any():
            result[far] = np.log(1 + x[far])
        return result
