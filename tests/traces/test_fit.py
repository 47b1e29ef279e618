import numpy as np
import pytest

from solvers import SolverError, catalog, solve
from tests.traces import fitted, log_of, markov_log, poisson, warned

MARKOV = markov_log()


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize("model", catalog.MODELS)
def test_poisson_traffic_draws_no_warning_and_its_system_can_be_posted(model, rng):
    answer = fitted(model, log_of(poisson(rng, 4, 1000), poisson(rng, 2, 1000)), capacity=10)
    result = answer["result"]
    assert answer["warnings"] == []
    assert result["arrival_rates"] == pytest.approx([4, 2], rel=answer["relative_error"] * 1.5)
    load = solve(model, "stability", {"system": result["system"]}).result.load
    assert load == result["load"] == pytest.approx(0.4 if model == "parallel" else 0.6, rel=0.05)


def test_service_times_give_the_service_rates():
    answer = fitted("continuous-gps", MARKOV, weight=0.25, capacity=2)
    system = answer["result"]["system"]
    assert system["service_rates"] == pytest.approx([20, 2 / 0.15], rel=0.04)
    assert (system["weight"], answer["warnings"]) == (0.25, [])


def test_slotted_gps_takes_geometric_service_from_the_means():
    system = fitted("gps", MARKOV, slot_length=0.01)["result"]["system"]
    assert system["service_probabilities"] == pytest.approx([0.1, 1 / 15], rel=0.04)


def test_joint_table_counts_each_slot_and_the_empty_ones():
    text = log_of([0.0, 0.05, 0.3, 0.7], [0.09, 0.3, 0.35, 0.9])
    result = fitted("parallel", text, slot_length=0.1)["result"]
    assert result["system"]["arrivals"]["probabilities"] == [
        [0.6, 0.1, 0],
        [0.1, 0, 0.1],
        [0, 0.1, 0],
    ]
    assert result["arrival_rates"] == pytest.approx([4, 4])


def test_counts_fill_the_table_when_a_slot_is_whole_intervals():
    text = "queue1,queue2\n" + "1,0\n0,0\n1,1\n0,0\n" * 30
    for slot, table in (1, [[0.5, 0], [0.25, 0.25]]), (2, [[0, 0], [0.5, 0.5]]):
        system = fitted("parallel", text, interval=1, slot_length=slot)["result"]["system"]
        assert system["arrivals"]["probabilities"] == table
    finer = fitted("parallel", text, interval=1, slot_length=0.1)["result"]["system"]["arrivals"]
    assert [stream["mean"] for stream in finer["streams"]] == pytest.approx([0.05, 0.025])


@pytest.mark.parametrize(
    ("law", "draw"),
    [
        ("deterministic", lambda rng, size: np.full(size, 0.05)),
        ("exponential", lambda rng, size: rng.exponential(0.05, size)),
        ("gamma", lambda rng, size: rng.gamma(4, 0.01, size)),
        ("lognormal", lambda rng, size: rng.lognormal(-3.5, 0.7, size)),
        ("empirical", lambda rng, size: rng.choice([0.01, 0.2], size) * (1 + rng.pareto(3, size))),
    ],
)
def test_service_law_is_recognised_and_keeps_two_moments(law, draw, rng):
    times = poisson(rng, 2, 3000)
    services = draw(rng, len(times))
    system = fitted("time-limited-polling", log_of(times, [], [services, []]))["result"]["system"]
    found = catalog.MODELS["time-limited-polling"].system(**system).service_times[0]
    assert found.type == law
    assert found.expected == pytest.approx(services.mean(), rel=1e-6)
    assert found.moment(2) == pytest.approx(np.mean(services**2), rel=0.05)


def bursts(rng):
    return np.concatenate([start + poisson(rng, 10, 5) for start in poisson(rng, 0.04, 1000)])


FAULTS = {
    "bursty": bursts,
    "autocorrelated": bursts,
    "not-poisson": bursts,
    "too-regular": lambda rng: np.arange(0, 1000, 0.5) + rng.uniform(0, 0.01, 2000),
    "drift": lambda rng: np.append(poisson(rng, 3, 1000), poisson(rng, 1.5, 500)),
    "tied-timestamps": lambda rng: np.repeat(poisson(rng, 1, 1000), 2),
    "few-arrivals": lambda rng: poisson(rng, 0.02, 1000),
}


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_found_in_its_own_queue(code, rng):
    text = log_of(poisson(rng, 4, 1000), FAULTS[code](rng))
    found = warned(fitted("continuous-gps", text, capacity=50))
    assert (code, 2) in found
    assert not any(queue == 1 for _, queue in found)


