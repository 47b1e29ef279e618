import numpy as np
import pytest

from solvers import solve
from solvers.errors import MethodUnavailableError, UnstableError
from tests.shorter_queue_polling.truth import answer, joint_law

METHODS = ["boundary-value", "compensation"]
LOADS = [1e-6, 0.02, 0.35, 0.8, 0.99, 0.9999]
REQUESTS = {
    "moments": {},
    "distribution": {"max_length": 6},
    "tail": {"levels": [0, 1, 2, 30, 400], "quantiles": [0.5, 0.999]},
    "transform": {"points": [[0.3, 0.9], [1, -0.5], [[0.6, 0.7], [0.1, -0.9]]]},
    "delay": {"times": [0.5, 8], "quantiles": [0.9]},
}
# Adan, Boxma, Kapodistria and Kulkarni, Table 1, whose p(m, n) has m = min(X, Y) and n = Y - X.
TABLE_1_STATES = [(0, 0), (1, 0), (0, -1), (1, 1), (2, 0), (1, -1), (0, -2)]
TABLE_1 = {
    0.3: [0.7000, 0.0597, 0.2100, 0.0040, 0.0052, 0.0146, 0.0033],
    0.5: [0.5000, 0.1116, 0.2500, 0.0173, 0.0260, 0.0424, 0.0134],
    0.7: [0.3000, 0.1236, 0.2100, 0.0314, 0.0533, 0.0632, 0.0234],
    0.9: [0.0999, 0.0644, 0.0899, 0.0229, 0.0435, 0.0414, 0.0165],
}


def numbers(value):
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in ("decay_rate", "singularity")]
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers(item)]
    return [value]


def assert_agree(one, other, floor):
    bound = 2 * (one.relative_error + other.relative_error)
    first, second = (numbers(found.result.model_dump()) for found in (one, other))
    assert first == pytest.approx(second, rel=bound, abs=bound * floor)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", TABLE_1)
def test_table_1(load, method):
    joint = answer("distribution", load, max_length=2, method=method).result.joint
    found = [round(joint[m + max(-n, 0)][m + max(n, 0)], 4) for m, n in TABLE_1_STATES]
    # The last row is printed low, as its P(0, 0) = 1 - rho shows.
    low = np.array([1, 1, 1, 0, 0, 1, 0]) * 1e-4 if load == 0.9 else 0
    assert found == pytest.approx(np.add(TABLE_1[load], low), abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("load", "size", "shown"), [(1e-6, 22, 5), (0.1, 45, 11), (0.6, 190, 37)])
def test_small_probabilities_keep_the_claimed_relative_accuracy(load, size, shown, method):
    law = joint_law(load, size)
    marginals = np.array([law.sum(axis=1), law.sum(axis=0)])
    beyond = np.cumsum(marginals[:, ::-1], axis=1)[:, -2::-1]
    table = answer("distribution", load, max_length=shown - 1, method=method)
    tail = answer("tail", load, levels=list(range(shown)), method=method)
    assert beyond[0, shown - 1] < 1e-15
    for found, expected, claimed in (
        (table.result.joint, law[:shown, :shown], table.relative_error),
        (table.result.marginal, marginals[:, :shown], table.relative_error),
        (tail.result.exceedance, beyond[:, :shown], tail.relative_error),
    ):
        assert claimed < 1e-12
        np.testing.assert_allclose(found, expected, rtol=3 * claimed)


@pytest.mark.parametrize("metric", REQUESTS)
@pytest.mark.parametrize("load", [1e-6, 0.02, 0.35, 0.8, 0.99, 0.999])
def test_the_two_methods_agree_within_their_errors(metric, load):
    one, other = (answer(metric, load, method=name, **REQUESTS[metric]) for name in METHODS)
    assert max(one.relative_error, other.relative_error) < 1e-9
    assert_agree(one, other, floor=1e-15)


def test_the_two_methods_agree_far_out_at_the_highest_load():
    levels = [0, 10, 5000, 100_000, 170_000, 900_000]
    one, other = (answer("tail", 0.9999, levels=levels, method=name) for name in METHODS)
    assert 0 < one.result.exceedance[0][-1] < 1e-70
    np.testing.assert_allclose(one.result.exceedance, other.result.exceedance, rtol=1e-10)


