"""Many small linear systems at once.

LAPACK takes them one by one, and for a few unknowns its overhead is most of the time. Gaussian
elimination on whole arrays is several times faster.
"""

import numpy as np

from solvers.numerics.arrays import Values

# With more unknowns or fewer systems, LAPACK is as fast.
_MOST_UNKNOWNS, _FEWEST_SYSTEMS = 8, 300
# Elimination keeps the order of the rows. A pivot this much below an entry under it is unsafe.
_LARGEST_MULTIPLIER = 10.0


def solve_each(matrices: Values, right_sides: Values) -> Values:
    """x with A x = b, for the matrices A and the vectors b along the last axes."""
    size, shape = matrices.shape[-1], matrices.shape[:-1]
    matrices = matrices.reshape(-1, size, size)
    right_sides = np.broadcast_to(right_sides, shape).reshape(-1, size)
    solved = np.empty(right_sides.shape, np.result_type(matrices, right_sides))
    left = np.ones(len(matrices), bool)
    if size <= _MOST_UNKNOWNS and len(matrices) >= _FEWEST_SYSTEMS:
        solved, left = _eliminated(matrices, right_sides)
    solved[left] = np.linalg.solve(matrices[left], right_sides[left, :, None])[..., 0]
    return solved.reshape(shape)


def _eliminated(matrices: Values, right_sides: Values) -> tuple[Values, Values]:
    """The solutions, and which of them are unsafe."""
    count, size = right_sides.shape
    table = np.empty((size, size + 1, count), complex)
    table[:, :size], table[:, size] = matrices.transpose(1, 2, 0), right_sides.T
    safe = np.ones(count, bool)
    with np.errstate(all="ignore"):  # a zero pivot is unsafe
        for k in range(size):
            heights = np.abs(table[k:, k])
            safe &= _LARGEST_MULTIPLIER * heights[0] > heights.max(axis=0)
            table[k, k + 1 :] *= np.reciprocal(table[k, k])
            table[k + 1 :, k + 1 :] -= table[k + 1 :, k, None] * table[k, k + 1 :]
        solved = table[:, size]
        for k in range(size - 1, 0, -1):
            solved[:k] -= table[:k, k] * solved[k]
    return solved.T, ~safe
