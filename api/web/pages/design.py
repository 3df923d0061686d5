"""One design of a search: its figures, verifying it, its sensitivity and its write-up."""

from typing import Any

from fastapi import APIRouter, Request, Response

from ....optimisation.questions.steering import trials_to_verify
from ....optimisation.results import AssessedDesign, OptimiseResult, numbered
from ....optimisation.running.history import same_code
from ....optimisation.study import Design, Study
from ....service.access import Member
from ....service.errors import NotFoundError
from ....service.family import Family, is_of_design
from ....service.records import ACTIVE, Job
from ....service.reports.paragraph import search_paragraph
from ....service.reports.search import design_notices
from ....service.views.blocks import Block, Notice, Text
from ....service.views.design.answer import design_answer
from ....service.views.design.picks import VERDICT_WORDS, standing
from ....service.views.design.tables import designs_table
from ....service.views.sensitivity import beside_search
from ...http.routes.reports import At, read_design
from ..forms import values
from ..forms.form import Form, present
from ..forms.search import read_variations, variable_names
from ..frame.rendering import design_url, page, redirect
from ..frame.results import Shown, shown_of
from ..frame.visitor import Analyst, Posted, Visitor
from .job import job_context, job_page, study_of

router = APIRouter(prefix="/jobs/{id}")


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
    context, family = job_context(member, job), Family(member.jobs, job)
    study, shown = context["study"], context["shown"]
    designs = numbered(shown.result) if shown else []
    number, assessed = next((each for each in designs if each[1].design == design), (None, None))
    holder = _holder(member, family, job, design) if shown and job.status not in ACTIVE else None
    if holder and assessed is None and not refused:
        return redirect(design_url(holder, design))
    sensitivities = _sensitivities(member, family, job, study, shown, design)
    studies = [_sensitivity(member, each, shown) for each in sensitivities]
    verifying = next((x for x in family.searches if _is_verifying(x, design) and x != job), None)
    waiting = any(each.status in ACTIVE for each in (job, verifying, *sensitivities) if each)
    context |= {
        "design": design,
        "number": number,
        "assessed": assessed,
        "fresh": assessed and assessed.verification,
        "holder": holder,
        "verifying": verifying,
        "verdicts": VERDICT_WORDS,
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


def _holder(member: Member, family: Family, job: Job, design: Design) -> Job | None:
    """The job that has the fresh trials of `design`, if that is another."""
    if not family.others:
        return None
    finding = family.finding(member.jobs.result(job, partial=True), design)
    return finding.job if finding and finding.job.id != job.id else None


def _is_verifying(job: Job, design: Design) -> bool:
    return job.status in ACTIVE and job.action == "verify" and job.design == design


def _sensitivities(
    member: Member, family: Family, job: Job, study: Study, shown: Shown | None, design: Design
) -> list[Job]:
    """Those of this design and this simulator, finished or not."""
    code, found = member.jobs.provenance(job.id).fingerprint, []
    for each in family.sensitivity_jobs(study):
        given = member.jobs.provenance(each.id)
        simulated, varied = each.design or {}, list(given.request["vary"])
        is_own = is_of_design(design, simulated, varied, shown.result if shown else None)
        if is_own and given.fingerprint == code:
            found.append(each)
    return found


def _sensitivity(member: Member, job: Job, search: Shown | None) -> dict[str, Any]:
    shown, blocks = shown_of(member, job), list[Block]()
    if shown and search and not same_code(search.result.provenance, shown.result.provenance):
        blocks = [Notice("The simulator changed after the search, so this is of another trial.")]
    elif shown:
        blocks = beside_search((search or shown).result.study, shown.result)
    return {"job": job, "shown": shown, "blocks": blocks}
