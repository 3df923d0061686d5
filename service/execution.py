"""Running one job under a lease. A command and the queue's processes both come through here."""

import json
import traceback
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from pydantic import BaseModel

from ..core.errors import InputError, TrialfrontError
from ..core.formula import Formula
from ..core.versions import SERIES as VERSIONS
from ..core.versions import record_versions, version_notes, versions
from .errors import StorageError
from .kinds import Context, get_kind
from .records import Failure
from .store import entries, files, jobs
from .store.database import Database
from .store.journal import ReadOnlyJournal, StoredJournal
from .store.tables import RequestRow

if TYPE_CHECKING:
    from ..simulators import Runner, Simulator


def execute(
    database: Database, journal: StoredJournal, start_runner: Callable[[], "Runner"]
) -> BaseModel:
    """Run the job that `journal` holds the lease on, and finish it. Errors are the caller's."""
    with journal.heartbeat():
        with journal.transaction() as (session, row):
            stored = session.get_one(RequestRow, row.id)
            first_versions = json.loads(stored.versions) or versions()
            stored.versions = json.dumps(first_versions)
        with database.read() as session:
            simulator = jobs.simulator_of(session, row.id)
            has_parent = entries.has_inherited(session, row.id)
        context = Context(
            id=row.id,
            journal=journal,
            simulator=simulator,
            parent=ReadOnlyJournal(database, row.id, inherited=True) if has_parent else None,
            file=partial(files.read_file, database, row.team),
            start_runner=start_runner,
        )
        kind = get_kind(row.kind)
        request = kind.request.model_validate_json(stored.body)
        if not journal.read(VERSIONS):
            record_versions(journal, first_versions)
        _record_present_versions(journal, [simulator, getattr(request, "model_code", None)])
        result = _with_version_notes(kind.run(request, context), journal)
        journal.finish(result)
    return result


def _record_present_versions(journal: StoredJournal, code: "list[Simulator | None]") -> None:
    now = versions()
    for each in filter(None, code):
        from ..simulators.source.packages import python_versions

        now |= python_versions(each)
    said = version_notes(journal)
    record_versions(journal, now)
    for note in version_notes(journal):
        if note not in said:
            journal.log(note)


def _with_version_notes(result: BaseModel, journal: StoredJournal) -> BaseModel:
    # A search says this itself, since it also answers for the trials of earlier jobs.
    if hasattr(result, "pareto") or not (notes := version_notes(journal)):
        return result
    return result.model_copy(update={"warnings": [*getattr(result, "warnings", ()), *notes]})


def describe_failure(error: BaseException) -> Failure:
    """What to keep of the error that stopped a job."""
    from ..simulators import SimulatorError
    from ..simulators.cluster.embedded import RayError

    message = str(error).encode(errors="replace").decode()
    match error:
        case SimulatorError():
            names = ("traceback", "design", "hypothesis", "replicate", "trials", "seed")
            details = {name: getattr(error, name) for name in names}
            if error.batch is not None:
                given = error.batch.parameters.items()
                details["parameters"] = {
                    k: v for k, v in given if not isinstance(v, BaseModel | Formula)
                }
                details["scenario"] = dict(error.batch.scenario) or None
            return Failure(cause="simulator", message=message, **details)
        case InputError():
            return Failure(cause="input", message=message, field=error.field)
        case StorageError():
            return Failure(cause="storage", message=message)
        case RayError():
            return Failure(cause="crash", message=message)
        case TrialfrontError():
            return Failure(cause="other", message=message)
    return Failure(
        cause="crash",
        message=f"The job met an unexpected {type(error).__name__}: {message}",
        traceback="".join(traceback.format_exception(error)),
    )
