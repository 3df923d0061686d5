"""Uploading a PSA sample, and starting analyses of it. A job reads the files, never the server."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from ....service.access import Member
from ....service.errors import ConflictError, NotFoundError
from ....service.records import Job
from ..forms.form import Form
from ..forms.sample import ANALYSES, ROLES, read_analysis, read_layout, require_outcomes
from ..frame.rendering import page, redirect
from ..frame.visitor import Analyst, Posted, Visitor
from .job import job_page
from .sample import files_of

router = APIRouter()

READING = "read-psa"
_MOST_SAMPLES = 10


@router.get("/economics")
def show_economics(request: Request, member: Visitor) -> Response:
    return _economics_page(request, member, Form())


@router.post("/economics")
def upload_sample(request: Request, member: Analyst, form: Posted) -> Response:
    """No page can refill a file field, so files are kept, and a refused form carries their ids."""
    carried = set()
    with form.attempt():
        for role in ROLES:
            form.places[role] = role
            if upload := form.files.get(role):
                stored = member.files.add(upload.filename or "", upload.file)
                carried.add(form.text(f"{role}.id"))
                form.typed |= {f"{role}.id": stored.id, f"{role}.name": stored.name}
        files = {role: file for role in ROLES if (file := form.text(f"{role}.id"))}
        for replaced in filter(None, carried - set(files.values())):
            with suppress(ConflictError, NotFoundError):  # no page would ever list it
                member.files.delete(replaced)
        require_outcomes(form, files)
        form.check()
        return _start(member, {"kind": READING, "name": form.read("name"), **files})
    return _economics_page(request, member, form)


@router.post("/jobs/{id}/read")
def read_again(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, given = _sample(member, id)
    with form.attempt():
        layout = read_layout(form)
        form.check()
        return _start(
            member, {"kind": READING, "name": job.name, **files_of(given), "layout": layout}
        )
    return job_page(request, member, job, layout=form)


@router.post("/jobs/{id}/analyse/{kind}")
def analyse_sample(request: Request, member: Analyst, form: Posted, id: str, kind: str) -> Response:
    job, given = _sample(member, id)
    if kind not in ANALYSES:
        raise NotFoundError(f"There is no analysis called {kind[:80]!r}.")
    sample = member.jobs.result(id)
    with form.attempt():
        asked = read_analysis(form, kind, sample)
        form.check()
        source = {"name": job.name, **files_of(given), "layout": given["layout"]}
        return _start(member, {"kind": kind, "parent": id, **source, **asked})
    return job_page(request, member, job, **{kind: form})


def _sample(member: Member, job_id: str) -> tuple[Job, dict[str, Any]]:
    job = member.jobs.job(job_id)
    if job.kind != READING:
        raise NotFoundError(f"Job {job.id} is not a PSA sample.")
    return job, member.jobs.provenance(job.id).request


def _start(member: Member, submission: dict[str, Any]) -> Response:
    return redirect(f"/jobs/{member.jobs.submit(submission).id}")


def _economics_page(request: Request, member: Member, form: Form) -> Response:
    samples = member.jobs.page(_MOST_SAMPLES, kind=READING)
    return page(request, "economics.html", 422 if form.refused else 200, form=form, samples=samples)
