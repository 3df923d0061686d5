"""Columns of labels, and the order in which R puts them in an English locale."""

import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.arrays import AnyArray
from .kernels.texts import number_texts

# Unicode's default order. Spaces come before these marks; digits and then letters come after.
_MARKS = (
    "_-\u2010\u2013\u2014,;:!?.'\u2018\u2019\"\u201c\u201d()[]{}@*/\\&#%`^"
    "°+±÷\u00d7<=>|~\u2212≤≥$£€"
)
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "æ": "ae", "œ": "oe"})


@dataclass(slots=True)
class Factor:
    """Each row's position in `labels`, or -1 if it has none. Labels may be unused."""

    codes: AnyArray
    labels: Any  # a list or a pandas Index
    in_order: bool = True  # if not, the levels are the labels once sorted
    polynomial: bool = False  # whether it is coded as R codes an ordered factor

    def ordered(self) -> "Factor":
        """The same, with a list of labels in the order of the levels."""
        labels = list(self.labels)
        if self.in_order:
            return replace(self, labels=labels)
        return self.with_levels(sorted(labels, key=english_order))

    def with_levels(self, levels: list[Any]) -> "Factor":
        """The same rows under other levels. A row whose label is not among them has none."""
        place = {name_of(level): position for position, level in enumerate(levels)}
        moved = np.array([*(place.get(name_of(label), -1) for label in self.labels), -1])
        return Factor(moved[self.codes], levels)


def as_factor(values: "AnyArray | Factor") -> Factor:
    """Take each distinct value of a column as a label."""
    if isinstance(values, Factor):
        return values
    if values.dtype.kind == "b":
        return Factor(values.astype(np.intp), [False, True])
    if values.dtype.kind == "U" and (text := from_text(values)):
        return text
    found, positions = np.unique(values, return_inverse=True)
    if values.dtype.kind in "fmM":
        positions[np.isnan(values)], found = -1, found[~np.isnan(found)]
    return Factor(positions, found.tolist(), in_order=values.dtype.kind in "iufmM")


def from_text(column: Any) -> Factor | None:
    """The factor of a list or an array that is all text, with its labels as they first appear.

    Hashing is far quicker than sorting.
    """
    width = 0
    if type(column) is np.ndarray:
        if column.ndim != 1:
            return None
        if column.dtype.kind == "U":
            width = column.itemsize // 4
        column = column if width else column.tolist()
    if not len(column):
        return None
    if width:
        letters = column.tobytes()
    else:
        try:
            joined = "\0".join(column) + "\0"
        except TypeError:  # numbers, or a missing value
            return None
        if joined.count("\0") > len(column):
            return None
        letters = joined.encode("utf-32-le", "surrogatepass")
    codes = np.empty(len(column), np.intp)
    first = number_texts(np.frombuffer(letters, np.uint32), width, codes)
    labels = column.take(first).tolist() if width else [column[row] for row in first.tolist()]
    return Factor(codes, labels, in_order=False)


def exported(values: AnyArray | Factor) -> Any:
    """A column that the caller may change, or put in a DataFrame."""
    if not isinstance(values, Factor):
        return values.copy()
    if not values.in_order:
        return np.array([*values.labels, None], dtype=object)[values.codes]
    import pandas as pd

    return pd.Categorical.from_codes(values.codes.copy(), values.labels)


def name_of(label: Any) -> str:
    """A label as it appears in a coefficient's name."""
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def english_order(label: Any) -> tuple[Any, ...]:
    """A sorting key. Text goes by its letters, then by accents, then small letters first."""
    if isinstance(label, int | float):
        return (0, label)
    return (1, *_collation(name_of(label)))


@lru_cache(maxsize=4096)
def _collation(text: str) -> tuple[Any, ...]:
    letters: list[tuple[int, int]] = []
    accents, cases = [], []
    for character in unicodedata.normalize("NFKD", text):
        if unicodedata.combining(character):
            accents.append((-len(letters), character))
            continue
        folded = character.casefold()
        if (plain := folded.translate(_LETTERS)) != folded:
            accents.append((-len(letters) - 1, "\u0338"))
        for letter in plain:
            if letter in _MARKS:
                letters.append((1, _MARKS.index(letter)))
            else:
                letters.append((0 if letter.isspace() else 2 + letter.isalnum(), ord(letter)))
            cases.append(character.isupper())
    return letters, accents, cases, text
