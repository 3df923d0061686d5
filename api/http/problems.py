"""Errors as problem details (RFC 9457)."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ...core.errors import InputError, TrialfrontError
from ...core.models import Record
from ...core.refusals import in_plain_words
from ...service.errors import STATUSES

MEDIA_TYPE = "application/problem+json"

logger = logging.getLogger("trialfront.http")


class FieldProblem(Record):
    """What is wrong with one field, named by its dotted path."""

    field: str | None
    message: str


class Problem(Record):
    """Why a request was refused. `errors` lists every field at fault, and `field` is the first."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    field: str | None = None
    errors: list[FieldProblem] = Field(default_factory=list)


def status_of(error: TrialfrontError) -> int:
    """The HTTP status that says the same as `error`."""
    return next(status for kind, status in STATUSES if isinstance(error, kind))


def problem(
    status: int,
    detail: str,
    errors: list[tuple[str | None, str]] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    named = [FieldProblem(field=field, message=message) for field, message in errors or ()]
    body = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        field=named[0].field if named else None,
        errors=named,
    )
    advice = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "60"}}.get(status, {})
    return Response(body.model_dump_json(), status, {**advice, **(headers or {})}, MEDIA_TYPE)


def refusal(error: TrialfrontError) -> Response:
    status = status_of(error)
    if status >= 500:
        logger.error(str(error))
    return problem(status, str(error), error.problems if isinstance(error, InputError) else None)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(TrialfrontError)
    async def refused(request: Request, error: TrialfrontError) -> Response:
        return refusal(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        errors: list[tuple[str | None, str]] = [
            (".".join(map(str, each["loc"][1:])), in_plain_words(each)) for each in error.errors()
        ]
        return problem(422, " ".join(f"{field}: {text}" for field, text in errors), errors)

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        advice = " The routes are listed at /docs." if error.status_code in (404, 405) else ""
        detail = f"{error.detail.removesuffix('.')}.{advice}"
        return problem(error.status_code, detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, error: ClientDisconnect) -> Response:
        return problem(400, "The connection closed before the body had arrived.")

    @app.exception_handler(Exception)
    async def unexpected(request: Request, error: Exception) -> Response:
        return problem(500, "The server met a fault of its own. Its log has the details.")
