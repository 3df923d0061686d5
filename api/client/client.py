"""The remote side of `Jobs`."""

import io
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any
from urllib.parse import quote
from zipfile import ZipFile

from ...core.errors import InputError
from ...optimisation.study import StudyLike, load_study
from ...service.errors import ConflictError, NotFoundError
from ...service.jobs import Design, GivenCode, JobLike, OnProgress, ReportFormat, given
from ...service.kinds.base import STUDY_SIMULATOR
from ...service.records import (
    ACTIVE,
    Action,
    Job,
    JobProvenance,
    LogLine,
    RegisteredStudy,
    TableSummary,
    is_id,
)
from ...simulators import Simulator
from ...simulators.execution.rehearsal import Rehearsal
from ...simulators.source.reference import SimulatorLike
from ..progress import ProgressBar
from .catalogue import Catalogue
from .waiting import until_finished

if TYPE_CHECKING:
    import pandas as pd


class Client(Catalogue):
    """A team's jobs on a server. A refusal raises the error that the same mistake would locally.

    Any method raises `NotFoundError` for what does not exist, `InputError` for a request that is
    wrong, and `ConflictError` if the job's state does not allow it, as when it has no result yet.

    Args:
        url: The server's address.
        token: By default, the variable ``TRIALFRONT_TOKEN``.
        patience: Seconds for which each call keeps trying while the server is away. By default 3
            until it has first answered, and 600 from then on.

    Raises:
        InputError: `url` is not an address.
        UnauthenticatedError: There is no token.

    Example:
        >>> with Client("http://localhost:8000") as jobs:
        ...     result = jobs.wait(jobs.submit("study.toml", precision=0.02))
    """

    def submit(
        self,
        study: StudyLike | RegisteredStudy,
        kind: str = "optimise",
        *,
        simulator: SimulatorLike | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
        **request: Any,
    ) -> Job:
        """Queue a job on a study. Its simulator is sent too, unless the team has that very code.

        Args:
            study: A file, a dictionary, a `Study`, or a registered study or its id.
            kind: ``"optimise"``, ``"check"``, ``"power"`` or ``"sensitivity"``.
            simulator: Code to run in place of the study's.
            name: What to call the job. By default, the study's name.
            priority: As in `create`.
            key: As in `create`.
            **request: Whatever else the kind takes, such as `design` for ``"power"``. `seed`, and
                a search's `precision` and `simulations`, take the place of the study's.

        Raises:
            InputError: The study or the request is wrong. Its `field` says where.
            QueueFullError: The team has too many unfinished jobs.

        Example:
            >>> job = jobs.submit("study.toml", "power", design={"n": 300, "k": 40})
        """
        settings = (
            ("seed", "simulations", "precision") if kind in ("optimise", "check") else ("seed",)
        )
        search = given(**{setting: request.pop(setting, None) for setting in settings})
        study = study.id if isinstance(study, RegisteredStudy) else study
        if not (isinstance(study, str) and is_id(study)):
            study = load_study(study)
        elif search:
            study = load_study(self._connection.get(f"/v1/studies/{study}")["study"])
        request["study"] = load_study(study).amended({"search": search}) if search else study
        return self.create(kind, request, simulator, name=name, priority=priority, key=key)

    def wait(
        self,
        job: JobLike,
        *,
        progress: bool = True,
        on_progress: OnProgress | None = None,
        timeout: float | None = None,
    ) -> Any:
        """Wait for a job to finish. Giving up the wait does not stop the job.

        Args:
            job: The job, or its id.
            progress: Whether to show a bar.
            on_progress: Called in place of the bar, with the trials done, the trials expected and
                the stage.
            timeout: Seconds after which to give up.

        Returns:
            The result of its kind, such as an `OptimiseResult`.

        Raises:
            JobFailedError: The job failed.
            JobStoppedError: It was paused or cancelled.
            WaitTimeoutError: The time ran out.
        """
        current = self.job(job)
        with ExitStack() as stack:
            if progress and on_progress is None and current.status in ACTIVE:
                on_progress = stack.enter_context(ProgressBar())
            current = until_finished(current, self.job, on_progress, timeout)
        return self.result(current)

    def run(self, job: JobLike, *, on_progress: OnProgress | None = None) -> Any:
        """Resume a job if it is paused or has failed, and wait for it.

        Args:
            job: The job, or its id.
            on_progress: As in `wait`.

        Raises:
            ConflictError: It was cancelled.
            JobFailedError: It failed.
        """
        current = self.job(job)
        if current.status in ("paused", "failed", "cancelled"):
            self.resume(current)
        return self.wait(current, on_progress=on_progress)

    def resume(self, job: JobLike) -> Job:
        """Queue a paused or failed job again, without waiting for it.

        Args:
            job: The job, or its id.

        Raises:
            ConflictError: It has finished, or was cancelled.
        """
        return self._post(self._path(job, "resume"))

    def tables(self, job: JobLike, partial: bool = False) -> list[TableSummary]:
        """List the tables that `csv` and `to_frame` can fetch.

        Args:
            job: The job, or its id.
            partial: Whether the result so far will do.

        Returns:
            Each table's name, title and number of rows.
        """
        found = self._connection.get(self._path(job, "tables"), partial=partial)
        return [TableSummary.model_validate(table) for table in found]

    def csv(self, job: JobLike, table: str | None = None, partial: bool = False) -> bytes:
        """Fetch a table of a job's result as CSV.

        Args:
            job: The job, or its id.
            table: Its name. By default, the main one.
            partial: Whether the result so far will do.
        """
        part = "result.csv" if table is None else f"tables/{quote(table, safe='')}.csv"
        return self._connection.request("GET", self._path(job, part), partial=partial).content

    def to_frame(
        self, job: JobLike, table: str | None = None, partial: bool = False
    ) -> "pd.DataFrame":
        """Fetch a table of a job's result as a DataFrame.

        Args:
            job: The job, or its id.
            table: Its name. By default, what the result's own `to_frame` gives.
            partial: Whether the result so far will do.
        """
        import pandas as pd

        if table is None and hasattr(result := self.result(job, partial), "to_frame"):
            return result.to_frame()
        # Only an empty cell is missing: "null" is the usual name of a hypothesis.
        content = io.BytesIO(self.csv(job, table, partial))
        return pd.read_csv(content, keep_default_na=False, na_values=[""])

    def pareto(self, job: JobLike) -> list[dict[str, Any]]:
        """Fetch a search's Pareto set as it now stands.

        Args:
            job: The search, or its id. It may still be running.

        Returns:
            Each design with its figures, as plain data.
        """
        return list(self._connection.items(self._path(job, "pareto")))

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: JobLike | None = None,
        name: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        query = given(status=status, kind=kind, parent=parent and self._id(parent), name=name)
        found = self._connection.items("/v1/jobs", limit, **query)
        # A job that arrives between two pages shifts the list by one.
        return [Job.model_validate(job) for job in {job["id"]: job for job in found}.values()]

    def job(self, job: JobLike) -> Job:
        return Job.model_validate(self._connection.get(self._path(job)))

    def provenance(self, job: JobLike) -> JobProvenance:
        return JobProvenance.model_validate(
            self._connection.get(self._path(job, "provenance"), with_data=True)
        )

    def simulator(self, job: JobLike) -> Simulator | None:
        try:
            found = self._connection.get(self._path(job, "simulator"), with_data=True)
        except NotFoundError as error:
            advice = "This gives a job's code; simulators(name) lists the registered versions."
            raise NotFoundError(f"{error.message} {advice}") from None
        return None if found is None else Simulator.model_validate(found)

    def result_json(self, job: JobLike, partial: bool = False) -> dict[str, Any]:
        return dict(self._connection.get(self._path(job, "result"), partial=partial))

    def evaluations(self, job: JobLike) -> list[dict[str, Any]]:
        return list(self._connection.items(self._path(job, "evaluations")))

    def log(self, job: JobLike) -> list[LogLine]:
        return [LogLine.model_validate(x) for x in self._connection.items(self._path(job, "log"))]

    def report(
        self,
        job: JobLike,
        format: ReportFormat = "html",
        design: Design | None = None,
        compare: Sequence[JobLike] = (),
        simulation: bool | None = None,
    ) -> bytes:
        others = self._report_arguments(format, compare) or None
        return self._download(
            job, f"report.{format}", design, compare=others, simulation=simulation
        )

    def figures(self, job: JobLike, design: Design | None = None) -> dict[str, bytes]:
        with ZipFile(io.BytesIO(self._download(job, "figures.zip", design))) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def export(
        self, job: JobLike, design: Design | None = None, *, with_data: bool = False
    ) -> bytes:
        return self._download(job, "bundle.zip", design, with_data=with_data)

    def pause(self, job: JobLike) -> Job:
        return self._post(self._path(job, "pause"))

    def cancel(self, job: JobLike) -> Job:
        return self._post(self._path(job, "cancel"))

    def delete(self, job: JobLike) -> None:
        self._connection.request("DELETE", self._path(job), with_files=True)

    def rehearse(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: SimulatorLike | None = None,
        parent: JobLike | None = None,
    ) -> Rehearsal:
        document, code = self._gathered(kind, request, simulator, parent, self._uploader(parent))
        answer = self._connection.post("/v1/jobs/rehearsal", self._naming(document, code))
        return Rehearsal.model_validate(answer)

    def _submit(
        self,
        action: Action | None,
        job: JobLike | None,
        document: dict[str, Any],
        code: GivenCode,
        key: str | None,
    ) -> Job:
        if STUDY_SIMULATOR in code and not isinstance(document.get("study"), dict):
            raise InputError("A study on the server has its simulator already.", "simulator")
        path = self._path(job, action) if job is not None and action else "/v1/jobs"
        return self._post(path, self._naming(document, code), key)

    def _download(self, job: JobLike, name: str, design: Design | None, **query: Any) -> bytes:
        at = [f"{key}={value}" for key, value in design.items()] if design else None
        return self._connection.request("GET", self._path(job, name), at=at, **query).content

    def _post(self, path: str, document: Any = None, key: str | None = None) -> Job:
        return Job.model_validate(self._connection.post(path, document or {}, key))

    def _path(self, job: JobLike, part: str = "") -> str:
        return f"/v1/jobs/{self._id(job)}/{part}".rstrip("/")

    def _id(self, job: JobLike) -> str:
        if isinstance(job, Job):
            return job.id
        if not isinstance(job, str):
            raise InputError(f"should be a job or its id (got {job!r:.80}).", "job")
        if is_id(job):
            return job
        found = [each["id"] for each in self._connection.items("/v1/jobs", 5, prefix=job)]
        if not job or not found:
            raise NotFoundError(f"There is no job with the id {job[:80]!r}.")
        if len(found) > 1:
            raise ConflictError(f"Several jobs begin with '{job}': {', '.join(found)}. Give more.")
        return str(found[0])
