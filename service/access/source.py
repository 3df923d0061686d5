"""A team's jobs, as reports and bundles read them."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..records import Job, JobProvenance
from .jobs import Jobs

if TYPE_CHECKING:
    from ...simulators import Simulator


@dataclass(frozen=True)
class TeamSource:
    """A `reports.source.JobSource` that sees only what `reader` may."""

    reader: Jobs

    def job(self, job_id: str) -> Job:
        return self.reader.get(job_id)

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        return self.reader.page(limit, status=status, kind=kind, parent=parent).items

    def provenance(self, job_id: str) -> JobProvenance:
        return self.reader.provenance(job_id)

    def simulator(self, job_id: str) -> "Simulator | None":
        return self.reader.simulator(job_id)

    def result_json(self, job_id: str, partial: bool = False) -> dict[str, Any]:
        return dict(json.loads(self.reader.result_text(job_id, partial)))
