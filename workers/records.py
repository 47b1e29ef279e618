"""What goes into the job store and what comes out of it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, Self, cast

from solvers import Answer, SolverError

FORMAT = 1
"""Of a stored job. Every release reads all earlier formats."""

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Lane = Literal["short", "long"]
LANES: tuple[Lane, ...] = ("short", "long")
SHORT_SECONDS = 2.0


class JsonText(str):
    """A request already written out, in a form that ignores spacing and the order of fields."""

    @classmethod
    def of(cls, value: object) -> Self:
        if isinstance(value, cls):
            return value
        return cls(json.dumps(value, sort_keys=True, separators=(",", ":")))


@dataclass(frozen=True)
class Submission:
    kind: str
    """`model/metric` for a catalog operation, or else a key of `workers.kinds.KINDS`."""
    request: Any
    """Plain JSON values, or their `JsonText`."""
    seconds: float
    """Predicted time on one core."""
    attachment: bytes = b""

    @property
    def lane(self) -> Lane:
        return "short" if self.seconds <= SHORT_SECONDS else "long"


@dataclass(frozen=True)
class Result:
    """An answer as text, so that a stored one never depends on a later release's types."""

    json: str
    csv: str | None = None

    @classmethod
    def of(cls, answer: Answer[Any]) -> Self:
        table = getattr(answer.result, "csv", None)
        return cls(answer.model_dump_json(), table() if table else None)


@dataclass(frozen=True)
class Failure:
    code: str
    detail: str
    members: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, error: SolverError) -> Self:
        return cls(error.code, error.message, {"field": error.field, **error.details})

    def text(self) -> str:
        return json.dumps(asdict(self))


@dataclass(frozen=True)
class JobRecord:
    id: str
    kind: str
    status: Status
    progress: float
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    failure: Failure | None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    @classmethod
    def read(cls, stored: Mapping[str, str]) -> Self:
        def moment(name: str) -> datetime:
            return datetime.fromtimestamp(int(stored[name]) / 1000, UTC)

        return cls(
            id=stored["id"],
            kind=stored["kind"],
            status=cast(Status, stored["status"]),
            progress=float(stored["progress"]),
            attempts=int(stored["attempts"]),
            created_at=moment("created"),
            started_at=moment("started") if "started" in stored else None,
            finished_at=moment("finished") if "finished" in stored else None,
            expires_at=moment("expires") if "expires" in stored else None,
            failure=Failure(**json.loads(stored["failure"])) if "failure" in stored else None,
        )
