"""The team's jobs."""

from typing import get_args

from fastapi import APIRouter, Request, Response
from starlette.background import BackgroundTask

from ....service.kinds import all_kinds
from ....service.records import MAX_NAME_LENGTH, Status
from ...http.inputs import Offset
from ..forms.form import Form
from ..frame.rendering import kind_name, page, redirect
from ..frame.results import warm_up
from ..frame.visitor import Visitor
from .sample import notes_on

router = APIRouter()

PAGE_SIZE = 50


@router.get("/jobs")
def go_to_jobs(request: Request, member: Visitor) -> Response:
    """Where a reader lands who cuts the id off a job's address."""
    return redirect(f"/?{request.url.query}".removesuffix("?"))


@router.get("/")
def show_jobs(
    request: Request,
    member: Visitor,
    status: str = "",
    kind: str = "",
    name: str = "",
    offset: Offset = 0,
) -> Response:
    filters = {"status": status, "kind": kind, "name": name.strip()[:MAX_NAME_LENGTH]}
    jobs = member.jobs.page(PAGE_SIZE, offset, **{k: text or None for k, text in filters.items()})
    response = page(
        request,
        "jobs.html",
        jobs=jobs,
        notes=notes_on(member, jobs.items),
        filters=Form(filters),
        statuses={each: each.capitalize() for each in get_args(Status)},
        kinds={each: kind_name(each) for each in sorted(all_kinds(), key=kind_name)},
        offset=offset,
        size=PAGE_SIZE,
    )
    response.background = BackgroundTask(warm_up)
    return response
