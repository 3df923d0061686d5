"""Making jobs from what a member sent."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field
from sqlmodel import Session

from ...core.errors import InputError
from ...core.models import Spec, validate
from ...optimisation.study import Design
from ..drafts import Draft
from ..errors import NotFoundError, QueueFullError
from ..kinds import get_kind
from ..records import MAX_NAME_LENGTH, Job
from ..store import catalogue, jobs
from ..store.tables import IdempotencyRow
from .caller import Caller
from .pinning import pinned, require_budget

Document = Mapping[str, Any]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
Priority = Annotated[int, Field(ge=-100, le=100)]


class Envelope(Spec):
    """What a submission holds beside its kind's own request."""

    kind: str
    name: Name | None = Field(
        default=None, description="By default the name of its study, its model or its first file."
    )
    priority: Priority = Field(
        default=0, description="Higher goes first, among the team's own jobs."
    )
    parent: str | None = Field(
        default=None,
        description="A job to carry on from. Its study and simulator are used if none is given.",
    )


class Sequel(Spec):
    """What any search that carries on from another may be given."""

    name: Name | None = Field(default=None, description="By default the earlier job's.")
    priority: Priority | None = Field(default=None, description="By default the earlier job's.")


class Extension(Sequel):
    """More trials for a search to spend."""

    simulations: int = Field(ge=1)


class Amendment(Sequel):
    """Changes to a search's study, merged in table by table; null removes a key."""

    changes: dict[str, Any]
    simulations: int | None = Field(
        default=None, ge=0, description="More trials to spend; by default half the old budget."
    )


class VerificationOrder(Sequel):
    """A design to simulate afresh."""

    design: Design
    simulations: int | None = Field(default=None, ge=2)


@dataclass(frozen=True)
class Submissions:
    """Each operation takes an analyst. Repeated with its `key`, it gives the same job again."""

    caller: Caller

    def submit(self, document: Document, key: str | None = None) -> Job:
        """Queue a job of any kind."""
        return self._queue("submit", document, key, lambda: self._draft(document))

    def extend(self, job_id: str, document: Document, key: str | None = None) -> Job:
        def draft() -> Draft:
            earlier, asked = self._after(job_id), validate(Extension, document)
            return earlier.extended(asked.simulations).labelled(asked.name, asked.priority)

        return self._queue(f"extend {job_id}", document, key, draft)

    def amend(self, job_id: str, document: Document, key: str | None = None) -> Job:
        def draft() -> Draft:
            earlier, asked = self._after(job_id), validate(Amendment, document)
            amended = earlier.amended(asked.changes, asked.simulations)
            same_code = "simulator" not in asked.changes
            return pinned(self.caller, amended, keep_code=same_code).labelled(
                asked.name, asked.priority
            )

        return self._queue(f"amend {job_id}", document, key, draft)

    def verify(self, job_id: str, document: Document, key: str | None = None) -> Job:
        def draft() -> Draft:
            earlier, asked = self._after(job_id), validate(VerificationOrder, document)
            verifying = earlier.verifying(asked.design, asked.simulations)
            return verifying.labelled(asked.name, asked.priority)

        return self._queue(f"verify {job_id}", document, key, draft)

    def _draft(self, document: Document) -> Draft:
        request = dict(document)
        outer = {name: request.pop(name) for name in Envelope.model_fields if name in request}
        envelope = validate(Envelope, outer)
        if request.get("model_code") is not None:
            raise InputError(
                "a job takes no code. Register it with POST /v1/simulators, and give its name as "
                "the model's function.",
                "model_code",
            )
        kind, earlier, study_id, code = get_kind(envelope.kind), None, None, None
        if envelope.parent is not None:
            try:
                earlier = self._after(envelope.parent)
            except NotFoundError as error:
                raise NotFoundError(error.message, "parent") from None
        if "study" in kind.request.model_fields:
            if isinstance(study_id := request.get("study"), str):
                request["study"] = self._registered(study_id)
            elif "study" not in request and earlier is not None and earlier.study is not None:
                request["study"], study_id, code = (
                    earlier.study,
                    earlier.study_id,
                    earlier.simulator,
                )
            else:
                study_id = None
        draft = Draft(
            kind,
            kind.read(request, Envelope.model_fields),
            code,
            envelope.priority,
            study_id,
            envelope.parent,
            inherits=earlier is not None and earlier.kind is kind,
        )
        draft = draft.named_after(earlier) if earlier else draft
        return pinned(self.caller, draft.labelled(envelope.name), keep_code=code is not None)

    def _registered(self, study_id: str) -> dict[str, Any]:
        with self.caller.database.read() as session:
            try:
                return catalogue.get_study(session, self.caller.team, study_id).study
            except NotFoundError as error:
                raise NotFoundError(error.message, "study") from None

    def _after(self, job_id: str) -> Draft:
        with self.caller.database.read() as session:
            return Draft.after(session, jobs.get_job(session, self.caller.team, job_id))

    def _queue(
        self, action: str, document: Document, key: str | None, make_draft: Callable[[], Draft]
    ) -> Job:
        caller = self.caller
        caller.require("analyst", "run a job")
        caller.check(document)
        asked = json.dumps([action, document], sort_keys=True, default=str)
        digest = hashlib.sha256(asked.encode()).hexdigest()
        with caller.database.read() as session:
            if key and (repeat := jobs.find_repeat(session, caller.team, key, digest)):
                return jobs.describe(repeat)
        draft = make_draft()
        require_budget(caller, draft)
        with caller.database.write() as session:
            # Again, since a retry can overtake the request that it repeats.
            if key and (repeat := jobs.find_repeat(session, caller.team, key, digest)):
                return jobs.describe(repeat)
            require_room(caller, session)
            job = draft.store(session, caller.team, in_queue=True)
            if key:
                session.add(
                    IdempotencyRow(team=caller.team, key=key, request_digest=digest, job_id=job.id)
                )
        caller.queue.wake()
        return job


def require_room(caller: Caller, session: Session) -> None:
    limit = caller.settings.max_queued_jobs
    if jobs.count_active(session, caller.team) >= limit:
        raise QueueFullError(
            f"The team already has {limit:,} queued or running jobs, which is this server's limit. "
            "Wait for some to finish, or cancel some."
        )
