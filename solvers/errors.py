"""Every way in which the library declines to answer.

SolverError
    InvalidInputError        a field's value makes no sense here
    LimitError               a size is past a stated limit
    UnstableError            the system has no steady state
    MethodUnavailableError   the method cannot take this system
    InaccurateError          no digit of the result could be trusted
"""

from typing import ClassVar

from pydantic import JsonValue


class SolverError(Exception):
    """A refusal: a stable `code`, the dotted path of the `field` at fault, and the cause."""

    code: ClassVar[str]
    title: ClassVar[str]

    def __init__(self, message: str, *, field: str | None = None, **details: JsonValue) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
        self.details = details


class InvalidInputError(SolverError):
    code = "invalid-input"
    title = "The request is not valid"


class LimitError(SolverError):
    code = "limit-exceeded"
    title = "The request is past a limit"


class UnstableError(SolverError):
    code = "unstable-system"
    title = "The system is unstable"


class MethodUnavailableError(SolverError):
    code = "method-unavailable"
    title = "The method cannot answer this request"


class InaccurateError(SolverError):
    code = "no-trustworthy-digit"
    title = "No digit of the result can be trusted"
