"""From a submitted document to a stored job. A workspace and a server both come through here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field
from sqlmodel import Session

from ..core.errors import InputError
from ..core.formula import require_plain_formulas
from ..core.models import Spec, validate
from ..optimisation.questions.steering import trials_to_add, verifying_further
from ..optimisation.results import Evaluation
from ..optimisation.study import Design, Study
from ..optimisation.study.merging import nested
from ..optimisation.study.settings import MAX_SIMULATIONS, PRECISION_CAP
from ..simulators import Simulator
from .errors import ConflictError, NotFoundError
from .kinds import FileId, JobKind, get_kind
from .kinds.base import NO_SIMULATOR, STUDY_MODEL, STUDY_SIMULATOR, Code, CodeField, walk
from .kinds.sources import StudyRequest, uploads_of
from .records import ACTIVE, MAX_NAME_LENGTH, Action, Job
from .store import catalogue, entries, files, jobs, teams
from .store.rows import new_id, to_json
from .store.tables import JobRow

Document = Mapping[str, Any]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
Priority = Annotated[int, Field(ge=-100, le=100)]
# Finds the code that a field names. It gives the name to store, and the code.
FindCode = Callable[[CodeField, str], tuple[str, Simulator]]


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


class FollowUp(Spec):
    """What any search that carries on from another may be given."""

    name: Name | None = Field(default=None, description="By default the earlier job's.")
    priority: Priority | None = Field(default=None, description="By default the earlier job's.")


class Extension(FollowUp):
    """More trials for a search to spend, or a precision for it to reach."""

    simulations: int | None = Field(
        default=None, ge=1, description="Trials to add. With `precision`, the most to add."
    )
    precision: float | None = Field(default=None, description="A share, such as 0.02.")


class Amendment(FollowUp):
    """Changes to a search's study, merged in table by table; null removes a key."""

    changes: dict[str, Any]
    simulations: int | None = Field(
        default=None, ge=0, description="More trials to spend; by default half the old budget."
    )


class VerificationOrder(FollowUp):
    """A design to simulate afresh."""

    design: Design
    simulations: int | None = Field(default=None, ge=2)


