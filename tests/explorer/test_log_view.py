import json
import os
import random
import subprocess
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect

from tests.explorer.parts import card, error_of, field, open_tab

REPLAY = "The log beside the model"


@pytest.fixture
def log(tmp_path):
    chance, time, lines = random.Random(1), 0.0, ["time,queue"]
    for _ in range(3000):
        time += chance.expovariate(8)
        lines.append(f"{time:.6f},{chance.choice(['<b>web</b>', 'batch'])}")
    (path := tmp_path / "it's a log.csv").write_text("\n".join(lines))
    return path


def fit(page):
    page.get_by_role("button", name="Fit").click()
    expect(card(page, "Fitted system")).to_contain_text("now the one in every view")


def replayed(page):
    """The options that a replay is sent with, once its table is shown."""
    with page.expect_request("**/v1/replay/**") as sent:
        page.get_by_role("button", name="Replay").click()
    expect(card(page, REPLAY)).to_contain_text("p99 delay, queue 2")
    return dict(parse_qsl(urlsplit(sent.value.url).query))


def adopt_speed(page, speed):
    open_tab(page, "Plan")
    field(page, "vary.parameter").select_option("service_speed")
    field(page, "vary.bounds.0").fill(str(speed))
    page.get_by_role("button", name=f"Use {speed}", exact=True).click()
    open_tab(page, "From a log")


def test_a_log_becomes_the_system(page, live, log):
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
    time = float(log.read_text().splitlines()[-1].split(",")[0])
    assert sum(rates) == pytest.approx(3000 / time, rel=0.01)
    assert page.locator("#view b").count() == 0

    command = card(page, "Fitted system").locator("pre").text_content()
    env = os.environ | {"no_proxy": "127.0.0.1"}
    output = subprocess.run(
        ["sh", "-c", command], capture_output=True, env=env, cwd=log.parent
    ).stdout
    assert json.loads(output)["result"]["arrival_rates"] == rates


def test_a_replay_has_the_adopted_values_and_names_what_it_cannot_take(page, live, log):
    page.goto(f"{live.url}/#continuous-gps/log")
    field(page, "queue1").set_input_files(log)
    field(page, "capacity").fill("16")
    field(page, "weight").fill("0.3")
    fit(page)
    field(page, "system.weight").fill("0.75")
    adopt_speed(page, 1.5)
    expect(card(page, "Fitted system")).to_contain_text("its service and weight changed")
    assert replayed(page).items() >= {"weight": "0.75", "capacity": "24"}.items()
    expect(card(page, REPLAY)).to_contain_text("weight 0.75, capacity 24 requests a second")
    expect(card(page, REPLAY)).not_to_contain_text("Not replayed")

    field(page, "system.arrival_rates.0").fill("5")
    expect(card(page, REPLAY)).to_be_hidden()
    field(page, "weight").fill("0.2")
    assert replayed(page)["weight"] == "0.2"
    expect(card(page, REPLAY)).to_contain_text("Not replayed: the sidebar's arrivals and weight.")


def test_the_log_outlasts_a_change_of_model_and_replays_its_slots_and_visits(page, live, log):
    page.goto(f"{live.url}/#alternating/log")
    field(page, "queue1").set_input_files(log)
    field(page, "slot_length").fill("0.05")
    fit(page)
    adopt_speed(page, 2)
    expect(page.locator("#slot")).to_contain_text("slots of 0.025 seconds")
    assert replayed(page).items() >= {"slot_length": "0.025", "capacity": "40"}.items()
    expect(card(page, REPLAY)).not_to_contain_text("Not replayed")

    page.get_by_label("Model", exact=True).select_option("time-limited-polling")
    expect(field(page, "slot_length")).to_have_count(0)
    field(page, "capacity").fill("16")
    field(page, "weight").fill("0.5")
    fit(page)
    field(page, "system.mean_visit_times.0").fill("0.4")
    options = replayed(page)
    assert options["mean_visit_times"] == "0.4,0.3125"
    assert not options.keys() & {"weight", "slot_length"}
