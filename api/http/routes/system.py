"""Health, metrics, the caller's own token, and the page that describes the API."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from jinja2 import Environment
from prometheus_client import CONTENT_TYPE_LATEST

from ....core.errors import TrialfrontError
from ....core.models import Record
from ....service.records import Token
from ..inputs import Caller, service_of

router = APIRouter(tags=["Server"])


class Health(Record):
    """`degraded` means that the queue is waiting out a fault, which the server's log names."""

    status: Literal["ok", "degraded"]


@router.get("/healthz")
async def get_health(request: Request) -> Health:
    """Whether the server is up. Needs no token."""
    queue = service_of(request).queue
    if not queue.alive:
        raise TrialfrontError("The queue is not running.")
    return Health(status="ok" if queue.fault is None else "degraded")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(member: Caller, request: Request) -> Response:
    """Prometheus metrics of the token's team, or of every team for the operators'."""
    return Response(request.app.state.metrics.render(member), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/me")
def get_own_token(member: Caller) -> Token:
    """The team and role of the token that was sent."""
    return member.token


@router.get("/docs", include_in_schema=False)
def get_docs(request: Request) -> HTMLResponse:

    text = (Path(__file__).parent / "docs.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(text)
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    page = template.render(api=request.app.openapi())
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})
