import csv
import json
import math
import os
import random
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from solvers.catalog import MODELS
from tests.live import Service, until


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def plotted(region):
    """The traces and layout of a card's first plot."""
    plot = region.locator(".js-plotly-plot").first
    return plot.evaluate("node => JSON.parse(JSON.stringify([node.data, node.layout]))")


def field(page, path):
    return page.locator(f"[name='{path}']")


def error_of(page, path):
    return page.locator(f".field[data-path='{path}'] > .error")


def figures(page, label):
    return card(page, "Figures").get_by_role("row", name=label).get_by_role("cell")


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def test_every_model_shows_its_figures_tails_and_joint_law(page, live):
    page.goto(live.url)
    for name, model in MODELS.items():
        page.get_by_label("Model").select_option(name)
        mean = live.answer(f"/v1/{name}/moments", {"system": model.example})["result"]["mean"][0]
        expect(figures(page, "Mean length").first).to_have_text(f"{mean:.9g}")
        expect(page.locator(".js-plotly-plot")).to_have_count(3)
        for title in ("Queue length tail", "Delay tail"):
            (curve, *_), layout = plotted(card(page, title))
            assert layout["yaxis"]["type"] == "log"
            assert curve["y"][0] > 0.1 > 1e-5 > curve["y"][-1]
        (joint,), _ = plotted(card(page, "Joint law of the lengths"))
        assert sum(10**z for row in joint["z"] for z in row if z) == pytest.approx(1, abs=0.01)
        expect(card(page, "Figures").locator(".badge")).to_contain_text("9 digits")


def test_edits_change_the_figures_and_errors_appear_beside_their_field(page, live):
    page.goto(f"{live.url}/#continuous-gps/overview")
    field(page, "system.weight").fill("1")
    expect(figures(page, "Mean length")).to_have_text(["1", "3"])

    card(page, "Figures").get_by_role("button", name="curl").click()
    command = card(page, "Figures").locator("pre").inner_text()
    env = os.environ | {"no_proxy": "127.0.0.1"}
    output = subprocess.run(["sh", "-c", command], capture_output=True, env=env, check=True).stdout
    assert json.loads(output)["result"]["mean"] == pytest.approx([1, 3])

    field(page, "system.arrival_rates.1").fill("<img src=x>")
    expect(error_of(page, "system.arrival_rates.1")).to_have_text(re.compile("number.*<img src=x>"))
    expect(figures(page, "Mean length")).to_have_count(0)
    assert page.locator("#workspace img").count() == 0
    field(page, "system.arrival_rates.1").fill("0.7")
    expect(error_of(page, "system")).to_contain_text("load 1.2")
    expect(error_of(page, "system.arrival_rates.1")).to_be_empty()

    page.goto(f"{live.url}/#parallel/metric")
    field(page, "system.arrivals.type").select_option("table")
    field(page, "system.arrivals.probabilities").fill("0.5 0.2\n0.2 0.08")
    expect(error_of(page, "system.arrivals.probabilities")).to_contain_text("sum to 0.98")
    field(page, "system.arrivals.probabilities").fill("0.5 0.2\n0.2 0.1")
    expect(page.locator("#load")).to_contain_text("Load 0.3")
    field(page, "metric").select_option("tail")
    field(page, "levels").fill("0, 1")
    page.get_by_role("button", name="Solve").click()
    result = json.loads(card(page, "Result").locator(".result").inner_text())
    assert result["exceedance"][0] == pytest.approx([0.3, 0])


def test_every_law_starts_from_valid_values(page, live):
    for model, path in [
        ("parallel", "system.arrivals.total.type"),
        ("parallel", "system.arrivals.type"),
        ("time-limited-polling", "system.service_times.0.type"),
    ]:
        page.goto(f"{live.url}/#{model}/metric")
        expect(field(page, path)).to_be_visible()
        for index in range(field(page, path).locator("option").count()):
            with page.expect_response("**/stability") as reply:
                field(page, path).select_option(index=index)
            assert reply.value.ok, reply.value.text()


def test_a_plan_is_shaded_on_its_sweeps_and_can_be_adopted(page, live):
    page.goto(f"{live.url}/#alternating/plan")
    # Queue 1's mean delay is 0.8 / (weight - 0.4).
    expect(card(page, "Answer")).to_contain_text(re.compile(r"weight from 0\.48000\d to"))
    (curve, *_), layout = plotted(card(page, "Queue 1: Mean delay"))
    assert layout["shapes"][0]["x0"] == pytest.approx(0.48)
    for weight, delay in zip(curve["x"], curve["y"], strict=True):
        assert delay == (pytest.approx(0.8 / (weight - 0.4)) if 0.4 < weight < 0.7 else None)

    field(page, "targets.1.measure").select_option("delay_quantile")
    field(page, "targets.1.quantile").fill("1")
    expect(error_of(page, "targets.1.quantile")).to_contain_text("below 1")
    field(page, "targets.1.quantile").fill("0.99")
    expect(card(page, "Answer")).to_contain_text("No weight within the bounds")

    page.get_by_role("button", name="Remove").last.click()
    page.locator("[data-path=minimize]").get_by_role("button", name="Add").click()
    field(page, "minimize.0.measure").select_option("parameter")
    page.get_by_role("button", name="Use 0.48").click()
    assert float(field(page, "system.weight").input_value()) == pytest.approx(0.48)


