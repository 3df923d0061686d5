"""The one interface to jobs. `Workspace` is its local side, and `Client` its remote side."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, get_args

from ..core.errors import InputError
from ..optimisation.results import OptimiseResult
from ..optimisation.study import load_study
from ..optimisation.study.merging import nested, plain
from ..simulators import Simulator
from ..simulators.execution.rehearsal import Rehearsal
from ..simulators.source.reference import SimulatorLike
from .errors import NotFoundError
from .kinds import get_kind
from .kinds.base import STUDY_MODEL, STUDY_SIMULATOR, CodeField
from .kinds.sources import Upload, gather, gather_changes, with_uploads
from .records import Action, Job, JobProvenance, LogLine, StoredFile

JobLike = Job | str
Design = Mapping[str, Any]
OnProgress = Callable[[int, int | None, str], None]
ReportFormat = Literal["html", "docx", "xlsx"]
# Code from the caller's machine, by the field of the document that is to name it.
GivenCode = Mapping[CodeField, SimulatorLike]


class JobReader(ABC):
    """What reports read. A job is given as its record, its id, or the start of its id."""

    @abstractmethod
    def jobs(
        self,
        *,
        status: str | None = None,
        kind: str | None = None,
        parent: JobLike | None = None,
        name: str | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """List jobs, newest first.

        Args:
            status: Only those in this state, such as ``"finished"``.
            kind: Only those of this kind, such as ``"optimise"``.
            parent: Only those that were made from this job.
            name: Only those with this in their name.
            limit: At most this many.
        """

    @abstractmethod
    def job(self, job: JobLike) -> Job:
        """Look a job up.

        Args:
            job: Its record, its id, or the start of its id.

        Returns:
            Its status and progress now, and why it failed if it did.

        Raises:
            ConflictError: Several ids start that way.
        """

    @abstractmethod
    def provenance(self, job: JobLike) -> JobProvenance:
        """Say what shaped a job's result.

        Args:
            job: The job, or its id.

        Returns:
            Its request, its seed, its simulator's hash and the versions of packages.
        """

    @abstractmethod
    def simulator(self, job: JobLike) -> Simulator | None:
        """Fetch the code that a job runs.

        Args:
            job: The job, or its id.

        Returns:
            The code as it was when the job was made, or None if it runs none.
        """

    @abstractmethod
    def file(self, file_id: str) -> tuple[str, bytes]:
        """Fetch a stored file's name and content.

        Args:
            file_id: The id that `add_file` gave.
        """

    @abstractmethod
    def result_json(self, job: JobLike, partial: bool = False) -> dict[str, Any]:
        """Fetch a job's result as plain data.

        Args:
            job: The job, or its id.
            partial: Whether the result so far will do.

        Returns:
            What the command line prints with ``--json``.
        """

    def result(self, job: JobLike, partial: bool = False) -> Any:
        """Fetch a job's result.

        Args:
            job: The job, or its id.
            partial: Whether the result so far will do.

        Returns:
            The result of its kind, such as an `OptimiseResult`. It is this job's own record: a
            design that a later job verified has its verdict in that job's result, and in reports.
        """
        job = job if isinstance(job, Job) else self.job(job)
        return get_kind(job.kind).result.model_validate(self.result_json(job, partial))

    @abstractmethod
    def _id(self, job: JobLike) -> str:
        """The job's whole id."""


