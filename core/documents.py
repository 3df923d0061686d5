"""Reading text, TOML and JSON files however they were saved."""

import codecs
import io
import json
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import IO, Any

from .errors import InputError
from .typed import require_plain_arrays

# The levels of tables and lists in a file, a study or a request.
MAX_NESTING = 32
WESTERN = "windows-1252-bytes"


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Excel and Notepad save £ and é as single bytes, which are never valid UTF-8.
codecs.register_error(WESTERN, _as_western)


def open_text(stream: IO[bytes], start: bytes, encoding: str | None = None) -> IO[str]:
    """The text in a stream that begins with the bytes `start`, with Unix line ends."""
    return io.TextIOWrapper(stream, encoding or json.detect_encoding(start), WESTERN)


def decode_text(content: bytes, source: str = "The file") -> str:
    """`content` as text with Unix line ends."""
    text = open_text(io.BytesIO(content), content).read()
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff")


def read_bytes(path: str | PathLike[str]) -> bytes:
    """The content of a file that the user named."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_document(path: str | Path) -> dict[str, Any]:
    """The table held by a TOML or JSON file."""
    document = parse_document(read_bytes(path), Path(path).name)
    require_shallow(document)
    return document


def parse_document(content: bytes, source: str) -> dict[str, Any]:
    """The table held by TOML or JSON `content`; `source` names it in errors."""
    text = decode_text(content, source).rstrip("\x1a")
    is_json = text.lstrip().startswith("{") or source.lower().endswith(".json")
    try:
        document = json.loads(text, object_pairs_hook=_table) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} is nested too deeply.") from None
    except ValueError as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{source} is not valid {language}: {error}{_hint(text, error)}") from None
    try:
        require_plain_arrays(text)
    except InputError as error:
        raise InputError(f"{source}: {error.message}") from None
    if not isinstance(document, dict):
        raise InputError(f"{source} should hold one table of keys and values.")
    return document


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key}' appears twice in one table")
        table[key] = value
    return table


def _hint(text: str, error: ValueError) -> str:
    """The line that a parser stopped at, and the usual cause if it shows."""
    found = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")
    if not found or int(found[1]) > len(lines):
        return ""
    line = lines[int(found[1]) - 1].strip()[:200]
    causes = {
        "[\u201c\u201d\u2018\u2019]": 'Use straight quotes (") in place of curly ones.',
        "\u00a0": "It holds a non-breaking space: type the spaces again.",
        "^```": "Remove the ``` lines: they belong to the page that this was copied from.",
        r"^//|\s//": "Remove the // comment: JSON has none, and TOML's begin with #.",
        r"^[}\]]|,\s*[}\]]": "Remove the comma before the closing bracket.",
        r"\d,\d": "Write numbers with a decimal point and no separator of thousands.",
        r"\d\s*%": "Write a percentage as a proportion, such as 0.9.",
        r"=\s*\.\d": "Write a zero before the decimal point.",
        r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"\\": "Write paths with forward slashes.",
    }
    advice = next((f"\n{cause}" for sign, cause in causes.items() if re.search(sign, line)), "")
    return f"\n  {line}{advice}"


def require_shallow(document: Any, limit: int = MAX_NESTING) -> None:
    """Refuse tables and lists that lie more than `limit` deep, which no store or model can hold."""
    pending: list[tuple[tuple[Any, ...], Any]] = [((), document)]
    while pending:
        path, value = pending.pop()
        if not isinstance(value, Mapping | list | tuple):
            continue
        if len(path) >= limit:
            while isinstance(path[-1], int) and len(path) > 1:  # the user knows it by its key
                path = path[:-1]
            field = ".".join(map(str, path))[:200]
            raise InputError(f"is nested too deeply: the limit is {limit} levels.", field)
        parts = value.items() if isinstance(value, Mapping) else enumerate(value)
        pending += [((*path, key), part) for key, part in parts]
