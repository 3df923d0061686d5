"""The API's refusals, restated as pages for a browser."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ....core.errors import TrialfrontError
from ...http.problems import Problem
from .rendering import page, redirect, url

Handler = Callable[[Request, Exception], Awaitable[Response]]

_TITLES = {
    401: "Your sign-in has ended",
    403: "That is not allowed",
    404: "There is no such page",
    405: "There is no such page",
    409: "That cannot be done now",
    413: "That is too large",
    422: "That cannot be done",
}


async def mark_as_page(request: Request) -> None:
    request.state.is_page = True


def answer_with_pages(app: FastAPI) -> None:
    for kind in (TrialfrontError, RequestValidationError, HTTPException, Exception):
        original: Any = app.exception_handlers[kind]
        app.add_exception_handler(kind, partial(_restate, original))


async def _restate(original: Handler, request: Request, error: Exception) -> Response:
    answer, path = await original(request, error), request.url.path
    lost_browser = (
        answer.status_code in (404, 405)
        and "text/html" in request.headers.get("accept", "")
        and not path.startswith("/v1/")
    )
    if not (lost_browser or getattr(request.state, "is_page", False)):
        return answer
    problem = Problem.model_validate_json(bytes(answer.body))
    if problem.status == 401 and request.method == "GET":
        wanted = f"{path}?{request.url.query}".removesuffix("?")
        return redirect(url("/sign-in", next=None if wanted == "/" else wanted))
    detail = problem.detail
    if lost_browser and isinstance(error, HTTPException):
        detail = "The address may be mistyped, or may belong to a form that was sent earlier."
    title = _TITLES.get(problem.status, "Something went wrong")
    return page(request, "refusal.html", problem.status, title=title, detail=detail)
