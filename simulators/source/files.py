"""Finding the helper and data files that a simulator uses, by reading its source."""

import base64
import glob
import io
import os
import re
import tokenize
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path, PurePosixPath

from ...core.documents import decode_text, read_bytes
from ...core.errors import InputError
from .mentions import Listing, Mentions
from .python_source import imports_in, parse, python_mentions
from .r_source import r_mentions
from .simulator import is_code

MOST_DATA_BYTES = 20_000_000
LEFT_BEHIND = (
    "A simulator runs in a copy of its folder, which holds the small files that its source names "
    "and the folders that it lists. A name that is built as it runs must come from the source or "
    "from the study that the job began with. Give any other file by its absolute path."
)

_HAS_ENDING = re.compile(r".*\.[A-Za-z]\w{0,7}")
_NOT_COPIED = re.compile(r"\..*|__pycache__")


def read_source(path: Path) -> str:
    """The text of a source file, however it was saved."""
    content = read_bytes(path)
    with suppress(SyntaxError, UnicodeError, LookupError):
        declared, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        if not declared.startswith("utf-8"):
            content = content.decode(declared).encode()
    return decode_text(content, path.name).rstrip("\x1a")


def import_root(entry: Path) -> Path:
    """The folder that `entry`'s imports start from: its own, unless it is part of a package."""
    imports = list(imports_in(parse(read_source(entry))))
    levels = max((level for _, level in imports), default=0)
    imported = {name.partition(".")[0] for name, level in imports if not level}
    root = entry.parents[min(levels, len(entry.parents) - 1)]
    for package in entry.parents:
        if not (package / "__init__.py").is_file():
            break
        if package.name in imported and not (package / f"{package.name}.py").is_file():
            root = min(root, package.parent, key=lambda folder: len(folder.parts))
    return root


