"""How the job system declines."""

from typing import Literal


class StartError(Exception):
    """Why the service cannot start, in words for whoever started it."""


class StoreUnavailableError(Exception):
    """Redis is down, silent, full or refusing us. A write that ended so may still have landed."""


class SubmissionRefusedError(Exception):
    """The idempotency `key` belongs to another request, or the queue is full."""

    def __init__(self, cause: Literal["key", "jobs", "bytes"]) -> None:
        super().__init__(cause)
        self.cause = cause


class JobEndedError(Exception):
    """The job was cancelled or ran out of time, or its lease has gone to another process."""