@pytest.mark.parametrize("metric", ["moments", "distribution", "tail", "transform"])
@pytest.mark.parametrize("load", [0.02, 0.7])
def test_the_chain_agrees_within_its_error(metric, load):
    chain, auto = (answer(metric, load, method=m, **REQUESTS[metric]) for m in ("chain", "auto"))
    assert auto.method == "boundary-value"
    assert chain.relative_error < 1e-8
    assert_agree(chain, auto, floor=1e-4)


@pytest.mark.parametrize("load", LOADS)
def test_the_total_is_an_mm1_queue(load):
    joint = np.array(answer("distribution", load, max_length=40).result.joint)
    totals = [np.trace(joint[total::-1]) for total in range(41)]
    np.testing.assert_allclose(totals, (1 - load) * load ** np.arange(41), rtol=1e-12)

    points = np.array([0.5, -1, 0.9999, 1j, np.exp(1e-4j) * (1 - 1e-15)])
    found = answer("transform", load, points=[[[z.real, z.imag]] * 2 for z in points.tolist()])
    expected = (1 - load) / (1 - load + load * (1 - points))
    np.testing.assert_allclose(np.array(found.result.transform) @ [1, 1j], expected, rtol=1e-11)

    alternating = answer("transform", load, points=[[-1, -1]])
    bound = 2 * alternating.relative_error
    assert alternating.result.transform == pytest.approx([(1 - load) / (1 + load)], bound, 0)


@pytest.mark.parametrize("load", [1e-6, 0.35, 0.9, 0.998])
def test_tails_sum_to_the_moments(load):
    levels = np.arange(10_000)
    tails = np.array(answer("tail", load, levels=levels.tolist()).result.exceedance)
    moments = answer("moments", load).result
    assert (tails >= 0).all()
    assert (np.diff(tails) <= 0).all()
    np.testing.assert_allclose(tails.sum(axis=1), moments.mean, rtol=1e-12)
    squares = np.add(moments.variance, np.square(moments.mean))
    np.testing.assert_allclose(tails @ (2 * levels + 1), squares, rtol=1e-12)
    np.testing.assert_allclose(1 - tails[:, 0], moments.empty_probability, rtol=1e-11)


@pytest.mark.parametrize("load", LOADS)
def test_quantiles_bracket_their_level(load):
    quantiles = [0.3, 0.99, 1 - 1e-9, 1 - 1e-15]
    for queue, levels in enumerate(answer("tail", load, quantiles=quantiles).result.quantiles):
        for quantile, level in zip(quantiles, levels, strict=True):
            tail = answer("tail", load, levels=[max(level - 1, 0), level]).result.exceedance[queue]
            assert tail[1] <= 1 - quantile + 2e-16
            assert level == 0 or tail[0] > 1 - quantile


@pytest.mark.parametrize("metric", ["moments", "distribution", "tail", "transform"])
@pytest.mark.parametrize("speed", [2.0**-70, 2.0**70])
def test_the_time_unit_leaves_lengths_alone(metric, speed):
    plain, scaled = (answer(metric, 0.9, unit, **REQUESTS[metric]).result for unit in (1.0, speed))
    ignored = {"mean_delay"}
    assert plain.model_dump(exclude=ignored) == scaled.model_dump(exclude=ignored)


def test_with_no_arrivals_the_system_stays_empty():
    found = {metric: answer(metric, 0.0, **options) for metric, options in REQUESTS.items()}
    assert found["moments"].result.mean == (0, 0)
    assert found["distribution"].result.joint[0][0] == 1
    assert found["tail"].result.exceedance == ([0] * 5, [0] * 5)
    assert found["transform"].result.transform == [1, 1, (1, 0)]
    for metric in ("moments", "delay"):
        nulls = {name for name, value in found[metric].result if value is None}
        assert nulls
        assert nulls <= {warning.field for warning in found[metric].warnings}


def test_the_lightest_load_keeps_its_digits():
    system = {"arrival_rate": 1e-30, "service_rate": 1e30}
    result = solve("shorter-queue-polling", "moments", {"system": system}).result
    assert [*result.mean, result.covariance] == pytest.approx([1e-60, 1e-120, 1e-120], 1e-13, 0)


def test_refusals_name_their_cause():
    with pytest.raises(UnstableError, match="load 1"):
        answer("moments", 1.0)
    with pytest.raises(MethodUnavailableError, match="use boundary-value"):
        answer("moments", 0.999999, method="compensation")
