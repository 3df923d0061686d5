"""What a PSA sample adds to a job's page: reading it in another way, and analysing it."""

from collections.abc import Iterable
from typing import Any

from ....economics.decision.inputs import SheetPreview
from ....service.access import Member
from ....service.kinds.read_psa import READINGS, SHEETS
from ....service.records import Job
from ....service.views.wording import number
from ....simulators.builtin import BUILTINS
from ..forms import reading
from ..forms.copies import ECONOMIC
from ..forms.sample import ANALYSES, analysis_form, copied_form, further_options, is_priced
from ..frame.results import Shown

READING = "read-psa"


def sample_context(member: Member, job: Job, shown: Shown | None, copied: str) -> dict[str, Any]:
    """`copied` is the id of any analysis whose settings fill its form."""
    request, sheets = member.jobs.provenance(job.id).request, sheets_of(member, job)
    forms = {kind: analysis_form(shown.result if shown else None, job.name) for kind in ANALYSES}
    original = member.jobs.job(copied) if copied else None
    if original and original.kind in ANALYSES:
        forms[original.kind] = copied_form(original, member.jobs.provenance(copied).request)
    readings = member.jobs.series(job.id, READINGS) if job.error else []
    if job.error and readings:  # buttons take the place of the command's options
        error = job.error.model_copy(update={"message": job.error.message.partition("\n")[0]})
        job = job.model_copy(update={"error": error})
    return {
        "job": job,
        "layout": reading.reading_form(request, sheets),
        "sheets": sheets,
        "sheet_roles": reading.SHEET_ROLES,
        "column_roles": reading.COLUMN_ROLES,
        "readings": readings,
        "successor": successor_of(member, job),
        "copied": original.kind if original else None,
        "layout_options": reading.layout_options(reading.files_of(request)),
        "further": {kind: further_options(kind) for kind in ANALYSES},
        "simulators": [
            *dict.fromkeys(each.name for each in member.simulators.page().items),
            *(f"builtin:{name}" for name in BUILTINS),
        ],
        "priced": shown is not None and is_priced(shown.result),
        **forms,
    }


def sheets_of(member: Member, job: Job) -> list[SheetPreview]:
    return list(map(SheetPreview.model_validate, member.jobs.series(job.id, SHEETS)))


def successor_of(member: Member, job: Job) -> Job | None:
    """The latest correction of a reading. One that failed replaces only another that did."""
    later, pending = [], [job]
    while pending:
        pending += (found := member.jobs.page(kind=READING, parent=pending.pop().id).items)
        later += found
    usable = [each for each in later if each.status == "finished"]
    usable = usable or (later if job.status != "finished" else [])
    return max(usable, key=lambda each: each.created_at, default=None)


def notes_on(member: Member, jobs: Iterable[Job]) -> dict[str, str]:
    """What tells apart the jobs in economics, by id: a threshold, or that a reading is replaced."""
    notes = {}
    for job in jobs:
        if job.kind == READING and (successor := successor_of(member, job)):
            notes[job.id] = f"replaced by {successor.id}"
        elif job.kind in ECONOMIC:
            request = member.jobs.provenance(job.id).request
            wtp = request.get("wtp")
            if (wtp := (request.get("model") or {}).get("wtp") if wtp is None else wtp) is not None:
                notes[job.id] = f"at a threshold of {number(wtp)}"
    return notes
