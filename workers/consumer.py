"""One process of a worker's pool: a Celery consumer that runs a part for each ticket."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from solvers.progress import watched_by
from workers import logs
from workers.broker import TASK, Dispatcher, queue_of
from workers.errors import JobEndedError, StoreUnavailableError
from workers.leases import Lease
from workers.parts import Outcome, PartRunner, failed
from workers.records import Failure, Lane

HEARTBEAT_SECONDS = 0.2
# Unwanted work that has not reached a checkpoint by then is ended with its process.
STOP_SECONDS = 0.3
# A job taken for short that needs more processor time than this moves to the long lane.
SHORT_LANE_SECONDS = 5.0


class _OverranError(Exception):
    pass


@dataclass
class _Run:
    lease: Lease
    fraction: float = 0.0
    unwanted: bool = False
    over: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.process_time)

    def hear(self, fraction: float) -> None:
        self.fraction = float(fraction)
        if self.unwanted:
            raise JobEndedError
        if self.lease.lane == "short" and time.process_time() - self.began > SHORT_LANE_SECONDS:
            raise _OverranError


def holder_name(worker: str, pid: int | None) -> str:
    return f"{worker}/{pid}"


class Consumer:
    def __init__(self, url: str, lease_seconds: float, worker: str) -> None:
        self._dispatcher = Dispatcher(url, lease_seconds)
        self._store = self._dispatcher.store
        self._parts = PartRunner(self._store, _patiently)
        self._worker = worker
        self._holder = holder_name(worker, os.getpid())

    def serve(self, lanes: Sequence[Lane]) -> None:
        """Returns only when the connection to Redis is lost."""
        app = self._dispatcher.app

        @app.task(name=TASK, shared=False)
        def run_next_part(lane: Lane) -> None:
            with suppress(StoreUnavailableError):  # the upkeep issues another ticket
                if lease := self._store.take(lane, self._worker, self._holder):
                    self._run(lease)
                    self._dispatcher.issue_tickets()

        _patiently(self._store.shortfall)
        app.set_current()
        # The solo pool asks for a ticket only when it is free, so none waits behind long work.
        app.WorkController(
            hostname=self._holder,
            pool_cls="solo",
            concurrency=1,
            queues=[queue_of(lane) for lane in lanes],
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()

    def _run(self, lease: Lease) -> None:
        run, began = _Run(lease), time.monotonic()
        about = {"job": lease.job, "kind": lease.kind, "part": lease.part}
        logs.request_id.set(lease.request_id)
        logs.log("part started", **about)
        heartbeat = threading.Thread(target=self._keep_lease, args=(run,), daemon=True)
        heartbeat.start()
        try:
            outcome = self._attempt(run)
            counted = outcome and _patiently(
                self._store.finish, lease, outcome.ending, *outcome.texts
            )
        finally:
            run.over.set()
        ending = outcome.ending if outcome and counted else "dropped"
        logs.log("part ended", **about, ending=ending, seconds=round(time.monotonic() - began, 3))
        logs.request_id.set(None)

    def _attempt(self, run: _Run) -> Outcome | None:
        try:
            with watched_by(run.hear):
                return self._parts.run(run.lease)
        except JobEndedError:
            return None
        except _OverranError:
            return Outcome("overran")
        except MemoryError:
            return failed(Failure("limit-exceeded", "the job needs more memory than a worker has"))
        except Exception:
            logs.log_exception("part raised", job=run.lease.job)
            return failed(Failure("internal-error", "the job failed; the worker's log says why"))

    def _keep_lease(self, run: _Run) -> None:
        while not run.unwanted and not run.over.wait(HEARTBEAT_SECONDS):
            with suppress(StoreUnavailableError):
                run.unwanted = not self._store.renew(run.lease, run.fraction)
        if not run.over.wait(STOP_SECONDS):
            logs.log("part ended", job=run.lease.job, part=run.lease.part, ending="dropped")
            os._exit(0)


def _patiently(call: Callable[..., Any], /, *arguments: object) -> Any:
    """Wait out an outage: finished work is worth keeping."""
    while True:
        with suppress(StoreUnavailableError):
            return call(*arguments)
        time.sleep(HEARTBEAT_SECONDS)
