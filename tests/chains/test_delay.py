import math

import pytest

from solvers import solve
from tests.chains.systems import batches, continuous, split


def delay(model, system, **options):
    return solve(model, "delay", {"system": system, "method": "chain", **options})


def test_the_queue_with_priority_has_an_exponential_delay():
    times, quantiles = [0, 0.3, 5, 18], [1e-12, 0.5, 1 - 1e-12]
    system = continuous([0.3, 0.1], [2, 1], 1)
    result = delay("continuous-gps", system, times=times, quantiles=quantiles).result
    assert result.exceedance[0] == pytest.approx([math.exp(-1.7 * t) for t in times], 1e-9, 0)
    assert result.quantiles[0] == pytest.approx([-math.log1p(-q) / 1.7 for q in quantiles], 1e-9, 0)


@pytest.mark.parametrize("model", ["gps", "alternating"])
def test_the_mean_follows_from_littles_law(model):
    system = {"arrivals": split(batches(3, 0.4), 0.6), "weight": 0.45}
    means = solve(model, "moments", {"system": system}).result.mean_delay
    assert delay(model, system).result.mean == pytest.approx(means, 1e-9)


def test_a_queue_without_arrivals_has_no_delay():
    answer = delay("continuous-gps", continuous([0, 0.5], [1, 1], 0.9), times=[1])
    assert answer.result.mean == (None, pytest.approx(2, 1e-9))
    assert answer.result.exceedance[0] is None
    assert "mean.0" in {warning.field for warning in answer.warnings}
