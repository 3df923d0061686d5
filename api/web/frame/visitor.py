"""Who is asking for a page, and whether a form really came from one of ours."""

import hashlib
import hmac
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request, Response
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from ....service.access import Member
from ....service.errors import ForbiddenError
from ...http.inputs import service_of
from ..forms.form import Form

SIGNED_IN, SIGNING_IN = "trialfront", "trialfront_visit"
_MOST_FIELDS = 5000
_MOST_FILES = 50


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int) -> None:
    # Lax rather than Strict, so that a link in an email opens the page. No GET changes anything.
    secure = request.url.scheme == "https"
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=secure)


def form_key(cookie: str) -> str:
    """What a form must carry. It takes the cookie to work it out, and does not reveal it."""
    return hmac.new(cookie.encode(), b"form", hashlib.sha256).hexdigest()


async def require_same_origin(request: Request) -> None:
    """SameSite alone would admit another port of this host, or a neighbouring subdomain."""
    if request.method == "GET":
        return
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        ours = site in ("same-origin", "none")
    else:
        ours = origin is None or origin.partition("://")[2] == request.headers.get("host")
    if not ours:
        raise ForbiddenError("This form was sent from another site, so nothing was done.")


def require_form_key(data: FormData, cookie: str | None) -> None:
    given = str(data.get("form_key", "")).encode(errors="replace")
    if not cookie or not hmac.compare_digest(given, form_key(cookie).encode()):
        raise ForbiddenError(
            "This form is out of date, or did not come from these pages, so nothing was done. "
            "Go back, reload the page and send it again."
        )


def local_path(target: str) -> str:
    """`target` if it is a page of this site, and otherwise the first page."""
    plain = target.isascii() and target.isprintable() and "\\" not in target
    return target if plain and target[:1] == "/" and target[:2] != "//" else "/"


def _visitor(request: Request) -> Member:
    member = service_of(request).signed_in(request.cookies.get(SIGNED_IN))
    request.state.token, request.state.member = member.token, member
    return member


Visitor = Annotated[Member, Depends(_visitor)]


def _analyst(member: Visitor) -> Member:
    member.require("analyst", "start or change a job")
    return member


Analyst = Annotated[Member, Depends(_analyst)]


async def _posted(request: Request, member: Visitor) -> AsyncIterator[Form]:
    limit = member.settings.max_body_bytes
    files = _MOST_FILES if member.may("analyst") else 0
    async with request.form(max_files=files, max_fields=_MOST_FIELDS, max_part_size=limit) as data:
        form = Form.sent(data)
        try:
            require_form_key(data, request.cookies.get(SIGNED_IN))
        except ForbiddenError:
            request.state.unsent = form.typed
            raise
        yield form


Posted = Annotated[Form, Depends(_posted)]


async def unread_fields(request: Request) -> dict[str, str] | None:
    """The fields of a form whose sender is not signed in. One that has files is left unread."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        return None
    try:
        async with request.form(max_fields=_MOST_FIELDS) as data:
            return Form.sent(data).typed
    except HTTPException:  # it is past a limit
        return None
