import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from solvers.models.shorter_queue_polling.hyperbola import Hyperbola
from solvers.models.shorter_queue_polling.panels import panels_up_to
from tests.shorter_queue_polling.truth import answer, delay_tails, joint_law

LOADS = [1e-6, 0.35, 0.9, 0.9999]


@pytest.mark.parametrize(
    ("load", "size", "latest"), [(1e-6, 8, 36), (0.05, 20, 46), (0.3, 50, 112)]
)
def test_tails_match_a_tagged_customer_down_to_1e_minus_15(load, size, latest):
    times = np.geomspace(1e-9, latest, 60)
    delay, wait = delay_tails(joint_law(load, size), load, times)
    found = answer("delay", load, times=times.tolist())
    assert delay[-1] < 1e-15
    assert found.relative_error < 1e-10
    bound = {"rtol": 3 * found.relative_error, "atol": 3e-15 * found.relative_error}
    np.testing.assert_allclose(found.result.exceedance, delay, **bound)
    np.testing.assert_allclose(found.result.busy_queue_wait.exceedance, wait, **bound)


@pytest.mark.parametrize("load", LOADS)
def test_tails_integrate_to_the_means(load):
    nodes, weights = leggauss(16)
    edges = np.append(0, np.geomspace(0.1, 200 / (1 - load) ** 2, 50))
    widths = np.diff(edges)[:, None] / 2
    times, weights = (edges[:-1, None] + widths * (1 + nodes)).ravel(), (widths * weights).ravel()
    result = answer("delay", load, times=times.tolist()).result
    assert result.mean == pytest.approx(1 / (1 - load), rel=1e-15)
    for law in (result, result.busy_queue_wait):
        assert weights @ law.exceedance == pytest.approx(law.mean, rel=1e-11, abs=0)
        assert min(law.exceedance) >= 0
        assert (np.diff(law.exceedance) <= 0).all()


@pytest.mark.parametrize("load", LOADS)
def test_quantiles_return_their_probability(load):
    quantiles = [0.01, 0.5, 0.99, 1 - 1e-7, 1 - 1e-15]
    found = answer("delay", load, quantiles=quantiles)
    assert found.relative_error < 1e-9
    for quantile, time in zip(quantiles, found.result.quantiles, strict=True):
        back = answer("delay", load, times=[time])
        assert back.relative_error < 1e-9
        assert back.result.exceedance[0] == pytest.approx(1 - quantile, rel=1e-8, abs=0)


def test_a_tiny_quantile_is_not_rounded_to_zero():
    tiniest, tiny = answer("delay", 0.9, quantiles=[1e-25, 5e-6]).result.quantiles
    # Only an arrival to an empty system can leave so soon.
    assert tiniest == pytest.approx(1e-24, rel=1e-13, abs=0)
    assert 1 - answer("delay", 0.9, times=[tiny]).result.exceedance[0] == pytest.approx(5e-6, 1e-8)


def test_the_waits_given_what_an_arrival_finds():
    load, size = 0.4, 50
    law = joint_law(load, size)
    x, y = np.indices(law.shape)
    # The mean rest of a visit from each state, by value iteration on the rules.
    visit = np.zeros((size + 2, size + 2))
    for _ in range(1500):
        joined = np.where(x <= y, visit[1:, :-1], visit[:-1, 1:])
        visit[1:-1, :-1] = (1 + load * joined[1:] + visit[:-2, :-1]) / (1 + load)
    result = answer("delay", load).result
    shorter = np.average(x, weights=law * (x <= y))
    longer = np.average(visit[:-1, 1:] + y, weights=law * (x > y))
    assert result.mean_wait_server_at_shorter == pytest.approx(shorter, rel=1e-12)
    assert result.mean_wait_server_at_longer == pytest.approx(longer, rel=1e-12)


def test_times_scale_with_the_time_unit():
    plain = answer("delay", 0.95, times=[3, 700], quantiles=[0.9]).result
    fast = answer("delay", 0.95, 1e6, times=[3e-6, 7e-4], quantiles=[0.9]).result
    for one, other in ((plain, fast), (plain.busy_queue_wait, fast.busy_queue_wait)):
        assert other.exceedance == pytest.approx(one.exceedance, rel=1e-10, abs=0)
        assert [1e6 * other.mean, 1e6 * other.quantiles[0]] == pytest.approx(
            [one.mean, one.quantiles[0]], rel=1e-10
        )
    longer = plain.mean_wait_server_at_longer
    assert 1e6 * fast.mean_wait_server_at_longer == pytest.approx(longer, rel=1e-10)


def test_extreme_times():
    found = answer("delay", 0.9999, times=[0, 1e-30, 1e30])
    assert found.result.exceedance == pytest.approx([1, 1, 0], rel=1e-13, abs=0)


def test_panels_sum_like_the_whole_numbers():
    panels = panels_up_to(1e6)
    terms = 1 / (panels.nodes * (panels.nodes + 1))
    ends = (panels.starts + panels.widths)[:, None]
    remainders = np.einsum("pij,pj->pi", panels.remainders, terms)
    assert ends[-1] > 1e6
    np.testing.assert_allclose(remainders * ends, ends / panels.nodes - 1, rtol=1e-13, atol=1e-14)


def test_the_hyperbola_inverts_a_branch_point_over_twelve_decades():
    def transform(s):
        return s**-0.5, 1e-15 * np.abs(s) ** -0.5

    times = np.geomspace(1e-6, 1e6, 25)
    values, errors = Hyperbola(transform, latest=1e6, earliest=1)(times)
    assert (np.abs(values - (np.pi * times) ** -0.5) < 3 * errors).all()
    assert (errors < 1e-13 * values).all()
