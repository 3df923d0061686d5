"""The team's jobs."""

from typing import get_args

from fastapi import APIRouter, Request, Response
from starlette.background import BackgroundTask

from ....service.kinds import all_kinds
from ....service.records import Status
from ...http.inputs import Offset
from ..forms.form import Form
from ..frame.rendering import kind_name, page
from ..frame.results import warm_up
from ..frame.visitor import Visitor

router = APIRouter()

PAGE_SIZE = 50


@router.get("/")
def show_jobs(
    request: Request, member: Visitor, status: str = "", kind: str = "", offset: Offset = 0
) -> Response:
    response = page(
        request,
        "jobs.html",
        jobs=member.jobs.page(PAGE_SIZE, offset, status=status or None, kind=kind or None),
        filters=Form({"status": status, "kind": kind}),
        statuses={each: each.capitalize() for each in get_args(Status)},
        kinds={each: kind_name(each) for each in sorted(all_kinds(), key=kind_name)},
        offset=offset,
        size=PAGE_SIZE,
    )
    response.background = BackgroundTask(warm_up)
    return response
