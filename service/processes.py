"""Processes that solve for the API.

In a thread, a solve would hold the GIL against the event loop, grow the API's memory, and run on
for as long as it liked. Here the system ends it when its time is up.
"""

import asyncio
import os
import pickle
import signal
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

from service.capacity import Quota
from workers import logs

T = TypeVar("T")

_SIZE = struct.Struct("Q")
# A solve that waits instead of computing is ended after this many times its budget.
_WALL_FACTOR = 15
_NICENESS = 3


class OverranError(Exception):
    """The work used up its processor time, or its process died."""


class Nursery:
    """Forks solver processes on demand, from a copy of the API made before it had threads."""

    def __init__(self) -> None:
        self._control, self._far_end = socket.socketpair()

    def start(self, *, closing: socket.socket) -> None:
        if os.fork() == 0:
            closing.close()
            self._control.close()
            _until_done(self._breed)
        self._far_end.close()

    def _breed(self) -> None:
        os.nice(_NICENESS)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that no child lingers as a zombie
        while descriptors := socket.recv_fds(self._far_end, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as line:
                if os.fork() == 0:
                    self._far_end.close()
                    _until_done(lambda: _serve(line))

    def spawn(self) -> socket.socket:
        """A line to a new process, which ends when the line is closed."""
        line, far_end = socket.socketpair()
        with far_end:
            try:
                socket.send_fds(self._control, [b"."], [far_end.fileno()])
            except ConnectionError:
                logs.warn("the solver processes' parent is gone; restarting")
                os.kill(os.getpid(), signal.SIGTERM)
        return line


def _until_done(life: Callable[[], None]) -> NoReturn:
    try:
        with suppress(ConnectionError):
            life()
    except Exception:
        logs.log_exception("solver process raised")
    finally:
        os._exit(0)


def _serve(line: socket.socket) -> None:
    incoming = line.makefile("rb")
    while header := incoming.read(_SIZE.size):
        work, budget, request_id = pickle.loads(incoming.read(*_SIZE.unpack(header)))
        logs.request_id.set(request_id)
        _set_timers(budget)
        value = work()
        _set_timers(0)
        line.sendall(_framed(value))
        del work, value


def _set_timers(seconds: float) -> None:
    """Their signals have no handler, so they end the process wherever it is."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.setitimer(signal.ITIMER_REAL, _WALL_FACTOR * seconds)


def _framed(value: object) -> bytes:
    data = pickle.dumps(value)
    return _SIZE.pack(len(data)) + data


class Processes:
    """Up to `size` solver processes, with a bounded line in front."""

    def __init__(self, nursery: Nursery, size: int, quota: Quota) -> None:
        self.quota = quota
        self._nursery = nursery
        self._places = asyncio.Semaphore(size)
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def run(self, work: Callable[[], T], budget: float) -> T:
        """Call `work`, which must pickle and not raise, for at most `budget` processor seconds."""
        with self.quota.held():
            async with self._places:
                reader, writer = await self._take()
                try:
                    writer.write(_framed((work, budget, logs.request_id.get())))
                    size = _SIZE.unpack(await reader.readexactly(_SIZE.size))
                    value: T = pickle.loads(await reader.readexactly(*size))
                except BaseException as error:
                    writer.close()
                    if isinstance(error, EOFError | ConnectionError):
                        raise OverranError from None
                    raise
                self._idle.append((reader, writer))
                return value

    async def _take(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        while self._idle:
            reader, writer = self._idle.pop()
            if not reader.at_eof():
                return reader, writer
            writer.close()
        return await asyncio.open_unix_connection(sock=self._nursery.spawn())
