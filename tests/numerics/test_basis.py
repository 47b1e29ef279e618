import numpy as np
import pytest

from solvers.numerics.basis import RationalBasis, graded_poles
from solvers.numerics.collocation import collocate, spread


def test_taylor_coefficients_match_a_cauchy_integral():
    basis = RationalBasis(np.array([3.0, 1.0, 0.5]), [0.3 + 0.9j, 0.2 + 2j])
    circle = 0.1 * np.exp(2j * np.pi * np.arange(64) / 64)
    expected = (circle ** -np.arange(4)[:, None]) @ basis.at(circle) / 64
    assert basis.taylor() == pytest.approx(expected.real, rel=1e-10, abs=1e-11)


@pytest.mark.parametrize(("step", "accuracy"), [(0.4, 1e-3), (0.15, 1e-11)])
def test_replicas_show_the_error_of_a_fit_across_six_decades(step, accuracy):
    basis = RationalBasis(np.concatenate((np.ones(12), graded_poles(1e-6, step))))
    s = 1j * basis.nodes(basis.size)
    values = np.sqrt((s + 1e-6) / (s + 1))
    fit = collocate(basis.at(s) / np.abs(values)[:, None], values / np.abs(values))
    slopes = basis.taylor()[1] @ fit.coefficients
    truth = 1e-3 * (1e6 - 1) / 2
    assert abs(slopes[0] - truth) < min(accuracy * truth, 3 * spread(slopes))


def test_the_outer_contour_passes_a_pole_on_the_unit_circle():
    basis = RationalBasis(np.concatenate((np.ones(11), graded_poles(1e-4, 0.16))))
    log_z, weights = basis.contour(level=6, laps=5)
    z, inner, outer = np.exp(log_z), np.exp(0.01j), 1.001
    assert weights @ (z / (z - inner) / (outer - z)) == pytest.approx(
        1 / (outer - inner), rel=1e-10
    )
