"""One design of a search: its figures, verifying it, its sensitivity and its write-up."""

from typing import Any

from fastapi import APIRouter, Request, Response

from ....optimisation.results import AssessedDesign, OptimiseResult, numbered
from ....optimisation.study import Design, Study
from ....service.access import Member
from ....service.errors import NotFoundError
from ....service.jobs import lineage
from ....service.records import ACTIVE, Job
from ....service.reports.paragraph import search_paragraph
from ....service.reports.search import design_notices
from ....service.views.blocks import Block, Heading, Notice, Text
from ....service.views.design.answer import design_answer
from ....service.views.design.picks import standing, trials_to_verify
from ....service.views.design.tables import designs_table
from ...http.routes.reports import At, read_design
from ..forms import values
from ..forms.form import Form, present
from ..forms.search import read_variations, variable_names
from ..frame.rendering import design_url, page, redirect
from ..frame.results import shown_of
from ..frame.visitor import Analyst, Posted, Visitor
from .job import job_context, job_page, study_of
from .search import standing_of

router = APIRouter(prefix="/jobs/{id}")

_MOST_SENSITIVITIES = 5


@router.get("/design")
def show_design(request: Request, member: Visitor, id: str, at: At = None) -> Response:
    job, study = search_of(member, id)
    return _design_page(request, member, job, study.read_design(read_design(at) or {}))


@router.get("/find")
def find_design(request: Request, member: Visitor, id: str) -> Response:
    """Open a design that was typed in, which need not be on the front."""
    job, study = search_of(member, id)
    form = Form.sent(request.query_params)
    typed = {
        name: form.read(f"design.{name}", parameter.coerce, required=True)
        for name, parameter in study.design.items()
    }
    if form.refused:
        return job_page(request, member, job, find=form)
    return redirect(design_url(job, typed))


@router.post("/verify")
def verify_design(
    request: Request, member: Analyst, form: Posted, id: str, at: At = None
) -> Response:
    job, study = search_of(member, id)
    design = study.read_design(read_design(at) or {})
    with form.attempt():
        simulations = form.read("simulations", values.whole)
        form.check()
        made = member.jobs.carry_on("verify", id, {"design": design, "simulations": simulations})
        return redirect(design_url(made, design))
    return _design_page(request, member, job, design, verify=form)


@router.post("/sensitivity")
def vary_design(
    request: Request, member: Analyst, form: Posted, id: str, at: At = None
) -> Response:
    job, study = search_of(member, id)
    design = study.read_design(read_design(at) or {})
    with form.attempt():
        asked = {
            "vary": read_variations(form, study),
            "simulations": form.read("simulations", values.whole),
        }
        form.check()
        member.jobs.submit(
            {"kind": "sensitivity", "parent": id, "design": design, **present(asked)}
        )
        return redirect(f"{design_url(job, design)}#sensitivity")
    return _design_page(request, member, job, design, vary=form)


def search_of(member: Member, job_id: str) -> tuple[Job, Study]:
    job = member.jobs.job(job_id)
    study = study_of(member, job) if job.kind == "optimise" else None
    if study is None:
        raise NotFoundError(f"Job {job.id} is not a search.")
    return job, study


def _design_page(
    request: Request, member: Member, job: Job, design: Design, **refused: Form
) -> Response:
    context = job_context(member, job)
    study, shown = context["study"], context["shown"]
    designs = numbered(shown.result) if shown else []
    number, assessed = next((each for each in designs if each[1].design == design), (None, None))
    code = shown.result.provenance.fingerprint if shown else None
    studies = [_sensitivity(member, x, code) for x in _sensitivities(member, job, study, design)]
    later = _later_verification(member, job, design)
    watched = [job, *(each["job"] for each in (*studies, later) if each)]
    waiting = any(each.status in ACTIVE for each in watched)
    context |= {
        "design": design,
        "number": number,
        "assessed": assessed,
        "fresh": assessed and assessed.verification,
        "later": later,
        "studies": studies,
        "variables": variable_names(study, shown.result.provenance.defaults if shown else {}),
        "verify": Form({"simulations": str(trials_to_verify(study, assessed))}),
        "vary": Form({"simulations": "2000"}),
        "refresh": design_url(job, design) if waiting else None,
    }
    if assessed:
        context |= _figures(job, shown.result, number, assessed)
        context["own"] = shown.of_design(design)
    return page(request, "design.html", 422 if refused else 200, **(context | refused))


def _figures(
    job: Job, result: OptimiseResult, number: int | None, assessed: AssessedDesign
) -> dict[str, Any]:

    is_finished = job.status == "finished"
    answer = [Text(each, lead=True) for each in design_answer(result, assessed)]
    return {
        "answer": [*answer, *design_notices(result, assessed)] if is_finished else [],
        "standing": standing(result, assessed),
        "searched": designs_table(result, [(number, assessed)], "design", "Objectives and limits"),
        "paragraph": is_finished and search_paragraph(result, assessed),
    }


def _later_verification(member: Member, job: Job, design: Design) -> dict[str, Any] | None:
    """The newest job to verify `design` under this very study, and its verdict if it has one."""
    found, pending = [], [job]
    while pending:
        children = member.jobs.page(kind="optimise", parent=pending.pop().id).items
        verifying = [child for child in children if child.action == "verify"]
        pending += verifying
        found += [x for x in verifying if x.design == design and x.status in (*ACTIVE, "finished")]
    if not found:
        return None
    newest = max(found, key=lambda each: each.created_at)
    shown = shown_of(member, newest) if newest.status == "finished" else None
    return {"job": newest, "standing": standing_of(shown, design)}


def _sensitivities(member: Member, job: Job, study: Study, design: Design) -> list[Job]:
    """Those of this design under these assumptions, in this search or an earlier one."""
    ours, found = study.model_dump(mode="json"), []
    code = member.jobs.provenance(job.id).fingerprint
    for search in lineage(member.jobs, job):
        for child in member.jobs.page(kind="sensitivity", parent=search.id).items:
            given = member.jobs.provenance(child.id)
            theirs = given.request["study"]
            tables = ("parameters", "hypotheses", "scenarios")
            same = all(theirs.get(key) == ours.get(key) for key in tables)
            if same and given.fingerprint == code and given.request["design"] == design:
                found.append(child)
    return sorted(found, key=lambda each: each.created_at, reverse=True)[:_MOST_SENSITIVITIES]


def _sensitivity(member: Member, job: Job, code: str | None) -> dict[str, Any]:
    shown = shown_of(member, job)
    blocks: list[Block] = [x for x in shown.blocks if not isinstance(x, Heading)] if shown else []
    if shown and code and shown.result.provenance.fingerprint != code:
        blocks.insert(
            0, Notice("The simulator changed after the search, so reports leave this out.")
        )
    return {"job": job, "shown": shown, "blocks": blocks}
