"""Service times with atoms, kinks or heavy tails, against closed forms and other methods."""

import math

import numpy as np
import pytest

from benchmarks.audit.errors import numbers
from benchmarks.audit.subject import Case
from benchmarks.audit.truths.bursty.projection import by_projected_work
from solvers import schedulers
from solvers.kernel.modulated.figures import queues_of
from solvers.models.bursty_gps.exact import work_of
from solvers.models.bursty_gps.simulator import BurstyGpsSimulator
from solvers.models.bursty_gps.system import BurstyGpsSystem
from tests.bursty.systems import ask, bursts, poisson, streams, system

CONSTANT = {"type": "deterministic", "mean": 1}
UNIFORM = {"type": "uniform", "low": 0.2, "high": 1.8}
LOGNORMAL = {"type": "lognormal", "cv": 1.2, "mean": 1}


def pareto(shape):
    return {"type": "pareto", "shape": shape, "mean": 1}


def m_d_1_wait(rate, time):
    """Erlang's formula for P(wait > time), with services of length 1."""
    terms = (
        (rate * (k - time)) ** k / math.factorial(k) * math.exp(-rate * (k - time))
        for k in range(math.floor(time) + 1)
    )
    return 1 - (1 - rate) * math.fsum(terms)


def test_a_constant_service_is_right_on_and_beside_its_jumps_and_kinks():
    times = [0.5, 1 - 1e-9, 1, 1 + 1e-4, 2, 2.01, 3.7, 8]
    fields = system(streams(poisson(0.6), poisson(0)), 0.5, CONSTANT)
    answer = ask("delay", fields, times=times, quantiles=[0.01, 0.39])
    expected = [m_d_1_wait(0.6, time - 1) if time >= 1 else 1 for time in times]
    assert answer.relative_error <= 1e-5
    assert answer.result.exceedance[0] == pytest.approx(expected, rel=answer.relative_error)
    assert answer.result.quantiles[0] == [1, 1]
    # This close to a kink that is not listed, the series cannot tell its side, and must say so.
    close = ask("delay", fields, times=[2.0001])
    expected = pytest.approx([m_d_1_wait(0.6, 1.0001)], rel=close.relative_error)
    assert close.result.exceedance[0] == expected


def test_a_shared_server_keeps_five_digits_beside_kinks_and_far_out():
    # So rare a second class changes nothing, but takes the method for two queues.
    fields = system(streams(poisson(0.3), poisson(1e-12)), 0.4, CONSTANT)
    times = [0.999, 1.003, 2.02, 4.6]
    first = queues_of(work_of(BurstyGpsSystem.model_validate(fields)), 1e-5)[0]
    values, errors = first.time_tail(with_service=False).at(np.array(times))
    assert (errors <= 1e-5 * values).all()
    assert (np.abs(values - [m_d_1_wait(0.3, time) for time in times]) <= errors).all()


def test_the_work_of_a_queue_with_no_share_has_an_atom_at_one_service():
    own, other = 0.3, 0.4
    fields = system(streams(poisson(own), poisson(other)), 0, CONSTANT)
    answer = ask("workload", fields, levels=[1 - 1e-9, 1])

    def time_in_busy_period(rate):
        """The mean of the integral of exp(-rate t) over a busy period of queue 2."""
        total = 1 + other + rate
        return (1 - (total - np.sqrt(total**2 - 4 * other)) / (2 * other)) / rate

    # Such a period starts in an empty system, and has seen exactly one arrival to queue 1.
    slope = time_in_busy_period(own + 1e-20j).imag / 1e-20
    atom = (1 - own - other) * other * own * -slope
    below, on = answer.result.exceedance[0]
    assert answer.relative_error <= 1e-5
    assert below - on == pytest.approx(atom, abs=2 * answer.relative_error * below)


