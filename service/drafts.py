"""A job that is about to be stored, and the ways to draft one that carries on from another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel
from sqlmodel import Session

from ..core.errors import InputError
from .errors import ConflictError, NotFoundError
from .kinds import FileId, JobKind, get_kind
from .kinds.frame import walk
from .records import ACTIVE, MAX_NAME_LENGTH, Action, Job
from .store import entries, files, jobs, teams
from .store.rows import new_id, to_json
from .store.tables import JobRow, RequestRow

if TYPE_CHECKING:
    from ..optimisation.study import Study
    from ..simulators import Simulator


@dataclass(frozen=True)
class Draft:
    """A valid request with its code. With `inherits`, the job gets a copy of `parent`'s journal."""

    kind: JobKind[Any, Any]
    request: BaseModel
    simulator: "Simulator | None"
    priority: int = 0
    study_id: str | None = None
    parent: str | None = None
    inherits: bool = False
    name: str | None = None
    action: Action | None = None
    parent_finished: bool = False

    @classmethod
    def after(cls, session: Session, row: JobRow) -> Self:
        """The same job again, as its own child."""
        kind = get_kind(row.kind)
        request = kind.request.model_validate_json(session.get_one(RequestRow, row.id).body)
        simulator = jobs.simulator_of(session, row.id)
        return cls(
            kind,
            request,
            simulator,
            row.priority,
            row.study_id,
            row.id,
            inherits=True,
            name=row.name,
            parent_finished=row.status == "finished",
        )

    @property
    def study(self) -> "Study | None":
        return getattr(self.request, "study", None)

    @property
    def design(self) -> Mapping[str, Any] | None:
        """The one design that the job is about, if there is one."""
        if self.study is None:
            return None
        if self.action == "verify":
            return self.study.verification.requests[-1].design
        given = getattr(self.request, "design", None)
        return None if given is None else self.study.read_design(given)

    def labelled(self, name: str | None, priority: int | None = None) -> Self:
        """The job with whichever of these is given."""
        if name is not None and not (name.strip() and len(name) <= MAX_NAME_LENGTH):
            raise InputError(f"should have 1 to {MAX_NAME_LENGTH} characters.", "name")
        priority = self.priority if priority is None else priority
        return replace(self, name=name or self.name, priority=priority)

    def named_after(self, earlier: "Draft") -> Self:
        """The job with its parent's name, unless its study is called something else."""
        alike = self.study and earlier.study and self.study.name == earlier.study.name
        return replace(self, name=earlier.name if alike else None)

    def extended(self, simulations: int) -> Self:
        """The search with `simulations` more trials to spend."""
        return self._searching(self._search("extended").extended(simulations), "extend")

    def amended(self, changes: Mapping[str, Any], simulations: int | None = None) -> Self:
        """The search with `changes` merged into its study, and `simulations` more trials.

        By default those are half the old budget, if it was run to its end and the changes leave it.
        """
        from ..optimisation.study.merging import nested

        old = self._search("amended")
        study, search = old.amended(changes), nested(changes).get("search")
        if simulations is None:
            budget_given = isinstance(search, Mapping) and "simulations" in search
            adds = self.parent_finished and not budget_given
            simulations = old.search.simulations // 2 if adds else 0
        return self._searching(study.extended(simulations) if simulations else study, "amend")

    def verifying(self, design: Mapping[str, Any], simulations: int | None = None) -> Self:
        """The search, with fresh trials of `design`."""
        return self._searching(self._search("verified").verifying(design, simulations), "verify")

    def store(self, session: Session, team: str, in_queue: bool) -> Job:
        """Add the job: to the queue, or else paused, for the caller to run."""
        leaves = list(walk(self.request))
        uploads = {path: value for path, value in leaves if isinstance(value, FileId)}
        if self.kind.model_field:
            from .kinds.sources import uploads_of

            uploads |= uploads_of(self.study)
        seeds = (x for path, x in leaves if path in ("seed", "study.search.seed", "model.seed"))
        names = [self.name, *(x for path, x in leaves if path in ("study.name", "model.name"))]
        for path, file_id in uploads.items():
            try:
                names.append(files.get_file(session, team, file_id).name)
            except NotFoundError as error:
                raise InputError(error.message, path) from None
        if self.parent is not None:
            parent = jobs.get_job(session, team, self.parent)
            if self.inherits and parent.status in ACTIVE:
                raise ConflictError(
                    f"Job {parent.id} is still {parent.status}. Pause it, or wait for it to finish."
                )
        teams.ensure_team(session, team)
        row = JobRow(
            id=new_id(),
            team=team,
            kind=self.kind.name,
            name=next((str(name) for name in names if name), self.kind.name)[:MAX_NAME_LENGTH],
            status="queued" if in_queue else "paused",
            in_queue=in_queue,
            priority=self.priority,
            study_id=self.study_id,
            parent_id=self.parent,
            action=self.action,
            design=None if self.design is None else to_json(self.design),
            simulator=self.simulator.name if self.simulator else self.kind.reference(self.request),
        )
        request = self.request.model_dump_json(by_alias=True)
        jobs.add_job(session, row, request, self.simulator, next(seeds, None), uploads.values())
        if self.parent is not None and self.inherits:
            entries.inherit(session, self.parent, row.id)
            jobs.add_log(session, row.id, f"Carries on from job {self.parent}.")
        return jobs.describe(row)

    def _search(self, action: str) -> "Study":
        if self.kind.name != "optimise" or self.study is None:
            raise ConflictError(
                f"Only a search can be {action}, and job {self.parent} is of the kind "
                f"{self.kind.name}. Submit a new job instead."
            )
        return self.study

    def _searching(self, study: "Study", action: Action) -> Self:
        request = self.request.model_copy(update={"study": study})
        if self.kind.model_reference(request) != self.kind.model_reference(self.request):
            request = self.kind.with_model(request, None, None)
        return replace(self, request=request, action=action).named_after(self)
