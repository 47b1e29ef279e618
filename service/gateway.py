"""What happens to every request: an id, the access check, body limits, problems, a log line."""

import re
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.access import Access, needs_key
from service.bodies import BodyGuard
from service.context import Context
from service.problems import problem_of
from workers import logs

Handler = Callable[[Request], Awaitable[Response]]

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
_CLIENT_LEFT = 499


class Gateway:
    """ASGI middleware. It calls the `direct` POST handlers itself, since finding a route and
    passing the inner middleware would take longer than a closed-form solve."""

    def __init__(self, app: ASGIApp, context: Context, direct: Mapping[str, Handler]) -> None:
        self._app, self._context, self._direct = app, context, direct
        self._access = Access(context.settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), None
        path, headers = scope["path"], dict(scope["headers"])
        offered = headers.get(b"x-request-id", b"")
        request_id = offered.decode() if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        token = logs.request_id.set(request_id)
        guard = BodyGuard(self._context, headers, receive)
        scope["context"], scope["body_guard"] = self._context, guard
        handler = self._direct.get(path) if scope["method"] == "POST" else None

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            if needs_key(path):
                scope["owner"] = self._access.owner(headers)
            respond = await handler(Request(scope, guard.receive)) if handler else self._app
            await respond(scope, guard.receive, send_marked)
        except ClientDisconnect:
            pass
        except Exception as error:
            problem = problem_of(error)
            if status is None:
                await problem.response()(scope, receive, send_marked)
        finally:
            guard.close()
            route = path if handler else getattr(scope.get("route"), "path", "other")
            self._record(scope, route, status or _CLIENT_LEFT, time.perf_counter() - began)
            logs.request_id.reset(token)

    def _record(self, scope: Scope, route: str, status: int, seconds: float) -> None:
        self._context.telemetry.observe(route, status, seconds)
        # Neither headers nor the query: a caller may have put a key in either.
        method, path = scope["method"], scope["path"][:200]
        logs.log("request", method=method, path=path, status=status, ms=round(1000 * seconds, 2))