@dataclass(frozen=True)
class Draft:
    """A valid request with its code. With `inherits`, the job gets a copy of `parent`'s journal."""

    kind: JobKind[Any, Any]
    request: BaseModel
    code: Code = field(default_factory=dict)
    priority: int = 0
    study_id: str | None = None
    parent: str | None = None
    inherits: bool = False
    name: str | None = None
    action: Action | None = None

    @classmethod
    def new(cls, session: Session, team: str | None, document: Document) -> "Draft":
        """A job of any kind. Its study may be a registered one's id, or be left to its parent."""
        request = dict(document)
        outer = {name: request.pop(name) for name in Envelope.model_fields if name in request}
        envelope = validate(Envelope, outer)
        kind, earlier, study_id = get_kind(envelope.kind), None, None
        code: Code = {}
        try:
            missing = "parent"
            if envelope.parent is not None:
                earlier = cls._again(session, jobs.get_job(session, team, envelope.parent))
            missing = "study"
            if kind.has_study and isinstance(request.get("study"), str):
                study_id = request["study"]
                request["study"] = catalogue.get_study(session, team or "", study_id).study
        except NotFoundError as error:
            raise NotFoundError(error.message, missing) from None
        if kind.has_study and "study" not in request and earlier and earlier.study:
            request["study"], study_id, code = earlier.study, earlier.study_id, earlier.code
        valid = kind.read(request, Envelope.model_fields)
        require_plain_formulas(valid)
        kind.admit(valid)
        inherits = earlier is not None and earlier.kind is kind
        draft = cls(kind, valid, code, envelope.priority, study_id, envelope.parent, inherits)
        return draft._labelled(envelope.name, earlier)

    @classmethod
    def after(cls, session: Session, row: JobRow, action: Action, document: Document) -> "Draft":
        """A search that carries on from the one in `row`, by extending, amending or verifying."""
        earlier = cls._again(session, row)
        if row.kind != "optimise" or (old := earlier.study) is None:
            verb = {"extend": "extended", "amend": "amended", "verify": "verified"}[action]
            raise ConflictError(
                f"Only a search can be {verb}, and job {row.id} is of the kind {row.kind}. Submit "
                "a new job instead."
            )
        asked: Extension | Amendment | VerificationOrder
        code = dict(earlier.code)
        if action == "extend":
            stored = _journal(session, row, entries.EVALUATIONS)
            spent = sum(each.get("full_analyses", each["simulations"]) for each in stored)
            stops = [each["reason"] for each in _journal(session, row, "stop")]
            stopped = stops[-1] if stops and row.status == "finished" else None
            asked = validate(Extension, document)
            study = _extended(old, asked, spent, stopped)
        elif action == "verify":
            asked = validate(VerificationOrder, document)
            stored = _journal(session, row, entries.EVALUATIONS)
            evaluations = [Evaluation.model_validate(each) for each in stored]
            # A verification that was cut short is carried on by asking for it again.
            settled = evaluations if row.status == "finished" else []
            study = verifying_further(old, settled, asked.design, asked.simulations)
            has_begun = any(each.purpose != "pilot" for each in evaluations)
            if row.status not in (*ACTIVE, "finished") and not has_begun:
                raise ConflictError(
                    f"Job {row.id} has not begun its search. Resume it, or simulate the design "
                    "with a power job."
                )
        else:
            asked = validate(Amendment, document)
            study = _amended(old, asked, row.status == "finished")
            if "simulator" in nested(asked.changes):
                code.pop("simulator", None)
        request = earlier.request.model_copy(update={"study": study})
        require_plain_formulas(request)
        if STUDY_MODEL.get(request) != STUDY_MODEL.get(earlier.request):
            code.pop("model", None)
        priority = row.priority if asked.priority is None else asked.priority
        draft = replace(earlier, request=request, code=code, action=action, priority=priority)
        return draft._labelled(asked.name, earlier)

    @property
    def study(self) -> Study | None:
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

    @property
    def uploads(self) -> dict[str, FileId]:
        """The stored files that the request names, by field."""
        found = {path: value for path, value in walk(self.request) if isinstance(value, FileId)}
        is_valued = isinstance(self.request, StudyRequest) and self.study
        return found | (uploads_of(self.study) if self.study and is_valued else {})

    def with_code(self, given: Code, find: FindCode) -> Self:
        """The job with each piece of its code: what is given, or inherited, or else found."""
        request, held, code = self.request, {**self.code, **given}, {}
        for each in self.kind.code:
            if each.name in held:
                code[each.name] = held[each.name]
            elif (reference := each.get(request)) is not None:
                try:
                    reference, code[each.name] = find(each, reference)
                except InputError as error:
                    raise InputError(error.message, str(each)) from None
                request = each.set(request, reference)
            elif each is STUDY_SIMULATOR:
                raise InputError(NO_SIMULATOR, str(each))
        return replace(self, request=request, code=code)

    def store(self, session: Session, team: str, in_queue: bool) -> Job:
        """Add the job: to the queue, or else paused, for the caller to run."""
        leaves, uploads = list(walk(self.request)), self.uploads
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
        request, main = self.kind.pack(self.request, self.code)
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
            simulator=main.name if main else None,
        )
        body = request.model_dump_json(by_alias=True)
        jobs.add_job(session, row, body, main, next(seeds, None), uploads.values())
        if self.parent is not None and self.inherits:
            entries.inherit(session, self.parent, row.id)
            jobs.add_log(session, row.id, f"Carries on from job {self.parent}.")
        return jobs.describe(row)

    @classmethod
    def _again(cls, session: Session, row: JobRow) -> "Draft":
        """The same job again, as its own child."""
        request, code = jobs.request_of(session, row)
        kind = get_kind(row.kind)
        return cls(kind, request, code, row.priority, row.study_id, row.id, True, row.name)

    def _labelled(self, name: str | None, earlier: "Draft | None") -> Self:
        """The job called `name`, or else as its parent is, unless its study has been renamed."""
        if name is not None and not name.strip():
            raise InputError(f"should have 1 to {MAX_NAME_LENGTH} characters.", "name")
        if earlier and self.study and earlier.study and self.study.name == earlier.study.name:
            name = name or earlier.name
        return replace(self, name=name)


def _journal(session: Session, row: JobRow, series: str) -> list[dict[str, Any]]:
    """A job's own entries, or what it inherited if it never got under way."""
    own = entries.list_entries(session, row.id, series).items
    return own or entries.list_entries(session, row.id, series, inherited=True).items


def _extended(study: Study, asked: Extension, spent: int, stopped: str | None) -> Study:
    reached = study.search.precision if stopped in ("precision", "settled") else None
    if (
        reached
        and (asked.precision or reached) >= reached
        and (asked.precision or asked.simulations)
    ):
        advice = (
            f"Give a finer precision, such as {reached / 2:g}, or verify a design on more trials."
        )
        why = f"this search has reached its precision of {reached:g}, so it would add no trial."
        if stopped == "settled":
            why, advice = "more trials would not change this search's answer.", "Amend its study."
        if stopped == "precision" or asked.precision is None:
            raise InputError(f"{why} {advice}", "precision")
    if asked.precision is not None:
        cap = PRECISION_CAP if 2 * spent < PRECISION_CAP else spent + PRECISION_CAP
        cap = spent + asked.simulations if asked.simulations else cap
        return study.with_precision(asked.precision, min(cap, MAX_SIMULATIONS))
    if asked.simulations is None:
        raise InputError("give the trials to add, or a precision to reach.", "simulations")
    if stopped == "settled":  # or it would stop again at once
        study = study.amended({"search.stop_when_settled": False})
    return study.extended(asked.simulations)


def _amended(old: Study, asked: Amendment, finished: bool) -> Study:
    """By default, half the old budget is added if it was run to its end and is not changed."""
    study, more = old.amended(asked.changes), asked.simulations
    search = nested(asked.changes).get("search")
    is_given = isinstance(search, Mapping) and "simulations" in search
    if more is None and finished and not is_given:
        more = trials_to_add(study)
    return study.extended(more) if more else study
