"""What every request passes through: a limit on its size, the log and the metrics."""

import logging
import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...service.settings import Settings
from .inputs import too_large
from .metrics import Metrics
from .problems import refusal

logger = logging.getLogger("trialfront.http")


class BodyLimit:
    """Refuses a body that is declared too large at once, and any other when it gets there."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        is_form = headers.get("content-type", "").lower().startswith("multipart/")
        is_upload = is_form or scope["path"].endswith("/v1/files")
        limit = self._settings.max_upload_bytes if is_upload else self._settings.max_body_bytes
        if int(headers.get("content-length", 0)) > limit:
            return await refusal(too_large(limit))(scope, receive, send)
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise too_large(limit)
            return message

        await self._app(scope, counted, send)


class Observe:
    """Logs and counts each request. The query and the headers are left out of both."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        status, started, seconds = 500, time.perf_counter(), 0.0
        state = scope.setdefault("state", {})

        async def noted(message: Message) -> None:
            nonlocal status, seconds
            if message["type"] == "http.response.start":
                status, seconds = message["status"], time.perf_counter() - started
                headers = message.get("headers", ())
                message["headers"] = [*headers, (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            await self._app(scope, receive, noted)
        finally:
            token, method = state.get("token"), scope["method"]
            self._metrics.observe(
                token.team if token else "",
                method,
                getattr(scope.get("route"), "path", "other"),
                status,
                seconds,
            )
            # Clients poll, so reads that succeed would drown all else.
            level = logging.DEBUG if method == "GET" and status < 400 else logging.INFO
            if logger.isEnabledFor(level):
                fields = {"method": method, "path": scope["path"][:200], "status": status}
                fields["milliseconds"] = round(1000 * seconds, 1)
                if token:
                    fields |= {"team": token.team, "token_id": token.id}
                logger.log(level, "request", extra={"fields": fields})
