"""Columns that hold the difference between two strategies."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..decision.names import spelling
from ..decision.sample import COMPARATOR
from .columns import Arm, ambiguous, equal, head, sides
from .vocabulary import INCREMENTAL, mentions, pieces

_VERSUS = re.compile(r"[ _.(]+(?:(?i:vs|versus|minus|compared (?:with|to)|relative to)|v)[ _.]+")
_DASH = re.compile(" [-−–] ")
_DELTA = re.compile(r"(?<![A-Za-z])d(?=Cost|QALY|Eff)")
_WORDS = INCREMENTAL | {"inb", "inmb", "inhb"}


def is_increment(header: str) -> bool:
    """Whether a column is named as an increment."""
    return mentions(header, _WORDS) or bool(_VERSUS.search(header) or _DELTA.search(header))


def _compared(name: str, between: re.Pattern[str]) -> tuple[str, str] | None:
    """The strategy and its comparator in a name such as 'DOAC vs Warfarin'."""
    parts = [_trimmed(part) for part in between.split(f" {without_increment(name)}")]
    return (parts[0] or "Intervention", parts[1]) if len(parts) == 2 and parts[1] else None


def without_increment(name: str) -> str:
    """DOAC from 'Inc DOAC'."""
    for word, start, end in reversed(pieces(name)):
        if word in _WORDS:
            name = f"{name[:start].rstrip(' _.')} {name[end:].lstrip(' _.')}"
    return _trimmed(name)


def _trimmed(name: str) -> str:
    name = name.strip(" _.:,")
    return name if name.count("(") == name.count(")") and name[:1] != "(" else name.strip("() ")


def without_differences(arms: list[Arm], named_only: bool = False) -> list[Arm]:
    """`arms`, less those that in every outcome are one of the others less another."""
    named = {arm: is_increment(arm.header) for arm in arms}
    if all(named.values()) or (named_only and not any(named.values())):
        return arms
    values = {arm: head(arm.columns) for arm in arms}
    sizes = {arm: np.abs(values[arm][:, -1]).mean() for arm in arms}
    kept = list(arms)
    # If a - b is d, then a - d is b. The increment is the one so named, or else the smaller.
    for arm in sorted(arms, key=lambda arm: (not named[arm], sizes[arm])):
        rest = [x for x in kept if x is not arm and not named[x]]
        rest = [x for x in rest if named[arm] or (values[x].any() and values[arm].any())]
        if not rest or not (pair := _parents(values[arm], np.array([values[x] for x in rest]))):
            continue
        first, second = rest[pair[0]], rest[pair[1]]
        kept.remove(arm)
        # The effects of a combination may also be the sum of two others.
        is_large = 2 * sizes[arm] > sizes[second] or not all(x.any() for x in values.values())
        if is_large and not (named[arm] or _DASH.search(arm.header)):
            raise ambiguous(
                f"'{arm.header}' is '{first.header}' less '{second.header}' in every run, so one "
                "of them may be no strategy.",
                *(sides([x for x in arms if x is not out]) for out in (arm, first, None)),
            )
        for column in arm.columns:
            column.assign("output", "is a difference")
    return kept


def _parents(own: Array, others: Array) -> tuple[int, int] | None:
    """Two of `others`, which are arms by runs by outcomes, whose difference is `own`."""
    # Means that agree are cheap to find, and leave few pairs to compare row by row.
    means, spread = others[..., -1].mean(axis=1), own.std(axis=0)
    gaps = (means[:, None] - means)[None]
    for a, b in np.argwhere(equal(gaps, own[:, -1:].mean(axis=0), spread[-1])):
        if a != b and equal(others[a] - others[b], own, spread).all():
            return a, b
    return None


def dashed_comparator(names: Sequence[str]) -> str | None:
    """Warfarin, if every name is like 'DOAC - Warfarin'. That may be a difference, or may not."""
    ends = {pair[1] if (pair := _compared(name, _DASH)) else None for name in names}
    return ends.pop() if len(ends) == 1 else None


def with_comparator(
    arms: list[Arm], values: Array, is_said: bool
) -> tuple[list[str], Array] | None:
    """If all are increments: the strategies, and `values` (outcomes by runs by arms) for them."""
    dashed = dashed_comparator([arm.name for arm in arms]) is not None
    is_said |= dashed and bool((values[-1] < 0).any())  # total effects are not negative
    if not is_said and not all(is_increment(arm.header) for arm in arms):
        return None
    links = [_compared(arm.name, _DASH if dashed else _VERSUS) for arm in arms]
    if any(links):
        return _chained(arms, [link for link in links if link], values)
    names = [
        "" if x.name == "d" and _DELTA.search(x.header) else without_increment(x.name) for x in arms
    ]
    if len(names) == 1:
        names = [names[0] or "Intervention"]
    elif len(set(names)) < len(names) or not all(re.search(r"[^\W\d_]", name) for name in names):
        names = [arm.columns[0].strategy or arm.header for arm in arms]
    if arms[1:] and not values.any(axis=(0, 1)).all():
        return names, values  # the comparator is there, as a column of zeros
    return [COMPARATOR, *names], np.insert(values, 0, 0.0, axis=2)


def _chained(
    arms: list[Arm], links: list[tuple[str, str]], steps: Array
) -> tuple[list[str], Array]:
    """Increments over one comparator, from such as 'B vs A' and 'C vs B'."""
    key = spelling(list({name.casefold() for link in links for name in link}))
    subjects = {key(name) for name, other in links if key(name) != key(other)}
    base = next((other for _, other in links if key(other) not in subjects), links[0][1])
    totals = {key(base): (base, np.zeros_like(steps[..., 0]))}
    fitting = set()
    for n, (name, other) in list(enumerate(links)) * len(links):
        if key(other) in totals:
            start, step = totals[key(other)][1], steps[..., n]
            _, total = totals.setdefault(key(name), (name, start + step))
            if equal((total - start).T, step.T, step.std(axis=1)).all():
                fitting.add(n)
    if len(fitting) < len(arms):
        raise InputError(
            f"{arms[0].columns[0].place} and the other increments do not lead back to one "
            "comparator. Give each strategy's totals, or its increments over the same comparator."
        )
    names, values = zip(*totals.values(), strict=True)
    return list(names), np.stack(values, axis=-1)
