"""A client that openapi-python-client makes from the contract, against the real service."""

import importlib
import io
import json
import re
import subprocess
import sys

import pytest

from solvers.catalog import OPERATIONS
from tests.live import until


def module(name):
    return importlib.import_module(f"generated.{name}")


def generate(contract, folder):
    (folder / "openapi.json").write_bytes(contract)
    (folder / "config.json").write_text('{"post_hooks": []}')
    command = (
        "generate --path openapi.json --config config.json --meta none --output-path generated"
    )
    done = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", *command.split()],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    # It sends no CSV body to any API, so it sends logs as multipart files.
    complaints = re.findall(r"^(?:WARNING|ERROR).*\s+(.*)", done.stdout + done.stderr, re.M)
    assert set(complaints) <= {"Unsupported content type text/csv"}


def test_a_generated_client_works(live, tmp_path, monkeypatch):
    generate(live.get("/openapi.json").content, tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    models = module("models")
    client = module("client").Client(live.url, httpx_args={"trust_env": False}, timeout=120)
    client = client.with_headers({"Prefer": "wait=60"})

    for operation in OPERATIONS.values():
        written = (
            getattr(models, f"{operation.title}Request").from_dict(operation.example).to_dict()
        )
        parse = operation.request_type.model_validate
        assert parse(json.loads(json.dumps(written))) == parse(operation.example)

    def call(metric, /, **fields):
        body = getattr(models, f"ContinuousGps{metric.title()}Request")(system=system, **fields)
        return module(f"api.continuous_gps.continuous_gps_{metric}").sync(client=client, body=body)

    # An M/M/1 queue at load 0.5.
    system = models.ContinuousGpsSystem(arrival_rates=[0.5, 0], service_rates=[1, 1], weight=1)
    assert call("moments").result.mean == pytest.approx([1, 0])

    target = models.Target.from_dict({"queue": 1, "measure": "mean_length", "at_most": 9})
    vary = models.PlanRange(parameter="arrival_scale", bounds=[1, 3])
    plan = call("plan", vary=vary, targets=[target]).result
    assert plan.system.arrival_rates == pytest.approx([0.9, 0], rel=1e-5)

    metric = models.ContinuousGpsSweepRequestMetric.TAIL
    axis = models.SweepAxis(parameter="arrival_scale", values=[1, 2])
    stable, unstable = call("sweep", metric=metric, levels=[2], vary=[axis]).result.rows
    assert isinstance(stable.result, models.Tail)
    assert (stable.result.exceedance[0], unstable.status) == ([pytest.approx(0.125)], "unstable")

    job = module("api.continuous_gps.continuous_gps_simulation").sync(
        client=client,
        body=models.ContinuousGpsSimulationRequest(system=system, steps=1_000_000),
        prefer="respond-async",
    )
    until(lambda: module("api.jobs.get_job").sync(job.id, client=client).finished_at)
    answer = module("api.jobs.get_job_result").sync(job.id, client=client)
    assert answer.result["mean"][0] == pytest.approx(1, rel=0.05)

    def log(gap):
        text = "time\n" + "".join(f"{time}\n" for time in range(0, 1001, gap))
        return module("types").File(io.BytesIO(text.encode()), "log.csv")

    files = models.FitContinuousGpsFilesBody(queue1=log(2), queue2=log(5))
    fit = module("api.logs.fit_continuous_gps").sync(client=client, body=files, capacity=1)
    assert fit.result.system.arrival_rates == pytest.approx([0.5, 0.2], rel=0.01)

    system.arrival_rates = [2, 0]
    problem = call("moments")
    assert (problem.code, problem.load) == ("unstable-system", 2)
