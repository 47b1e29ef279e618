"""A worker: a pool of Celery consumers forked from one parent that has loaded the solvers."""

import gc
import os
import signal
import socket
import sys
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from solvers import simulation
from workers import logs, supervisor
from workers.broker import Dispatcher
from workers.consumer import Consumer, holder_name
from workers.errors import StoreUnavailableError
from workers.records import LANES, Lane

# Jobs give way to an API process on the same machine.
_NICENESS = 8


class Worker:
    """Has `processes` consumers for any job, and one more that is kept for short jobs."""

    def __init__(self, url: str, processes: int, lease_seconds: float) -> None:
        self._url, self._lease_seconds = url, lease_seconds
        self._name = f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}"
        self._pid = os.getpid()
        self._dispatcher = Dispatcher(url, lease_seconds)
        self._next_upkeep = 0.0
        self._unreleased: dict[str, str | None] = {}
        self._children = [self._child("short-jobs", ("short",))]
        self._children += [self._child("jobs", LANES) for _ in range(processes)]

    def run(self) -> None:
        simulation.warm_up()
        self._dispatcher.app.loader.import_default_modules()
        gc.freeze()  # or the children's collections would copy every page that they share
        logs.log("worker ready", worker=self._name, processes=len(self._children))
        try:
            supervisor.Supervisor().keep(self._children, self._upkeep)
        finally:
            supervisor.stop(self._children, grace_seconds=1)
            with suppress(StoreUnavailableError):
                self._release()
                self._dispatcher.store.announce(self._name, alive=False)
            logs.log("worker stopped", worker=self._name)

    def _child(self, name: str, lanes: Sequence[Lane]) -> supervisor.Child:
        return supervisor.Child(name, partial(self._consume, lanes), self._note_exit)

    def _consume(self, lanes: Sequence[Lane]) -> None:
        os.nice(_NICENESS)
        supervisor.end_with(self._pid)
        Consumer(self._url, self._lease_seconds, self._name).serve(lanes)
        sys.exit(1)

    def _note_exit(self, pid: int, code: int) -> None:
        crash = None if code in (0, -signal.SIGTERM) else f"its process {supervisor.describe(code)}"
        if code == -signal.SIGKILL:
            crash = f"{crash}, which is how the system ends one that takes too much memory"
        self._unreleased[holder_name(self._name, pid)] = crash
        self._next_upkeep = 0.0

    def _release(self) -> None:
        for holder, crash in list(self._unreleased.items()):
            if job := self._dispatcher.store.release(holder, crash):
                logs.log("part handed back", job=job, crash=crash)
            del self._unreleased[holder]

    def _upkeep(self) -> None:
        if time.monotonic() >= self._next_upkeep:
            with suppress(StoreUnavailableError):  # `tend` reports it
                self._release()
                self._dispatcher.store.announce(self._name)
            self._dispatcher.tend()
            self._next_upkeep = time.monotonic() + self._dispatcher.interval
