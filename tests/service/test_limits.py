"""Limits, and work that misbehaves, on a service whose limits are low."""

import hashlib
import random
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from tests.live import Service, until
from tests.service import BODY, MISBEHAVING, STABILITY, problem

WAIT = {"Prefer": "wait=100"}
LIMITS = {
    "max_queued_jobs": 3,
    "max_queued_mb": 3,
    "max_body_mb": 1,
    "max_upload_mb": 4,
    "max_uploads": 1,
    "max_solves": 2,
    "max_followers": 1,
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("limits"), env=MISBEHAVING, **LIMITS) as started:
        yield started


def test_the_queue_refuses_past_its_limit_and_then_recovers(service):
    jobs = [service.submit("/v1/gps/nap", {"seconds": 100}) for _ in range(3)]
    reply = service.post("/v1/gps/nap", json={})
    assert "3 queued jobs" in problem(reply, 429, "too-busy")["detail"]
    assert reply.headers["retry-after"]
    for job in jobs:
        service.delete(f"/v1/jobs/{job}")
    assert service.answer("/v1/gps/nap", {})["result"] == {"text": "done"}


def test_slow_solves_fill_their_own_limit_and_stall_nothing_else(service):
    with ThreadPoolExecutor() as threads:
        slow = [
            threads.submit(service.post, "/v1/gps/slow-solve", json={"seconds": 3}) for _ in "ab"
        ]
        until(lambda: "cq_solves 2.0" in service.get("/metrics").text, "both solves")
        problem(service.post("/v1/gps/slow-solve", json={}), 429, "too-busy")
        assert service.post(STABILITY, json=BODY).status_code == 200
        assert service.post("/v1/gps/mispredicted", json={"seconds": 0.01}).status_code == 200
        assert not any(solve.done() for solve in slow)
    assert [solve.result().status_code for solve in slow] == [200, 200]


def test_a_solve_that_overruns_becomes_a_job_and_then_leaves_the_short_lane(service):
    reply = service.post("/v1/gps/mispredicted", json={"seconds": 1000})
    assert reply.status_code == 202
    job = reply.json()["id"]
    until(lambda: len(service.events("part started", job=job)) == 2, "the long lane")
    assert service.events("part ended", job=job)[0]["ending"] == "overran"
    assert service.delete(f"/v1/jobs/{job}").json()["attempts"] == 1


def test_a_solve_with_no_checkpoint_is_stopped_all_the_same(service):
    reply = service.post("/v1/gps/stuck", json={})
    assert reply.status_code == 202
    service.delete(reply.headers["location"])


def test_a_solve_that_crashes_takes_nothing_with_it(service):
    api = service.child("api")
    problem(service.post("/v1/gps/crash", json={}, headers=WAIT), 500, "worker-lost")
    assert service.child("api") == api
    assert service.post("/v1/gps/mispredicted", json={"seconds": 0.01}).status_code == 200


def test_cancelling_frees_a_worker_that_does_not_listen(service):
    job = service.submit("/v1/gps/deaf", {"seconds": 100})
    until(lambda: service.job(job)["progress"], "its last report")
    (started,) = service.events("part started", job=job)
    cancelled = service.delete(f"/v1/jobs/{job}").json()
    (ended,) = until(lambda: service.events("process ended", child=started["pid"]))
    waited = datetime.fromisoformat(ended["time"]) - datetime.fromisoformat(
        cancelled["finished_at"]
    )
    assert waited.total_seconds() < 2  # half a second, on a machine that has nothing else to do


def test_followers_are_limited(service):
    job = service.submit("/v1/gps/nap", {"seconds": 100})
    with service.client.stream("GET", f"/v1/jobs/{job}/events") as stream:
        lines = stream.iter_lines()
        next(lines)
        problem(service.get(f"/v1/jobs/{job}/events"), 429, "too-busy")
        problem(service.post("/v1/gps/nap", json={}, headers=WAIT), 429, "too-busy")
    until(lambda: service.post("/v1/gps/nap", json={}, headers=WAIT).status_code == 200)
    service.delete(f"/v1/jobs/{job}")


