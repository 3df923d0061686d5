"""Exchanging a token for a cookie, and giving the cookie up."""

import secrets

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from ....service.access.service import SIGN_IN_SECONDS
from ....service.errors import UnauthenticatedError
from ...http.inputs import service_of
from ..forms.form import Form
from ..frame.rendering import page, redirect
from ..frame.visitor import (
    SIGNED_IN,
    SIGNING_IN,
    Posted,
    form_key,
    local_path,
    require_form_key,
    set_cookie,
)

router = APIRouter()


@router.get("/sign-in")
def show_sign_in(request: Request, next: str = "/") -> Response:
    return _sign_in_page(request, Form({"next": next}), 200)


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    async with request.form(max_files=0, max_fields=10) as data:
        require_form_key(data, request.cookies.get(SIGNING_IN))
        form = Form.sent(data)
    token = form.typed.pop("token", "").strip()  # a secret is never written into a page
    try:
        cookie = await run_in_threadpool(service_of(request).sign_in, token)
    except UnauthenticatedError:
        form.reject("token", "This token is unknown or was revoked." if token else "Fill this in.")
        return _sign_in_page(request, form, 401)
    response = redirect(local_path(form.text("next")))
    set_cookie(request, response, SIGNED_IN, cookie, SIGN_IN_SECONDS)
    return response


@router.post("/sign-out")
def sign_out(request: Request, form: Posted) -> Response:
    service_of(request).sign_out(request.cookies[SIGNED_IN])
    response = redirect("/sign-in")
    set_cookie(request, response, SIGNED_IN, "", 0)
    return response


def _sign_in_page(request: Request, form: Form, status: int) -> Response:
    # Without a key of its own, another site could sign a visitor in to the wrong team.
    visit = request.cookies.get(SIGNING_IN) or secrets.token_urlsafe()
    context = {"form_key": form_key(visit), "focus": "token"}
    response = page(request, "sign_in.html", status, form=form, **context)
    set_cookie(request, response, SIGNING_IN, visit, 30 * SIGN_IN_SECONDS)
    return response
