"""Jobs from the caller's side, on the real stack."""

import json
import time
from datetime import datetime

import pytest

from solvers import solve
from tests.live import until
from tests.service import BODY, ENDLESS, SIMULATION, STABILITY, problem

SHORT = BODY | {"seed": 7, "steps": 100_000}


def in_process(body):
    return solve("continuous-gps", "simulation", body).model_dump(mode="json")


@pytest.fixture
def endless(live):
    job = live.submit(SIMULATION, ENDLESS)
    until(lambda: len(live.events("part started", job=job)) >= 3, "both processes to be busy")
    yield job
    live.delete(f"/v1/jobs/{job}")


def test_a_simulation_is_a_job_with_the_librarys_answer(live):
    reply = live.post(SIMULATION, json=SHORT)
    assert reply.status_code == 202
    assert reply.headers["location"] == f"/v1/jobs/{reply.json()['id']}"
    job = live.ended(reply.json()["id"])
    assert (job["status"], job["progress"], job["attempts"]) == ("succeeded", 1, 1)
    times = [job[f"{name}_at"] for name in ("created", "started", "finished", "expires")]
    assert sorted(times, key=datetime.fromisoformat) == times
    assert live.follow(reply).json() == in_process(SHORT)


def test_respond_async_makes_a_job_of_cheap_work(live):
    reply = live.post(STABILITY, json=BODY, headers={"Prefer": "respond-async"})
    assert (reply.status_code, reply.headers["preference-applied"]) == (202, "respond-async")
    assert live.follow(reply).content == live.post(STABILITY, json=BODY).content


@pytest.mark.parametrize(
    "prefer", ["wait=100", 'Respond-Async, WAIT = "100"; x=y', "a, wait=99999"]
)
def test_wait_gives_the_ordinary_answer(live, prefer):
    reply = live.post(SIMULATION, json=SHORT, headers={"Prefer": prefer})
    assert reply.status_code == 200
    assert reply.json() == live.get(reply.headers["content-location"]).json() == in_process(SHORT)


@pytest.mark.parametrize("prefer", ["wait=1", "wait=0", "wait=-1", "wait=soon", "wait=nan"])
def test_a_wait_that_runs_out_or_makes_no_sense_gives_the_job(live, prefer):
    reply = live.post(SIMULATION, json=ENDLESS, headers={"Prefer": prefer})
    assert reply.status_code == 202
    assert live.delete(reply.headers["location"]).json()["status"] == "cancelled"


def test_a_split_simulation_uses_several_processes_and_streams_its_progress(live):
    body = BODY | {"seed": 3, "steps": 300_000_000}
    job = live.submit(SIMULATION, body)
    with live.client.stream("GET", f"/v1/jobs/{job}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        seen = [json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")]
    progress = [event["progress"] for event in seen]
    assert progress == sorted(progress)
    assert len({value for value in progress if 0 < value < 1}) >= 2
    assert seen[-1] == live.job(job)
    assert seen[-1]["status"] == "succeeded"
    assert len({event["pid"] for event in live.events("part started", job=job)}) >= 2
    assert live.get(f"/v1/jobs/{job}/result").json() == in_process(body)


def test_a_short_job_passes_a_long_one(live, endless):
    assert live.answer(SIMULATION, SHORT)["result"]["steps"] == SHORT["steps"]
    assert len(live.events("part ended", job=endless)) == 1  # only the one that split it
    until(lambda: live.job(endless)["progress"] > 0, "progress")
    problem(live.get(f"/v1/jobs/{endless}/result"), 409, "job-not-finished")


def test_cancelling_frees_the_workers_within_a_second(live, endless):
    cancelled = live.delete(f"/v1/jobs/{endless}").json()
    assert cancelled["status"] == "cancelled"
    until(lambda: len(live.events("part ended", job=endless, ending="dropped")) == 2)
    freed = datetime.fromisoformat(live.events("part ended", job=endless)[-1]["time"])
    assert (freed - datetime.fromisoformat(cancelled["finished_at"])).total_seconds() < 1
    problem(live.get(f"/v1/jobs/{endless}/result"), 409, "job-cancelled")
    time.sleep(0.3)
    assert len(live.events("part started", job=endless)) == 3


def test_cancelling_an_ended_job_keeps_its_result(live):
    job = live.ended(live.submit(STABILITY, BODY))
    assert live.delete(f"/v1/jobs/{job['id']}").json() == job
    assert live.get(f"/v1/jobs/{job['id']}/result").status_code == 200


def test_a_retry_with_its_key_gives_the_same_job(live):
    key = {"Idempotency-Key": "nightly-7"}
    job = live.submit(SIMULATION, SHORT, **key)
    respaced = json.dumps(dict(reversed(SHORT.items())), indent=3)
    assert live.post(SIMULATION, content=respaced, headers=key).json()["id"] == job
    live.ended(job)
    assert live.submit(SIMULATION, SHORT, **key) == job
    assert len(live.events("part started", job=job)) == 1
    other = live.post(SIMULATION, json=SHORT | {"seed": 8}, headers=key)
    problem(other, 422, "idempotency-key-reused")
    too_long = live.post(SIMULATION, json=SHORT, headers={"Idempotency-Key": "k" * 256})
    assert "255" in problem(too_long, 422, "invalid-input")["detail"]


def test_pages_list_each_job_once_while_more_arrive(live):
    jobs = [live.submit(STABILITY, BODY) for _ in range(5)]
    first = live.get("/v1/jobs", params={"limit": 3}).json()
    live.submit(STABILITY, BODY)
    second = live.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == jobs[::-1]
    assert live.get("/v1/jobs", params={"cursor": "1"}).json() == {"jobs": [], "next_cursor": None}
    assert problem(live.get("/v1/jobs?cursor=x"), 422, "invalid-input")["field"] == "cursor"
    assert problem(live.get("/v1/jobs?offset=2"), 422, "invalid-input")["field"] == "offset"


@pytest.mark.parametrize("route", ["", "/result", "/events"])
def test_an_unknown_job_is_not_found(live, route):
    known = live.submit(STABILITY, BODY)
    for unknown in ("0" * 32, f"{known}:input", "%00", "é"):
        problem(live.get(f"/v1/jobs/{unknown}{route}"), 404, "not-found")
        problem(live.delete(f"/v1/jobs/{unknown}"), 404, "not-found")


def test_a_key_that_has_a_job_holds_for_cheap_requests_too(live):
    key = {"Idempotency-Key": "cheap-1"}
    assert live.post(STABILITY, json=BODY, headers=key).status_code == 200
    job = live.submit(STABILITY, BODY, **key)
    assert live.post(STABILITY, json=BODY, headers=key).json()["id"] == job
    other = live.post(STABILITY, json=BODY | {"tolerance": 1e-6}, headers=key)
    problem(other, 422, "idempotency-key-reused")