@pytest.mark.parametrize(
    ("metric", "laws", "burst_time", "options"),
    [
        ("workload", (pareto(5), CONSTANT), 5, {"levels": []}),
        ("workload", (LOGNORMAL, LOGNORMAL), 3000, {"levels": [9]}),
        ("delay", (LOGNORMAL, LOGNORMAL), 5, {"times": [5.3]}),
    ],
)
def test_rough_and_heavy_laws_reach_five_digits_of_the_projected_work(
    metric, laws, burst_time, options
):
    fields = system(streams(bursts(0.15, time=burst_time), poisson(0.25)), 0.6, *laws)
    answer = ask(metric, fields, **options)
    result = answer.result.model_dump(mode="json")
    assert answer.relative_error <= 1e-5
    (truth,) = by_projected_work(
        Case("bursty-gps", metric, {"system": fields, **options}, "", result)
    )
    expected, coarser, found = map(numbers, (truth.result, truth.coarser, result))
    assert expected.keys() == found.keys()
    for path, value in expected.items():
        allowed = answer.relative_error * value + 10 * abs(coarser[path] - value)
        assert abs(found[path] - value) <= allowed < 1e-3 * value, path


def test_a_quantile_too_close_to_0_is_null_and_the_others_stand():
    fields = system(streams(poisson(0.5), poisson(0)))
    answer = ask("delay", fields, quantiles=[1e-30, 1e-13, 0.5])
    assert answer.result.quantiles[0] == [None, None, pytest.approx(2 * math.log(2), rel=1e-9)]
    assert "out-of-range" in {warning.code for warning in answer.warnings}


@pytest.mark.parametrize(
    "law",
    [
        UNIFORM,
        {"type": "empirical", "samples": [0, 0.3, 1.1, 2.6]},
        {"type": "gamma", "shape": 0.4, "mean": 1},
        LOGNORMAL,
        pareto(2.4),
    ],
    ids=lambda law: law["type"],
)
def test_equal_queues_each_hold_half_the_work_of_pollaczek_and_khinchine(law):
    fields = system(streams(poisson(0.3), poisson(0.3)), 0.5, law, law)
    square = BurstyGpsSystem.model_validate(fields).service_times[0].moment(2)
    answer = ask("workload", fields)
    assert answer.relative_error <= 1e-5
    assert answer.result.mean == pytest.approx(
        [0.3 * square / 2 / 0.4] * 2, rel=answer.relative_error
    )


@pytest.mark.parametrize("weight", [0.2, 1])
def test_a_barely_heavy_tail_gives_the_figures_of_exponential_service(weight):
    barely = {"type": "weibull", "shape": 1 - 1e-8, "mean": 1}
    arrivals, options = streams(bursts(0.3), poisson(0.3)), {"times": [10], "tolerance": 1e-5}
    heavy = ask("delay", system(arrivals, weight, barely), **options)
    light = ask("delay", system(arrivals, weight), times=[10]).result
    assert heavy.relative_error <= 1e-5
    assert heavy.result.mean == pytest.approx(light.mean, rel=heavy.relative_error + 1e-7)
    assert np.ravel(heavy.result.exceedance) == pytest.approx(np.ravel(light.exceedance), rel=1e-5)


def test_a_queue_within_its_share_is_safe_from_the_others_infinite_mean():
    def means(weight):
        answer = ask(
            "workload", system(streams(poisson(0.3), poisson(0.3)), weight, None, pareto(1.8))
        )
        assert "infinite" in {warning.code for warning in answer.warnings}
        return answer.result.mean

    protected, flooding = means(0.5)
    # Between the queue with the whole server, and with just its share.
    assert 0.3 / 0.7 < protected < 0.3 / 0.2
    assert flooding is None
    assert means(0.2) == (None, None)


def test_constant_services_match_the_scheduler_that_replays_logs():
    fields = system(streams(bursts(0.25), poisson(0.25)), 0.5, CONSTANT, CONSTANT)
    blocks = BurstyGpsSimulator(BurstyGpsSystem.model_validate(fields)).arrivals(
        np.random.default_rng(1)
    )
    gaps, works, queues = map(np.concatenate, zip(*(next(blocks) for _ in range(80)), strict=True))
    traffic = schedulers.group_by_class(np.cumsum(gaps), queues, works, 2)
    delays = schedulers.serve("gps", traffic).delays
    # The time 2 is an atom, of 13% and more. The clock's rounding spreads it a little.
    answer = ask("delay", fields, times=[2])
    assert answer.relative_error <= 1e-5  # although three kinks cross there
    exact = answer.result
    for queue in (0, 1):
        own = delays[traffic.of_class(queue)]
        assert own.mean() == pytest.approx(exact.mean[queue], rel=0.01)
        assert (own > 2 + 1e-6).mean() == pytest.approx(exact.exceedance[queue][0], rel=0.015)
