"""The data folder, for whoever owns it: stored jobs of every team, run in this process."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from .data_folder import DataFolder
from .drafts import Draft
from .errors import JobStoppedError, StorageError
from .execution import describe_failure, execute
from .kinds import JobKind, get_kind
from .kinds.frame import given, with_uploads
from .records import DEFAULT_TEAM, Job
from .store import jobs, leases
from .store.journal import OnLog, OnProgress, StoredJournal

if TYPE_CHECKING:
    from ..simulators import Runner, Simulator, SimulatorLike


class Workspace(DataFolder):
    """The jobs in `home` (by default ``TRIALFRONT_HOME``). A server may be using it too.

    Wherever a job is asked for, its id or the start of it will do. A method that makes a job only
    stores it, under `name` if that is given; `run` runs it.
    """

    def create(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: "SimulatorLike | None" = None,
        *,
        parent: str | None = None,
        name: str | None = None,
    ) -> Job:
        """Store a job. Each `Path` in `request` is stored with it, and so is its simulator.

        With a `parent`, the study and its simulator default to the parent's, and a job of the
        parent's own kind carries on from all that the parent stored.
        """
        job_kind, team, earlier = get_kind(kind), DEFAULT_TEAM, None
        if parent is not None:
            team, earlier = self.job(parent).team, self._after(parent)
            if (
                earlier.study
                and "study" in job_kind.request.model_fields
                and "study" not in request
            ):
                request, simulator = (
                    {**request, "study": earlier.study},
                    simulator or earlier.simulator,
                )
        data = with_uploads(request, lambda path: self.add_file(path, team=team).id)
        valid = job_kind.read(data)
        if earlier and job_kind.model_field and request.get("study", False) is earlier.study:
            valid = job_kind.with_model(valid, None, getattr(earlier.request, "model_code", None))
        valid = self._with_sources(job_kind, valid, team)
        draft = Draft(job_kind, valid, _loaded(simulator) or job_kind.local_code(valid))
        if earlier is not None:
            draft = replace(draft, parent=earlier.parent, inherits=earlier.kind is job_kind)
            draft = draft.named_after(earlier)
        return self._store(draft, name)

    def extend(self, job: Job | str, simulations: int, *, name: str | None = None) -> Job:
        """A search that carries on from another, with `simulations` more trials."""
        return self._store(self._after(job).extended(simulations), name)

    def amend(
        self,
        job: Job | str,
        changes: Mapping[str, Any],
        simulations: int | None = None,
        simulator: "SimulatorLike | None" = None,
        *,
        name: str | None = None,
    ) -> Job:
        """A search that carries on with `changes` to its study and `simulations` more trials."""
        earlier = self._after(job)
        from ..optimisation.study.merging import nested
        from .kinds.sources import changes_with_sources

        team, changes = self.job(job).team, nested(changes)
        changes, code = changes_with_sources(changes, lambda p: self.add_file(p, team=team).id)
        draft = earlier.amended(changes, simulations)
        request = draft.kind.with_model(draft.request, None, code) if code else draft.request
        draft = replace(draft, request=self._with_sources(draft.kind, request, team))
        if simulator is None and "simulator" in changes:
            simulator = draft.kind.local_code(draft.request)
        return self._store(replace(draft, simulator=_loaded(simulator) or earlier.simulator), name)

    def verify(
        self,
        job: Job | str,
        design: Mapping[str, Any],
        simulations: int | None = None,
        *,
        name: str | None = None,
    ) -> Job:
        """A search that carries on from another by verifying `design`."""
        return self._store(self._after(job).verifying(design, simulations), name)

    def power(
        self,
        job: Job | str,
        design: Mapping[str, Any],
        simulations: int | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        name: str | None = None,
    ) -> Job:
        """A job that simulates `design` with another job's study and code."""
        request = given(design=design, simulations=simulations, hypotheses=hypotheses)
        return self.create("power", request, parent=self.job(job).id, name=name)

    def sensitivity(
        self,
        job: Job | str,
        design: Mapping[str, Any],
        vary: Mapping[str, Sequence[Any]],
        simulations: int | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        name: str | None = None,
    ) -> Job:
        """The same over a grid of one or two parameters. It goes into a search's report."""
        request = given(design=design, vary=vary, simulations=simulations, hypotheses=hypotheses)
        return self.create("sensitivity", request, parent=self.job(job).id, name=name)

    def run(
        self,
        job: Job | str,
        *,
        workers: int | None = None,
        ray_address: str | None = None,
        runner: "Runner | None" = None,
        on_progress: OnProgress | None = None,
        on_log: OnLog | None = None,
    ) -> BaseModel:
        """Run a new, paused, interrupted or failed job to its end, and return its result.

        Ctrl-C leaves the job paused. Any other error leaves it failed, and is raised again.
        """
        full_id = self.job(job).id
        with self.database.write() as session:
            row = jobs.get_job(session, None, full_id)
            lease = leases.claim(session, row, os.getpid(), self.settings.lease_seconds, False)
        journal = StoredJournal(self.database, lease, on_progress, on_log)
        with ExitStack() as stack:
            start_runner = self._runner(stack, workers, ray_address)
            try:
                return execute(self.database, journal, (lambda: runner) if runner else start_runner)
            except BaseException as error:
                with (
                    suppress(JobStoppedError, StorageError),
                    journal.transaction() as (session, row),
                ):
                    if isinstance(error, Exception):
                        leases.fail(session, row, describe_failure(error))
                    else:
                        leases.interrupt(session, row, "Interrupted.")
                raise

    def _with_sources(self, kind: JobKind[Any, Any], request: BaseModel, team: str) -> Any:
        if kind.model_field is None:
            return request
        from .kinds.sources import with_sources

        return with_sources(kind, request, lambda p: self.add_file(p, team=team).id, locally=True)

    def _runner(
        self, stack: ExitStack, workers: int | None, address: str | None
    ) -> Callable[[], "Runner"]:
        workers = self.settings.workers if workers is None else workers
        address = address or (None if workers == 0 else self.settings.ray_address)

        @cache
        def start() -> "Runner":
            from ..simulators import Runner

            return stack.enter_context(Runner(workers=workers, address=address))

        return start

    def _after(self, job: Job | str) -> Draft:
        self._recover()
        with self._reading(job) as (session, row):
            return Draft.after(session, row)

    def _store(self, draft: Draft, name: str | None) -> Job:
        with self.database.write() as session:
            team = jobs.get_job(session, None, draft.parent).team if draft.parent else DEFAULT_TEAM
            return draft.labelled(name).store(session, team, in_queue=False)


def _loaded(simulator: "SimulatorLike | None") -> "Simulator | None":
    if simulator is None:
        return None
    from ..simulators import load_simulator

    return load_simulator(simulator)
