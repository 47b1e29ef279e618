import pytest

from tests.live import COMMAND, Service, environment, until
from tests.service import BODY, ENDLESS, SIMULATION, STABILITY, problem, run
from workers.broker import TASK, celery_app, queue_of

FIRST, SECOND, WRONG = "first-key-0123456789", "second-key-0123456789", "first-key-012345678"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    keys = f"{FIRST}, {SECOND}"
    with Service(tmp_path_factory.mktemp("keys"), api_keys=keys, concurrency=1) as started:
        yield started


def as_holder_of(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize(
    "headers",
    [{}, as_holder_of(WRONG), {"X-API-Key": b"\xff"}, {"Authorization": FIRST}, {"X-API-Key": ""}],
)
def test_a_stranger_gets_nothing(service, headers):
    for path in ("/v1/jobs", "/v1/jobs/1/events", "/v1/models", "/metrics", "/%761/jobs"):
        problem(service.get(path, headers=headers), 401, "unauthorized")
    reply = service.post(STABILITY, json=BODY, headers=headers)
    problem(reply, 401, "unauthorized")
    assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("headers", [as_holder_of(FIRST), {"X-API-Key": SECOND}])
def test_either_header_carries_a_key(service, headers):
    assert service.post(STABILITY, json=BODY, headers=headers).status_code == 200


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/docs"])
def test_probes_and_pages_need_no_key(service, path):
    assert service.get(path).status_code == 200


def test_a_key_sees_only_its_own_jobs(service):
    first, second = as_holder_of(FIRST), as_holder_of(SECOND)
    shared = {"Idempotency-Key": "same"}
    job = service.submit(SIMULATION, ENDLESS, **first, **shared)
    for route in ("", "/result", "/events"):
        problem(service.get(f"/v1/jobs/{job}{route}", headers=second), 404, "not-found")
    problem(service.delete(f"/v1/jobs/{job}", headers=second), 404, "not-found")
    other = service.submit(STABILITY, BODY, **second, **shared)
    assert [job["id"] for job in service.get("/v1/jobs", headers=second).json()["jobs"]] == [other]
    assert service.get(f"/v1/jobs/{job}", headers=first).json()["status"] != "cancelled"
    assert service.delete(f"/v1/jobs/{job}", headers=first).json()["status"] == "cancelled"


def test_no_key_is_logged_stored_or_on_a_command_line(service):
    service.submit(STABILITY, BODY, **as_holder_of(FIRST))
    service.get(f"/v1/jobs?key={FIRST}", headers=as_holder_of(WRONG))
    files = [path for path in service.log_path.parent.rglob("*") if path.is_file()]
    written = b"".join(path.read_bytes() for path in files).decode(errors="replace")
    assert "cq:job:" in written
    commands = " ".join(word for process in service.family() for word in process.cmdline())
    assert WRONG not in written + commands  # it is also the start of FIRST


def test_listening_beyond_loopback_needs_keys_or_an_opt_out(tmp_path):
    refused = run(*COMMAND, "serve", "--host", "0.0.0.0", env=environment(data_dir=tmp_path))
    assert refused.returncode == 1
    assert "--allow-anonymous" in refused.stderr
    blank = run(*COMMAND, "serve", "--api-keys", " , ", env=environment(data_dir=tmp_path))
    assert blank.returncode == 1
    assert "CQ_API_KEYS" in blank.stderr


def test_the_default_is_loopback_and_no_other_port_is_open(live):
    listening = {
        tuple(connection.laddr)
        for process in live.family()
        for connection in process.net_connections()
        if connection.status == "LISTEN"
    }
    assert listening == {("127.0.0.1", live.client.base_url.port)}


@pytest.mark.parametrize(
    "headers", [{"Host": "queues.example"}, {"Origin": "https://pages.example"}, {"Origin": "null"}]
)
def test_without_keys_a_page_from_elsewhere_cannot_call(live, headers):
    problem(live.post(STABILITY, json=BODY, headers=headers), 403, "forbidden")


@pytest.mark.parametrize("host", ["localhost:9", "[::1]:8000", "127.0.0.1"])
def test_without_keys_a_local_page_can(live, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert live.post(STABILITY, json=BODY, headers=headers).status_code == 200


def test_a_worker_takes_no_pickled_message(service):
    with celery_app(f"unix://{service.log_path.parent}/data/store.sock") as app:
        app.send_task(TASK, ("long",), queue=queue_of("long"), serializer="pickle")
    until(lambda: "ContentDisallowed" in service.log(), "the refusal")
