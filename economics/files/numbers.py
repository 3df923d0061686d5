"""Numbers as spreadsheets show them: £1,200, 1.234,5, (300), 12%."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal

from ...core.typed import CURRENCY
from .layout import Mark

Cell = str | float
# The row's number as a spreadsheet would show it, and its cells.
Row = tuple[int, list[Cell]]
Rows = Callable[[], Iterable[Row]]
Symbol = Literal[".", ","]
SYMBOLS: dict[Mark, Symbol] = {"point": ".", "comma": ","}

_NUMBER = re.compile(
    rf"(?P<open>\()?\s*(?P<lead>[-+])?\s*(?:{CURRENCY}\s*)?(?P<inner>[-+(])?\s*"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>e[-+]?\d+)?\s*"
    rf"(?P<percent>%)?(?:{CURRENCY}|QALYs?)?\s*(?P<close>[-)])?",
    re.IGNORECASE,
)
_DIGITS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+{lakhs})(?:\{mark}\d*)?")
    for mark, group, lakhs in ((".", "[,' ]", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", "[.' ]", ""))
}
# Excel's accounting format shows zero as a dash after the currency.
_ZERO = re.compile(rf"{CURRENCY}\s*-|-\s*{CURRENCY}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'"})
_FAILURE = re.compile(
    r"#[A-Z/#][^ ]*|Err:\d+|-?1\.#\w+|[-+]?(nan|inf|infinity)"
    r"|n\.?/?a\.?|<NA>|null|error|missing|[-.?—]",
    re.IGNORECASE,
)
_SPOILT = re.compile(
    r"(about|approx\.?|circa|ca\.|c\. |est\.?|[~≈]) ?\W?\d[\d.,]*"
    r"|(\S{1,7} |[<>]=?)?[^\w(]?\d+[.,]\d{3,}\S*( \S{1,10})?",
    re.IGNORECASE,
)
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def as_cell(value: object) -> Cell:
    """A value from a workbook or a data frame. A truth value stays a word, as in a text file."""
    return value if isinstance(value, float | int) and not isinstance(value, bool) else str(value)


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(re.sub("[\u200b\u200e\u200f\ufeff]", "", cell).split())
    return f"{cell:.15g}"


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip().lstrip("'")


def number(cell: Cell, mark: Symbol) -> float | None:
    """The finite number in `cell`, where `mark` is the decimal mark, or None."""
    try:
        if not isinstance(cell, str) or mark == ".":
            value = float(cell)
        else:
            value = float(cell.replace(".", "?").replace(",", "."))
    except ValueError:
        value = _formatted(_tidy(str(cell)), mark)
    return value if math.isfinite(value) else None


def _formatted(text: str, mark: Symbol) -> float:
    found = _NUMBER.fullmatch(text) if len(text) < 100 else None
    if not found or not _DIGITS[mark].fullmatch(found["digits"]):
        return 0.0 if _ZERO.fullmatch(text) else _TRUTH.get(text.lower(), math.nan)
    signs = "".join(found[part] or "" for part in ("open", "lead", "inner", "close"))
    # £000 is a unit.
    if signs not in ("", "+", "-", "()") or found["digits"] == "000":
        return math.nan
    digits = re.sub(rf"[^\d{mark}]", "", found["digits"]).replace(",", ".")
    value = float(digits + (found["exponent"] or "")) / (100 if found["percent"] else 1)
    return value if signs in ("", "+") else -value


def is_truth(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _TRUTH


def is_number(cell: Cell) -> bool:
    """Whether `cell` is written in digits, under either decimal mark."""
    # A header may well say No.
    return not is_truth(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def is_figure(text: str) -> bool:
    """Whether `text` is a number with more digits than a name, such as 2020 or 0.5, would have."""
    return bool(re.search(r"\d[.,]\d\d|\d{5}", text)) and is_number(text)


def is_failure(text: str) -> bool:
    """Whether `text` stands for a number: it is an error, or a number with words around it."""
    return bool(_SPOILT.fullmatch(text) or _FAILURE.fullmatch(_tidy(text)))


def decimal_evidence(cells: Iterable[Cell]) -> tuple[Symbol | None, list[str]]:
    """The decimal mark that most cells can only be read with, and the cells that go either way."""
    votes: dict[Symbol, int] = {".": 0, ",": 0}
    doubtful = []
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        by_point, by_comma = number(cell, "."), number(cell, ",")
        if (by_point is None) != (by_comma is None):
            votes["." if by_comma is None else ","] += 1
        elif by_point != by_comma:
            doubtful.append(cell.strip())
    winner = max(votes, key=lambda mark: votes[mark])
    return (winner if votes[winner] else None), doubtful
