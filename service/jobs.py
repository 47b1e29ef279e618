"""Submitting a job, and the routes that follow one."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Self

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict

from service.context import context_of
from service.negotiation import CSV, JSON, preferences, wants_csv
from service.problems import ProblemDetails, ProblemError, documented
from service.settings import Settings
from service.validation import invalid, shown
from solvers.answer import Caveat
from workers import logs
from workers.errors import StoreUnavailableError, SubmissionRefusedError
from workers.records import JobRecord, Status, Submission

EVENT_STREAM = "text/event-stream"
MAX_KEY_LENGTH = 255
_SLOWEST_POLL = 0.1
_KEEP_ALIVE_SECONDS = 10

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(401, 403, 422, 503))
JobId = Annotated[str, Path(alias="id", description="From the `202` that started the job.")]


class Job(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    kind: str
    """What it computes, such as `gps/simulation`."""
    status: Status
    progress: float
    """From 0 to 1; it never falls."""
    attempts: int
    """0 while queued, then 1, and one more each time that work was lost with its worker."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    """When the job and its result will be forgotten."""
    error: ProblemDetails | None
    """Why it failed."""

    @classmethod
    def of(cls, record: JobRecord) -> Self:
        error = ProblemError.of(record.failure).document() if record.failure else None
        return cls.model_validate(vars(record) | {"error": error})

    def text(self) -> str:
        return self.model_dump_json(exclude_unset=True)


class JobPage(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    jobs: list[Job]
    """Newest first."""
    next_cursor: str | None
    """The `cursor` of the next page; null on the last."""


class JobAnswer(BaseModel):
    """What the route that started the job would have answered."""

    result: dict[str, Any]
    method: str
    relative_error: float
    warnings: list[Caveat]


ACCEPTED: dict[int | str, dict[str, Any]] = {
    202: {
        "model": Job,
        "description": "The work runs as a job",
        "headers": {"Location": {"description": "The job.", "schema": {"type": "string"}}},
    }
}
"""The OpenAPI `responses` of a route that calls `submit`, besides its 200 and its problems."""

SUBMISSION_HEADERS = [
    {"name": name, "in": "header", "description": text, "schema": {"type": "string"}}
    for name, text in {
        "Prefer": "`respond-async` forces a job; `wait=N` waits up to N seconds for a job's end.",
        "Idempotency-Key": "A retry with the same key and body gives the same job.",
    }.items()
]
"""The OpenAPI `parameters` of such a route."""


async def submit(request: Request, submission: Submission) -> Response:
    """Start a job and answer 202, or with its result if it ends within a `Prefer: wait`."""
    context, wanted = context_of(request), preferences(request)
    if not wanted.wait:
        job = await _store(request, submission)
    else:
        with context.followers.held():
            deadline = time.monotonic() + min(wanted.wait, context.settings.max_wait_seconds)
            job = await _wait(request, await _store(request, submission), deadline)
    headers = {"Location": f"{router.prefix}/{job.id}"}
    if wanted.wait and job.ended:
        with suppress(StoreUnavailableError):  # the job is safe, so 202 is still true
            response = await _outcome(request, job)
            response.headers["Content-Location"] = f"{headers['Location']}/result"
            response.headers["Preference-Applied"] = f"wait={wanted.wait:g}"
            return response
    if wanted.respond_async:
        headers["Preference-Applied"] = "respond-async"
    return Response(Job.of(job).text(), 202, headers, JSON)


async def key_is_taken(request: Request) -> bool:
    """No, if the store cannot say: cheap answers go on without it."""
    if b"idempotency-key" not in request.scope["header_map"]:
        return False
    if key := request.headers["idempotency-key"]:
        with suppress(StoreUnavailableError):
            return await context_of(request).jobs.has_key(request.scope["owner"], key)
    return False


async def _store(request: Request, submission: Submission) -> JobRecord:
    context, key = context_of(request), request.headers.get("idempotency-key") or None
    if key and len(key) > MAX_KEY_LENGTH:
        cause = f"the Idempotency-Key has {len(key)} characters; the limit is {MAX_KEY_LENGTH}"
        raise ProblemError("invalid-input", cause, field="Idempotency-Key")
    try:
        job = await context.jobs.submit(submission, request.scope["owner"], key)
    except SubmissionRefusedError as refusal:
        raise _refusal(refusal, context.settings) from None
    context.dispatch_soon()
    logs.log("job accepted", job=job.id, kind=job.kind)
    return job


def _refusal(refusal: SubmissionRefusedError, settings: Settings) -> ProblemError:
    if refusal.cause == "key":
        cause = "this Idempotency-Key was used with another route or body; use a new key"
        return ProblemError("idempotency-key-reused", cause, field="Idempotency-Key")
    limit = f"{settings.max_queued_jobs:,}"
    if refusal.cause == "bytes":
        limit = f"{settings.max_queued_mb:,} MB of"
    return ProblemError("too-busy", f"the limit of {limit} queued jobs is reached; try again later")


async def _states(request: Request, job: JobRecord) -> AsyncIterator[JobRecord]:
    """The job, again and again, until it ends or we must stop. An outage is waited out."""
    context, pause = context_of(request), 0.005
    yield job
    while not job.ended and not context.draining:
        await asyncio.sleep(pause)
        pause = min(1.3 * pause, _SLOWEST_POLL)
        with suppress(StoreUnavailableError):
            if (latest := await context.jobs.get(job.id, request.scope["owner"])) is None:
                return
            job = latest
        yield job


async def _wait(request: Request, job: JobRecord, deadline: float) -> JobRecord:
    with suppress(TimeoutError):
        async with asyncio.timeout(deadline - time.monotonic()):
            async for latest in _states(request, job):
                job = latest
                if await request.is_disconnected():
                    break
    return job


def _unknown(request: Request, job_id: str) -> ProblemError:
    retention = context_of(request).settings.retention_seconds
    cause = f"there is no job {shown(job_id)}; a job is kept for {retention:g} s after it ends"
    return ProblemError("not-found", cause)


async def _find(request: Request, job_id: str) -> JobRecord:
    client = context_of(request).jobs
    if job_id.isalnum() and (job := await client.get(job_id, request.scope["owner"])):
        return job
    raise _unknown(request, job_id)


async def _outcome(request: Request, job: JobRecord) -> Response:
    if job.failure:
        return ProblemError.of(job.failure).response()
    if job.status == "cancelled":
        return ProblemError("job-cancelled", "the job was cancelled before it ended").response()
    if not job.ended:
        cause = f"the job is {job.status}"
        return ProblemError("job-not-finished", cause, progress=job.progress).response()
    client, headers = context_of(request).jobs, {"Vary": "Accept"}
    if wants_csv(request) and (table := await client.result(job, "csv")) is not None:
        return Response(table, headers=headers, media_type=CSV)
    if (answer := await client.result(job, "json")) is None:
        raise _unknown(request, job.id)
    return Response(answer, headers=headers, media_type=JSON)


@router.get("", response_model_exclude_unset=True)
async def list_jobs(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=500, description="Jobs to a page.")] = 50,
    cursor: Annotated[str, Query(pattern="^[0-9]{0,15}$", description="A `next_cursor`.")] = "",
) -> JobPage:
    """The caller's jobs, newest first."""
    # An ignored `offset` or `status` would give a caller the wrong page, or the same one for ever.
    if unknown := [name for name in request.query_params if name not in ("limit", "cursor")]:
        raise invalid([((unknown[0],), "is not a parameter; the parameters are limit and cursor")])
    client = context_of(request).jobs
    jobs, following = await client.page(request.scope["owner"], limit, cursor or None)
    return JobPage(jobs=[Job.of(job) for job in jobs], next_cursor=following)


