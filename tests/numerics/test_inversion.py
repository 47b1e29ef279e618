import math

import numpy as np
import pytest
from scipy import stats

from solvers.accuracy import ErrorLedger
from solvers.numerics.inversion import Inverse, Transform
from solvers.numerics.survival import Survival
from solvers.numerics.torus import torus_coefficients


def negative_binomial(shape, decay):
    return Transform(
        lambda s: (np.expm1(-decay) / np.expm1(-decay - s)) ** shape, decay, lattice=True
    )


def gamma_tail(shape, rate):
    return Transform(lambda s: (1 - (rate / (rate + s)) ** shape) / s, rate, lattice=False)


@pytest.mark.parametrize("decay", [1e-5, 0.01, 1.0, 8.0])
@pytest.mark.parametrize("shape", [0.5, 1.0, 3.0])
def test_far_probabilities_keep_their_relative_digits(shape, decay):
    levels = np.unique(np.floor(np.array([0, 0.1, 1, 10, 100, 600]) / decay))
    values, errors = Inverse(negative_binomial(shape, decay), 1e-11)(levels)
    truth = stats.nbinom.pmf(levels, shape, -math.expm1(-decay))
    assert values == pytest.approx(truth, rel=1e-10, abs=0)
    assert (errors < 1e-10 * truth).all()


@pytest.mark.parametrize("rate", [1e-9, 1.0, 1e6])
@pytest.mark.parametrize("shape", [0.5, 1.0, 4.0])
def test_laplace_inversion_gives_gamma_tails_and_quantiles(shape, rate):
    survival, ledger = Survival.of(gamma_tail(shape, rate), 1e-10), ErrorLedger(1e-10)
    times = np.array([300, 0, 1e-8, 0.3, 5, 1e9]) / rate
    law, quantiles = stats.gamma(shape, scale=1 / rate), [0.01, 0.5, 1 - 2**-40]
    assert survival.exceedance(times, "", ledger) == pytest.approx(law.sf(times), rel=1e-10, abs=0)
    assert survival.quantiles(quantiles, ledger) == pytest.approx(law.ppf(quantiles), rel=1e-10)
    assert ledger.worst < 1e-9


def test_a_quantile_that_ties_counts_as_met():
    halving = Transform(lambda s: 0.5 / (1 - 0.5 * np.exp(-s)), math.log(2), lattice=True)
    quantiles = [0.4, 0.5, 0.75, 0.7500001, 1 - 2**-30]
    assert Survival.of(halving, 1e-9).quantiles(quantiles, ErrorLedger(1e-9)) == [0, 0, 1, 2, 29]


def test_a_jump_is_reported_as_an_error_and_not_hidden():
    step = Transform(lambda s: -np.expm1(-s) / s, 1.0, lattice=False)
    values, errors = Inverse(step, 1e-9)([0.999, 1.001])
    assert (np.abs(values - [1, 0]) <= errors).all()


def test_torus_gives_the_coefficients_of_a_product():
    def on_grid(w1, w2):
        def rows(part):
            values = np.outer(1 / (1 + 9 * w1[part]), 1 / (1 + 0.01 * w2))
            return values, 1e-16 * np.abs(values)

        return rows

    i, j = np.arange(5), np.array([0, 3, 40])
    values, errors = torus_coefficients(on_grid, (i, j), (math.log(10 / 9), math.log(101)))
    truth = np.outer(0.1 * 0.9**i, 100 / 101 * 101.0**-j)
    assert values == pytest.approx(truth, rel=1e-12, abs=0)
    assert (np.abs(values - truth) <= 3 * errors).all()
