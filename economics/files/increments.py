"""Columns that hold the difference between two strategies."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.names import spelling
from ..decision.sample import COMPARATOR
from .outcomes import NAME_THEM, Outcome
from .sheets import HEAD_ROWS
from .vocabulary import INCREMENTAL, mentions, pieces

_VERSUS = re.compile(r"[ _.(]+(?:(?i:vs|versus|minus|compared (?:with|to)|relative to)|v)[ _.]+")
_DASH = re.compile(" [-−–] ")
_DELTA = re.compile(r"(?<![A-Za-z])d(?=Cost|QALY|Eff)")
_WORDS = INCREMENTAL | {"inb", "inmb", "inhb"}


def is_increment(header: str) -> bool:
    """Whether a column is named as an increment."""
    return mentions(header, _WORDS) or bool(_VERSUS.search(header) or _DELTA.search(header))


def sides(name: str, between: re.Pattern[str] = _VERSUS) -> tuple[str, str] | None:
    """The strategy and its comparator in a name such as 'DOAC vs Warfarin'."""
    parts = [_trimmed(part) for part in between.split(f" {without_increment(name)}")]
    return (parts[0], parts[1]) if len(parts) == 2 and parts[1] else None


def without_increment(name: str) -> str:
    """DOAC from 'Inc DOAC'."""
    for word, start, end in reversed(pieces(name)):
        if word in _WORDS:
            name = f"{name[:start].rstrip(' _.')} {name[end:].lstrip(' _.')}"
    return _trimmed(name)


def _trimmed(name: str) -> str:
    name = name.strip(" _.:,-")
    return name if name.count("(") == name.count(")") and name[:1] != "(" else name.strip("() ")


def equal(a: Array, b: Array, spread: Array | float) -> Array:
    """Whether columns agree but for rounding, which is small beside `spread`."""
    slack = 0.05 * spread + 1e-9 * (1 + np.abs(b).mean(axis=0))
    return np.asarray(np.abs(a - b).mean(axis=0) <= slack)


def differences(label: str, headers: Sequence[str], tables: Sequence[Array]) -> list[int]:
    """The positions of columns that, in each of `tables`, are one other column less another.

    The last table holds effects or net benefits.
    """
    named = [is_increment(header) for header in headers]
    sizes = np.abs(tables[-1]).mean(axis=0)
    zero = ~np.any([table.any(axis=0) for table in tables], axis=0)
    found: list[int] = []
    # If a - b is d, then a - d is b. The increment is the one so named, or else the smaller.
    for d in sorted(range(len(headers)), key=lambda n: (not named[n], sizes[n])):
        rest = [n for n in range(len(headers)) if n != d and n not in found and not named[n]]
        rest = [n for n in rest if named[d] or not (zero[n] or zero[d])]
        if pair := _parents(d, rest, tables):
            plain = named[d] or _DASH.search(headers[d])
            # The effects of a combination may also be the sum of two others.
            if not plain and (zero.any() or 2 * sizes[d] > sizes[pair[1]]):
                raise InputError(
                    f"{label}: '{headers[d]}' is '{headers[pair[0]]}' less '{headers[pair[1]]}' "
                    f"in every run, so one of them may be no strategy. {NAME_THEM}"
                )
            found.append(d)
    return sorted(found)


def _parents(d: int, rest: list[int], tables: Sequence[Array]) -> tuple[int, int] | None:
    # Means that agree are cheap to find, and leave few pairs to compare row by row.
    last = tables[-1]
    means = last[:, rest].mean(axis=0)
    gaps = (means[:, None] - means).reshape(1, -1)
    close = equal(gaps, last[:, [d]].mean(axis=0, keepdims=True), float(last[:, d].std()))
    for first, second in np.argwhere(close.reshape(len(rest), len(rest))):
        a, b = rest[first], rest[second]
        if a != b and all(
            equal(table[:, a] - table[:, b], table[:, d], table[:, d].std()) for table in tables
        ):
            return a, b
    return None


def drop_increments(*found: Outcome, named_only: bool = False) -> None:
    """Leave out what is the difference of two strategies in all of `found`."""
    first = found[0]
    headers, label = first.headers, first.table.label
    if all(map(is_increment, headers)) or (named_only and not any(map(is_increment, headers))):
        return
    dropped = differences(label, headers, [each.values[:HEAD_ROWS] for each in found])
    totals = [n for n, header in enumerate(headers) if not is_increment(header)]
    for n, header in enumerate(headers):
        # A strategy may be called Delta.
        plain = mentions(header, INCREMENTAL - {"delta"}) or _VERSUS.search(header)
        if plain and n not in dropped and first.values[:, totals].any():
            raise InputError(
                f"{label}: '{header}' seems to be an increment, beside columns that are not. "
                f"{NAME_THEM}"
            )
    for each in found:
        each.table.assign([each.columns[n] for n in dropped], "output", "is a difference")
        each.keep([n for n in range(len(headers)) if n not in dropped])


def dashed_comparator(names: Sequence[str]) -> str | None:
    """Warfarin, if every name is like 'DOAC - Warfarin'. That may be a difference, or may not."""
    ends = {pair[1] if (pair := sides(name, _DASH)) else None for name in names}
    return ends.pop() if len(ends) == 1 else None


def against_comparator(
    found: Outcome, tables: Sequence[Array]
) -> tuple[list[str], list[Array]] | None:
    """If every column is an increment: the strategies and their `tables`, comparator included."""
    # Total effects are not negative.
    dashed = dashed_comparator(found.strategies) is not None
    if not all(map(is_increment, found.headers)) and not (dashed and (tables[-1] < 0).any()):
        return None
    pairs = [sides(name, _DASH if dashed else _VERSUS) for name in found.strategies]
    if any(pairs):
        return _chained(found, pairs, tables)
    names = [
        "" if _DELTA.search(header) and name == "d" else without_increment(name)
        for name, header in zip(found.strategies, found.headers, strict=True)
    ]
    if len(names) == 1:
        return [COMPARATOR, names[0] or "Intervention"], after_zeros(tables)
    if len(set(names)) < len(names) or not all(re.search(r"[^\W\d_]", name) for name in names):
        names = found.headers
    if not np.any([table.any(axis=0) for table in tables], axis=0).all():
        return names, list(tables)  # the comparator is there, as a column of zeros
    return [COMPARATOR, *names], after_zeros(tables)


def after_zeros(tables: Sequence[Array]) -> list[Array]:
    return [np.insert(table, 0, 0.0, axis=1) for table in tables]


def _chained(
    found: Outcome, pairs: list[tuple[str, str] | None], tables: Sequence[Array]
) -> tuple[list[str], list[Array]]:
    """Increments over one comparator, from such as 'B vs A' and 'C vs B'."""
    links = [(pair[0] or "Intervention", pair[1]) for pair in pairs if pair]
    key = spelling(list({name.casefold() for link in links for name in link}))
    subjects = {key(name) for name, other in links if key(name) != key(other)}
    base = next((other for _, other in links if key(other) not in subjects), links[0][1])
    steps = np.array(tables)
    totals = {key(base): (base, np.zeros_like(steps[..., 0]))}
    fits = len(links) == len(pairs)
    for _ in links if fits else ():
        for n, (name, other) in enumerate(links):
            if key(other) in totals and key(name) not in totals:
                totals[key(name)] = name, totals[key(other)][1] + steps[..., n]
    for n, (name, other) in enumerate(links):
        fits = fits and key(name) in totals and key(other) in totals
        if fits:
            gap, step = (totals[key(name)][1] - totals[key(other)][1]).T, steps[..., n].T
            fits = bool(equal(gap, step, step.std(axis=0)).all())
    if not fits:
        raise InputError(
            f"{found.table.label}: {', '.join(map(repr, found.headers))} are increments that do "
            "not lead back to one comparator. Give each strategy's totals, or its increments over "
            "the same comparator."
        )
    names, values = zip(*totals.values(), strict=True)
    return list(names), list(np.stack(values, axis=-1))
