"""A job's page. Any kind is shown through its view; a search and a PSA sample add to that."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from ....optimisation.study import Study
from ....service.access import Member
from ....service.errors import NotFoundError
from ....service.family import Family
from ....service.jobs import seconds_spent
from ....service.kinds import get_kind
from ....service.records import ACTIVE, Job, LogLine, Page
from ....service.reports.chosen import chosen_design
from ....service.reports.study import aim_blocks, assumption_blocks
from ....service.views.blocks import Block, Heading, Notice
from ..forms.copies import ECONOMIC
from ..forms.form import Form
from ..frame.rendering import page
from ..frame.results import Shown, shown_of
from ..frame.visitor import Visitor
from .sample import READING, notes_on, sample_context
from .search import search_context, standing_of

router = APIRouter()

_LOG_LINES = 200


@router.get("/jobs/{id}")
def show_job(request: Request, member: Visitor, id: str) -> Response:
    return job_page(request, member, member.jobs.job(id))


def job_page(request: Request, member: Member, job: Job, **refused: Form) -> Response:
    """`refused` takes the place of the page's fresh form of the same name."""
    template, context = "job.html", job_context(member, job)
    shown, query = context["shown"], Form.sent(request.query_params)
    blocks: list[Block] = shown.blocks if shown else []
    context["notices"] = [x for x in blocks if isinstance(x, Notice) and x.level != "note"]
    context["body"] = [x for x in blocks if x not in (Heading(job.name), *context["notices"])]
    if job.kind == "optimise":
        template = "search.html"
        # A running job's time would go stale, since the page redraws only when the result changes.
        seconds = (
            seconds_spent(member.jobs, job, shown.result) if shown and job.finished_at else None
        )
        context |= search_context(context["study"], shown, query, seconds)
        context["has_bundle"] = job.status == "finished" and _has_bundle(member, job, shown)
        context["verified"] = standing_of(shown, job.design)
    elif job.kind == READING:
        template = "sample.html"
        context |= sample_context(member, job, shown, query.text("copy"))
    children = member.jobs.page(parent=job.id)
    context |= {
        "find": Form(),
        "newer": newer_code(member, job),
        "children": children,
        "notes": notes_on(member, [job, *children.items]),
        "is_analysis": job.kind in ECONOMIC,
        "log": _last_lines(member, job),
        "assumptions": _assumptions(member, job, context["study"], shown),
        "refresh": f"/jobs/{job.id}?{request.url.query}" if job.status in ACTIVE else None,
    }
    return page(request, template, 422 if refused else 200, **(context | refused))


def _has_bundle(member: Member, job: Job, shown: Shown) -> bool:
    """Whether the design that a report takes by default has fresh trials to re-run."""
    studied = Family(member.jobs, job).sensitivities(shown.result)
    chosen, _ = chosen_design(shown.result, None, [each.design for each in studied])
    return bool(chosen and chosen.verification)


def job_context(member: Member, job: Job) -> dict[str, Any]:
    """What every page about one job needs."""
    parent, shown = None, shown_of(member, job)
    if job.parent:
        with suppress(NotFoundError):  # it has been deleted
            parent = member.jobs.job(job.parent)
    return {
        "job": job,
        "parent": parent,
        "active": job.status in ACTIVE,
        "shown": shown,
        "study": study_of(member, job),
    }


def study_of(member: Member, job: Job) -> Study | None:
    if not get_kind(job.kind).has_study:
        return None
    return Study.model_validate(member.jobs.provenance(job.id).request["study"])


def newer_code(member: Member, job: Job) -> str | None:
    """The latest version of a failed study's registered simulator, if it ran an older one."""
    name, registered, _ = (job.simulator or "").partition("@")
    has_study = get_kind(job.kind).has_study
    if job.status != "failed" or not (registered and has_study):
        return None
    latest = [each.reference for each in member.simulators.page(1, name=name).items]
    return latest[0] if latest and latest[0] != job.simulator else None


def _assumptions(member: Member, job: Job, study: Study | None, shown: Shown | None) -> list[Block]:

    if study is None:
        return []
    simulator = member.jobs.simulator(job.id)
    aim = aim_blocks(study, simulator) if job.kind == "optimise" and study.objectives else []
    provenance = getattr(shown.result, "provenance", None) if shown else None
    return [*aim, *assumption_blocks(study, simulator, provenance)]


def _last_lines(member: Member, job: Job) -> Page[LogLine]:
    lines = member.jobs.log(job.id, _LOG_LINES)
    if lines.total > _LOG_LINES:
        return member.jobs.log(job.id, _LOG_LINES, lines.total - _LOG_LINES)
    return lines
