"""The part of the client that sends code, studies and files, and makes jobs."""

import re
from collections.abc import Callable, Mapping
from email.message import Message
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ...core.documents import read_bytes
from ...core.errors import InputError
from ...core.models import validate
from ...service.kinds import JobKind, get_kind
from ...service.kinds.frame import with_uploads
from ...service.records import (
    NAME_PATTERN,
    Job,
    RegisteredSimulator,
    RegisteredStudy,
    StoredFile,
    Token,
    is_id,
    is_name,
)
from .jobs import JobClient, JobLike

if TYPE_CHECKING:
    from ...optimisation.study import StudyLike
    from ...simulators import Simulator

    SimulatorLike = Simulator | str | Path | Callable[..., Any]


class Client(JobClient):
    """A team's view of the server at `url`. The token defaults to ``TRIALFRONT_TOKEN``.

    While the server is away, each call keeps trying for `patience` seconds, and a submission that
    is repeated makes one job. A refusal raises `InputError`, as the same mistake would locally.
    """

    def submit(
        self,
        study: "StudyLike | RegisteredStudy",
        kind: str = "optimise",
        *,
        simulator: "SimulatorLike | None" = None,
        priority: int = 0,
        key: str | None = None,
        **request: Any,
    ) -> Job:
        """Queue a job on a study: a file, a dictionary, a `Study`, or a registered one or its id.

        A simulator in a local file is sent too, unless the team has registered that very code.
        `request` is whatever else the kind takes, such as `design` for ``power``. The same `key`
        again gives the same job, even from another run of the script.
        """
        from ...optimisation.study import load_study

        study = study.id if isinstance(study, RegisteredStudy) else study
        given = study if isinstance(study, str) and is_id(study) else load_study(study)
        return self.create(kind, {"study": given, **request}, simulator, priority=priority, key=key)

    def create(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: "SimulatorLike | None" = None,
        *,
        parent: JobLike | None = None,
        priority: int = 0,
        key: str | None = None,
    ) -> Job:
        """Queue a job of any kind. Each `Path` in `request` is uploaded."""
        document = with_uploads(request, lambda path: self.add_file(path).id)
        job_kind, study = get_kind(kind), document.get("study")
        on_server = isinstance(study, str) or (study is None and parent is not None)
        if not (on_server and "study" in job_kind.request.model_fields):
            document = self._with_code(job_kind, document, simulator)
        elif simulator is not None:
            raise InputError("A study on the server has its simulator already.", "simulator")
        document |= {"kind": kind, "priority": priority, "parent": parent and self._id(parent)}
        return Job.model_validate(self._connection.post("/v1/jobs", document, key))

    def extend(self, job: JobLike, simulations: int) -> Job:
        """Queue a search that carries on from another, with `simulations` more trials."""
        return self._post(job, "extend", simulations=simulations)

    def amend(
        self,
        job: JobLike,
        changes: Mapping[str, Any],
        simulations: int | None = None,
        simulator: "SimulatorLike | None" = None,
    ) -> Job:
        """Queue a search that carries on with `changes` to its study and more trials."""
        if code := simulator or changes.get("simulator"):
            changes = {**changes, "simulator": self._reference(code)}
        if "value" in changes:
            from ...service.kinds.sources import changes_with_sources

            changes, model = changes_with_sources(changes, lambda path: self.add_file(path).id)
            if model is not None:
                table = changes["value"]
                table["model"] = {**table["model"], "function": self._reference(model)}
        return self._post(job, "amend", changes=changes, simulations=simulations)

    def verify(
        self, job: JobLike, design: Mapping[str, Any], simulations: int | None = None
    ) -> Job:
        """Queue a search that carries on from another by verifying `design`."""
        return self._post(job, "verify", design=design, simulations=simulations)

    def register(self, simulator: "SimulatorLike", name: str | None = None) -> RegisteredSimulator:
        """Send a simulator, such as ``"trial.py:simulate"``, with its helper files."""
        code = _sendable(simulator)
        assert code.entry is not None
        stem = re.sub(r"[^A-Za-z0-9._-]+", "-", PurePosixPath(code.entry).stem).strip("._-")
        default = stem if code.function == "simulate" else f"{stem}.{code.function}"
        document = {
            "name": name or (default if re.fullmatch(NAME_PATTERN, default) else "simulator"),
            "language": code.language,
            "source": code.source,
            "function": code.function,
            "entry": code.entry,
            "files": {path: text for path, text in code.files.items() if path != code.entry},
            "binary_files": code.binary_files,
        }
        return RegisteredSimulator.model_validate(self._connection.post("/v1/simulators", document))

    def simulators(self) -> list[RegisteredSimulator]:
        """Every version of the team's simulators."""
        found = self._connection.items("/v1/simulators")
        return [RegisteredSimulator.model_validate(each) for each in found]

    def add_study(
        self, study: "StudyLike", simulator: "SimulatorLike | None" = None
    ) -> RegisteredStudy:
        """Keep a study on the server, with its simulator, for the team to submit later."""
        from ...optimisation.study import load_study

        request = self._with_code(get_kind("optimise"), {"study": load_study(study)}, simulator)
        return RegisteredStudy.model_validate(
            self._connection.post("/v1/studies", request["study"])
        )

    def studies(self) -> list[RegisteredStudy]:
        """The team's studies, newest first."""
        return [RegisteredStudy.model_validate(x) for x in self._connection.items("/v1/studies")]

    def add_file(self, path: str | Path, content: bytes | None = None) -> StoredFile:
        """Upload the file at `path`, or `content` under that name, for requests to name by id."""
        body = read_bytes(path) if content is None else content
        response = self._connection.request("POST", "/v1/files", body, name=Path(path).name)
        return StoredFile.model_validate(response.json())

    def file(self, file_id: str) -> tuple[str, bytes]:
        """An uploaded file's name and content."""
        response = self._connection.request("GET", f"/v1/files/{quote(file_id, safe='')}")
        header = Message()
        header["Content-Disposition"] = response.headers["Content-Disposition"]
        return header.get_filename(file_id), response.content

    def me(self) -> Token:
        """The team and role of this client's token."""
        return Token.model_validate(self._connection.get("/v1/me"))

    def _with_code(
        self, kind: JobKind[Any, Any], document: dict[str, Any], simulator: "SimulatorLike | None"
    ) -> dict[str, Any]:
        """The request, with its local code replaced by the name that the server knows it by."""
        request = validate(kind.request, document)
        if kind.model_field:
            from ...service.kinds.sources import with_sources

            request = with_sources(kind, request, lambda p: self.add_file(p).id, locally=False)
            if request.model_code is not None:
                request = kind.with_model(request, self._reference(request.model_code), None)
        reference = kind.reference(request)
        if simulator is None and reference and not is_name(reference):
            simulator = kind.local_code(request)
        if simulator is not None:
            request = kind.naming(request, self._reference(simulator))
        return dict(request.model_dump(mode="json", by_alias=True))

    def _reference(self, simulator: "SimulatorLike") -> str:
        if isinstance(simulator, str) and is_name(simulator):
            return simulator
        if getattr(simulator, "language", None) == "builtin":
            return str(getattr(simulator, "name", ""))
        code = _sendable(simulator)
        # An analyst cannot register code, but can run what an author has registered.
        for known in self._connection.items("/v1/simulators", 1, fingerprint=code.fingerprint):
            return str(known["reference"])
        return self.register(code).reference


def _sendable(simulator: "SimulatorLike") -> "Simulator":
    from ...simulators import load_simulator

    code = load_simulator(simulator)
    if code.language not in ("python", "r"):
        raise InputError(
            "A server takes a simulator's source, never a Python object. Put the function in a "
            'file, and name it as "trial.py:simulate".',
            "simulator",
        )
    return code
