"""Many small linear systems at once, against LAPACK."""

import numpy as np
import pytest

from solvers.numerics.small_systems import solve_each


@pytest.mark.parametrize("size", [1, 2, 5, 9])
def test_every_system_is_solved_even_where_a_pivot_is_tiny_or_zero(size):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(3, 200, size, size)) + 1j * rng.normal(size=(3, 200, size, size))
    if size > 1:
        matrices[0, :, 0, 0], matrices[1, :, 0, 0] = 0, 1e-13
    right_side = rng.normal(size=size)
    expected = np.linalg.solve(matrices, right_side)
    assert solve_each(matrices, right_side) == pytest.approx(expected, rel=1e-10)
