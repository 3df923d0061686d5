"""The part of the client that sends code, studies and files."""

import re
from email.message import Message
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ...core.documents import read_bytes
from ...core.errors import InputError
from ...service.errors import ForbiddenError
from ...service.kinds import JobKind, get_kind
from ...service.records import RegisteredSimulator, RegisteredStudy, StoredFile, Token, is_name
from .jobs import JobClient

if TYPE_CHECKING:
    from ...optimisation.study import StudyLike
    from ...simulators import Simulator, SimulatorLike


class CatalogueClient(JobClient):
    """Only `register` can change what a simulator's bare name means."""

    def register(self, simulator: "SimulatorLike", name: str | None = None) -> RegisteredSimulator:
        """Send a simulator, such as ``"trial.py:simulate"``, with its helper files.

        It becomes the latest version of `name`, which is by default the name of its file.
        """
        code = _sendable(simulator)
        document = {
            "name": _default_name(code) if name is None else name,
            "language": code.language,
            "source": code.source,
            "function": code.function,
            "entry": code.entry,
            "files": {path: text for path, text in code.files.items() if path != code.entry},
            "binary_files": code.binary_files,
        }
        return RegisteredSimulator.model_validate(self._connection.post("/v1/simulators", document))

    def simulators(self, name: str | None = None) -> list[RegisteredSimulator]:
        """Every version of the team's simulators, or of the one called `name`."""
        found = self._connection.items("/v1/simulators", name=name)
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
        return StoredFile.model_validate(self._connection.document(response))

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
        request = kind.read(document, ("simulator", "name", "priority", "key"))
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
        for fingerprint in _fingerprints(code):
            found = self._connection.items("/v1/simulators", fingerprint=fingerprint)
            if known := [RegisteredSimulator.model_validate(each) for each in found]:
                # A job's code knows its version. Otherwise the oldest is the same on every run.
                return min(known, key=lambda x: (x.reference != code.name, x.created_at)).reference
        try:
            return self.register(code, f"{_default_name(code)}-{code.fingerprint[:8]}").reference
        except ForbiddenError:
            raise ForbiddenError(
                f"{code.name}, with its helper files, matches no version that the team has "
                "registered, and only an author can register code. Ask an author to register it, "
                'or name a registered one: simulator = "NAME" or "NAME@VERSION" in the study. '
                + self._names()
            ) from None

    def _names(self) -> str:
        names = list(dict.fromkeys(each.name for each in self.simulators()))
        return f"The team has: {', '.join(names[:30]) or 'none'}."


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


def _default_name(code: "Simulator") -> str:
    stem = PurePosixPath(code.entry or "").stem
    name = stem if code.function == "simulate" else f"{stem}.{code.function}"
    return re.sub(r"[^A-Za-z0-9._-]+", "-", name).strip("._-")[:80] or "simulator"


def _fingerprints(code: "Simulator") -> list[str]:
    """The code's own, and the one that it has if its source was registered with no `entry`."""
    entry, source = code.entry or "", code.source or ""
    # A file's name is nothing to code that is in no package, and that never asks for that name.
    stem = re.escape(PurePosixPath(entry).stem)
    uses_name = rf"""__file__|(import|from)\s+{stem}\b|["']{stem}(\.(py|[Rr]))?["']"""
    if "/" in entry or any(re.search(uses_name, text) for text in code.files.values()):
        return [code.fingerprint]
    helpers = {path: text for path, text in code.files.items() if path != entry}
    unnamed = code.from_source(
        source, code.function, code.language, helpers, binary_files=code.binary_files
    )
    return [code.fingerprint, unnamed.fingerprint]
