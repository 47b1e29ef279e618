import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import brentq

from solvers.errors import InaccurateError, MethodUnavailableError
from tests.time_limited import truth
from tests.time_limited.systems import (
    EXPONENTIAL,
    LAWS,
    alone,
    ask,
    assert_within,
    codes,
    in_unit,
    pareto,
    polled,
    random_system,
    swapped,
)

BOTH_EXPONENTIAL = (EXPONENTIAL, EXPONENTIAL)
POINTS = [[0, 0], [0.5, 0.9], [1, 1], [-1, 1], [[0, 1], [0.6, -0.8]], [-0.3, [0.99, 0.1]]]
REQUESTS = {"moments": {}, "distribution": {"max_length": 6}, "transform": {"points": POINTS}}


def numbers(result):
    """Those that are measured against a floor of 1e-4 or less; the covariance is not."""
    fields = result.model_dump(exclude={"covariance"})
    if points := fields.get("transform"):
        return np.array([complex(*x) if isinstance(x, tuple) else x for x in points])
    return np.concatenate([np.ravel(value) for value in fields.values()])


def assert_agree(first, second):
    error = first.relative_error + second.relative_error
    assert_within(numbers(first.result), numbers(second.result), 2 * error, 1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("metric", REQUESTS)
def test_kernel_agrees_with_the_chain(metric, seed):
    system = random_system(seed, [EXPONENTIAL], loads=(0.01, 0.7), visits=(1e-4, 5))
    kernel, chain = (ask(metric, system, method=m, **REQUESTS[metric]) for m in ("kernel", "chain"))
    assert max(kernel.relative_error, chain.relative_error) <= 1e-9
    assert_agree(kernel, chain)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("metric", REQUESTS)
def test_perturbation_series_agrees_with_the_kernel(metric, seed):
    system = random_system(seed, [EXPONENTIAL], loads=(0.01, 0.8), visits=(1e-3, 0.1))
    kernel = ask(metric, system, **REQUESTS[metric])
    first, third, whole = (
        ask(metric, system, method="perturbation", order=order, **REQUESTS[metric])
        for order in (2, 4, None)
    )
    assert first.relative_error > third.relative_error
    assert whole.relative_error <= 1e-9
    for series in (first, third, whole):
        assert_agree(series, kernel)
        assert ("approximation", None) in codes(series)


def test_perturbation_series_starts_from_two_mm1_queues():
    system = polled(BOTH_EXPONENTIAL, (0.5, 0.25), (1e-3, 1e-3))
    result = ask("distribution", system, method="perturbation", order=0, max_length=1).result
    assert_within(result.joint, np.outer([0.5, 0.25], [0.75, 0.1875]), 1e-14)
    moments = ask("moments", system, method="perturbation", order=0)
    assert_within(moments.result.mean, [1, 1 / 3], 1e-12)
    assert moments.result.correlation is None
    assert ("undefined", "correlation") in codes(moments)


@pytest.mark.parametrize(("shape", "load"), [(1.1, 0.9), (1.3, 0.95), (1.5, 0.99)])
def test_the_heaviest_tails_keep_their_digits_under_long_visits(shape, load):
    """Where the other queue's s vanishes, the joint transform must become the marginal one."""
    system = polled((pareto(shape), EXPONENTIAL), (load, 0.9), (100, 50))
    answer = ask("joint-workload", system, points=[[0.01, 1e-14], [0.01, 0.02]])
    mirrored = ask("joint-workload", swapped(system), points=[[1e-14, 0.01], [0.02, 0.01]])
    assert answer.relative_error <= 1e-9
    assert_within(answer.result.transform, mirrored.result.transform, 1e-9)
    assert_within(answer.result.transform[0], float(truth.Queue(system).workload(0.01)), 1e-9)


def test_perturbation_series_refuses_with_the_cause():
    slow = polled(BOTH_EXPONENTIAL, (0.6, 0.6), (1, 1))
    with pytest.raises(MethodUnavailableError, match="diverges") as refusal:
        ask("moments", slow, method="perturbation", order=2)
    assert refusal.value.details["growth"] > 1
    with pytest.raises(InaccurateError, match="raise the order"):
        ask(
            "moments",
            polled(BOTH_EXPONENTIAL, (0.6, 0.6), (0.3, 0.3)),
            method="perturbation",
            order=0,
        )
    with pytest.raises(MethodUnavailableError, match="exponential"):
        ask("moments", alone(LAWS["uniform"], 0.5), method="perturbation")
    with pytest.raises(MethodUnavailableError, match="limits"):
        ask("moments", alone(EXPONENTIAL, 0.999), method="perturbation")
    with pytest.raises(ValidationError, match="perturbation"):
        ask("moments", slow, order=2)


@pytest.mark.parametrize("visit", [1e-6, 1, 1e4])
@pytest.mark.parametrize("loads", [(0.01, 0.9999), (0.6, 0.3), (0.9999, 0.999)])
def test_joint_lengths_from_very_fast_to_very_slow_switching(visit, loads):
    system = polled(BOTH_EXPONENTIAL, loads, (visit, 0.7 * visit))
    other = in_unit(swapped(system), 1e5 / 3)
    for metric, options in REQUESTS.items():
        assert ask(metric, system, method="kernel", **options).relative_error <= 1e-9
    first, second = ask("moments", system), ask("moments", other)
    assert_within(first.result.correlation, second.result.correlation, 1e-9, 1e-4)
    table = ask("distribution", other, max_length=0).result.joint
    assert_within(table, [[first.result.both_empty_probability]], 1e-9, 1e-4)


def test_joint_table_sums_to_the_marginals_and_the_covariance():
    system, n = polled(BOTH_EXPONENTIAL, (0.3, 0.4)), np.arange(81)
    result, moments = (
        ask("distribution", system, max_length=80).result,
        ask("moments", system).result,
    )
    table = np.array(result.joint)
    assert_within([table.sum(axis=1), table.sum(axis=0)], result.marginal, 1e-9, 1e-4)
    assert_within(n @ table @ n - np.prod(moments.mean), moments.covariance, 1e-8)


def test_general_service_leaves_the_joint_lengths_to_simulation():
    system = polled((LAWS["uniform"], EXPONENTIAL), (0.5, 0.4))
    moments, table = ask("moments", system), ask("distribution", system)
    points = ask("transform", system, points=[[0.5, 0.5], [0.5, 1]])
    assert moments.result.covariance is table.result.joint is points.result.transform[0] is None
    for answer in (moments, table, points):
        assert all("simulation" in warning.message for warning in answer.warnings)
        assert answer.warnings
    queue = truth.Queue(system)
    assert_within(points.result.transform[1], float(queue.delay(queue.rate / 2)), 1e-13)
    both_empty = ask("joint-workload", system).result.both_empty_probability
    assert_within(moments.result.both_empty_probability, both_empty, 1e-9)


@pytest.mark.parametrize("name", ["exponential", "lognormal"])
def test_a_queue_with_no_arrivals_leaves_the_other_alone(name):
    system = alone(LAWS[name], 0.6)
    moments, table = ask("moments", system).result, ask("distribution", system).result
    work = ask("joint-workload", system, points=[[0.3, 5]])
    assert (moments.covariance, moments.correlation) == (0, None)
    assert [row[0] for row in table.joint] == table.marginal[0]
    assert ("undefined", "correlation") in codes(work)
    assert_within(work.result.both_empty_probability, moments.empty_probability[0], 1e-14)
    assert_within(work.result.transform, [float(truth.Queue(system).workload(0.3).real)], 1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_joint_workload_under_swapping_and_a_change_of_unit(seed):
    system, factor = random_system(seed, loads=(0.01, 0.999)), 41.5
    points = np.array([[1e-3, 0.02], [1, 0.1], [30, 7]])
    first = ask("joint-workload", system, points=points.tolist())
    second = ask(
        "joint-workload",
        in_unit(swapped(system), factor),
        points=(points[:, ::-1] / factor).tolist(),
    )
    assert first.relative_error <= 1e-9
    assert_agree(first, second)


@pytest.mark.parametrize(
    "name", ["deterministic", "uniform", "light-weibull", "lognormal", "empirical"]
)
@pytest.mark.parametrize("visits", [(0.05, 0.1), (20, 10)])
def test_joint_transform_holds_the_covariance_and_the_chance_of_no_work(name, visits):
    system = polled((LAWS[name], LAWS["erlang"]), (0.6, 0.4), visits)
    work = ask("workload", system).result
    steps = np.outer([1, 2, 4], 2e-4 / np.sqrt(work.variance))
    points = [point for s1, s2 in steps.tolist() for point in ([s1, s2], [s1, 0], [0, s2])]
    result = ask("joint-workload", system, points=[*points, [1e14, 1e14]]).result
    both, first, second = np.reshape(result.transform[:-1], (3, 3)).T
    quotients = (both - first * second) / steps.prod(axis=1)
    assert_within(quotients @ [8 / 3, -2, 1 / 3], result.covariance, 1e-5)
    assert_within(result.transform[-1], result.both_empty_probability, 1e-9)


def test_joint_transform_where_the_kernel_vanishes():
    system = polled(BOTH_EXPONENTIAL, (0.6, 0.6), (1, 1))

    def kernel_factor(s):
        return 2 + 0.6 * s / (1 + s) - s

    s = brentq(kernel_factor, 1, 5, xtol=1e-15)
    work = ask("joint-workload", system, points=[[s, s]])
    chain = ask("transform", system, points=[[1 / (1 + s)] * 2], method="chain")
    assert work.relative_error <= 1e-9
    assert_within(work.result.transform, chain.result.transform, 1e-9)


def test_nearly_constant_service_gives_the_covariance_of_constant_service():
    narrow = {"type": "lognormal", "cv": 1e-6, "mean": 1}
    first, second = (
        ask("joint-workload", polled((law, law), (0.8, 0.6), (0.01, 0.02)), points=[[1, 2]])
        for law in (LAWS["deterministic"], narrow)
    )
    assert_within(numbers(first.result), numbers(second.result), 1e-9)


@pytest.mark.parametrize("shape", [1.2, 2, 2.01, 2.5])
def test_joint_workload_with_pareto_service(shape):
    system = polled((pareto(shape), LAWS["deterministic"]), (0.5, 0.7))
    first = ask("joint-workload", system, points=[[0.1, 0.2]])
    second = ask("joint-workload", in_unit(swapped(system), 7), points=[[0.2 / 7, 0.1 / 7]])
    assert first.relative_error <= 1e-9
    assert ("undefined", "correlation") in codes(first)
    assert_within(first.result.transform, second.result.transform, 1e-9)
    if shape > 2:
        assert_within(49 * first.result.covariance, second.result.covariance, 1e-9)
    else:
        assert first.result.covariance is None


@pytest.mark.parametrize("name", ["deterministic", "uniform", "lognormal"])
def test_simulation_confirms_the_joint_workload(name):
    system = polled((LAWS[name], LAWS[name]), (0.6, 0.5), (4, 3))
    exact = ask("joint-workload", system).result
    seen = ask("simulation", system, seed=1, steps=10_000_000, confidence=0.999).result
    for got, width, want in [
        (seen.workload.covariance, seen.half_width.workload.covariance, exact.covariance),
        (seen.workload.correlation, seen.half_width.workload.correlation, exact.correlation),
        (
            seen.both_empty_probability,
            seen.half_width.both_empty_probability,
            exact.both_empty_probability,
        ),
    ]:
        assert abs(got - want) <= width < 0.05 * abs(want)
