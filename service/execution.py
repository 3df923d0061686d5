"""Running one job under a lease. A command and the queue's processes both come through here."""

import json
import traceback
from collections.abc import Callable
from functools import partial

from pydantic import BaseModel

from ..core.errors import InputError, TrialfrontError
from ..core.formula import Formula
from ..core.versions import SERIES as VERSIONS
from ..core.versions import record_versions, version_notes, versions
from ..simulators import Runner, SimulatorError
from ..simulators.cluster.embedded import RayError
from ..simulators.source.packages import python_versions
from .errors import StorageError
from .kinds import Context, get_kind
from .kinds.base import Code
from .records import Failure
from .store import entries, files, jobs
from .store.database import Database
from .store.journal import ReadOnlyJournal, StoredJournal
from .store.tables import RequestRow


def execute(
    database: Database, journal: StoredJournal, start_runner: Callable[[], Runner]
) -> BaseModel:
    """Run the job that `journal` holds the lease on, and finish it. Errors are the caller's."""
    with journal.heartbeat():
        with journal.transaction() as (session, row):
            stored = session.get_one(RequestRow, row.id)
            first_versions = json.loads(stored.versions) or versions()
            stored.versions = json.dumps(first_versions)
        with database.read() as session:
            request, code = jobs.request_of(session, row)
            has_parent = entries.has_inherited(session, row.id)
        context = Context(
            id=row.id,
            journal=journal,
            code=code,
            parent=ReadOnlyJournal(database, row.id, inherited=True) if has_parent else None,
            file=partial(files.read_file, database, row.team),
            start_runner=start_runner,
        )
        if not journal.read(VERSIONS):
            record_versions(journal, first_versions)
        _record_present_versions(journal, code)
        result = _with_version_notes(get_kind(row.kind).run(request, context), journal)
        journal.finish(result)
    return result


def _record_present_versions(journal: StoredJournal, code: Code) -> None:
    now = versions()
    for each in code.values():
        now |= python_versions(each)
    said = version_notes(journal)
    record_versions(journal, now)
    for note in version_notes(journal):
        if note not in said:
            journal.log(note)


def _with_version_notes(result: BaseModel, journal: StoredJournal) -> BaseModel:
    # A search writes its own notes, which also cover the trials that it carried over.
    if hasattr(result, "pareto") or not (notes := version_notes(journal)):
        return result
    # First, since some views show only the first few warnings.
    return result.model_copy(update={"warnings": [*notes, *getattr(result, "warnings", ())]})


def describe_failure(error: BaseException) -> Failure:
    """What to keep of the error that stopped a job."""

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
