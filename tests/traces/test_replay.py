import numpy as np
import pytest

from solvers import SolverError, catalog
from tests.simulation import outside
from tests.traces import fitted, log_of, markov_log, poisson, replayed, warned

SMALL = log_of([0, 1], [0.5], [[2, 1], [1]])


@pytest.mark.parametrize(
    ("model", "options", "mean_delay"),
    [
        # Both busy from 0.5 at half speed: queue 2 leaves at 2.5, queue 1 at 3 and 4.
        ("continuous-gps", {"weight": 0.5}, [3, 2]),
        ("continuous-gps", {"weight": 1}, [2, 3.5]),
        ("continuous-gps", {"weight": 0, "capacity": 2}, [1.25, 0.5]),
        # The third to come finds a tie and joins the server's queue, so the second leaves last.
        ("shorter-queue-polling", {}, (2 + 2 + 3.5) / 3),
    ],
)
def test_delays_worked_by_hand(model, options, mean_delay):
    assert replayed(model, SMALL, **options)["result"]["trace"]["mean_delay"] == pytest.approx(
        mean_delay
    )


def test_slotted_priority_worked_by_hand():
    text = log_of([0, 0, 4], [0, 1])
    trace = replayed("gps", text, slot_length=1, weight=1, levels=[1], times=[2])["result"]["trace"]
    assert trace["mean_delay"] == pytest.approx([4 / 3, 3])
    assert trace["mean"] == pytest.approx([4 / 6, 6 / 6])
    assert trace["exceedance"] == [[1 / 6], [2 / 6]]
    assert trace["delay"]["exceedance"] == [[0], [1]]


def test_one_queue_follows_lindleys_recursion():
    rng = np.random.default_rng(3)
    times = poisson(rng, 1, 30_000).round(9)
    services = rng.lognormal(-0.7, 1, len(times)).round(9)
    free, delays = 0.0, []
    for time, service in zip(times, services, strict=True):
        free = max(free, time) + service
        delays.append(free - time)
    text = log_of(times, [], [services, []])
    delay = replayed("continuous-gps", text, times=[5], quantiles=[0.9])["result"]["trace"]["delay"]
    assert delay["mean"] == [pytest.approx(np.mean(delays), rel=1e-9), None]
    assert delay["exceedance"][0] == [pytest.approx(np.mean(np.array(delays) > 5))]
    assert delay["quantiles"][0] == [pytest.approx(np.quantile(delays, 0.9), rel=0.008)]


@pytest.mark.parametrize("model", catalog.MODELS)
def test_traffic_that_suits_the_model_agrees_with_it(model):
    text = markov_log(seconds=4000, means=(0.08, 0.08))
    answer = replayed(model, text, levels=[2], times=[0.3, 3], quantiles=[])
    result = answer["result"]
    assert result["system"] == fitted(model, text)["result"]["system"]
    doubled = _scaled(result["half_width"], 2.5)
    assert not list(outside(result["trace"], doubled, result["model"]))
    assert ("model-differs", None) not in warned(answer)


def _scaled(value, factor):
    if isinstance(value, dict):
        return {key: _scaled(inner, factor) for key, inner in value.items()}
    return (
        [_scaled(inner, factor) for inner in value] if isinstance(value, list) else value * factor
    )


def test_bursts_show_as_a_difference():
    rng = np.random.default_rng(4)
    bursts = np.concatenate([start + poisson(rng, 30, 5) for start in range(0, 1000, 50)])
    answer = replayed(
        "continuous-gps", log_of(poisson(rng, 2, 1000), bursts), capacity=10, weight=1
    )
    differences = [w for w in answer["warnings"] if w["code"] == "model-differs"]
    assert [warning["field"] for warning in differences] == ["model.mean_delay.1"]
    assert differences[0]["details"]["ratio"] > 10


@pytest.mark.parametrize("model", ["gps", "continuous-gps"])
def test_counts_are_spread_over_their_intervals(model):
    counts = np.random.default_rng(5).poisson((30, 20), (500, 2))
    text = "queue1,queue2\n" + "".join(f"{a},{b}\n" for a, b in counts)
    result = replayed(model, text, interval=10, capacity=10)["result"]
    assert result["trace"]["mean_delay"] == pytest.approx(result["model"]["mean_delay"], rel=0.1)


def test_an_overloaded_log_is_replayed_with_no_model():
    answer = replayed("parallel", log_of(np.arange(0, 50, 0.5), [0]), slot_length=1)
    assert answer["result"]["model"] is None
    assert answer["result"]["trace"]["mean_delay"] == [26, 1]
    assert {("unstable", None), ("model-unavailable", None)} <= warned(answer)


@pytest.mark.parametrize(
    ("model", "options", "field"),
    [
        ("alternating", {"weight": 1}, "weight"),
        (
            "time-limited-polling",
            {"mean_visit_times": "1e-9,1e-9", "capacity": 0.01},
            "mean_visit_times",
        ),
    ],
)
def test_a_replay_that_would_never_end_is_refused(model, options, field):
    with pytest.raises(SolverError) as refusal:
        replayed(model, SMALL, **options)
    assert refusal.value.field == field