@router.get("/{id}", responses=documented(404), response_model_exclude_unset=True)
async def get_job(request: Request, job_id: JobId) -> Job:
    return Job.of(await _find(request, job_id))


@router.delete("/{id}", responses=documented(404), response_model_exclude_unset=True)
async def cancel_job(request: Request, job_id: JobId) -> Job:
    """Cancel the job. One that has already ended stays as it is."""
    client = context_of(request).jobs
    if job_id.isalnum() and (job := await client.cancel(job_id, request.scope["owner"])):
        return Job.of(job)
    raise _unknown(request, job_id)


@router.get(
    "/{id}/result",
    response_model=JobAnswer,
    responses={200: {"content": {CSV: {"schema": {"type": "string"}}}}} | documented(404, 409, 500),
)
async def get_job_result(request: Request, job_id: JobId) -> Response:
    """The job's answer, or the problem with which it failed."""
    return await _outcome(request, await _find(request, job_id))


_EVENT = {"type": "object", "properties": {"data": {"type": "string"}}, "required": ["data"]}


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={200: {"content": {EVENT_STREAM: {"schema": _EVENT}}}} | documented(404, 429),
)
async def get_job_events(request: Request, job_id: JobId) -> Response:
    """Server-sent events, each with the job as its data, at every change until the job ends."""
    job, followers = await _find(request, job_id), context_of(request).followers
    with followers.held():
        pass  # refuse now, while a status can still be sent

    async def events() -> AsyncIterator[str]:
        last, sent = None, time.monotonic()
        with followers.held():
            async for latest in _states(request, job):
                if latest != last:
                    yield f"data: {Job.of(latest).text()}\n\n"
                elif time.monotonic() - sent > _KEEP_ALIVE_SECONDS:
                    yield ": waiting\n\n"
                else:
                    continue
                last, sent = latest, time.monotonic()

    unbuffered = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(), headers=unbuffered, media_type=EVENT_STREAM)
