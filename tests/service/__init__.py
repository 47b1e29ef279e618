"""What the tests of the service share."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import redis

from tests.live import Program, free_port, until

SYSTEM = {"arrival_rates": [0.3, 0.2], "service_rates": [1, 1], "weight": 0.5}
STABILITY = "/v1/continuous-gps/stability"
SIMULATION = "/v1/continuous-gps/simulation"
BODY = {"system": SYSTEM}
# Hours of work, in parts of minutes.
ENDLESS = {"system": SYSTEM, "steps": 10**12}

_PLUGIN = str(Path(__file__).with_name("misbehaving"))
MISBEHAVING = {"PYTHONPATH": os.pathsep.join(filter(None, [_PLUGIN, os.getenv("PYTHONPATH")]))}
"""The environment in which a service has the routes of misbehaving/misbehaviour.py."""


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def problem(reply, status, code):
    """The body of a reply that must be this problem."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    body = reply.json()
    assert (body["status"], body["type"]) == (status, f"urn:coupled-queues:problem:{code}")
    return body


def answers(url):
    try:
        with redis.Redis.from_url(url, socket_timeout=1, retry=None) as client:
            return client.ping()
    except redis.RedisError:
        return False


class SystemRedis(Program):
    """The system's redis-server on loopback. The same directory and port give the same data."""

    def __init__(self, directory, port=None, command=None, password=""):
        self.port = port or free_port()
        self.url = f"redis://:{password}@127.0.0.1:{self.port}/0"
        command = command or ["redis-server", "--appendonly", "yes", "--appendfsync", "always"]
        address = ["--bind", "127.0.0.1", "--port", self.port, "--requirepass", password]
        super().__init__([*command, *address], directory)
        until(lambda: answers(self.url), "Redis")


def run(*command, **options):
    return subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=300, **options
    )
