"""Inversion of functions with jumps and kinks, whose transforms have closed forms."""

import numpy as np
import pytest

from solvers.numerics.fourier_series import FourierSeries, RayTransform
from solvers.numerics.frequencies import Extent
from solvers.numerics.series_reading import SeriesReader


def read(transform, extent, time, breakpoints):
    series = FourierSeries(transform, time, 5 * time, extent, damping=20, sharpness=26)
    reading = SeriesReader(series, breakpoints)(np.array([time]))
    return reading.values[0], reading.errors[0]


def twice(values):
    return np.array([values, values]), np.abs(values)


def halved_at(*jumps):
    """exp(-t), halved at the first of two jumps and 0 from the second on."""

    def sample(s):
        return twice((1 - sum(np.exp(-(s + 1) * jump) for jump in jumps) / 2) / (s + 1))

    return RayTransform((1.0,), (0.0,), 1.0, sample)


@pytest.mark.parametrize(("time", "part"), [(1 - 1e-9, 1), (1, 0.5), (1.0003, 0.5), (0.998, 1)])
def test_a_listed_jump_is_sharp_however_close_it_is(time, part):
    value, error = read(halved_at(1, 3), Extent(2000, 60), time, np.array([1.0, 3]))
    assert abs(value - part * np.exp(-time)) <= error < 1e-6


@pytest.mark.parametrize(
    ("jumps", "listed"), [((1 - 1e-4, 3), []), ((1 - 1e-11, 1 + 1e-11), [1 - 1e-11, 1 + 1e-11])]
)
def test_jumps_that_are_not_listed_or_cannot_be_told_apart_show_as_error(jumps, listed):
    value, error = read(halved_at(*jumps), Extent(2000, 60), 1, np.array(listed))
    assert abs(value - np.exp(-1) / 2) <= error


@pytest.mark.parametrize("share", [0.1, 0.8])
@pytest.mark.parametrize("time", [1.9, 2.07])
def test_strips_resolve_a_slanted_kink_that_a_square_of_as_many_points_does_not(share, time):
    """H(a, t) = exp(-a) max(2 - a - (1 - share) t, 0), on the ray a = share t."""
    speed = 1 - share

    def sample(s, u, blocks):
        x = np.concatenate([s[block].ravel() for block in blocks]) + 1
        y = np.concatenate([np.repeat(u[: len(block)], block.shape[1]) for block in blocks]) / speed
        ramp_x, ramp_y = ((np.exp(-2 * z) - 1 + 2 * z) / z**2 for z in (x, y))
        return twice((ramp_x - ramp_y) / (y - x) / speed)

    transform = RayTransform((share, 1.0), (0.0, 0.0), 2.0, sample, kink_speed=speed)
    expected = np.exp(-share * time) * max(2 - time, 0)
    value, error = read(transform, Extent(2000, 60), time, None)
    assert abs(value - expected) <= error < 1e-5
    assert read(transform, Extent(600, 600), time, None)[1] > 10 * error
