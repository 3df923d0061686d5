"""Reading text, TOML and JSON files however they were saved."""

import codecs
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .errors import InputError
from .typed import require_plain_arrays

# The levels of tables and lists in a file, a study or a request.
MAX_NESTING = 32
# UTF-32's little-endian mark begins with UTF-16's, so it has to be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A few accents or pound signs are too little for a detector, which then picks exotic pages. Only
# whole words outside ASCII are evidence of another script.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4}")
_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256"]
_WINDOWS_LETTERS = re.compile(rb"[\xc0-\xff\xa8\xb8]+")
# GB 2312's punctuation and its common characters.
_COMMON_HANZI = re.compile(rb"([\xa1\xa3\xb0-\xd7][\xa1-\xfe])+")


def detect_encoding(content: bytes) -> str:
    """The encoding that `content` declares with a mark, or else the likeliest one."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(content)
    return "utf-8"


def _code_page(content: bytes) -> str:
    if not _FOREIGN_WORD.search(content):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = re.findall(rb"[\x80-\xff]+", content)[:1000]
    if _is_simplified_chinese(words):
        return "gbk"
    if all(_WINDOWS_LETTERS.fullmatch(word) for word in words):
        # Detect from the words alone, which a table's digits would swamp, and skip DOS code pages.
        best = from_bytes(b" ".join(words), cp_isolation=_ALPHABETS).best()
        if best and "\ufffd" not in content.decode(best.encoding, "replace"):
            return best.encoding
    best = from_bytes(content).best()
    return best.encoding if best else "cp1252"


def _is_simplified_chinese(words: list[bytes]) -> bool:
    """Korean syllables stop at the lead byte C8, and Cyrillic capitals all lie from C0 to DF."""
    joined = b"".join(words)
    return (
        all(_COMMON_HANZI.fullmatch(word) for word in words)
        and max(joined[::2]) > 0xC8
        and not all(0xC0 <= byte <= 0xDF for byte in joined)
    )


def decode_text(content: bytes, source: str = "The file") -> str:
    """`content` as text with Unix line ends."""
    encoding = detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source} cannot be read as {encoding} at byte {error.start}. Save it as UTF-8 text."
        ) from None
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | Path) -> bytes:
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
    if _is_guessed(content) and not json.dumps(document, ensure_ascii=False, default=str).isascii():
        lines = enumerate(text.split("\n"), start=1)
        line = next(n for n, words in lines if not (words.isascii() or words.lstrip()[:1] == "#"))
        raise InputError(
            f"{source} is not in UTF-8, and the letters on line {line} could be read in more than "
            "one way. Save it as UTF-8."
        )
    return document


def _is_guessed(content: bytes) -> bool:
    """Whether `content` is in another script's code page, or is UTF-8 with stray bytes in it."""
    encoding = detect_encoding(content)
    if encoding.startswith("utf"):
        return False
    return bool(_FOREIGN_WORD.search(content)) or not content.decode("utf-8", "ignore").isascii()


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
