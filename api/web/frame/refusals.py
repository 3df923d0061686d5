"""The API's refusals, restated as pages for a browser."""

import secrets
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ....core.errors import TrialfrontError
from ....service.access.service import SIGN_IN_SECONDS
from ...http.problems import Problem
from ..forms.form import Form
from .rendering import page, redirect, url
from .visitor import SIGNING_IN, form_key, set_cookie, unread_fields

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


def sign_in_page(request: Request, form: Form, status: int) -> Response:
    # Without a key of its own, another site could sign a visitor in to the wrong team.
    visit = request.cookies.get(SIGNING_IN) or secrets.token_urlsafe()
    context = {"form_key": form_key(visit), "focus": "token"}
    response = page(request, "sign_in.html", status, form=form, **context)
    set_cookie(request, response, SIGNING_IN, visit, 30 * SIGN_IN_SECONDS)
    return response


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
    wanted = f"{path}?{request.url.query}".removesuffix("?")
    if problem.status == 401 and request.method == "GET":
        return redirect(url("/sign-in", next=None if wanted == "/" else wanted))
    if problem.status == 401 and path == "/sign-out":
        return sign_in_page(request, Form(), 401)
    if problem.status == 401 and (typed := await unread_fields(request)) is not None:
        return sign_in_page(request, Form({"next": wanted, "kept": urlencode(typed)}), 401)
    if hasattr(request.state, "unsent"):
        return page(request, "resend.html", 403, target=wanted, typed=request.state.unsent)
    detail = problem.detail
    if lost_browser and isinstance(error, HTTPException):
        detail = "The address may be mistyped, or may belong to a form that was sent earlier."
    title = _TITLES.get(problem.status, "Something went wrong")
    return page(request, "refusal.html", problem.status, title=title, detail=detail)