class FileCollector:
    """The files under `root` that some source files import or name, directly or not.

    `values` are the strings that the code will be called with, which can complete a file's name.
    """

    def __init__(self, root: Path, values: Iterable[str] = ()) -> None:
        self.root = root
        self.texts: dict[str, str] = {}
        self.binaries: dict[str, str] = {}
        self._values = set(values)
        self._data_bytes = 0
        self._folders = {root}
        self._modules: set[tuple[str, Path | None]] = set()
        self._named_folders: set[Path] = set()
        self._mentions = Mentions()

    def add_source(self, path: Path, is_entry: bool = False) -> None:
        """Add a source file, and note what it asks for."""
        name = self._name(path)
        if name is None or name in self.texts:
            return
        self.texts[name] = source = read_source(path)
        self._folders.add(path.parent)
        if path.suffix.lower() == ".r":
            self._mentions.update(r_mentions(source))
            return
        tree = parse(source)
        self._mentions.update(python_mentions(tree, is_entry))
        for module, level in imports_in(tree):
            if level <= len(path.parents):
                self._modules.add((module, path.parents[level - 1] if level else None))

    def add_module(self, module: str, folder: Path) -> None:
        """Add the files that importing `module` from `folder` would run."""
        step, _, rest = module.partition(".")
        if not step:
            return
        for path in sorted([*folder.glob(f"{step}.py"), *folder.glob(step)]):
            # A name that is wholly computed may be any module of a package, but not any script.
            if step == "*" and folder == self.root and path.stem not in self._imported_names():
                continue
            if path.suffix == ".py":
                self.add_source(path)
            elif path.is_dir():
                if (path / "__init__.py").is_file():
                    self.add_source(path / "__init__.py")
                self.add_module(rest, path)

    def complete(self) -> None:
        """Add what the files ask for, until nothing new turns up."""
        size = None
        while size != (size := (len(self.texts), len(self._folders))):
            for folder in sorted(self._folders):
                for module, start in sorted(self._modules, key=str):
                    self.add_module(module, start or folder)
                for path in sorted(self._named(folder)):
                    self._add_named(Path(os.path.normpath(path)))
            for listing in sorted(self._mentions.listings):
                for path in sorted(self._listed(listing)):
                    self._add_listed(path)

    def _words(self) -> set[str]:
        return self._mentions.words | self._values

    def _imported_names(self) -> set[str]:
        return {word.partition(".")[0] for word in self._words()}

    def _named(self, folder: Path) -> Iterator[Path]:
        for word in self._mentions.words:
            yield from _found(folder, glob.escape(word))
        for template in self._mentions.templates:
            if _HAS_ENDING.fullmatch(template.outline):
                for path in _found(folder, template.outline):
                    name = path.relative_to(folder).as_posix()
                    names = (name, f"./{name}")
                    if any(template.stands_for(each, self._words()) for each in names):
                        yield path

    def _listed(self, listing: Listing) -> set[Path]:
        """What a call would find. Its folder is one that it names, or else any that is named."""
        if any(Path(text).is_absolute() or text.startswith("~") for text in listing.strings):
            return set()
        if globs := [text for text in listing.strings if "*" in text and "/" in text.lstrip("*/")]:
            paths = (_found(folder, text) for folder, text in product(self._folders, globs))
            return {Path(os.path.normpath(path)) for each in paths for path in each}
        names = [text for text in listing.strings if "*" not in text and text.strip("./")]
        own = {
            Path(os.path.normpath(path))
            for folder, text in product(self._folders, names)
            for path in _found(folder, glob.escape(text))
            if path.is_dir()
        }
        # With file.path("a", "b"), only the innermost is listed.
        own -= {parent for folder in own for parent in folder.parents}
        folders = set(filter(self._name, own or (self._named_folders if listing.computed else ())))
        # One call may list the folders that another has found.
        is_deep = listing.recursive or len(self._mentions.listings) > 1
        found = {path for each in folders for path in each.glob("**/*" if is_deep else "*")}
        # The simulator's own folder holds much else, so only a pattern takes anything from it.
        if listing.pattern and not own:
            beside = self.root.glob("**/*" if listing.recursive else "*")
            starts = ("",) if not names or "." in listing.strings else tuple(names)
            found.update(path for path in beside if path.name.startswith(starts))
        return set(filter(listing.wants, found))

    def _add_listed(self, path: Path) -> None:
        name = self._name(path)
        if name is None or any(map(_NOT_COPIED.fullmatch, name.split("/"))):
            return
        if not path.is_file():  # a folder, in which the code may go on to name a file
            self._folders.add(path)
            self._values.add(path.name)
            return
        self._add_named(path)
        if name not in self.texts and name not in self.binaries:
            raise InputError(
                f"it lists a folder, and with {name} its files come to over "
                f"{MOST_DATA_BYTES // 10**6} MB. Give that folder by its absolute path.",
                "simulator",
            )

    def _add_named(self, path: Path) -> None:
        name = self._name(path)
        if name is None or name in self.texts or name in self.binaries:
            return
        if path.is_dir():
            self._folders.add(path)
            self._named_folders.add(path)
        elif path.is_file() and is_code(name):
            self.add_source(path)
        elif path.is_file() and self._data_bytes + path.stat().st_size <= MOST_DATA_BYTES:
            content = path.read_bytes()
            self._data_bytes += len(content)
            if b"\0" not in content:
                with suppress(UnicodeDecodeError):
                    self.texts[name] = content.decode()
                    return
            self.binaries[name] = base64.b64encode(content).decode()

    def _name(self, path: Path) -> str | None:
        return path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else None


def _found(folder: Path, pattern: str) -> list[Path]:
    """What `pattern` matches in `folder`, if it could be a relative path at all."""
    is_path = pattern.isprintable() and len(pattern) < 250 and pattern.strip("./")
    if is_path and not PurePosixPath(pattern).is_absolute():
        with suppress(OSError, ValueError):
            return list(folder.glob(pattern))
    return []
