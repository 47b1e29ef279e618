import csv
import io
import json

import pytest
from pydantic import ValidationError

from solvers import solve
from solvers.catalog import OPERATIONS
from solvers.errors import InvalidInputError, LimitError
from solvers.planning.tables import csv_text
from tests.planning import codes, example
from workers.records import SHORT_SECONDS

MODEL = "continuous-gps"
ALONE = {"arrival_rates": [0.5, 0], "service_rates": [1, 1], "weight": 1}


def body(metric, axes, system=ALONE, **options):
    vary = [{"parameter": name, "values": values} for name, values in axes.items()]
    return {"system": system, "metric": metric, "vary": vary, **options}


def test_a_grid_matches_the_formula_and_marks_the_points_without_a_result():
    axes = {"arrival_rates.0": [0.5, 1, -1], "service_speed": [1, 2]}
    answer = solve(MODEL, "sweep", body("tail", axes, levels=[3]))
    rows = answer.result.rows
    assert [row.status for row in rows] == ["ok", "ok", "unstable", "ok", "invalid", "invalid"]
    assert [row.load for row in rows] == [0.5, 0.25, 1, 0.5, None, None]
    assert rows[1].parameters == {"arrival_rates.0": 0.5, "service_speed": 2}
    for row in (rows[0], rows[1], rows[3]):
        assert row.result.exceedance[0] == [pytest.approx(row.load**4)]
    assert "arrival_rates.0 = -1" in rows[4].reason
    assert "rows-without-result" in codes(answer)

    table = list(csv.DictReader(io.StringIO(answer.result.csv())))
    assert [line["status"] for line in table] == [row.status for row in rows]
    assert float(table[1]["exceedance.0.0"]) == rows[1].result.exceedance[0][0]
    assert table[2]["exceedance.0.0"] == ""


SWEPT = {
    operation.metric.result: pytest.param(operation, id="/".join(key))
    for key, operation in OPERATIONS.items()
    if key[1] not in ("plan", "sweep", "simulation") and operation.metric.takes_system
}
"""One operation for each type of result."""


@pytest.mark.parametrize("operation", SWEPT.values())
def test_a_row_holds_the_metrics_own_answer(operation):
    model, metric = operation.model.name, operation.metric.name
    swept = solve(model, "sweep", body(metric, {"arrival_scale": [1]}, **operation.example))
    own = json.loads(solve(model, metric, operation.example).model_dump_json())
    assert json.loads(swept.model_dump_json())["result"]["rows"][0].items() >= own.items()
    assert len(list(csv.reader(io.StringIO(swept.result.csv())))) == 2


def test_a_metric_without_a_system_varies_its_option():
    request = body("heavy-traffic", {"arrival_variance": [0.25, -1]}, example("gps"))
    good, bad = solve("gps", "sweep", request).result.rows
    assert good.result == solve("gps", "heavy-traffic", {"arrival_variance": 0.25}).result
    assert bad.status == "invalid"


def test_overload_has_a_result_where_the_metric_allows_it():
    (row,) = solve(MODEL, "sweep", body("stability", {"arrival_scale": [4]})).result.rows
    assert (row.status, row.stable, row.result.headroom) == ("ok", False, 0.5)


def test_the_method_passes_on_to_the_metric():
    request = body("moments", {"weight": [0.5, 1]}, example(MODEL), method="closed-form")
    rows = solve(MODEL, "sweep", request).result.rows
    assert [(row.status, row.method) for row in rows] == [("refused", None), ("ok", "closed-form")]


def test_fields_that_bound_each_other_move_together():
    axes = {"arrivals.total.mean": [5], "arrivals.total.n": [6, 6.5]}
    rows = solve("parallel", "sweep", body("moments", axes, example("parallel"))).result.rows
    assert [row.status for row in rows] == ["unstable", "invalid"]


@pytest.mark.parametrize(
    ("request_", "kind", "cause"),
    [
        (body("moments", {"wieght": [1]}), InvalidInputError, "did you mean weight"),
        (body("moments", {"weight": [1]}, levels=[1]), ValidationError, "moments takes no levels"),
        (body("tail", {"weight": [1]}, levels=[-1]), ValidationError, "levels.0"),
        (body("transient", {"weight": [1]}), ValidationError, "times"),
        (body("plan", {"weight": [1]}), ValidationError, "metric"),
        (body("stability", {"weight": [1]}, method="chain"), InvalidInputError, "no method chain"),
        (body("moments", {"weight": [1] * 999, "arrival_scale": [1] * 99}), LimitError, "98,901"),
        (body("distribution", {"weight": [1] * 99}, max_length=500), LimitError, "numbers"),
    ],
)
def test_a_senseless_sweep_is_refused(request_, kind, cause):
    with pytest.raises(kind, match=cause):
        solve(MODEL, "sweep", request_)


def test_text_in_a_table_never_starts_a_formula():
    assert csv_text([[{"=a": "@b", "c": -1.5}]]) == "'=a,c\r\n'@b,-1.5\r\n"


def test_a_large_grid_is_shared_by_the_workers_and_comes_back_in_order(live):
    rates = [k / 2000 for k in range(1, 10_001)]
    request = body("moments", {"arrival_rates.0": rates})
    operation = OPERATIONS[MODEL, "sweep"]
    # Only a job too long for the short lane is split.
    assert operation.predicted_seconds(operation.request_type(**request)) > SHORT_SECONDS
    reply = live.post(f"/v1/{MODEL}/sweep", json=request)
    assert reply.status_code == 202
    table = live.follow(reply, Accept="text/csv")
    assert table.headers["content-type"].startswith("text/csv")
    lines = list(csv.DictReader(io.StringIO(table.text)))
    assert [line["status"] for line in lines] == ["ok"] * 1999 + ["unstable"] * 8001
    means = [float(line["mean.0"]) for line in lines[:1999]]
    assert means == pytest.approx([rate / (1 - rate) for rate in rates[:1999]], rel=1e-9)


def test_a_sweep_of_simulations_is_a_job_with_intervals(live):
    request = body("simulation", {"arrival_scale": [0.5, 1]}, seed=1, steps=200_000)
    reply = live.post(f"/v1/{MODEL}/sweep", json=request)
    assert reply.status_code == 202
    answer = live.follow(reply).json()
    assert "tolerance-not-met" not in [warning["code"] for warning in answer["warnings"]]
    for row, mean in zip(answer["result"]["rows"], (1 / 3, 1), strict=True):
        assert abs(row["result"]["mean"][0] - mean) < 2 * row["result"]["half_width"]["mean"][0]


def test_a_bad_option_is_named_over_http(live):
    reply = live.post(f"/v1/{MODEL}/sweep", json=body("tail", {"weight": [1]}, quantiles=[1]))
    assert (reply.status_code, reply.json()["field"]) == (422, "quantiles.0")
