import csv
import io
import math

import pytest

from solvers import solve
from tests.planning import example

POLLING = "time-limited-polling"


def compare(model, system, **options):
    result = solve(model, "compare", {"system": system, **options}).result
    return {row.policy: row for row in result.rows}


def test_continuous_policies_match_their_formulas():
    rows = compare("continuous-gps", example("continuous-gps"), weight=0.625, quantiles=[0.99])
    assert rows["priority-1"].mean_length == pytest.approx((1, 3))
    assert rows["priority-2"].mean_length == pytest.approx((4 - 3 / 7, 3 / 7))
    assert sum(rows["gps"].mean_length) == pytest.approx(4)
    separate = rows["separate-servers"]
    assert separate.mean_length == pytest.approx((4, 4))
    assert separate.delay_quantiles[1] == [pytest.approx(math.log(100) / (0.375 - 0.3))]
    assert separate.warnings == []
    assert rows["alternating"].status == "unavailable"
    assert rows[POLLING].load == pytest.approx(0.8)


def test_fast_polling_is_separate_servers():
    services = [{"type": "deterministic", "mean": 1}, {"type": "gamma", "shape": 2, "mean": 1}]
    system = example(POLLING, service_times=services)
    rows = compare(POLLING, system, mean_cycle_time=1e-6, levels=[5])
    # Pollaczek and Khinchine, for servers of speed 0.6 and 0.4.
    means = [rho + rho**2 * m2 / (2 * (1 - rho)) for rho, m2 in ((2 / 3, 1), (0.75, 1.5))]
    assert rows["separate-servers"].mean_length == pytest.approx(means, rel=1e-9)
    assert rows[POLLING].mean_length == pytest.approx(means, rel=1e-5)
    for queue in (0, 1):
        expected = rows["separate-servers"].exceedance[queue]
        assert rows[POLLING].exceedance[queue] == pytest.approx(expected, rel=1e-5)
    assert "exponential service" in rows["gps"].reason


def test_a_policy_that_cannot_keep_up_is_a_marked_row():
    rows = compare("gps", example("gps", weight=0.3))
    assert (rows["alternating"].status, rows["alternating"].mean_delay) == ("unstable", None)
    assert "queue 1" in rows["alternating"].reason
    assert rows["gps"].status == "ok"


def test_a_change_of_capacity_or_of_time_is_stated():
    rows = compare("gps", example("gps"))
    assert (rows["separate-servers"].capacity, rows["alternating"].capacity) == (2, 1)
    assert "doubled" in rows["separate-servers"].assumptions[0]
    assert "continuous" in rows[POLLING].assumptions[0]
    rows = compare("parallel", example("parallel"))
    assert (rows["gps"].capacity, rows["gps"].status) == (0.5, "unstable")
    assert "Poisson" in rows[POLLING].reason


def test_joining_the_shorter_queue_keeps_the_mean_delay():
    rows = compare("shorter-queue-polling", example("shorter-queue-polling"))
    for policy in ("shorter-queue-polling", "gps"):
        assert rows[policy].mean_delay == pytest.approx((5, 5))
    assert rows["separate-servers"].mean_delay == pytest.approx((10, 10))


def test_each_row_can_be_posted_and_is_a_line_of_csv():
    result = solve("gps", "compare", {"system": example("gps")}).result
    lines = csv.DictReader(io.StringIO(result.csv()))
    for row, line in zip(result.rows, lines, strict=True):
        moments = solve(row.model, "moments", {"system": row.systems[0]}).result
        assert row.mean_length == pytest.approx(moments.mean)
        assert (line["policy"], float(line["mean_delay.1"])) == (row.policy, row.mean_delay[1])


def test_separate_servers_name_the_queue_that_overruns_its_own():
    system = {"arrival_rates": [0.1, 0.6], "service_rates": [1, 1], "weight": 0.5}
    row = solve("continuous-gps", "compare", {"system": system}).result.rows[-1]
    assert (row.policy, row.status) == ("separate-servers", "unstable")
    assert row.reason == "queue 2 has load 1.2 on its server"
