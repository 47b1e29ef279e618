"""What the API's and the workers' sides of the job store share. The rules are in store.lua."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

from kombu.exceptions import OperationalError
from redis import RedisError

from workers.errors import StoreUnavailableError

SCRIPT = files(__package__).joinpath("store.lua").read_text(encoding="utf-8")


@contextmanager
def store_errors() -> Iterator[None]:
    try:
        yield
    except (RedisError, OperationalError, OSError) as cause:
        raise StoreUnavailableError(str(cause) or "Redis did not answer in time") from cause


def job_key(job_id: str, suffix: str) -> str:
    return f"cq:job:{job_id}:{suffix}"


def script_arguments(command: str, arguments: dict[str, object], *texts: str) -> list[str]:
    given = {name: value for name, value in arguments.items() if value is not None}
    return [command, json.dumps(given), *texts]


def milliseconds(seconds: float) -> int:
    return round(1000 * seconds)