def test_rounds_of_parts_merge_in_order_and_come_as_csv(service):
    squares = " ".join(str(n * n) for n in range(12))
    reply = service.post("/v1/gps/squares", json={})
    assert service.follow(reply).json()["result"] == {"text": squares}
    table = service.follow(reply, Accept="text/csv")
    assert table.text == f"text\r\n{squares}\r\n"
    assert table.headers["content-type"].startswith("text/csv")


@pytest.mark.parametrize(
    ("accept", "kind"),
    [
        ("text/csv", "text/csv"),
        ("text/csv, */*", "text/csv"),
        ("application/json;q=0.5, text/csv", "text/csv"),
        ("text/csv;q=0.5, application/json", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("*/*", "application/json"),
    ],
)
def test_accept_chooses_the_format(service, accept, kind):
    reply = service.post("/v1/gps/mispredicted", json={}, headers={"Accept": accept})
    assert reply.headers["content-type"].startswith(kind)


def test_a_refusal_in_a_part_is_the_ordinary_problem(service):
    reply = service.post("/v1/gps/refused-part", json={}, headers=WAIT)
    found = problem(reply, 422, "limit-exceeded")
    assert (found["detail"], found["field"], found["limit"]) == ("too much", "seconds", None)
    job = service.get(reply.headers["content-location"].removesuffix("/result")).json()
    assert (job["status"], job["error"]["detail"]) == ("failed", "too much")


@pytest.mark.parametrize("prefer", ["", "respond-async, wait=100"])
def test_a_bug_is_logged_but_not_shown(service, prefer):
    reply = service.post("/v1/gps/bug", json={}, headers={"Prefer": prefer})
    found = problem(reply, 500, "internal-error")
    assert "private detail" not in reply.text
    event = "part raised" if prefer else "request raised"
    assert "private detail" in service.events(event, request_id=found["request_id"])[0]["traceback"]


def test_an_attachment_reaches_its_job_whole_within_the_upload_limits(service):
    log = random.Random(1).randbytes(2_500_000)
    answer = service.follow(service.post("/v1/digest", content=log)).json()
    assert answer["result"]["text"] == f"{len(log)} {hashlib.sha256(log).hexdigest()}"
    problem(service.post(STABILITY, content=log), 413, "body-too-large")
    problem(service.post("/v1/digest", content=2 * log), 413, "body-too-large")
    full = service.post("/v1/digest", content=bytes(3_500_000))
    assert "3 MB of queued jobs" in problem(full, 429, "too-busy")["detail"]


def test_an_abandoned_upload_gives_its_place_back(service):
    with socket.create_connection(("127.0.0.1", service.client.base_url.port)) as stalled:
        stalled.sendall(b"POST /v1/digest HTTP/1.1\r\nHost: localhost\r\n")
        stalled.sendall(b"Expect: 100-continue\r\nContent-Length: 9\r\n\r\n")
        assert b"100 Continue" in stalled.recv(100)
        problem(service.post("/v1/digest", content=b"x"), 429, "too-busy")
    until(lambda: service.post("/v1/digest", content=b"x").status_code == 202)


def test_a_job_has_a_time_limit_and_is_forgotten_after_its_retention(tmp_path):
    settings = {"job_time_limit_seconds": 0.5, "retention_seconds": 3, "concurrency": 1}
    with Service(tmp_path, env=MISBEHAVING, **settings) as service:
        key = {"Idempotency-Key": "once"}
        reply = service.post("/v1/gps/deaf", json={"seconds": 100}, headers=WAIT | key)
        assert "0.5 s" in problem(reply, 422, "time-limit")["detail"]
        until(lambda: service.get(reply.headers["content-location"]).status_code == 404)
        assert service.get("/v1/jobs").json()["jobs"] == []
        service.submit("/v1/gps/nap", {}, **key)