class Jobs(JobReader):
    """Making, running and writing up jobs. In the examples, `jobs` is a `Workspace` or a `Client`.

    A new job waits for `run` in a workspace, and joins the queue on a server. Any method raises
    `NotFoundError` for what does not exist, and `InputError` for a request that is wrong. It raises
    `ConflictError` if the job's state does not allow it, as when it has no result yet.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None:
        """Release the connection. Leaving a ``with`` block does this."""

    def create(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: SimulatorLike | None = None,
        *,
        parent: JobLike | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Make a job of any kind. The files and code that it names are stored with it.

        Args:
            kind: Such as ``"optimise"``, ``"power"`` or ``"psa"``.
            request: The fields that the kind takes. Give each file as a `Path`.
            simulator: Code to run in place of what the request names.
            parent: A job whose study and code to use, if the request has no study. A job of the
                parent's own kind carries on from all that the parent stored.
            name: What to call the job. By default, the name of its study, model or first file.
            priority: From -100 to 100. In a server's queue, higher goes first.
            key: The same key and request give the same job again, even in another run of a script.

        Raises:
            InputError: The request is wrong. Its `field` says where.
            ConflictError: The parent is still running, or the key was used for another request.

        Example:
            >>> job = jobs.create("optimise", {"study": load_study("study.toml")})
        """
        document, code = self._gathered(kind, request, simulator, parent, self._uploader(parent))
        return self._submit(None, None, document | given(name=name, priority=priority), code, key)

    @abstractmethod
    def rehearse(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: SimulatorLike | None = None,
        parent: JobLike | None = None,
    ) -> Rehearsal:
        """Run a few trials of a job whose simulator is in R, and make no job.

        Args:
            kind: As in `create`.
            request: As in `create`.
            simulator: As in `create`.
            parent: As in `create`.

        Returns:
            Each trial's arguments, random state and outputs, for the R package to repeat.

        Raises:
            InputError: The request is wrong, or its simulator is not in R.
        """

    def _gathered(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: SimulatorLike | None,
        parent: JobLike | None,
        upload: Upload,
    ) -> tuple[dict[str, Any], GivenCode]:
        """A submission with its files uploaded, and the code on this machine that it names."""
        job_kind = get_kind(kind)
        if isinstance(path := request.get("study"), Path):  # it names files of its own
            request = {**request, "study": load_study(path)}
        document = with_uploads(request, upload)
        code: GivenCode = {}
        study = document.get("study")
        if not (job_kind.has_study and (isinstance(study, str) or (parent and study is None))):
            document, code = gather(job_kind, document, upload, simulator is None)
        if simulator is not None and not job_kind.code:
            raise InputError(f"A job of the kind {kind} takes no simulator.")
        main = {} if simulator is None else {job_kind.code[0]: simulator}
        return document | given(kind=kind, parent=parent and self._id(parent)), {**code, **main}

    def extend(
        self,
        job: JobLike,
        simulations: int | None,
        *,
        precision: float | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Make a search that carries on from another, keeping all of its trials.

        Args:
            job: The search, or its id.
            simulations: Trials to add to its budget. With `precision`, the most to add, or None.
            precision: Go on until the confirmed designs are within this share of the best.
            name: What to call the new job. By default, the same as the old.
            priority: As in `create`. By default, the old job's.
            key: As in `create`.

        Raises:
            InputError: Neither `simulations` nor `precision` is given.

        Example:
            >>> jobs.run(jobs.extend(job, None, precision=0.01))
        """
        document = given(simulations=simulations, precision=precision, name=name, priority=priority)
        return self._submit("extend", job, document, {}, key)

    def amend(
        self,
        job: JobLike,
        changes: Mapping[str, Any],
        simulations: int | None = None,
        simulator: SimulatorLike | None = None,
        *,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Make a search that carries on with a changed study, reusing the trials that still apply.

        Args:
            job: The search, or its id.
            changes: Merged into the study. A key may be dotted, and None removes one.
            simulations: Trials to add. By default, half the budget of a finished search.
            simulator: Code to run in place of the old, such as a mended simulator.
            name: What to call the new job. By default, the same as the old.
            priority: As in `create`. By default, the old job's.
            key: As in `create`.

        Example:
            >>> jobs.amend(job, {"constraints.power.at_least": 0.8})
        """
        changes, model = gather_changes(nested(changes), self._uploader(job))
        pieces = {STUDY_SIMULATOR: simulator or changes.get("simulator"), STUDY_MODEL: model}
        code = {CodeField(f.name, ("changes", *f.path[1:])): x for f, x in pieces.items() if x}
        document = {"changes": changes, "simulations": simulations}
        return self._submit("amend", job, document | given(name=name, priority=priority), code, key)

    def verify(
        self,
        job: JobLike,
        design: Design,
        simulations: int | None = None,
        *,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Make a search that carries on from another by simulating one design afresh.

        Args:
            job: The search, or its id.
            design: A value for each design parameter. It need not be on the front.
            simulations: Fresh trials under each hypothesis, counting any that it has had.
            name: What to call the new job. By default, the same as the old.
            priority: As in `create`. By default, the old job's.
            key: As in `create`.

        Returns:
            The new job. Its result has the design's verdict.

        Example:
            >>> jobs.verify(job, {"n": 300, "k": 40}, 50_000)
        """
        document = {"design": plain(design), "simulations": simulations}
        return self._submit("verify", job, document | given(name=name, priority=priority), {}, key)

    def power(
        self,
        job: JobLike,
        design: Design,
        simulations: int | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Make a job that simulates one design with another job's study and code.

        Args:
            job: The job whose study to use, or its id.
            design: A value for each design parameter.
            simulations: Trials under each hypothesis; 10,000 by default.
            hypotheses: Those to simulate. By default, all.
            name: What to call the new job. By default, the same as the old.
            priority: As in `create`.
            key: As in `create`.

        Example:
            >>> jobs.run(jobs.power(job, {"n": 300, "k": 40}))
        """
        request = given(design=design, simulations=simulations, hypotheses=hypotheses)
        return self.create("power", request, parent=job, name=name, priority=priority, key=key)

    def sensitivity(
        self,
        job: JobLike,
        design: Design,
        vary: Mapping[str, Sequence[Any]],
        simulations: int | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Make a job that simulates one design over a grid. It goes into a search's report.

        Args:
            job: The job whose study to use, or its id.
            design: A value for each design parameter.
            vary: The values of one or two assumptions or design parameters.
            simulations: Trials at each point, under each hypothesis; 2,000 by default.
            hypotheses: Those to simulate. By default, all.
            name: What to call the new job. By default, the same as the old.
            priority: As in `create`.
            key: As in `create`.

        Example:
            >>> jobs.sensitivity(job, {"n": 300, "k": 40}, {"icc": [0.01, 0.05, 0.1]})
        """
        request = given(design=design, vary=vary, simulations=simulations, hypotheses=hypotheses)
        return self.create(
            "sensitivity", request, parent=job, name=name, priority=priority, key=key
        )

    @abstractmethod
    def run(self, job: JobLike, *, on_progress: OnProgress | None = None) -> Any:
        """See a job to its end, and return its result."""

    @abstractmethod
    def pause(self, job: JobLike) -> Job:
        """Stop a job, wherever it runs, so that `run` can carry on with it.

        Args:
            job: The job, or its id.

        Raises:
            ConflictError: It has ended already.
        """

    @abstractmethod
    def cancel(self, job: JobLike) -> Job:
        """Stop a job for good. What it has stored is kept.

        Args:
            job: The job, or its id.

        Raises:
            ConflictError: It has finished already.
        """

    @abstractmethod
    def delete(self, job: JobLike) -> None:
        """Remove a job, and any uploads that no other uses. Jobs that carried on lose nothing.

        Args:
            job: The job, or its id.

        Raises:
            ConflictError: It is running.
        """

    @abstractmethod
    def log(self, job: JobLike) -> list[LogLine]:
        """Say what has happened to a job.

        Args:
            job: The job, or its id.

        Returns:
            Each event with its time, oldest first.
        """

    @abstractmethod
    def evaluations(self, job: JobLike) -> list[dict[str, Any]]:
        """Fetch the batches of trials that a search has completed.

        Args:
            job: The search, or its id.

        Returns:
            Each batch's design, hypothesis and outputs, oldest first.
        """

    @abstractmethod
    def report(
        self,
        job: JobLike,
        format: ReportFormat = "html",
        design: Design | None = None,
        compare: Sequence[JobLike] = (),
        simulation: bool | None = None,
    ) -> bytes:
        """Write a finished job up.

        Args:
            job: The job, or its id.
            format: ``"html"``, ``"docx"`` for Word, or ``"xlsx"`` for its tables in Excel.
            design: For a search, the design to write up. By default, a confirmed one.
            compare: Jobs whose designs to set beside it. ``"ID:N"`` is design N of a search.
            simulation: Whether to add what a regulator asks of a simulation report. By default,
                that is done for a design with scenarios or interim looks.

        Raises:
            InputError: The design is neither on the front nor verified.
            ConflictError: The job has not finished.

        Example:
            >>> Path("report.docx").write_bytes(jobs.report(job, "docx"))
        """

    @abstractmethod
    def figures(self, job: JobLike, design: Design | None = None) -> dict[str, bytes]:
        """Draw the figures of a job's report.

        Args:
            job: The job, or its id.
            design: For a search, the design to write up.

        Returns:
            Each figure as PNG and as SVG, by file name.

        Raises:
            ConflictError: The job has not finished.
        """

    @abstractmethod
    def export(
        self, job: JobLike, design: Design | None = None, *, with_data: bool = False
    ) -> bytes:
        """Make the bundle from which ``trialfront reproduce`` re-runs a design.

        Args:
            job: A power job or a search, or its id.
            design: For a search, one of its verified designs.
            with_data: Whether to add the data files, captured values and PSA columns that the
                trials need. Its ``bundle.json`` lists them either way.

        Returns:
            The content of a zip file.

        Raises:
            InputError: The design has not been verified.
        """

    @abstractmethod
    def add_file(self, path: str | Path, content: bytes | None = None) -> StoredFile:
        """Store a file, for requests to name by its id.

        Args:
            path: The file, or only its name if `content` is given.
            content: What to store in place of reading `path`.

        Raises:
            InputError: The file cannot be read, or is over a server's limit.

        Example:
            >>> jobs.create("read-psa", {"data": jobs.add_file("psa.csv").id})
        """

    @abstractmethod
    def _submit(
        self,
        action: Action | None,
        job: JobLike | None,
        document: dict[str, Any],
        code: GivenCode,
        key: str | None,
    ) -> Job:
        """Make the job that `document` asks for: a new one, or one that does `action` to `job`."""

    def _uploader(self, parent: JobLike | None) -> Callable[[Path], str]:
        return lambda path: self.add_file(path).id

    def _report_arguments(self, format: str, compare: Sequence[JobLike] | JobLike) -> list[str]:
        """Check `format`, and give each of `compare` as ID or ID:N."""
        if format not in get_args(ReportFormat):
            formats = "'html', 'docx' for Word or 'xlsx' for Excel"
            raise InputError(f"should be {formats} (got {format!r}).", "format")
        named = [compare] if isinstance(compare, Job | str) else compare
        parts = ((x.id if isinstance(x, Job) else str(x)).partition(":") for x in named)
        return [self._id(other) + colon + number for other, colon, number in parts]


def given(**values: Any) -> dict[str, Any]:
    """Those of `values` that are not None, so that the rest take their defaults."""
    return {name: value for name, value in values.items() if value is not None}


def seconds_spent(jobs: JobReader, job: Job, result: OptimiseResult) -> float:
    """The time that a search's trials took, with those that it carried over."""
    if not result.simulations.reused:
        return job.seconds
    searches = [each for each in lineage(jobs, job) if each.kind == job.kind]
    # If the first has been deleted, the time is not known.
    return 0.0 if searches[-1].action else sum(each.seconds for each in searches)


def lineage(jobs: JobReader, job: Job) -> Iterator[Job]:
    """`job`, and then each job that it carries on from."""
    yield job
    while job.parent:
        try:
            job = jobs.job(job.parent)
        except NotFoundError:  # it has been deleted
            return
        yield job
