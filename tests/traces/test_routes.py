import json

import pytest

from service.cli import main
from tests.traces import fitted, markov_log, replayed

LOG = markov_log(seconds=100)
HEADER, *ROWS = LOG.splitlines()
FILES = {f"queue{q}": "\n".join([HEADER, *(r for r in ROWS if f",{q}," in r)]) for q in (1, 2)}


def test_a_log_as_the_body_or_as_files_gives_one_system(live):
    path, want = "/v1/fit/continuous-gps?weight=0.3", fitted("continuous-gps", LOG, weight=0.3)
    assert live.post(path, content=LOG.encode("utf-16")).json() == want
    for files in (FILES, {"file": LOG}, {"queue1": LOG}):
        system = live.post(path, files=files).json()["result"]["system"]
        assert system == want["result"]["system"]
    assert live.post("/v1/continuous-gps/moments", json={"system": system}).status_code == 200


def test_replay_is_a_job_with_the_librarys_answer(live):
    reply = live.post("/v1/replay/gps?levels=1,2&levels=5&slot_length=0.05", content=LOG)
    assert (reply.status_code, reply.json()["kind"]) == (202, "replay")
    assert live.follow(reply).json() == replayed("gps", LOG, levels=[1, 2, 5], slot_length=0.05)


@pytest.mark.parametrize("route", ["fit", "replay"])
@pytest.mark.parametrize(
    ("query", "body", "field", "cause"),
    [
        ("slot=1", {"content": LOG}, "slot", "slot_length"),
        ("weight=nan", {"content": LOG}, "weight", "finite"),
        ("weight=1&weight=0", {"content": LOG}, "weight", "twice"),
        ("timezone=../x", {"content": LOG}, "timezone", "no zone"),
        ("encoding=hex", {"content": LOG}, "encoding", "no text encoding"),
        ("", {"content": b""}, "log", "empty"),
        ("", {"files": {"queue1": LOG, "other": LOG}}, None, "queue1 and queue2"),
        ("", {"files": {"queue2": LOG}}, None, "without queue1"),
        ("start=noon", {"content": LOG}, "start", "not a number"),
        ("", {"content": f"{LOG}\n1e7,1,0.1"}, "log", f"line {len(ROWS) + 2}: a gap of 116 days"),
        ("", {"files": FILES | {"queue2": f"{HEADER}\n1,2,x"}}, "queue2", "line 2"),
    ],
)
def test_bad_input_is_refused_at_once(live, route, query, body, field, cause):
    reply = live.post(f"/v1/{route}/gps?{query}", **body)
    assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize("route", ["fit", "replay"])
def test_an_unknown_model_is_answered_with_the_known_ones(live, route):
    reply = live.post(f"/v1/{route}/foo", content=LOG)
    assert reply.status_code == 404
    assert f"/v1/{route}/{{model}}, where the models are " in reply.json()["detail"]
    assert "continuous-gps" in reply.json()["detail"]
    assert live.get(f"/v1/{route}/gps").status_code == 405


def test_start_and_end_reach_a_replay_and_the_command(live, tmp_path, capsys):
    outside = sum(not 20 <= float(row.split(",")[0]) < 50 for row in ROWS)
    job = live.follow(live.post("/v1/replay/continuous-gps?start=20&end=50", content=LOG)).json()
    (tmp_path / "log").write_text(LOG)
    assert main(["fit", "gps", str(tmp_path / "log"), "--start", "20", "--end", "50"]) == 0
    for answer in (job, json.loads(capsys.readouterr().out)):
        assert answer["result"]["log"]["rows_left_out"] == outside


def test_the_commands_answer_as_the_library_does(tmp_path, capsys):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    paths = [str(tmp_path / name) for name in FILES]
    for command, library in ("fit", fitted), ("replay", replayed):
        assert main([command, "continuous-gps", *paths, "--capacity", "0.5"]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out) == library("continuous-gps", *FILES.values(), capacity=0.5)
        assert "warning: the fitted system is unstable" in printed.err


def test_options_may_be_fields_of_the_form(live):
    reply = live.post("/v1/fit/gps?slot_length=0.05", files=FILES, data={"weight": "0.3"})
    assert reply.json() == fitted("gps", *FILES.values(), slot_length=0.05, weight=0.3)
    twice = live.post("/v1/fit/gps?weight=0.5", files=FILES, data={"weight": "0.3"})
    assert (twice.status_code, twice.json()["field"]) == (422, "weight")
