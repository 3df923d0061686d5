"""The part of the client that reads, controls and waits for jobs."""

import io
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote
from zipfile import ZipFile

from ...core.errors import InputError
from ...service.errors import ConflictError, NotFoundError
from ...service.kinds import get_kind
from ...service.records import ACTIVE, Job, JobProvenance, LogLine, TableSummary, is_id
from ...service.reports.formats import ReportFormat, check_format
from .connection import Connection
from .waiting import OnProgress, until_finished

if TYPE_CHECKING:
    import pandas as pd

    from ...simulators import Simulator

JobLike = Job | str
Design = Mapping[str, Any]


class JobClient:
    """A job is named by its record, its id, or the first few characters of its id."""

    def __init__(
        self, url: str, token: str | None = None, *, patience: float | None = None
    ) -> None:
        self._connection = Connection(url, token, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: JobLike | None = None,
        name: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """The team's jobs, newest first. `name` is any part of a job's name."""
        found = self._connection.items(
            "/v1/jobs",
            limit,
            status=status,
            kind=kind,
            parent=parent and self._id(parent),
            name=name,
        )
        # A job that arrives between two pages shifts the list by one.
        return [Job.model_validate(job) for job in {job["id"]: job for job in found}.values()]

    def job(self, job: JobLike) -> Job:
        """A job's status and progress, and why it failed if it did."""
        return Job.model_validate(self._connection.get(self._path(job)))

    def wait(
        self,
        job: JobLike,
        *,
        progress: bool = True,
        on_progress: OnProgress | None = None,
        timeout: float | None = None,
    ) -> Any:
        """A job's result, once it has finished. Giving up the wait does not stop the job.

        A bar shows the progress, unless `progress` is off or `on_progress` takes its place.
        """
        current = self.job(job)
        with ExitStack() as stack:
            if progress and on_progress is None and current.status in ACTIVE:
                from ..cli.frame.progress import ProgressBar

                on_progress = stack.enter_context(ProgressBar())
            current = until_finished(current, self.job, on_progress, timeout)
        return self.result(current)

    def run(self, job: JobLike, *, on_progress: OnProgress | None = None) -> Any:
        """Resume a job if it is paused or has failed, and wait for its result."""
        current = self.job(job)
        if current.status in ("paused", "failed", "cancelled"):
            self.resume(current)
        return self.wait(current, on_progress=on_progress)

    def result(self, job: JobLike, partial: bool = False) -> Any:
        """A finished job's result or, with `partial`, any job's result so far."""
        kind = (job if isinstance(job, Job) else self.job(job)).kind
        return get_kind(kind).result.model_validate(self.result_json(job, partial))

    def result_json(self, job: JobLike, partial: bool = False) -> dict[str, Any]:
        """The same as plain data, with the job's `id`."""
        return dict(self._connection.get(self._path(job, "result"), partial=partial))

    def tables(self, job: JobLike, partial: bool = False) -> list[TableSummary]:
        """The tables that `csv` and `to_frame` can fetch."""
        found = self._connection.get(self._path(job, "tables"), partial=partial)
        return [TableSummary.model_validate(table) for table in found]

    def csv(self, job: JobLike, table: str | None = None, partial: bool = False) -> bytes:
        """The named table of a job's result, or its main one."""
        part = "result.csv" if table is None else f"tables/{quote(table, safe='')}.csv"
        return self._connection.request("GET", self._path(job, part), partial=partial).content

    def to_frame(
        self, job: JobLike, table: str | None = None, partial: bool = False
    ) -> "pd.DataFrame":
        """The result's own `to_frame()`, or the named table, as a DataFrame."""
        import pandas as pd

        if table is None and hasattr(result := self.result(job, partial), "to_frame"):
            return result.to_frame()
        # Only an empty cell is missing: "null" is the usual name of a hypothesis.
        return pd.read_csv(
            io.BytesIO(self.csv(job, table, partial)),
            keep_default_na=False,
            na_values=[""],
        )

    def report(
        self,
        job: JobLike,
        format: ReportFormat = "html",
        design: Design | None = None,
        compare: Sequence[JobLike] = (),
        simulation: bool | None = None,
    ) -> bytes:
        """A finished job's report.

        Args:
            job: The job, or its id.
            format: "html", "docx" for Word, or "xlsx" for its tables as an Excel workbook.
            design: For a search, the design to write up.
            compare: Jobs whose designs to set beside it. "ID:N" is design N of a search.
            simulation: Whether to add what a regulator asks of a simulation report. By default,
                that is done for a design with scenarios or interim looks.
        """
        check_format(format)
        named = [compare] if isinstance(compare, Job | str) else compare
        parts = ((x.id if isinstance(x, Job) else str(x)).partition(":") for x in named)
        others = [self._id(other) + colon + number for other, colon, number in parts] or None
        return self._write_up(
            job, f"report.{format}", design, compare=others, simulation=simulation
        )

    def figures(self, job: JobLike, design: Design | None = None) -> dict[str, bytes]:
        """The report's figures as PNG and SVG, by file name."""
        with ZipFile(io.BytesIO(self._write_up(job, "figures.zip", design))) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def export(self, job: JobLike, design: Design | None = None) -> bytes:
        """The zip file from which `trialfront reproduce` re-runs a design."""
        return self._write_up(job, "bundle.zip", design)

    def pareto(self, job: JobLike) -> list[dict[str, Any]]:
        """A search's Pareto set as it now stands."""
        return list(self._connection.items(self._path(job, "pareto")))

    def evaluations(self, job: JobLike) -> list[dict[str, Any]]:
        """Every evaluation that a search has completed."""
        return list(self._connection.items(self._path(job, "evaluations")))

    def log(self, job: JobLike) -> list[LogLine]:
        """What has happened to a job."""
        return [LogLine.model_validate(x) for x in self._connection.items(self._path(job, "log"))]

    def provenance(self, job: JobLike) -> JobProvenance:
        """A job's request, seed, simulator's hash and package versions."""
        return JobProvenance.model_validate(self._connection.get(self._path(job, "provenance")))

    def simulator(self, job: JobLike) -> "Simulator | None":
        """The code that a job runs."""
        from ...simulators import Simulator

        try:
            found = self._connection.get(self._path(job, "simulator"))
        except NotFoundError as error:
            advice = "This gives a job's code; simulators(name) lists the registered versions."
            raise NotFoundError(f"{error.message} {advice}") from None
        return None if found is None else Simulator.model_validate(found)

    def pause(self, job: JobLike) -> Job:
        """Stop a job, so that it can be resumed."""
        return self._post(job, "pause")

    def resume(self, job: JobLike) -> Job:
        """Queue a paused or failed job again."""
        return self._post(job, "resume")

    def cancel(self, job: JobLike) -> Job:
        """Stop a job for good. What it has stored is kept."""
        return self._post(job, "cancel")

    def delete(self, job: JobLike) -> None:
        """Remove a job that is not running. Jobs that carried on from it lose nothing."""
        self._connection.request("DELETE", self._path(job))

    def _write_up(self, job: JobLike, name: str, design: Design | None, **query: Any) -> bytes:
        at = [f"{key}={value}" for key, value in design.items()] if design else None
        return self._connection.request("GET", self._path(job, name), at=at, **query).content

    def _post(self, job: JobLike, action: str, key: str | None = None, **document: Any) -> Job:
        return Job.model_validate(self._connection.post(self._path(job, action), document, key))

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
