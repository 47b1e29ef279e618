import numpy as np
import pytest

from solvers import solve
from solvers.errors import InvalidInputError
from tests.parallel_overload.truth import count, overload, split

TABLE = {
    "type": "table",
    "probabilities": [[0.4, 0.15, 0.2], [0.1, 0.05, 0.02], [0.05, 0.02, 0.01]],
}
PAIRS = {"type": "table", "probabilities": [0.6, 0, 0.4]}
LAWS = [
    TABLE,
    split(PAIRS, 0.6),
    split(count("binomial", 1.9998, n=4)),
    split(count("binomial", 1e-6, n=3), 0.3),
    split(count("poisson", 1.0), 0.9999),
    split(count("geometric", 1.0), 0.8),
    split(count("negative_binomial", 0.9, shape=0.4), 0.9),
    split(count("shifted_geometric", 1.4), 0.55),
    {"type": "identical", "each": count("geometric", 0.3)},
    {"type": "independent", "streams": [count("poisson", 0.9999), count("geometric", 1e-6)]},
]


def conditional(arrivals, **options):
    return solve("parallel", "conditional", {"system": {"arrivals": arrivals}, **options})


@pytest.mark.parametrize("queue", [1, 2])
@pytest.mark.parametrize("law", LAWS)
def test_the_claimed_error_holds_against_high_precision(law, queue):
    found = conditional(law, overloaded=queue, max_length=4)
    expected = overload(law, queue, 5)[0]
    assert found.relative_error < 1e-9
    assert found.result.stable == ("mean" in expected)
    bound = 3 * found.relative_error
    for name, value in expected.items():
        floor = 1e-4 * bound if name == "probabilities" else 0
        np.testing.assert_allclose(
            getattr(found.result, name), np.array(value, float), bound, floor
        )


@pytest.mark.parametrize("queue", [1, 2])
def test_it_is_the_limit_of_the_joint_law(queue):
    body = {"system": {"arrivals": TABLE}, "max_length": 40, "method": "chain", "tolerance": 1e-13}
    joint = np.array(solve("parallel", "distribution", body).result.joint)
    row = joint[20] if queue == 1 else joint[:, 20]
    found = conditional(TABLE, overloaded=queue, max_length=2).result
    np.testing.assert_allclose(found.probabilities, row[:3] / row.sum(), rtol=1e-2)
    assert abs(found.probabilities[0] - joint.sum(axis=queue - 1)[0]) > 0.05


@pytest.mark.parametrize("queue", [1, 2])
def test_the_tilted_arrivals_can_be_posted_back(queue):
    found = conditional(split(count("binomial", 1.4, n=4), 0.55), overloaded=queue).result
    system = {"arrivals": found.model_dump(mode="json")["arrivals"]}
    back = solve("parallel", "stability", {"system": system}).result
    assert back.unstable_queues == (queue,)
    assert back.queue_loads == pytest.approx(found.arrival_rates, rel=1e-14)


def test_the_correlation_of_split_geometric_arrivals():
    found = conditional(split(count("geometric", 1.0), 0.8)).result
    assert found.arrival_correlation == pytest.approx((0.8 * 0.2 / (1.8 * 1.2)) ** 0.5, rel=1e-14)


def test_a_positive_correlation_can_go_with_a_relieved_queue():
    found = conditional(split(PAIRS, 0.6)).result
    assert found.arrival_correlation > 0
    relief = 0.8 * 0.4**2 * (1 - found.dominant_pole) / found.dominant_pole
    assert found.arrival_rates[1] - 0.32 == pytest.approx(relief, rel=1e-13)


def test_an_enormous_tilt_of_one_stream_leaves_the_other_alone():
    bursts = count("negative_binomial", 1e-5, shape=0.2)
    found = conditional(
        {"type": "independent", "streams": [bursts, count("geometric", 0.5)]}
    ).result
    assert found.arrival_rates[0] > 1e16
    np.testing.assert_allclose(found.probabilities, 0.5 ** np.arange(1, 12), rtol=1e-12)


@pytest.mark.parametrize("mean", [0.01, 0.7, 1.0, 1.9])
def test_an_arrival_rate_of_exactly_one_is_not_stable(mean):
    found = conditional(split(count("geometric", mean)))
    assert not found.result.stable
    assert found.result.mean is None
    assert {"borderline", "infinite"} <= {warning.code for warning in found.warnings}


@pytest.mark.parametrize("rate", [0.0, 0.4])
def test_a_queue_that_never_holds_two(rate):
    law = {"type": "independent", "streams": [count("poisson", 0.5), count("bernoulli", rate)]}
    found = conditional(law, max_length=2)
    assert found.result.probabilities == pytest.approx([1 - rate, rate, 0])
    assert found.result.decay_rate is None
    assert "decay_rate" in {warning.field for warning in found.warnings}
    with pytest.raises(InvalidInputError, match="queue 2 cannot grow") as refusal:
        conditional(law, overloaded=2)
    assert refusal.value.field == "overloaded"
