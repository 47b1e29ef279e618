import pytest
from pydantic import ValidationError

from solvers.errors import InaccurateError, InvalidInputError, MethodUnavailableError, UnstableError
from tests.walk.asking import ask, continuous, poisson

SAME = {"type": "identical", "each": {"type": "poisson", "mean": 0.4}}
DIAGONAL = {"type": "table", "probabilities": [[0.7, 0, 0], [0, 0.1, 0], [0, 0, 0.2]]}


def split(kind, mean, **more):
    return {"type": "split", "total": {"type": kind, "mean": mean, **more}, "fraction": 0.45}


def pairs(rate):
    return {"type": "identical", "each": {"type": "bernoulli", "mean": rate}}


@pytest.mark.parametrize(
    ("model", "system"),
    [
        ("gps", {"arrivals": SAME, "weight": 0}),
        ("gps", {"arrivals": poisson(0, 0.4), "weight": 1, "service_probabilities": [1, 0.6]}),
        ("continuous-gps", continuous([0.3, 0.4], 1)),
        ("alternating", {"arrivals": poisson(0.7, 0), "weight": 1}),
        ("alternating", {"arrivals": split("geometric", 0.7), "weight": 0.5}),
        ("alternating", {"arrivals": split("negative_binomial", 0.5, shape=1), "weight": 0.6}),
        ("alternating", {"arrivals": pairs(0.2), "weight": 0.35}),
        ("parallel", {"arrivals": SAME}),
        ("parallel", {"arrivals": DIAGONAL}),
        ("parallel", {"arrivals": split("shifted_geometric", 1.4)}),
        ("parallel", {"arrivals": split("shifted_geometric", 1)}),
        (
            "parallel",
            {"arrivals": {"type": "table", "probabilities": [[0.5, 0, 0.1], [0.1, 0.2, 0.1]]}},
        ),
    ],
)
def test_closed_forms_are_chosen_and_match_the_chain(model, system):
    for metric, field in (("moments", "covariance"), ("distribution", "joint")):
        closed, chain = (ask(model, metric, system, method=m) for m in ("auto", "chain"))
        assert closed.method == "closed-form"
        got, want = getattr(closed.result, field), getattr(chain.result, field)
        flat = (lambda rows: [p for row in rows for p in row]) if field == "joint" else float
        assert flat(got) == pytest.approx(flat(want), rel=1e-9, abs=1e-13)


def test_paired_arrivals_keep_their_faint_covariance_near_saturation():
    """All that the lengths share is the last slot's pair, which has variance rate (1 - rate)."""
    answer = ask("alternating", "moments", {"arrivals": pairs(0.49995), "weight": 0.5})
    assert answer.result.covariance == pytest.approx(0.49995 * 0.50005, rel=1e-12)
    assert not answer.warnings


def test_a_closed_form_is_refused_where_none_exists():
    with pytest.raises(MethodUnavailableError, match="use kernel"):
        ask("gps", "moments", {"arrivals": SAME, "weight": 0.5}, method="closed-form")


def test_a_tolerance_out_of_reach_is_reported_with_the_error_reached():
    answer = ask(
        "gps", "moments", {"arrivals": poisson(0.5, 0.4999), "weight": 0.5}, tolerance=1e-17
    )
    (warning,) = (one for one in answer.warnings if one.code == "tolerance-not-met")
    assert warning.details == {"relative_error": answer.relative_error, "tolerance": 1e-17}
    assert answer.relative_error < 1e-9


def test_auto_moves_on_when_a_method_misses_the_tolerance():
    system = continuous([0.5, 1e-6], 0.9)
    assert ask("continuous-gps", "moments", system, method="integral").relative_error > 1e-9
    answer = ask("continuous-gps", "moments", system)
    assert answer.method != "integral"
    assert answer.relative_error <= 1e-9


@pytest.mark.parametrize("metric", ["moments", "tail", "conditional"])
def test_a_tail_too_slow_to_resolve_is_refused_with_its_cause(metric):
    wild = {"arrivals": split("negative_binomial", 0.5, shape=1e-20)}
    with pytest.raises(InaccurateError, match="arrivals are too variable"):
        ask("parallel", metric, wild, **({"levels": [5]} if metric == "tail" else {}))


def test_no_trustworthy_digit_is_a_refusal():
    with pytest.raises(InaccurateError):
        ask("gps", "moments", {"arrivals": poisson(0.5, 0.5 - 2e-14), "weight": 0.5})


@pytest.mark.parametrize(
    ("model", "system", "cause"),
    [
        ("gps", {"arrivals": poisson(0.7, 0.3), "weight": 0.5}, "load 1, so queue 1 would"),
        ("alternating", {"arrivals": poisson(0.1, 0.6), "weight": 0.5}, "queue 2 has load 1.2"),
        ("alternating", {"arrivals": poisson(0.1, 0.6), "weight": 0}, "queue 1 has arrivals but"),
    ],
)
def test_an_unstable_system_is_refused_with_its_cause(model, system, cause):
    with pytest.raises(UnstableError, match=cause):
        ask(model, "moments", system)
    assert not ask(model, "stability", system).result.stable


@pytest.mark.parametrize(
    ("model", "system", "mean"),
    [
        ("continuous-gps", continuous([0, 0.2], 0.4, services=(0, 1)), 0.25),
        (
            "gps",
            {
                "arrivals": poisson(0, 0.2),
                "weight": 0.4,
                "service_probabilities": [0, 1],
            },
            0.225,
        ),
    ],
)
def test_a_queue_with_no_arrivals_needs_no_service(model, system, mean):
    for method in ("auto", "chain"):
        assert ask(model, "moments", system, method=method).result.mean == pytest.approx((0, mean))
    with pytest.raises(InvalidInputError, match="never drain"):
        ask(model, "transient", system, initial=[1, 0], times=[5])


def test_a_queue_with_arrivals_does():
    with pytest.raises(ValidationError, match="queue 1 has arrivals"):
        ask("continuous-gps", "moments", continuous([0.1, 0.2], 0.4, services=(0, 1)))


@pytest.mark.parametrize(
    ("rates", "weight", "growing"),
    [
        ([0.1, 1.5], 0.5, (2,)),
        ([0.6, 0.6], 0.5, (1, 2)),
        ([0.6, 0.6], 1, (2,)),
        ([0.3, 0.7], 0.3, (1, 2)),
        ([1.2, 0], 1, (1,)),
        ([0.7, 0.2], 0.1, ()),
    ],
)
def test_an_overloaded_server_still_gives_a_queue_its_share(rates, weight, growing):
    system = continuous(rates, weight)
    assert ask("continuous-gps", "stability", system).result.unstable_queues == growing
