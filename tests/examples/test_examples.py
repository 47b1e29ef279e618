import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
# Both queues together are an M/M/1 queue at load 0.8.
TOTAL_LENGTH = 4


def run(*command):
    env = os.environ | {"no_proxy": "127.0.0.1"}
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(live):
    output = run("sh", EXAMPLES / "curl.sh", live.url).stdout
    moments, plan, sweep, events, simulation = re.split(r"^# .*\n", output, flags=re.M)[1:]
    assert sum(json.loads(moments)["result"]["mean"]) == pytest.approx(TOTAL_LENGTH)
    assert json.loads(plan)["result"]["binding"] == [0, 1]
    assert [row["status"] for row in csv.DictReader(sweep.splitlines())] == [
        *["ok"] * 3,
        "unstable",
    ]
    assert '"succeeded"' in events.strip().splitlines()[-1]
    assert sum(json.loads(simulation)["result"]["mean"]) == pytest.approx(TOTAL_LENGTH, rel=0.1)


def test_client(live):
    done = run(sys.executable, EXAMPLES / "client.py", live.url)
    queues = re.findall(r"length ([\d.]+), simulated ([\d.]+) \+- ([\d.]+)", done.stdout)
    assert sum(float(exact) for exact, _, _ in queues) == pytest.approx(TOTAL_LENGTH)
    assert all(abs(float(exact) - float(seen)) < 2 * float(half) for exact, seen, half in queues)
    assert "succeeded 100%" in done.stderr
    assert "unstable-system" in done.stdout


def test_library():
    output = run(sys.executable, EXAMPLES / "library.py").stdout
    growth = 1 + float(re.search(r"grow by ([\d.]+)%", output)[1]) / 100
    assert "gps: mean delays 10.000 and" in output
    first = float(re.search(r"priority-1: mean delays ([\d.]+)", output)[1])
    assert first == pytest.approx(1 / (1 - 0.5 * growth), rel=1e-3)
    assert "unstable-system" in output
