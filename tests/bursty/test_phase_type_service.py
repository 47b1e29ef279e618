"""With phase-type service, against brute-force chains and the solver of `continuous-gps`."""

import numpy as np
import pytest

from benchmarks.audit.bursty import MODEL
from benchmarks.audit.errors import distance, numbers
from benchmarks.audit.subject import Case
from benchmarks.audit.truths.bursty.chain import by_chain
from benchmarks.bursty_chain import total_workload
from solvers import solve
from solvers.models.bursty_gps.system import BurstyGpsSystem
from tests.bursty.systems import ask, bursts, erlang, exponential, poisson, streams, system

MIXED = {"type": "hyperexponential", "probabilities": [0.8, 0.2], "means": [0.4, 1.4]}
# Equal stages make the kernel's null vectors nearly coincide far from 0.
REGULAR = {
    "type": "marked",
    "d0": [[-1.2, 1.2, 0], [0, -1.2, 1.2], [0, 0, -1.2]],
    "d1": [[0, 0, 0], [0, 0, 0], [0.7, 0, 0]],
    "d2": [[0, 0, 0], [0, 0, 0], [0.5, 0, 0]],
}
BURSTY = streams(bursts(0.15), poisson(0.2))
SYSTEMS = {
    "shared": system(BURSTY, 0.3, erlang(2), MIXED),
    "first has priority": system(BURSTY, 1, second=erlang(2)),
    "second has priority": system(BURSTY, 0),
    "load equals share": system(BURSTY, 0.15),
    "silent calms": system(streams(poisson(0.2), bursts(0.1, peak=5, time=1))),
    "regular": system(REGULAR, 0.7, erlang(2)),
}
OPTIONS = {
    "moments": {},
    "workload": {"levels": [0, 0.01, 4], "quantiles": [0.95]},
    "delay": {"times": [0, 6], "quantiles": [0.5]},
    "wait": {"times": [0, 0.3], "quantiles": [0.999]},
}


@pytest.mark.parametrize("metric", OPTIONS)
@pytest.mark.parametrize("name", SYSTEMS)
def test_every_figure_matches_the_chain_within_its_claimed_error(name, metric):
    # At 1e-9 the inversion's errors are those of rounding, which differ between machines.
    answer = ask(metric, SYSTEMS[name], tolerance=1e-8, **OPTIONS[metric])
    result = answer.result.model_dump(mode="json")
    body = {"system": SYSTEMS[name], **OPTIONS[metric]}
    (truth,) = by_chain(Case(MODEL, metric, body, answer.method, result))
    given = numbers(result)
    known = {path: value for path, value in numbers(truth.result).items() if path in given}
    assert known.keys() == given.keys()
    assert answer.relative_error <= 1e-8
    assert given == pytest.approx(known, rel=answer.relative_error + truth.error, abs=1e-15)


@pytest.mark.parametrize(("load", "weight"), [(0.999, 0.7), (0.3, 0.1)])
def test_phases_with_equal_rates_are_poisson_down_to_one_in_a_billion(load, weight):
    rates = [0.6 * load, 0.4 * load]
    plain = {"arrival_rates": rates, "service_rates": [1, 1], "weight": weight}
    far = solve("continuous-gps", "delay", {"system": plain, "quantiles": [1 - 1e-9]}).result
    times = [far.quantiles[0][0], far.quantiles[1][0]]
    disguised = system(streams(bursts(rates[0], peak=1, time=500), poisson(rates[1])), weight)
    found = ask("delay", disguised, times=times).result
    assert found.mean == pytest.approx(far.mean, rel=1e-9)
    assert [found.exceedance[i][i] for i in (0, 1)] == pytest.approx([1e-9] * 2, rel=1e-6, abs=0)


def test_sixteen_phases_in_two_groups_are_two_phases():
    def delay(arrivals):
        result = ask("delay", system(arrivals), times=[8], tolerance=1e-6).result
        return [*result.mean, *np.ravel(result.exceedance)]

    # Phases 0 to 7 are calms and the rest bursts. Moves within a group change nothing.
    moves = np.kron([[0, 0.125], [0.5, 0]], np.full((8, 8), 1 / 8))
    moves += np.kron(np.eye(2), np.random.default_rng(0).random((8, 8)))
    rates = [[0.075] * 8 + [0.45] * 8, [0.2] * 16]
    grouped = {"type": "modulated", "rates": rates, "transitions": moves.tolist()}
    assert delay(grouped) == pytest.approx(delay(BURSTY), rel=2e-6)


