"""What a PSA sample adds to a job's page: reading it in another way, and analysing it."""

from typing import Any

from ....service.access import Member
from ....service.records import Job
from ....simulators.builtin import BUILTINS
from ..forms.sample import (
    ANALYSES,
    ROLES,
    analysis_form,
    further_options,
    is_priced,
    layout_form,
    layout_options,
)
from ..frame.results import Shown


def sample_context(member: Member, job: Job, shown: Shown | None) -> dict[str, Any]:
    request = member.jobs.provenance(job.id).request
    return {
        "layout": layout_form(request["layout"]),
        "roles": list(files_of(request)),
        "layout_options": layout_options(files_of(request)),
        "further": {kind: further_options(kind) for kind in ANALYSES},
        "simulators": [
            *dict.fromkeys(each.name for each in member.simulators.page().items),
            *(f"builtin:{name}" for name in BUILTINS),
        ],
        "priced": shown is not None and is_priced(shown.result),
        **{kind: analysis_form(shown.result if shown else None) for kind in ANALYSES},
    }


def files_of(request: dict[str, Any]) -> dict[str, str]:
    return {role: request[role] for role in ROLES if request.get(role)}
