import numpy as np
import pytest
from scipy.special import erfcx

from solvers.models.time_limited_polling.heavy_traffic import mittag_leffler
from tests.time_limited.systems import LAWS, alone, ask, assert_within, codes, pareto
from tests.time_limited.truth import mp


@pytest.mark.parametrize(
    ("law", "limit", "closeness"),
    [
        (LAWS["deterministic"], "exponential", 1e-6),
        (LAWS["lognormal"], "exponential", 1e-6),
        (pareto(1.3), "mittag-leffler", 1e-6),
        (pareto(1.6), "mittag-leffler", 1e-3),
    ],
)
def test_the_exact_workload_tends_to_the_limit(law, limit, closeness):
    system = alone(law, 1 - 1e-8)
    found = ask("heavy-traffic", system, levels=[0.1, 0.5, 1])
    levels = (np.array([0.1, 0.5, 1]) / found.result.contraction[0]).tolist()
    exact = ask("workload", system, levels=levels).result.exceedance[0]
    assert found.result.limit[0] == limit
    assert ("approximation", None) in codes(found)
    assert_within(found.result.scaled_exceedance[0], exact, closeness)
    assert_within(
        ask("heavy-traffic", system, levels=levels).result.exceedance[0], exact, closeness
    )


def test_at_shape_two_the_limit_is_reached_like_one_over_a_logarithm():
    gaps = []
    for spare in (1e-3, 1e-12):
        system = alone(pareto(2), 1 - spare)
        level = 1 / ask("heavy-traffic", system).result.contraction[0]
        gaps.append(abs(ask("workload", system, levels=[level]).result.exceedance[0][0] - 1 / np.e))
    assert gaps[1] < gaps[0] / 2.5


def test_mittag_leffler_function():
    y = np.array([0, 1e-9, 0.3, 1, 2.5, 40, 1e9])
    values, errors = mittag_leffler(0.5, y)
    assert (np.abs(values - erfcx(y)) <= errors + 1e-16 * values).all()
    assert (errors < 1e-11 * values).all()
    for order in (0.05, 0.98):
        series = mp.fsum((-mp.mpf(0.8)) ** k * mp.rgamma(1 + order * k) for k in range(200))
        assert_within(mittag_leffler(order, np.array([0.8]))[0], [float(series)], 1e-12)


def test_no_contraction_without_arrivals():
    answer = ask("heavy-traffic", alone(pareto(1.5), 0), levels=[1])
    assert answer.result.contraction[0] is answer.result.exceedance[0] is None
    assert ("undefined", "contraction.0") in codes(answer)
