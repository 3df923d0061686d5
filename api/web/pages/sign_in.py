"""Exchanging a token for a cookie, and giving the cookie up."""

from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from ....service.access.service import SIGN_IN_SECONDS
from ....service.errors import UnauthenticatedError
from ...http.inputs import service_of
from ..forms.form import Form
from ..frame.refusals import sign_in_page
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
    return sign_in_page(request, Form({"next": next}), 200)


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
        return sign_in_page(request, form, 401)
    target = local_path(form.text("next"))
    response = redirect(target)
    if kept := form.text("kept"):
        typed = dict(parse_qsl(kept, keep_blank_values=True))
        key = form_key(cookie)
        response = page(request, "resend.html", target=target, typed=typed, form_key=key)
    set_cookie(request, response, SIGNED_IN, cookie, SIGN_IN_SECONDS)
    return response


@router.post("/sign-out")
def sign_out(request: Request, form: Posted) -> Response:
    service_of(request).sign_out(request.cookies[SIGNED_IN])
    response = redirect("/sign-in")
    set_cookie(request, response, SIGNED_IN, "", 0)
    return response