# Queue 1 is within its share, but its tail is as long as the other's bursts let it be.
SLOW_SHARED = {
    "type": "modulated",
    "rates": [[0.336, 0.285, 0.258, 0], [0.053, 0.051, 0.83, 0.218]],
    "transitions": [
        [0, 1e-4, 1e-4, 1e-4],
        [7e-4, 0, 2e-4, 2e-4],
        [4e-4, 2e-4, 0, 2e-4],
        [1e-3, 6e-4, 4e-4, 0],
    ],
}


@pytest.mark.parametrize(
    "fields",
    [
        system(streams(bursts(0.6, peak=1.5, time=1e4), bursts(0.399, time=30)), 0.6, erlang(3)),
        system(SLOW_SHARED, 0.307),
        # Rare, violent bursts put a sharp bend in the kernel's growth rate.
        system(
            streams(bursts(0.596, 1 / 0.042, 0.042, 60), poisson(1.05)),
            0.6012,
            erlang(2),
            exponential(0.352),
        ),
    ],
)
def test_the_workloads_add_up_to_that_of_one_queue(fields):
    answer = ask("workload", fields)
    assert answer.relative_error <= 1e-9
    total = total_workload(BurstyGpsSystem.model_validate(fields))
    assert sum(answer.result.mean) == pytest.approx(total, rel=1e-9)


def test_phases_far_slower_than_a_light_queue_are_a_mixture_of_steady_loads():
    slow = ask("workload", system(streams(bursts(0.1, time=1e12), poisson(0.2))))
    calm, burst = (
        ask("workload", system(streams(poisson(rate), poisson(0.2)))).result for rate in (0.05, 0.3)
    )
    mean = 0.8 * np.array(calm.mean) + 0.2 * np.array(burst.mean)
    squares = [np.add(one.variance, np.square(one.mean)) for one in (calm, burst)]
    assert slow.result.mean == pytest.approx(mean, rel=1e-9)
    assert slow.result.variance == pytest.approx(
        0.8 * squares[0] + 0.2 * squares[1] - mean**2, rel=1e-9
    )


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_changes_nothing(unit):
    def delay(unit):
        arrivals = streams(bursts(0.3 / unit, time=20 * unit), poisson(0.4 / unit))
        fields = system(arrivals, 0.6, exponential(unit), erlang(2, unit))
        result = ask("delay", fields, times=[9 * unit], tolerance=1e-7).result
        return {"mean": [mean / unit for mean in result.mean], "exceedance": result.exceedance}

    assert distance(delay(unit), delay(1))[0] < 1e-7


def test_a_quantile_that_is_lost_in_rounding_is_null_and_the_others_stand():
    answer = ask("delay", system(BURSTY), quantiles=[1e-30, 1e-13, 0.5], tolerance=1e-4)
    assert [[time is None for time in own] for own in answer.result.quantiles] == [
        [True, True, False]
    ] * 2
    assert {warning.code for warning in answer.warnings} == {"out-of-range"}


def test_the_wait_of_a_lone_queue_in_continuous_gps_is_that_of_m_m_1():
    fields = {"arrival_rates": [0, 1.6], "service_rates": [0, 2], "weight": 0.5}
    answer = solve(
        "continuous-gps", "wait", {"system": fields, "times": [0, 30], "quantiles": [0.1, 0.99]}
    )
    result = answer.result
    assert result.mean == (None, pytest.approx(0.8 / 0.4, rel=1e-12))
    assert result.exceedance[1] == pytest.approx([0.8, 0.8 * np.exp(-12)], rel=1e-9)
    assert result.quantiles[1] == pytest.approx([0, np.log(80) / 0.4], rel=1e-9)
    assert {warning.code for warning in answer.warnings} == {"undefined"}


def test_the_wait_under_priority_in_continuous_gps_is_cobhams():
    fields = {"arrival_rates": [0.6, 0.2], "service_rates": [2, 0.5], "weight": 1}
    residual = 0.6 / 2**2, 0.2 / 0.5**2
    expected = residual[0] / 0.7, sum(residual) / (0.7 * 0.3)
    found = solve("continuous-gps", "wait", {"system": fields}).result.mean
    assert found == pytest.approx(expected, rel=1e-11)


def test_the_covariance_of_a_small_queue_with_a_large_one_keeps_nine_digits():
    fields = system(streams(bursts(0.001), poisson(0.3)))
    answer = ask("moments", fields)
    (truth,) = by_chain(Case(MODEL, "moments", {"system": fields}, answer.method, {}))
    assert answer.relative_error <= 1e-9
    assert answer.result.covariance == pytest.approx(truth.result["covariance"], rel=1e-9, abs=0)