def test_sweeps_and_comparison(page, live):
    page.goto(f"{live.url}/#continuous-gps/sweep")
    (first, second), _ = plotted(card(page, "Sweep"))
    assert first["y"][0] + second["y"][0] == pytest.approx(0.16 / 0.84)
    expect(card(page, "Sweep")).to_contain_text("4 of 31 points have no result (unstable)")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert len(list(csv.DictReader(download.value.path().read_text().splitlines()))) == 31

    field(page, "vary.0.points").fill("3")
    page.get_by_role("button", name="Add").click()
    expect(card(page, "Sweep").locator(".heatmaplayer image")).to_have_count(1)
    (heat,), _ = plotted(card(page, "Sweep"))
    assert heat["z"][-1][0] == pytest.approx(0.1 / 0.9)  # at weight 1

    open_tab(page, "Compare")
    row = card(page, "Policies").get_by_role("row", name="Priority to queue 1")
    assert row.get_by_role("cell").nth(1).inner_text().split() == ["1", "3"]


def test_a_simulation_shows_progress_can_be_cancelled_and_covers_the_exact_values(page, live):
    page.goto(f"{live.url}/#gps/simulation")
    region = card(page, "Simulation against the exact values")
    field(page, "steps").fill("2e9")
    with page.expect_response("**/simulation") as accepted:
        page.get_by_role("button", name="Run").click()
    until(lambda: region.locator("progress").evaluate("bar => bar.value") > 0, "progress")
    region.get_by_role("button", name="Cancel").click()
    assert live.ended(accepted.value.json()["id"])["status"] == "cancelled"

    field(page, "steps").fill("1e6")
    field(page, "confidence").fill("0.9999")
    page.get_by_role("button", name="Run").click()
    expect(region.get_by_role("cell", name="yes")).to_have_count(10)
    (exact, simulated, *_), _ = plotted(region)
    assert abs(exact["y"][1] - simulated["y"][1]) < simulated["error_y"]["array"][1] < 0.05


def test_a_log_becomes_the_system(page, live, tmp_path):
    chance, time, lines = random.Random(1), 0.0, ["time,queue"]
    for _ in range(3000):
        time += chance.expovariate(8)
        lines.append(f"{time:.6f},{chance.choice(['<b>web</b>', 'batch'])}")
    (log := tmp_path / "it's a log.csv").write_text("\n".join(lines))

    page.goto(f"{live.url}/#continuous-gps/metric")
    page.get_by_role("button", name="Start from a log").click()
    page.get_by_role("button", name="Fit").click()
    expect(error_of(page, "queue1")).to_have_text("Choose a log first.")
    field(page, "queue1").set_input_files(log)
    field(page, "capacity").fill("-1")
    page.get_by_role("button", name="Fit").click()
    expect(error_of(page, "capacity")).not_to_be_empty()
    field(page, "capacity").fill("16")
    page.get_by_role("button", name="Fit").click()
    expect(field(page, "system.service_rates.0")).to_have_value("16")
    rates = [float(field(page, f"system.arrival_rates.{i}").input_value()) for i in (0, 1)]
    assert math.isclose(sum(rates), 3000 / time, rel_tol=0.01)
    assert page.locator("#view b").count() == 0

    command = card(page, "Fitted system").locator("pre").text_content()
    env = os.environ | {"no_proxy": "127.0.0.1"}
    output = subprocess.run(
        ["sh", "-c", command], capture_output=True, env=env, cwd=tmp_path
    ).stdout
    assert json.loads(output)["result"]["arrival_rates"] == rates

    page.get_by_role("button", name="Replay").click()
    expect(card(page, "The log beside the model")).to_contain_text("p99 delay, queue 2")


def test_a_service_with_keys_asks_for_one(page, tmp_path):
    key = "a-key-that-is-long-enough"
    with Service(tmp_path, api_keys=key, concurrency=1) as service:
        page.goto(f"{service.url}/#shorter-queue-polling/plan")
        page.get_by_label("API key").fill("wröng ☃")
        page.get_by_role("button", name="Use key").click()
        expect(page.locator("#key")).to_contain_text("not known")
        page.get_by_label("API key").fill(key)
        page.get_by_role("button", name="Use key").click()
        expect(card(page, "Answer")).to_contain_text("arrival_scale from 0.1 to")
        command = card(page, "Answer").locator("pre").text_content()
        assert "$API_KEY" in command
        assert key not in command


@pytest.mark.parametrize("name", ["..%2F__init__.py", "views", "nothing.js", "%00", "x" * 300])
def test_only_the_pages_own_files_are_served(live, name):
    assert live.get(f"/explorer/{name}").status_code == 404


def test_serving_the_plots_script_does_not_import_its_package():
    check = "import sys, service.explorer; sys.exit('plotly' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
