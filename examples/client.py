"""A client that submits a simulation, follows its job, and holds it against the exact answer.

    python examples/client.py [URL]

It needs only the standard library. Set API_KEY if the service has keys.
"""

import json
import os
import sys
import uuid
from http.client import HTTPResponse
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen


class RefusalError(Exception):
    """A problem response; `problem["code"]` is stable, and `problem["field"]` names the fault."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.problem = problem


class Client:
    def __init__(self, url: str, key: str = "") -> None:
        self._url = url.rstrip("/")
        self._headers = {"Content-Type": "application/json", "X-API-Key": key}

    def _open(self, method: str, path: str, body: Any = None) -> HTTPResponse:
        request = Request(self._url + path, headers=self._headers, method=method)
        if body is not None:
            request.data = json.dumps(body).encode()
            # Sending this same request again would give the same job, not a second one.
            request.add_header("Idempotency-Key", str(uuid.uuid4()))
        try:
            reply: HTTPResponse = urlopen(request, timeout=60)
        except HTTPError as refusal:
            raise RefusalError(json.load(refusal)) from None
        return reply

    def solve(self, model: str, metric: str, body: dict[str, Any]) -> Any:
        """The answer, whether it comes at once or through a job."""
        with self._open("POST", f"/v1/{model}/{metric}", body) as reply:
            if reply.status == 200:
                return json.load(reply)
            job = reply.headers["Location"]
        try:
            self._follow(job)
        except KeyboardInterrupt:
            self._open("DELETE", job).close()
            raise
        with self._open("GET", f"{job}/result") as reply:
            return json.load(reply)

    def _follow(self, job: str) -> None:
        while True:  # a stream also ends when the API restarts, and the job goes on
            with self._open("GET", f"{job}/events") as events:
                for line in events:
                    if line.startswith(b"data:"):
                        state = json.loads(line.removeprefix(b"data:"))
                        print(f"{state['status']} {state['progress']:.0%}", file=sys.stderr)
                        if state["finished_at"]:
                            return


def main(url: str = "http://127.0.0.1:8000") -> None:
    client = Client(url, os.environ.get("API_KEY", ""))
    system = {"arrival_rates": [0.5, 0.3], "service_rates": [1, 1], "weight": 0.6}
    exact = client.solve("continuous-gps", "moments", {"system": system})["result"]
    run = {"system": system, "seed": 1, "precision": 0.02}
    simulated = client.solve("continuous-gps", "simulation", run)["result"]
    for queue in (0, 1):
        print(
            f"queue {queue + 1}: mean length {exact['mean'][queue]:.9f}, simulated "
            f"{simulated['mean'][queue]:.4f} +- {simulated['half_width']['mean'][queue]:.4f}"
        )
    try:
        client.solve("continuous-gps", "moments", {"system": system | {"arrival_rates": [1, 1]}})
    except RefusalError as refusal:
        print(f"{refusal.problem['code']}: {refusal}")


if __name__ == "__main__":
    main(*sys.argv[1:])
