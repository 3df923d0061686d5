"""A simulator as data, complete enough to run on a machine that has none of its files."""

import base64
import binascii
import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr

from ...core.errors import InputError, suggest
from ...core.models import Record, optional
from .revisions import corrections_since, released_fingerprint

Language = Literal["python", "r", "builtin", "pickle"]
_ENDINGS = {"python": ".py", "r": ".R"}


@dataclass(frozen=True)
class Original:
    """The function that a pickled simulator was made from, and the generators that it captures."""

    function: Callable[..., Any]
    generators: list[Any]


class Simulator(Record):
    """A simulator's code and the files it needs. Building one runs none of that code.

    Make one with `load_simulator` or `Simulator.from_source`.

    Attributes:
        name: What it is called in messages and reports.
        language: ``"python"``, ``"r"``, ``"builtin"``, or ``"pickle"`` for a Python object.
        function: The function's name.
        entry: The file that defines it.
        files: Each text file, by its path relative to `folder`.
        binary_files: Each other file, in base64.
        folder: Where the files were found.
        parts: A hash of each file and captured value, or a built-in trial's revision.
        packages: The installed modules that a pickled function uses.
        captured: The values that put data in its pickle.
        listing: Its source, for people to read.

    Example:
        >>> source = "def simulate(rng, *, p): return {'success': rng.random() < p}"
        >>> print(Simulator.from_source(source).fingerprint)
    """

    name: str
    language: Language
    function: str
    entry: str | None = None
    files: dict[str, str] = Field(default_factory=dict)
    binary_files: dict[str, str] = Field(default_factory=dict)
    pickle: str | None = None
    unpicklable: str | None = None
    parts: dict[str, str] = Field(default_factory=dict)
    folder: str | None = None
    packages: list[str] | None = optional()
    captured: list[str] | None = optional()
    listing: str | None = optional()

    _original: Original | None = PrivateAttr(default=None)

    @classmethod
    def from_source(
        cls,
        source: str,
        function: str = "simulate",
        language: str = "python",
        files: Mapping[str, str] | None = None,
        *,
        binary_files: Mapping[str, str] | None = None,
        entry: str | None = None,
        name: str | None = None,
        folder: str | None = None,
    ) -> Self:
        """A simulator from the text of its code.

        Args:
            source: The code.
            function: The name of the function that it defines.
            language: ``"python"`` or ``"r"``.
            files: The helper and data files that it uses, as text, by relative path.
            binary_files: Other files, in base64.
            entry: The name of the file that holds `source`.
            name: What to call it. By default, ``FILE:FUNCTION``.
            folder: Where the files were found.

        Raises:
            InputError: The language is unknown, or a name or a file is invalid.
        """
        language = language.lower()
        if language not in _ENDINGS:
            advice = suggest(language, _ENDINGS)
            raise InputError(f"'{language}' is not a simulator language. {advice}", "language")
        if not re.fullmatch(r"[\w.]+", function):
            raise InputError(f"{function!r} is not the name of a function.", "function")
        texts, binaries = dict(files or {}), dict(binary_files or {})
        if entry is None:
            entry = "simulator" + _ENDINGS[language]
            while entry in texts or entry in binaries:
                entry = "_" + entry
        texts[entry] = source
        _check_paths([*texts, *binaries])
        texts = {
            path: _tidy(text) if path == entry or is_code(path) else text
            for path, text in texts.items()
        }
        return cls(
            name=name or f"{entry}:{function}",
            language="r" if language == "r" else "python",
            function=function,
            entry=entry,
            files=texts,
            binary_files=binaries,
            parts=hash_files(texts, binaries),
            folder=folder,
        )

    @cached_property
    def fingerprint(self) -> str:
        """A hash that changes with anything that decides what the simulator does."""
        if self.language == "builtin" and (old := released_fingerprint(self.function, self.parts)):
            return old
        identity = [self.language, self.function, self.entry, sorted(self.parts.items())]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    @property
    def source(self) -> str | None:
        """The text of the file that defines the function."""
        return self.files[self.entry] if self.entry else None

    @property
    def original(self) -> Original | None:
        """The caller's own function, in the process that pickled it."""
        return self._original

    def changes_from(self, earlier: "Simulator") -> list[str]:
        """The files and captured values that differ from another simulator's.

        Args:
            earlier: The simulator to compare with.
        """
        if self == earlier:
            return []
        if self.language == "builtin" and self.name == earlier.name:
            corrections = "; ".join(corrections_since(self.function, earlier.parts))
            return [f"{self.name} ({corrections})" if corrections else self.name]
        names = sorted(self.parts.keys() | earlier.parts.keys())
        changed = [name for name in names if self.parts.get(name) != earlier.parts.get(name)]
        return changed or [f"the function ({earlier.name} is now {self.name})"]

    def contents(self) -> dict[str, bytes]:
        """Every file, as it should be written to disk."""
        return _contents(self.files, self.binary_files)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Simulator) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"Simulator({self.name!r}, fingerprint={self.fingerprint[:12]!r})"


def is_code(path: str) -> bool:
    """Whether `path` names a Python or R source file."""
    return path.lower().endswith((".py", ".r"))


def hash_files(texts: Mapping[str, str], binaries: Mapping[str, str]) -> dict[str, str]:
    """The hash of each file."""
    contents = _contents(texts, binaries)
    return {path: hashlib.sha256(contents[path]).hexdigest() for path in sorted(contents)}


def _contents(texts: Mapping[str, str], binaries: Mapping[str, str]) -> dict[str, bytes]:
    contents = {}
    for path in (*texts, *binaries):
        try:
            if path in texts:
                contents[path] = texts[path].encode()
            else:
                contents[path] = base64.b64decode(binaries[path], validate=True)
        except (ValueError, binascii.Error):
            form = "Unicode text" if path in texts else "base64"
            raise InputError(f"The content of {path!r} is not valid {form}.", "files") from None
    return contents


def _tidy(source: str) -> str:
    """`source` as it will be saved: in UTF-8 whatever it declared, with Unix line ends."""
    lines = source.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    lines[:2] = [re.sub(r"^(\s*#.*?coding[:=]\s*)[-\w.]+", r"\1utf-8", line) for line in lines[:2]]
    return "\n".join(lines)


def _check_paths(paths: list[str]) -> None:
    for path in paths:
        steps = path.split("/")
        if (
            not path.isprintable()
            or "\\" in path
            or len(path) > 500
            or any(step in ("", ".", "..") or len(step.encode()) > 255 for step in steps)
        ):
            raise InputError(
                f"{path[:100]!r} cannot be the name of a simulator's file. "
                "Use a path inside its folder, such as helpers/analysis.py.",
                "files",
            )
    folders = {str(parent) for path in paths for parent in PurePosixPath(path).parents}
    if clashes := sorted(folders.intersection(paths)):
        raise InputError(f"{clashes[0]!r} is named as both a file and a folder.", "files")
    if len(set(paths)) < len(paths):
        raise InputError("A file is given both as text and as base64. Keep one.", "files")
