"""The job store as the API sees it: submit, read, list and cancel, each within a deadline."""

import asyncio
import hashlib
import json
import uuid
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Any, Literal

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from workers import logs
from workers.errors import SubmissionRefusedError
from workers.records import FORMAT, JobRecord, JsonText, Submission
from workers.store import SCRIPT, job_key, milliseconds, script_arguments, store_errors

DEADLINE_SECONDS = 1.5
_CHUNK_BYTES = 1 << 20
_ABANDONED_UPLOAD_SECONDS = 600


@dataclass(frozen=True)
class JobLimits:
    max_jobs: int
    max_bytes: int
    time_limit: float
    retention: float


class JobClient:
    """Every method raises `StoreUnavailableError` rather than wait long for Redis."""

    def __init__(self, url: str, limits: JobLimits) -> None:
        pool = BlockingConnectionPool.from_url(
            url, max_connections=64, timeout=None, retry=Retry(NoBackoff(), 1)
        )
        self._redis = Redis.from_pool(pool)
        self._script = self._redis.register_script(SCRIPT)
        self._limits = limits

    async def close(self) -> None:
        await self._redis.aclose()

    async def submit(self, job: Submission, owner: str, key: str | None = None) -> JobRecord:
        """Store a new job, or find the one that this idempotency `key` already stands for."""
        job_id = uuid.uuid4().hex
        request, fingerprint = await asyncio.to_thread(_canonical, job)
        chunks = await self._upload(job_id, job.attachment)
        stored = await self._call(
            "submit",
            request,
            format=FORMAT,
            id=job_id,
            kind=job.kind,
            owner=owner,
            lane=job.lane,
            fingerprint=fingerprint,
            idempotency=key and _key_name(owner, key),
            request_id=logs.request_id.get(),
            bytes=len(request) + len(job.attachment),
            chunks=chunks,
            time_limit=milliseconds(self._limits.time_limit),
            retention=milliseconds(self._limits.retention),
            max_jobs=self._limits.max_jobs,
            max_bytes=self._limits.max_bytes,
        )
        if "refused" in stored:
            raise SubmissionRefusedError(stored["refused"])
        return JobRecord.read(stored)

    async def has_key(self, owner: str, key: str) -> bool:
        """Whether this idempotency key stands for a job."""
        return bool(await _in_time(self._redis.exists(_key_name(owner, key))))

    async def get(self, job_id: str, owner: str) -> JobRecord | None:
        stored = await self._call("get", id=job_id, owner=owner)
        return JobRecord.read(stored) if stored else None

    async def cancel(self, job_id: str, owner: str) -> JobRecord | None:
        stored = await self._call("cancel", id=job_id, owner=owner)
        return JobRecord.read(stored) if stored else None

    async def result(self, job: JobRecord, form: Literal["json", "csv"]) -> bytes | None:
        text: bytes | None = await _in_time(self._redis.hget(job_key(job.id, "result"), form))
        return text

    async def page(
        self, owner: str, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """The owner's jobs, newest first, and the cursor of the next page."""
        page = await self._call("page", owner=owner, limit=limit, before=cursor)
        return [JobRecord.read(stored) for stored in page["jobs"]], page.get("next")

    async def census(self) -> dict[str, int]:
        """Live `workers`, jobs now `queued` and `running`, and all that ever ended, by status."""
        return dict(await self._call("census"))

    async def _upload(self, job_id: str, attachment: bytes) -> int:
        """In chunks, so that no single command holds Redis up."""
        key, starts = job_key(job_id, "input"), range(0, len(attachment), _CHUNK_BYTES)
        for index, start in enumerate(starts):
            batch = self._redis.pipeline()
            batch.hset(key, str(index), attachment[start : start + _CHUNK_BYTES])
            batch.expire(key, _ABANDONED_UPLOAD_SECONDS)
            await _in_time(batch.execute())
        return len(starts)

    async def _call(self, command: str, /, *texts: str, **arguments: object) -> Any:
        reply = self._script(args=script_arguments(command, arguments, *texts))
        return json.loads(await _in_time(reply))


async def _in_time(reply: Awaitable[Any]) -> Any:
    with store_errors():
        async with asyncio.timeout(DEADLINE_SECONDS):
            return await reply


def _key_name(owner: str, key: str) -> str:
    return f"cq:key:{owner}:{hashlib.sha256(key.encode()).hexdigest()}"


def _canonical(job: Submission) -> tuple[str, str]:
    """The request as text, and a digest of the whole submission."""
    request = str(JsonText.of(job.request))
    digest = hashlib.sha256(f"{job.kind}\n{request}\n".encode())
    digest.update(job.attachment)
    return request, digest.hexdigest()
