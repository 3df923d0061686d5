"""Finding the helper and data files that a simulator uses, by reading its source."""

import ast
import base64
import fnmatch
import glob
import io
import os
import re
import tokenize
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...core.documents import decode_text, read_bytes
from ...core.errors import InputError
from .simulator import is_code

MOST_DATA_BYTES = 20_000_000
LEFT_BEHIND = (
    "A simulator runs in a copy of its folder, which holds the small files that its source names "
    "and the folders that it lists. Give any other file by its absolute path."
)

# A comment, or a string in either kind of quote.
_R_TOKEN = re.compile(r"""#[^\n]*|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""", re.DOTALL)
# As in paste0(getwd(), "/R"), where the path only looks absolute.
_R_OWN_FOLDER = re.compile(r"""(?:getwd|here)\(\)\s*,\s*(["'])/""")
_FILE_PATTERN = re.compile(r".*\.[A-Za-z]\w{0,7}")
# The functions that find files by looking in a folder.
_R_LISTING = re.compile(
    r"(?<![\w.$])(list\.files|list\.dirs|dir|Sys\.glob|dir_(ls|map|walk)|source_?[Dd]ir(ectory)?"
    r"|sourceDirectory|tar_source)\s*\("
)
_PYTHON_LISTING = (
    "listdir",
    "scandir",
    "walk",
    "iterdir",
    "glob",
    "iglob",
    "rglob",
    "iter_modules",
)
_NOT_COPIED = re.compile(r"\..*|__pycache__")


def read_source(path: Path) -> str:
    """The text of a source file, however it was saved."""
    content = read_bytes(path)
    with suppress(SyntaxError, UnicodeError, LookupError):
        declared, _ = tokenize.detect_encoding(io.BytesIO(content).readline)
        if not declared.startswith("utf-8"):
            content = content.decode(declared).encode()
    return decode_text(content, path.name).rstrip("\x1a")


def parse(source: str) -> ast.Module:
    """The syntax tree of `source`: empty if it has errors, which loading it will report."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ast.Module(body=[], type_ignores=[])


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


def imports_in(tree: ast.AST) -> Iterator[tuple[str, int]]:
    """Each module that may be imported, with the number of leading dots. "*" is any module."""
    for node in _walk(tree):
        match node:
            case ast.Import(names):
                yield from ((alias.name, 0) for alias in names)
            case ast.ImportFrom(module, names, level):
                prefix = f"{module}." if module else ""
                yield from ((prefix + alias.name, level) for alias in names)
            case ast.Call(ast.Name(id=called) | ast.Attribute(attr=called), [argument, *_]):
                if called in ("import_module", "__import__"):
                    name = _pattern(argument) or "*"
                    yield name.lstrip("."), len(name) - len(name.lstrip("."))


def _walk(tree: ast.AST) -> Iterator[ast.AST]:
    """Every node, except those that run only when the file is a script."""
    pending = [tree]
    while pending:
        match node := pending.pop():
            case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")])):
                pending.extend(node.orelse)
            case _:
                yield node
                pending.extend(ast.iter_child_nodes(node))


def _pattern(node: ast.AST) -> str | None:
    """A string in the source as a glob pattern, in which an f-string's fields match anything."""
    match node:
        case ast.Constant(str() as text):
            return glob.escape(text)
        case ast.JoinedStr(values):
            return re.sub(r"\*+", "*", "".join(_pattern(value) or "*" for value in values))
    return None


class _Listing(NamedTuple):
    """A call that lists a folder: the strings in it, and the regular expression that names match.

    `computed` says that the folder may be in a variable.
    """

    strings: tuple[str, ...]
    pattern: str
    computed: bool

    def wants(self, path: Path) -> bool:
        try:
            return re.search(self.pattern, path.name, re.IGNORECASE) is not None
        except re.error:  # R reads "*.R" as if the star were not there
            return self._replace(pattern=self.pattern[1:]).wants(path)


def _wildcards(strings: Iterable[str]) -> str:
    names = (text.rpartition("/")[2] for text in strings)
    return "|".join(fnmatch.translate(name) for name in names if "*" in name and name.strip("*"))


def _r_listings(source: str) -> Iterator[_Listing]:
    strings: list[str] = []

    def numbered(token: re.Match[str]) -> str:
        strings.append((token[1] or token[2] or "").replace("\\\\", "\\"))
        return "" if token[0].startswith("#") else f'"{len(strings) - 1}"'

    code = _R_TOKEN.sub(numbered, source)
    for call in _R_LISTING.finditer(code):
        depth, end = 1, call.end()
        while depth and end < len(code):
            depth, end = depth + (code[end] == "(") - (code[end] == ")"), end + 1
        inside = code[call.end() : end - 1]
        texts = [strings[int(number)] for number in re.findall(r'"(\d+)"', inside)]
        given = re.search(r'pattern\s*=\s*"(\d+)"|^[^,(]*,\s*"(\d+)"', inside)
        pattern = strings[int(given[1] or given[2])] if given else ""
        if call[1] == "Sys.glob":
            pattern = _wildcards(texts)
        elif "source" in call[1]:
            pattern = pattern or r"\.r$"
        elif "[:" in pattern:  # Python has no POSIX classes
            pattern = ""
        computed = not re.match(r'\s*($|"|pattern\b|tempdir\b|system\.file)', inside)
        yield _Listing(tuple(texts), pattern, computed)
    if re.search(r"\bsource\b", code) and ".r" in map(str.lower, strings):  # paste0(name, ".R")
        yield _Listing((), r"\.r$", True)