def test_bursts_longer_than_a_slot_are_found_but_batches_are_in_the_table(rng):
    steady = poisson(rng, 4, 1000)
    assert ("bursty", 2) in warned(fitted("gps", log_of(steady, bursts(rng)), capacity=50))
    batches = np.repeat(poisson(rng, 1, 1000), 4)
    found = warned(fitted("gps", log_of(steady, batches), capacity=50))
    assert not found - {("tied-timestamps", 2)}


def test_a_shared_source_is_a_fault_only_where_the_model_lacks_it(rng):
    times = poisson(rng, 3, 1000)
    text = log_of(times, times)
    assert warned(fitted("continuous-gps", text, capacity=10)) == {("cross-correlated", None)}
    assert warned(fitted("parallel", text, capacity=10)) == set()


def test_a_coarse_clock_does_not_make_batches(rng):
    text = log_of(np.floor(poisson(rng, 20, 500)), np.floor(poisson(rng, 10, 500)))
    spread, kept = (fitted("parallel", text, slot_length=0.02, ties=t) for t in ("spread", "keep"))
    assert warned(spread) == {("tied-timestamps", 1), ("tied-timestamps", 2)}
    empty = [a["result"]["system"]["arrivals"]["probabilities"][0][0] for a in (spread, kept)]
    assert empty == pytest.approx([np.exp(-0.6), 0.98], abs=0.015)


def test_overload_and_wrong_service_are_warned_of():
    assert ("unstable", None) in warned(fitted("continuous-gps", MARKOV, capacity=0.5))
    found = warned(fitted("parallel", MARKOV))
    assert {("service-law-mismatch", 1), ("service-not-one-slot", 2)} <= found


@pytest.mark.parametrize(
    ("model", "options", "field"),
    [
        ("continuous-gps", {}, "capacity"),
        ("gps", {}, "slot_length"),
        ("parallel", {"slot_length": 1000}, "slot_length"),
        ("time-limited-polling", {"mean_visit_times": "1,1", "weight": 0.5}, "weight"),
        ("time-limited-polling", {"capacity": 1, "service_law": "gamma"}, "service_law"),
    ],
)
def test_what_is_missing_or_out_of_place_is_named(model, options, field):
    with pytest.raises(SolverError) as refusal:
        fitted(model, log_of(range(500), range(500)), **options)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("model", "unused"),
    [
        ("parallel", {"weight"}),
        ("gps", set()),
        ("continuous-gps", {"slot_length"}),
        ("shorter-queue-polling", {"slot_length", "weight"}),
    ],
)
def test_one_query_suits_every_model(model, unused):
    options = {"slot_length": 0.05, "weight": 0.5, "capacity": 2}
    answer = fitted(model, MARKOV, **options)
    assert {w["field"] for w in answer["warnings"] if w["code"] == "option-unused"} == unused
    own = {name: value for name, value in options.items() if name not in unused}
    assert answer["result"] == fitted(model, MARKOV, **own)["result"]


@pytest.mark.parametrize("model", ["gps", "continuous-gps"])
def test_a_missing_capacity_is_asked_for_with_the_rate_to_beat(model):
    with pytest.raises(SolverError, match=r"capacity, .* brings 5 a second"):
        fitted(model, "time,queue1,queue2\n0,2,3\n1,4,1\n")


def test_counts_under_unknown_names_are_not_silently_one_arrival_a_row(rng):
    text = "time,web,batch\n" + "".join(f"{60 * i},{30 + i % 2},6\n" for i in range(20))
    unread = ("counts-unread", None)
    assert unread in warned(fitted("continuous-gps", text, capacity=1))
    named = fitted("continuous-gps", text, capacity=1, count_column="web,batch")
    assert unread not in warned(named)
    assert named["result"]["arrival_rates"] == pytest.approx([30.5 / 60, 0.1])
    requests = "time,bytes\n" + "".join(f"{time},5\n" for time in poisson(rng, 1, 100))
    assert unread not in warned(fitted("continuous-gps", requests, capacity=2))
