"""`POST /v1/{model}/{metric}`: answer at once what is cheap, and make a job of the rest."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from service import jobs
from service.context import Context, context_of
from service.negotiation import answer_response, preferences, wants_csv
from service.parsing import parse
from service.validation import validate
from solvers.operation import Operation
from solvers.progress import watched_by
from solvers.schema import Options
from workers.records import Submission

# Predicted seconds up to which a solve runs on the event loop (handing it to a thread would cost
# the loop as much), on a quick thread, and on a slow one.
INSTANT, QUICK, SYNCHRONOUS = 2e-4, 0.05, 0.5
# The processor time after which a solve is stopped in each of those places and moved on.
INSTANT_BUDGET, QUICK_BUDGET, SYNCHRONOUS_BUDGET = 2e-3, 0.5, 2.0
_SMALL_BODY, _LARGE_BODY = 2048, 65536


class _OverranError(Exception):
    pass


@dataclass(frozen=True)
class _Work:
    operation: Operation
    body: Any
    request: Options
    seconds: float

    def respond(self, budget: float, csv: bool) -> Response | None:
        """None if it needs more processor time than `budget`."""
        deadline = time.thread_time() + budget

        def hear(fraction: float) -> None:
            if time.thread_time() > deadline:
                raise _OverranError

        try:
            with watched_by(hear):
                answer = self.operation.solve(self.request)
        except _OverranError:
            return None
        return answer_response(answer, csv=csv)


def _prepare(operation: Operation, raw: bytes) -> _Work:
    body = parse(raw)
    request = validate(operation.request_type, body)
    return _Work(operation, body, request, operation.predicted_seconds(request))


async def handle(operation: Operation, request: Request) -> Response:
    context, raw = context_of(request), await request.body()
    if small := len(raw) <= _SMALL_BODY:
        work = _prepare(operation, raw)
    else:
        threads = context.quick if len(raw) <= _LARGE_BODY else context.slow
        work = await threads.run(partial(_prepare, operation, raw))
    seconds = work.seconds
    forced = operation.metric.always_job or preferences(request).respond_async
    if seconds <= SYNCHRONOUS and not forced:
        if response := await _solve(context, work, small=small, csv=wants_csv(request)):
            return response
        seconds = SYNCHRONOUS_BUDGET
    kind = f"{operation.model.name}/{operation.metric.name}"
    return await jobs.submit(request, Submission(kind, work.body, seconds))


async def _solve(context: Context, work: _Work, *, small: bool, csv: bool) -> Response | None:
    response = None
    if small and work.seconds <= INSTANT:
        response = work.respond(INSTANT_BUDGET, csv)
    if response is None and work.seconds <= QUICK:
        response = await context.quick.run(partial(work.respond, QUICK_BUDGET, csv))
    return response or await context.slow.run(partial(work.respond, SYNCHRONOUS_BUDGET, csv))
