import math

import numpy as np
import pytest

from solvers import solve
from solvers.errors import LimitError
from tests.planning import at, example

COUNTS = [
    {"type": "poisson", "mean": 0.3},
    {"type": "bernoulli", "mean": 0.8},
    {"type": "binomial", "n": 2, "mean": 1.2},
    {"type": "negative_binomial", "shape": 0.5, "mean": 0.3},
    {"type": "geometric", "mean": 0.3},
    {"type": "shifted_geometric", "mean": 1.3},
    {"type": "table", "probabilities": [0.9, 0, 0, 0.1]},
]
ARRIVALS = [
    *({"type": "independent", "streams": [count, COUNTS[0]]} for count in COUNTS),
    *({"type": "split", "total": count, "fraction": 0.45} for count in COUNTS),
    *({"type": "identical", "each": count} for count in COUNTS),
    {"type": "table", "probabilities": [[0.7, 0.1], [0.1, 0.05], [0.03, 0.02]]},
    {"type": "table", "probabilities": [[1 - 1e-4], [1e-4]]},
]
DURATIONS = [
    {"type": "gamma", "shape": 2, "mean": 1},
    {"type": "lognormal", "cv": 2, "mean": 1},
    {"type": "uniform", "low": 0.5, "high": 1},
    {"type": "hyperexponential", "probabilities": [0.5, 0.5], "means": [1, 2]},
    {"type": "empirical", "samples": [0, 1, 4]},
]


@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_arrival_scale_multiplies_the_rates_and_agrees_with_headroom(arrivals):
    system = {"arrivals": arrivals}
    rates = np.array(at("parallel", system, "arrival_scale", 1).rates)
    for factor in (0, 1e-9, 0.3, 1.1, 2, 3.7):
        scaled = at("parallel", system, "arrival_scale", factor)
        assert scaled.rates == pytest.approx(factor * rates, rel=1e-13, abs=0)
    headroom = solve("parallel", "stability", {"system": system}).result.headroom
    assert at("parallel", system, "arrival_scale", headroom).load == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize("factor", [0.4, 2.6])
def test_a_table_of_poisson_counts_scales_like_the_named_law(factor):
    def poisson(mean):
        return [math.exp(-mean) * mean**k / math.factorial(k) for k in range(20)]

    table = {"type": "table", "probabilities": np.outer(poisson(0.2), poisson(0.1)).tolist()}
    scaled = at("parallel", {"arrivals": table}, "arrival_scale", factor).arrivals.masses(9, 9)
    expected = np.outer(poisson(0.2 * factor), poisson(0.1 * factor))[:9, :9]
    assert scaled == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_table_that_would_outgrow_its_limit_is_refused():
    with pytest.raises(LimitError, match="256 entries"):
        at("parallel", {"arrivals": ARRIVALS[-2]}, "arrival_scale", 1e30)


@pytest.mark.parametrize("duration", DURATIONS)
def test_service_speed_keeps_the_shape_of_a_service_time(duration):
    model = "time-limited-polling"
    system = example(model, service_times=[duration, duration])
    slow, fast = (at(model, system, "service_speed", speed) for speed in (1, 4))
    for order in (1, 2, 3):
        expected = slow.service_times[1].moment(order) / 4**order
        assert fast.service_times[1].moment(order) == pytest.approx(expected)
    assert fast.mean_visit_times == slow.mean_visit_times
