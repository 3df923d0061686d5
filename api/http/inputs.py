"""What routes are given: the member, the body, and paging.

Bodies are read by a dependency that comes after the token's, so that a stranger is refused before
anything is parsed.
"""

from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from ...core.documents import parse_document
from ...core.errors import InputError, suggest
from ...service.access import Member, Service
from ...service.errors import TooLargeError

_bearer = HTTPBearer(auto_error=False, scheme_name="token")


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def identify(request: Request, credentials: HTTPAuthorizationCredentials | None) -> Member:
    member = service_of(request).authenticate(credentials.credentials if credentials else None)
    request.state.token = member.token  # for the log and the metrics
    return member


Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


def _member(request: Request, credentials: Credentials) -> Member:
    return identify(request, credentials)


Caller = Annotated[Member, Depends(_member)]


async def require_known_query(request: Request) -> None:
    """A misspelt filter would otherwise be ignored, and the answer would look right."""
    query = request.query_params
    for name in query:
        known = [each.alias for each in request.scope["route"].dependant.query_params]
        if name not in known:
            advice = suggest(name[:80], known) if known else "This route takes none."
            raise InputError(f"unknown query parameter. {advice}", name[:80])
        if name not in ("at", "cap") and len(query.getlist(name)) > 1:
            raise InputError("this query parameter can be given only once.", name)


async def _document(request: Request, member: Caller) -> dict[str, Any]:
    content, limit = bytearray(), member.settings.max_body_bytes
    async for piece in request.stream():
        content += piece
        if len(content) > limit:
            raise too_large(limit)
    if not content.strip():
        raise InputError("The request has no body. Send a JSON object.", "body")
    try:
        return await run_in_threadpool(parse_document, bytes(content), "The body")
    except InputError as error:
        raise InputError(error.message, "body") from None


def too_large(limit: int) -> TooLargeError:
    return TooLargeError(f"The body is over this server's limit of {limit:,} bytes.", "body")


Document = Annotated[dict[str, Any], Depends(_document)]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items to return.")]
Offset = Annotated[int, Query(ge=0, le=2**31, description="How many items to skip.")]
Partial = Annotated[bool, Query(description="Accept the result so far of an unfinished job.")]
Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any unique text. Sent again with the same request, it gives the same job.",
    ),
]
