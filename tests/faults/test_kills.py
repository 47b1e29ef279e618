"""A job that got its 202 ends exactly once, whatever is killed."""

import signal
import time
from datetime import UTC, datetime

import pytest

from tests.faults.deployments import kill
from tests.live import Service, alive, until
from tests.service import BODY, MISBEHAVING, STABILITY, problem

pytestmark = pytest.mark.faults
NAP = "/v1/gps/nap"


def test_a_running_job_outlives_each_kind_of_kill(deployment):
    for fault in (
        kill,
        deployment.kill_worker,
        lambda runner: deployment.kill_api(),
        lambda runner: deployment.kill_store(),
        lambda runner: deployment.kill_everything(),
    ):
        job = deployment.api.submit(NAP, {"seconds": 1.5})
        fault(deployment.runner(job))
        assert deployment.api.ended(job)["status"] == "succeeded"
        assert deployment.api.get(f"/v1/jobs/{job}/result").json()["result"] == {"text": "done"}
    assert 'cq_jobs_ended_total{status="succeeded"} 5.0' in deployment.api.get("/metrics").text
    assert len(deployment.api.get("/v1/jobs").json()["jobs"]) == 5


def test_with_the_default_lease_work_resumes_within_30_seconds(tmp_path):
    with Service(tmp_path, env=MISBEHAVING, concurrency=1) as service:
        job = service.submit(NAP, {"seconds": 100})
        until(lambda: service.job(job)["progress"])
        killed, pool = datetime.now(UTC), service.child("worker").children()
        kill(service.child("worker"))
        until(lambda: len(service.events("part started", job=job)) == 2)
        resumed = datetime.fromisoformat(service.events("part started", job=job)[1]["time"])
        assert (resumed - killed).total_seconds() < 30
        assert not any(map(alive, pool))


@pytest.mark.parametrize(
    ("metric", "reason"), [("kill-process", "signal 9"), ("kill-worker", "stopped answering")]
)
def test_a_job_that_kills_its_worker_three_times_fails(tmp_path, metric, reason):
    with Service(tmp_path, env=MISBEHAVING, concurrency=1, lease_seconds=3) as service:
        job = service.ended(service.submit(f"/v1/gps/{metric}", {}))
        assert (job["status"], job["attempts"]) == ("failed", 3)
        found = problem(service.get(f"/v1/jobs/{job['id']}/result"), 500, "worker-lost")
        assert reason in found["detail"]
        assert service.ended(service.submit(STABILITY, BODY))["status"] == "succeeded"
        assert len(service.events("part started", job=job["id"])) == 3


def test_a_frozen_process_that_wakes_up_cannot_end_the_job_again(tmp_path):
    with Service(tmp_path, env=MISBEHAVING, lease_seconds=2) as service:
        job = service.submit(NAP, {"seconds": 1})
        sleeper = service.member(until(lambda: service.events("part started", job=job))[0]["pid"])
        sleeper.suspend()
        ended = service.ended(job)
        sleeper.resume()
        until(lambda: service.events("part ended", pid=sleeper.pid, ending="dropped"))
        assert (ended["status"], ended["attempts"]) == ("succeeded", 2)
        assert service.job(job) == ended


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_stopping_answers_what_is_in_flight_and_hands_jobs_back(tmp_path, number):
    directory = tmp_path / "a folder with spaces, 100%"
    with Service(directory, env=MISBEHAVING, concurrency=1, lease_seconds=1000) as service:
        job = service.submit(NAP, {"seconds": 3})
        until(lambda: service.job(job)["progress"])
        with service.client.stream("GET", f"/v1/jobs/{job}/events") as events:
            assert service.stop(number) == 0
            assert events.read().endswith(b"\n\n")
        assert service.family() == []
        assert "Traceback" not in service.log()
    with Service(directory, env=MISBEHAVING, concurrency=1, lease_seconds=1000) as service:
        ended = service.ended(job)
        assert (ended["status"], ended["attempts"]) == ("succeeded", 1)


def test_serve_copes_with_what_a_killed_predecessor_left(tmp_path):
    directory = tmp_path / ("too-long-for-a-socket" * 5)
    with Service(directory, concurrency=1) as first:
        job = first.ended(first.submit(STABILITY, BODY))
        left, store = first.family(), first.child("store")
        store.suspend()  # so that it cannot follow its parent
        first.process.kill()
        first.process.wait()
        with max(directory.glob("data/appendonlydir/*.incr.aof")).open("ab") as log:
            log.write(b"*3\r\n$3\r\nSET\r\n$4\r\nha")  # half a write
        time.sleep(0.1)
        with Service(directory, concurrency=1, port=first.client.base_url.port) as second:
            assert second.job(job["id"]) == job
            assert second.ended(second.submit(STABILITY, BODY))["status"] == "succeeded"
            until(lambda: not any(map(alive, left)), "the orphans to end")
