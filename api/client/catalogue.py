"""The part of the client that sends code, studies and files."""

import re
from email.message import Message
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

from ...core.documents import read_bytes
from ...core.errors import InputError
from ...optimisation.study import StudyLike, load_study
from ...service.errors import ForbiddenError
from ...service.jobs import GivenCode, Jobs
from ...service.kinds import get_kind
from ...service.kinds.base import STUDY_SIMULATOR
from ...service.kinds.sources import gather
from ...service.records import RegisteredSimulator, RegisteredStudy, StoredFile, Token, is_name
from ...simulators import Simulator, load_simulator
from ...simulators.source.reference import SimulatorLike
from .connection import Connection


class Catalogue(Jobs):
    """What a team keeps on a server beside its jobs."""

    def __init__(
        self, url: str, token: str | None = None, *, patience: float | None = None
    ) -> None:
        self._connection = Connection(url, token, patience)

    def close(self) -> None:
        self._connection.close()

    def register(self, simulator: SimulatorLike, name: str | None = None) -> RegisteredSimulator:
        """Send a simulator with its helper files. Only this changes what a bare name means.

        Args:
            simulator: Python or R code in a file, such as ``"trial.py:simulate"``.
            name: What studies call it. By default, the name of its file.

        Returns:
            Its record, as the latest version of `name`.

        Raises:
            ForbiddenError: The token is not an author's.
            InputError: The code does not load.

        Example:
            >>> jobs.register("trial.py:simulate", "cluster").reference
            'cluster@1'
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
        """List the team's simulators.

        Args:
            name: Only the versions of this one.

        Returns:
            Every version, by name and then newest first.
        """
        found = self._connection.items("/v1/simulators", name=name)
        return [RegisteredSimulator.model_validate(each) for each in found]

    def add_study(
        self, study: StudyLike, simulator: SimulatorLike | None = None
    ) -> RegisteredStudy:
        """Keep a study on the server, with its simulator, for the team to submit later.

        Args:
            study: A file, a dictionary or a `Study`.
            simulator: Code to run in place of the study's.

        Returns:
            Its record, which `submit` takes.

        Raises:
            InputError: The study is wrong, or does not fit its simulator.

        Example:
            >>> jobs.submit(jobs.add_study("study.toml"))
        """
        request, upload = {"study": load_study(study)}, self._uploader(None)
        document, code = gather(get_kind("optimise"), request, upload, simulator is None)
        main = {} if simulator is None else {STUDY_SIMULATOR: simulator}
        named = self._naming(document, {**code, **main})["study"]
        return RegisteredStudy.model_validate(self._connection.post("/v1/studies", named))

    def studies(self) -> list[RegisteredStudy]:
        """List the team's studies, newest first."""
        return [RegisteredStudy.model_validate(x) for x in self._connection.items("/v1/studies")]

    def add_file(self, path: str | Path, content: bytes | None = None) -> StoredFile:
        body = read_bytes(path) if content is None else content
        response = self._connection.request("POST", "/v1/files", body, name=Path(path).name)
        return StoredFile.model_validate(self._connection.document(response))

    def file(self, file_id: str) -> tuple[str, bytes]:
        response = self._connection.request("GET", f"/v1/files/{quote(file_id, safe='')}")
        header = Message()
        header["Content-Disposition"] = response.headers["Content-Disposition"]
        return header.get_filename(file_id), response.content

    def me(self) -> Token:
        """Ask who this client is.

        Returns:
            The team and role of its token.

        Raises:
            UnauthenticatedError: The token is unknown or was revoked.
        """
        return Token.model_validate(self._connection.get("/v1/me"))

    def _naming(self, document: dict[str, Any], code: GivenCode) -> dict[str, Any]:
        """`document`, with the name that the server knows each piece of local code by."""
        for field, piece in code.items():
            document = field.set(document, self._reference(piece))
        return document

    def _reference(self, simulator: SimulatorLike) -> str:
        if isinstance(simulator, str) and is_name(simulator):
            return simulator
        if getattr(simulator, "language", None) == "builtin":
            return str(getattr(simulator, "name", ""))
        code = _sendable(simulator)
        # An analyst cannot register code, but can run what an author has registered.
        for fingerprint in _fingerprints(code):
            found = self._connection.items("/v1/simulators", fingerprint=fingerprint)
            if known := [RegisteredSimulator.model_validate(each) for each in found]:
                # Prefer the version that the code came from, and else the oldest, which is stable.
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


def _sendable(simulator: SimulatorLike) -> Simulator:
    code = load_simulator(simulator)
    if code.language not in ("python", "r"):
        raise InputError(
            "A server takes a simulator's source, never a Python object. Put the function in a "
            'file, and name it as "trial.py:simulate".',
            "simulator",
        )
    return code


def _default_name(code: Simulator) -> str:
    stem = PurePosixPath(code.entry or "").stem
    name = stem if code.function == "simulate" else f"{stem}.{code.function}"
    return re.sub(r"[^A-Za-z0-9._-]+", "-", name).strip("._-")[:80] or "simulator"


def _fingerprints(code: Simulator) -> list[str]:
    """The code's own, and the one that it has if its source was registered with no `entry`."""
    entry, source = code.entry or "", code.source or ""
    # The file's name affects the code only if it is in a package, or refers to that name.
    stem = re.escape(PurePosixPath(entry).stem)
    uses_name = rf"""__file__|(import|from)\s+{stem}\b|["']{stem}(\.(py|[Rr]))?["']"""
    if "/" in entry or any(re.search(uses_name, text) for text in code.files.values()):
        return [code.fingerprint]
    helpers = {path: text for path, text in code.files.items() if path != entry}
    unnamed = code.from_source(
        source, code.function, code.language, helpers, binary_files=code.binary_files
    )
    return [code.fingerprint, unnamed.fingerprint]
