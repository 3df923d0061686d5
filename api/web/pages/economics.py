"""Uploading a PSA sample, and starting analyses of it. A job reads the files, never the server."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from ....service.access import Member
from ....service.errors import ConflictError, NotFoundError
from ....service.kinds.read_psa import READINGS
from ....service.records import Job
from ..forms import values
from ..forms.copies import ECONOMIC, copy_form, copy_options, read_copy
from ..forms.form import Form
from ..forms.reading import files_of, read_reading, with_reading
from ..forms.sample import ANALYSES, ROLES, read_analysis, require_outcomes
from ..frame.rendering import page, redirect
from ..frame.visitor import Analyst, Posted, Visitor
from .job import job_page
from .sample import READING, sheets_of, successor_of

router = APIRouter()

_MOST_SAMPLES = 50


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
@router.post("/jobs/{id}/read/offered")
def read_again(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, given = _sample(member, id)
    with form.attempt():
        readings = dict(enumerate(member.jobs.series(id, READINGS)))
        if offered := readings.get(form.read("reading", values.whole)):
            asked = with_reading(given, offered["layout"])
        else:
            asked = read_reading(form, given, sheets_of(member, job))
        form.check()
        return _start(member, {"kind": READING, "name": job.name, "parent": id, **asked})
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
        source = {"name": form.read("name") or job.name, **files_of(given)}
        source |= {"layout": given["layout"], "shown": [each.mean for each in sample.outcomes]}
        return _start(member, {"kind": kind, "parent": id, **source, **asked})
    return job_page(request, member, job, **{kind: form})


@router.get("/jobs/{id}/copy")
def show_copy(request: Request, member: Analyst, id: str) -> Response:
    """An analysis of a sample is edited on the page of its latest reading."""
    job, given = _analysis(member, id)
    sample = member.jobs.job(job.parent) if job.parent else None
    if sample and sample.kind == READING and job.kind in ANALYSES:
        sample = successor_of(member, sample) or sample
        return redirect(f"/jobs/{sample.id}?copy={job.id}#analyse")
    return _copy_page(request, job, given, copy_form(job, given))


@router.post("/jobs/{id}/copy")
def run_copy(request: Request, member: Analyst, form: Posted, id: str) -> Response:
    job, given = _analysis(member, id)
    with form.attempt():
        asked = read_copy(form, job, given)
        form.check()
        return _start(member, asked)
    return _copy_page(request, job, given, form)


def _copy_page(request: Request, job: Job, given: dict[str, Any], form: Form) -> Response:
    shown = {"options": copy_options(job.kind), "has_groups": "groups" in given}
    return page(request, "copy.html", 422 if form.refused else 200, job=job, form=form, **shown)


def _analysis(member: Member, job_id: str) -> tuple[Job, dict[str, Any]]:
    job = member.jobs.job(job_id)
    if job.kind not in ECONOMIC:
        raise NotFoundError(f"Job {job.id} is not an analysis in economics.")
    return job, member.jobs.provenance(job.id).request


def _sample(member: Member, job_id: str) -> tuple[Job, dict[str, Any]]:
    job = member.jobs.job(job_id)
    if job.kind != READING:
        raise NotFoundError(f"Job {job.id} is not a PSA sample.")
    return job, member.jobs.provenance(job.id).request


def _start(member: Member, submission: dict[str, Any]) -> Response:
    return redirect(f"/jobs/{member.jobs.submit(submission).id}")


def _economics_page(request: Request, member: Member, form: Form) -> Response:
    samples = member.jobs.page(_MOST_SAMPLES, kind=READING)
    current = [each for each in samples.items if not successor_of(member, each)]
    status = 422 if form.refused else 200
    return page(request, "economics.html", status, form=form, samples=samples, current=current)
