"""A bundle's data: named by hash, and held in it or else supplied by the reviewer."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.documents import read_bytes
from ...core.errors import InputError
from ...core.models import Record

Read = Callable[[str], bytes]


class DataFile(Record):
    """A file of data, at `path` in a bundle. `about` says what it holds."""

    path: str
    about: str
    size: int
    sha256: str

    def __str__(self) -> str:
        return f"{self.path} ({self.size:,} bytes): {self.about}"

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


class Data(NamedTuple):
    """The content of such a file, as the bundle is made."""

    path: str
    about: str
    content: bytes

    def described(self) -> DataFile:
        digest = hashlib.sha256(self.content).hexdigest()
        return DataFile(path=self.path, about=self.about, size=len(self.content), sha256=digest)


def with_supplied(read: Read, wanted: Sequence[DataFile], places: Iterable[Path]) -> Read:
    """`read`, with the `wanted` files too. Each is known by its hash, whatever it is called."""
    found: dict[str, bytes] = {}
    others: dict[str, Path] = {}
    for path in _files_in(places):
        for each in wanted:
            if path.stat().st_size == each.size and each.matches(content := read_bytes(path)):
                found[each.path] = content
            elif path.name == each.path.rpartition("/")[2]:
                others[each.path] = path
    lines = []
    for each in wanted:
        if each.path not in found:
            lines += [f"  {each}", f"    SHA-256 {each.sha256}"]
            if each.path in others:
                lines.append(f"    {others[each.path]} has this name, but other content.")
    if lines:
        raise InputError(
            "The bundle leaves out data that its trials need:\n" + "\n".join(lines) + "\nName "
            "these files, or their folder, with --data. Or ask the author for a bundle from "
            "'trialfront export --with-data'."
        )
    return lambda name: found[name] if name in found else read(name)


def _files_in(places: Iterable[Path]) -> Iterator[Path]:
    for place in places:
        if not place.exists():
            raise InputError(f"There is no file or folder {place}.", "--data")
        yield from filter(Path.is_file, place.rglob("*") if place.is_dir() else [place])
