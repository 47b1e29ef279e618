import pytest
from pydantic import ValidationError

from solvers import solve
from tests.planning import example, plan, target

MODEL = "continuous-gps"
SYSTEM = {"arrival_rates": [0.5, 0.3], "service_rates": [1, 1], "weight": 0.5}
LENGTH = {"measure": "mean_length"}


@pytest.mark.parametrize(
    ("cost", "least"),
    [
        # The total length is 4 at any weight; with priority, queue 1 has 1 and queue 2 has 3/7.
        ("mean_length", 4),
        ([LENGTH], 4),
        ({"mean_length": 2}, 8),
        (LENGTH | {"queue": 2}, 3 / 7),
        ({"terms": [LENGTH | {"queue": 1, "coefficient": 5}]}, 5),
        (LENGTH | {"weights": [2, 1]}, 5),
        ({"mean_length": [1, 2]}, 4 + 3 / 7),
    ],
)
def test_a_cost_in_short_matches_the_formula(cost, least):
    result = plan(MODEL, SYSTEM, "weight", [0, 1], minimize=cost).result
    assert result.cost == pytest.approx(least)


def test_a_shared_delay_is_counted_once():
    model = "shorter-queue-polling"
    system = example(model, arrival_rate=0.5, service_rate=1)
    result = plan(model, system, "service_rate", [1, 2], minimize="mean_delay").result
    assert result.cost == pytest.approx(1 / 1.5)


@pytest.mark.parametrize(
    "more", [{"weights": [1]}, {"weights": [1, 2], "queue": 1}, {"weight": 1, "coefficient": 2}]
)
def test_a_cost_with_two_readings_is_refused(more):
    with pytest.raises(ValidationError):
        plan(MODEL, SYSTEM, "weight", [0, 1], minimize=LENGTH | more)


def test_one_entry_needs_no_list_and_options_may_be_gathered():
    vary, wanted = [{"parameter": "weight", "bounds": [1, 1]}], target(1, "mean_length", 2)
    result = solve(MODEL, "plan", {"system": SYSTEM, "vary": vary, "targets": wanted}).result
    assert result.measures == [pytest.approx(1)]

    body = {"system": SYSTEM, "metric": "tail", "options": {"levels": [2]}}
    body["vary"] = {"parameter": "weight", "values": [1]}
    (row,) = solve(MODEL, "sweep", body).result.rows
    assert row.result.exceedance[0] == [pytest.approx(0.5**3)]
    with pytest.raises(ValidationError):
        solve(MODEL, "sweep", body | {"levels": [3]})
