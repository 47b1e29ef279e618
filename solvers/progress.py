"""Progress reports from long computations, which are also where a caller may stop them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

Listener = Callable[[float], None]
"""Gets the fraction done. An exception that it raises ends the computation."""


@dataclass
class _Watch:
    listener: Listener
    start: float = 0.0
    width: float = 1.0
    reached: float = 0.0


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched_by(listener: Listener) -> Iterator[None]:
    """Send the reports of whatever runs inside to `listener`."""
    token = _watch.set(_Watch(listener))
    try:
        yield
    finally:
        _watch.reset(token)


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Count whatever runs inside as the stretch from `start` to `end` of the current work."""
    watch = _watch.get()
    if watch is None:
        yield
        return
    outer = watch.start, watch.width
    watch.start, watch.width = outer[0] + start * outer[1], (end - start) * outer[1]
    try:
        yield
    finally:
        watch.start, watch.width = outer
    report(end)


def report(fraction: float) -> None:
    """Say how much of the current stage is done. The listener never sees the figure fall."""
    if (watch := _watch.get()) is not None:
        watch.reached = min(1.0, max(watch.reached, watch.start + fraction * watch.width))
        watch.listener(watch.reached)


def checkpoint() -> None:
    """Give the caller a chance to stop a loop that cannot tell how far it has come."""
    report(0.0)
