"""`service_speed` in slotted models, where no service takes less than a slot."""

import pytest

from solvers import solve
from tests.planning import codes, measure, plan, target
from tests.walk.asking import poisson


def alone(model, rate, **more):
    """Queue 1 with a server to itself."""
    return {"arrivals": poisson(rate, 0)} | ({} if model == "parallel" else {"weight": 1}) | more


@pytest.mark.parametrize("model", ["parallel", "alternating", "gps"])
@pytest.mark.parametrize(
    # At a load of 1/2 the mean length is load (2 - load) / (2 - 2 load) = 3/4, and the mean delay
    # is 3/2 slots, each a third of a posted one.
    "wanted",
    [target(1, "mean_length", 0.75), target(1, "mean_delay", 0.5)],
)
def test_a_faster_server_of_one_slot_has_shorter_slots(model, wanted):
    answer = plan(model, alone(model, 1.5), "service_speed", [0, 100], wanted)
    assert 3 < answer.result.best < 3.00001
    assert answer.result.slots_per_slot == answer.result.best
    assert answer.result.system.rates[0] == pytest.approx(1.5 / answer.result.best)
    assert codes(answer) == ["slots-rescaled"]


def test_gps_keeps_its_slots_while_a_service_probability_can_rise():
    system = alone("gps", 0.2, service_probabilities=[0.25, 1])
    # With probability p the mean delay is (2 - rate) / (2 (p - rate)).
    answer = plan("gps", system, "service_speed", [1, 4], target(1, "mean_delay", 3))
    assert answer.result.best == pytest.approx(2, rel=2e-6)
    assert (answer.result.slots_per_slot, answer.warnings) == (1, ())
    beyond = plan("gps", system, "service_speed", [1, 40], target(1, "mean_delay", 19 / 36)).result
    assert (beyond.best, beyond.slots_per_slot) == pytest.approx((8, 2), rel=2e-6)


@pytest.mark.parametrize("model", ["parallel", "alternating", "gps"])
def test_a_delay_quantile_is_met_in_the_posted_slots_and_only_just(model):
    system = {"arrivals": poisson(0.9, 0.6)} | ({} if model == "parallel" else {"weight": 0.6})
    wanted = target(2, "delay_quantile", 2, quantile=0.99)
    result = plan(model, system, "service_speed", [0.5, 20], wanted).result
    assert result.measures == [measure(model, result.system, wanted) / result.best]
    assert result.measures[0] <= 2
    speed = result.best * 0.99999
    slower = system | {"arrivals": poisson(0.9 / speed, 0.6 / speed)}
    assert measure(model, slower, wanted) / speed > 2


def test_a_sweep_says_how_long_each_row_s_slots_are():
    system = alone("gps", 0.2, service_probabilities=[0.5, 0.5])
    vary = [{"parameter": "service_speed", "values": [1, 2, 4]}]
    answer = solve("gps", "sweep", {"system": system, "metric": "stability", "vary": vary})
    assert [row.slots_per_slot for row in answer.result.rows] == [1, 1, 2]
    assert [row.result.load for row in answer.result.rows] == pytest.approx([0.4, 0.2, 0.1])
    assert codes(answer) == ["slots-rescaled"]
    assert answer.result.csv().splitlines()[-1].endswith(",2.0")