def _python_listings(tree: ast.AST) -> Iterator[_Listing]:
    for node in _walk(tree):
        match node:
            case ast.Call(ast.Name(id=name) | ast.Attribute(attr=name)) if name in _PYTHON_LISTING:
                values = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
                texts = tuple(value for value in values if isinstance(value, str))
                yield _Listing(texts, _wildcards(texts), True)


class FileCollector:
    """The files under `root` that some source files import or name, directly or not."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.texts: dict[str, str] = {}
        self.binaries: dict[str, str] = {}
        self._data_bytes = 0
        self._folders = {root}
        self._patterns: set[str] = set()
        self._modules: set[str] = set()
        self._named_folders: set[Path] = set()
        self._listings: set[_Listing] = set()

    def add_source(self, path: Path) -> None:
        """Add a source file, and note what it asks for."""
        name = self._name(path)
        if name is None or name in self.texts:
            return
        self.texts[name] = source = read_source(path)
        self._folders.add(path.parent)
        if path.suffix.lower() == ".r":
            source = _R_OWN_FOLDER.sub(r"\1./", source)
            strings = (double or single for double, single in _R_TOKEN.findall(source))
            self._note(re.sub(r"%\d*[ds]", "*", glob.escape(text)) for text in strings)
            self._listings.update(_r_listings(source))
            return
        tree = parse(source)
        self._note(filter(None, map(_pattern, _walk(tree))))
        self._listings.update(_python_listings(tree))
        for module, level in imports_in(tree):
            if not level:
                self._modules.add(module)
            elif level <= len(path.parents):
                self.add_module(module, path.parents[level - 1])

    def add_module(self, module: str, folder: Path) -> None:
        """Add the files that importing `module` from `folder` would run."""
        step, _, rest = module.partition(".")
        if not step:
            return
        for path in sorted(folder.glob(f"{step}.py")):
            self.add_source(path)
        for package in sorted(folder.glob(step)) if step != "*" or folder != self.root else ():
            if (package / "__init__.py").is_file():
                self.add_source(package / "__init__.py")
            if package.is_dir():
                self.add_module(rest, package)

    def complete(self) -> None:
        """Add what the files ask for, until nothing new turns up."""
        size = None
        while size != (size := (len(self.texts), len(self._folders))):
            for folder in sorted(self._folders):
                for module in sorted(self._modules):
                    self.add_module(module, folder)
                for pattern in sorted(self._patterns):
                    with suppress(OSError, ValueError):
                        for path in sorted(folder.glob(pattern)):
                            self._add_named(Path(os.path.normpath(path)))
            for listing in sorted(self._listings):
                for path in sorted(self._listed(listing)):
                    self._add_listed(path)

    def _listed(self, listing: "_Listing") -> set[Path]:
        """The files that a call would find. Its folder is one that it names, or else any named."""
        if any(Path(text).is_absolute() or text.startswith("~") for text in listing.strings):
            return set()
        found: set[Path] = set()
        own: set[Path] = set()
        for folder, text in product(self._folders, listing.strings):
            with suppress(OSError, ValueError):
                if "*" in text and "/" in text.lstrip("*/"):
                    found.update(folder.glob(text))
                elif text.strip("./") and (folder / text).is_dir():
                    own.add(Path(os.path.normpath(folder / text)))
        if found:
            return {Path(os.path.normpath(path)) for path in found}
        # With file.path("a", "b"), only the innermost is listed.
        own -= {parent for folder in own for parent in folder.parents}
        folders = own or (self._named_folders if listing.computed else set())
        for folder in filter(self._name, folders):
            found.update(filter(listing.wants, folder.rglob("*")))
        if (
            listing.pattern and not own
        ):  # the simulator's own folder holds much else, such as results
            found.update(filter(listing.wants, self.root.iterdir()))
        return found

    def _add_listed(self, path: Path) -> None:
        name = self._name(path)
        if name is None or not path.is_file() or any(map(_NOT_COPIED.fullmatch, name.split("/"))):
            return
        self._add_named(path)
        if name not in self.texts and name not in self.binaries:
            raise InputError(
                f"it lists a folder, and with {name} its files come to over "
                f"{MOST_DATA_BYTES // 10**6} MB. Give that folder by its absolute path.",
                "simulator",
            )

    def _note(self, patterns: Iterable[str]) -> None:
        for pattern in patterns:
            is_path = pattern.isprintable() and len(pattern) < 250 and pattern.strip("./")
            is_narrow = "*" not in pattern or _FILE_PATTERN.fullmatch(pattern)
            if is_path and is_narrow and not PurePosixPath(pattern).is_absolute():
                self._patterns.add(pattern)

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
