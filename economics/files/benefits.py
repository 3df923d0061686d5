"""Columns of net benefit: which they are, what they are in, and at what threshold."""

import re
from collections import Counter, defaultdict
from itertools import combinations
from typing import Literal

import numpy as np

from ...core.errors import InputError
from ..decision.names import key, quoted, signed, spelling
from .increments import drop_increments, equal, is_increment
from .layout import Layout
from .long import LongTable
from .outcomes import Outcome, outcome
from .table import Table
from .vocabulary import HEALTH_BENEFIT, NET_BENEFIT, QALY, THRESHOLD, mentions, names_result

NAME_THEM = "Name the columns (net_benefit_columns)."
# Lesser numbers in a header are more likely to be years or doses.
LEAST_THRESHOLD = 3000
_AMOUNT = re.compile(
    r"(?:(?<![a-z])(?:at|wtp|threshold|lambda|k)|[λ@£$€=:(\[ _.])*"
    r"(?<!\d)(?:(?P<k>\d{1,3}(?:\.5)?) ?k|(?P<n>\d{1,3}(?:,\d{3}|[. ]\d00)+|\d{2,5}00|\de\+?0\d))"
    r"(?!\d|\.\d|(?-i:[a-z])| ?(?:mg|iu|units)\b)(?:(?:/| per )QALY|[ £$€]*[)\]])*",
    re.IGNORECASE,
)


def net_benefits(
    table: Table, long: LongTable | None, layout: Layout, alone: bool
) -> list[Outcome]:
    """The strategies' net benefits at each threshold. A table that is `alone` holds only them."""
    wtp = _threshold_column(table, long)
    named = table.positions(layout.net_benefit_columns)
    columns = named or _columns(table, alone and not long)
    split = {column: _without_threshold(table.headers[column]) for column in columns}
    totals = [column for column in columns if not is_increment(split[column][0])] or columns
    repeats = Counter(key(split[column][0]) for column in totals)
    # The numbers are thresholds if every column has one, or if the strategies come round again.
    stated = all(split[c][1] for c in totals) or sum(n > 1 for n in repeats.values()) > 1
    if not stated or (named and len({split[column][1] for column in named}) > 1):
        split = {column: (table.headers[column], None) for column in columns}
    groups = defaultdict(list)
    for column in totals:
        unit = layout.net_benefit_unit or _unit(table, column)
        groups[unit, split[column][1] or wtp].append(column)
    if len(groups) == 1:
        groups[next(iter(groups))] = columns
    found = []
    for (unit, at), group in groups.items():
        if long:
            found.append(long.outcome("net benefit", group))
        else:
            found.append(outcome(table, group, "net benefit", [split[c][0] for c in group]))
        found[-1].unit, found[-1].threshold = unit, layout.net_benefit_wtp if at is None else at
        if not named and not long:
            _drop_best(found[-1])
            drop_increments(found[-1])
            _refuse_repeated(found[-1])
    same = spelling(*(each.strategies for each in found))
    wanted = list(map(same, found[0].strategies))
    for each in found[1:]:
        if sorted(own := list(map(same, each.strategies))) != sorted(wanted):
            raise InputError(
                f"{table.label}: {quoted([table.headers[c] for c in columns])} are net benefits at "
                f"different thresholds or in different units, and not of the same strategies. "
                f"{NAME_THEM}"
            )
        each.keep([own.index(name) for name in wanted])
    return [each for each in found if each.unit != "health"] or found


def _columns(table: Table, alone: bool) -> list[int]:
    rest = {c: table.headers[c] for c in table.columns if c not in table.roles}
    found = [column for column, header in rest.items() if mentions(header, NET_BENEFIT)]
    # "Benefit of the drug" is a parameter, beside columns that say net benefit.
    found = [column for column in found if names_result(rest[column])] or found
    if not alone:
        return found
    others = [c for c in rest if c not in found and not names_result(rest[c])]
    if len(found) > 1 and others:
        raise InputError(
            f"{table.label}: {quoted([rest[c] for c in others])} may be strategies or not, as "
            f"other columns are headed as net benefits and these are not. {NAME_THEM}"
        )
    return sorted(found + others)


def _without_threshold(header: str) -> tuple[str, float | None]:
    """'NMB Old' and 20000, from 'NMB Old (£20,000)' or 'NMB_20k_Old'."""
    for found in _AMOUNT.finditer(header):
        amount = 1000 * float(found["k"] or 0) or float(re.sub("[,. ]", "", found["n"] or "0"))
        if amount >= LEAST_THRESHOLD:
            return (
                f"{header[: found.start()]} {header[found.end() :].lstrip(' _.:')}".strip(),
                amount,
            )
    return header, None


def _threshold_column(table: Table, long: LongTable | None) -> float | None:
    """The value in a column such as WTP, which must be the same in every run."""
    for column in (c for c in table.columns if key(table.headers[c]) in THRESHOLD):
        values = np.unique(long.raw(column) if long else table.raw(column))
        if len(values) <= max(table.rows / 10, 1) and values.max() >= LEAST_THRESHOLD:
            if len(values) > 1:
                raise InputError(
                    f"{table.place(None, column)} has several thresholds, and net benefits cannot "
                    "be pooled over them. Leave out the rows of all but one (skip_rows)."
                )
            table.assign([column], "unused", "gives the threshold")
            return float(values[0])
    return None


def _unit(table: Table, column: int) -> Literal["health"] | None:
    header = re.sub(r"(/|per.)QALY", "", table.headers[column], flags=re.IGNORECASE)
    if mentions(header, HEALTH_BENEFIT | QALY) or "healthbenefit" in key(header):
        return "health"
    # The file's or sheet's name may say NHB. Believe it only if the numbers are small.
    by_label = mentions(table.label, HEALTH_BENEFIT) or "healthbenefit" in key(table.label)
    small = np.nanmax(np.abs(table.head(table.columns)), axis=0) < 1000
    return "health" if by_label and small.all() else None


def _refuse_repeated(found: Outcome) -> None:
    """The same strategies under two labels, of which one always wins, are at two thresholds."""
    names = [set(signed(name)) for name in found.strategies]
    pairs = defaultdict(list)
    for a, b in combinations(range(min(len(names), 100)), 2):
        if names[a] & names[b]:
            pairs[frozenset(names[a] - names[b]), frozenset(names[b] - names[a])].append((a, b))
    for alike in (each for each in pairs.values() if 2 <= len(each) >= len(names) / 5):
        first, second = (found.values[:, list(side)] for side in zip(*alike, strict=True))
        # A higher threshold adds the value of all of a person's health, not just of the increment.
        gaps, between = first - second, np.ptp(first.mean(axis=0))
        if abs(np.sign(gaps).mean()) == 1 and np.abs(gaps.mean(axis=0)).min() > between:
            raise InputError(
                f"{found.table.label}: {quoted([found.headers[n] for n in alike[0]])} may be one "
                f"strategy at two thresholds, and so may others. {NAME_THEM}"
            )


def _drop_best(found: Outcome) -> None:
    """A sheet that works out the EVPI has a column for the greatest net benefit in each run."""
    for n, column in enumerate(found.columns):
        own, others = found.values[:, [n]], np.delete(found.values, n, axis=1)
        if others.shape[1] > 1 and equal(others.max(axis=1)[:, None], own, 1e-3 * own.std()):
            is_named = mentions(found.headers[n], {"max", "maximum", "best", "optimal", "perfect"})
            if is_named or not equal(others, own, own.std()).any():
                found.table.assign([column], "output", "is the greatest of the others")
                return found.keep([m for m in range(len(found.columns)) if m != n])
    return None
