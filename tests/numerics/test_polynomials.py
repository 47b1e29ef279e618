import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval, polyval2d

from solvers.numerics.polynomials import in_one, in_two

SHAPES = [((), ()), ((), (300,)), ((20,), ()), ((5,), (5,)), ((9000,), (9000,)), ((7, 1), (30,))]


@pytest.mark.parametrize("dtype", [float, complex, np.longdouble, np.clongdouble])
@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize("degrees", [(1, 1), (3, 12)])
def test_every_way_of_summing_agrees_with_numpy(dtype, shapes, degrees):
    rng = np.random.default_rng(1)
    turn = 0.6 + 0.8j if np.dtype(dtype).kind == "c" else -1
    table = rng.random(degrees)
    z1, z2 = (np.asarray(turn * rng.random(shape), dtype) for shape in shapes)
    for got, want in (
        (in_two(table, z1, z2), polyval2d(*np.broadcast_arrays(z1, z2), table)),
        (in_one(table[0], z2), polyval(z2, table[0])),
    ):
        assert (got.shape, got.dtype) == (np.shape(want), dtype)
        assert np.abs(got - want).max() <= 50 * np.finfo(dtype).eps
