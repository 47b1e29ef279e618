"""Limits on what one API process does at once, and threads that keep work off its event loop."""

import asyncio
import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from service.problems import ProblemError

T = TypeVar("T")


class Quota:
    """Refuses at once past its limit. For use on the event loop only."""

    def __init__(self, limit: int, of: str) -> None:
        self.used = 0
        self._limit, self._of = limit, of

    def take(self, amount: int = 1) -> None:
        if self.used + amount > self._limit:
            raise ProblemError(
                "too-busy", f"the limit of {self._limit:,} {self._of} is reached; try again shortly"
            )
        self.used += amount

    def give_back(self, amount: int = 1) -> None:
        self.used -= amount

    @contextmanager
    def held(self) -> Iterator[None]:
        self.take()
        try:
            yield
        finally:
            self.give_back()


class Threads:
    """A few threads with a bounded line in front. More would only fight the loop for the GIL."""

    def __init__(self, name: str, threads: int, limit: int) -> None:
        self.quota = Quota(limit, f"concurrent {name}")
        self._pool = ThreadPoolExecutor(threads)

    async def run(self, work: Callable[[], T]) -> T:
        with self.quota.held():
            context = contextvars.copy_context()
            return await asyncio.get_running_loop().run_in_executor(self._pool, context.run, work)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
