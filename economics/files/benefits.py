"""Columns of net benefit: which they are, what they are in, and at what threshold."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ..decision.names import key, spelling
from .columns import Arm, Column, ambiguous, arms_of, equal, head, listed, sides
from .increments import is_increment, without_differences
from .layout import Layout
from .pairing import in_long_table
from .vocabulary import HEALTH_BENEFIT, NET_BENEFIT, QALY, THRESHOLD, mentions, names_result

# Lesser numbers in a header are more likely to be years or doses.
LEAST_THRESHOLD = 3000
_AMOUNT = re.compile(
    r"(?:(?<![a-z])(?:at|wtp|threshold|lambda|k)|[λ@£$€=:(\[ _.])*"
    r"(?<!\d)(?:(?P<k>\d{1,3}(?:\.5)?) ?k|(?P<n>\d{1,3}(?:,\d{3}|[. ]\d00)+|\d{2,5}00|\de\+?0\d))"
    r"(?!\d|\.\d|(?-i:[a-z])| ?(?:mg|iu|units)\b)(?:(?:/| per )QALY|[ £$€]*[)\]])*",
    re.IGNORECASE,
)
# A unit and a threshold, if they are known.
Basis = tuple[str | None, float | None]


def net_benefits(
    columns: list[Column], named: list[Column], layout: Layout, is_alone: bool
) -> tuple[list[Arm], list[Basis]]:
    """The strategies, with their net benefit on each basis. Alone, a table holds only them."""
    wtp, is_long = _threshold_column(columns), any(column.strategy for column in columns)
    found = named or _headed([x for x in columns if x.is_free], is_alone and not is_long)
    split = {column: _without_threshold(column.header) for column in found}
    totals = [column for column in found if not is_increment(split[column][0])] or found
    repeats = Counter(key(column.strategy or split[column][0]) for column in totals)
    # The numbers are thresholds if every column has one, or if the strategies come round again.
    is_stated = all(split[c][1] for c in totals) or sum(n > 1 for n in repeats.values()) > 1
    if not is_stated or (named and len({split[column][1] for column in named}) > 1):
        split = {column: (column.header, None) for column in found}
    groups = defaultdict(list)
    for column in totals:
        at = split[column][1] or wtp or layout.net_benefit_wtp
        groups[layout.net_benefit_unit or _unit(column, columns), at].append(column)
    sets = {}
    for basis, group in groups.items():
        if is_long and not named:
            group = in_long_table(group, "net benefit")
        elif len(groups) == 1:
            group = found
        arms = arms_of(group, "net benefit", [split[column][0] for column in group])
        sets[basis] = arms if named or is_long else without_differences(_without_best(arms))
    if not sets:
        raise InputError(f"{columns[0].table.label}: name the net benefits (net_benefit_columns).")
    sets = {basis: arms for basis, arms in sets.items() if basis[0] != "health"} or sets
    return _merged(list(sets.values())), list(sets)


def _merged(sets: list[list[Arm]]) -> list[Arm]:
    same = spelling(*([arm.name for arm in arms] for arms in sets))
    for others in sets[1:]:
        by_name = {same(arm.name): arm.columns for arm in others}
        if sorted(by_name) != sorted(same(arm.name) for arm in sets[0]):
            doubt = "net benefits at different thresholds are not of the same strategies."
            every = [arm for arms in sets for arm in arms]
            raise ambiguous(doubt, *(sides(arms)[:1] for arms in (*sets, every)))
        for arm in sets[0]:
            arm.columns += by_name[same(arm.name)]
    return sets[0]


def _headed(columns: Sequence[Column], is_alone: bool) -> list[Column]:
    found = [column for column in columns if mentions(column.header, NET_BENEFIT)]
    # "Benefit of the drug" is a parameter, beside columns that say net benefit.
    found = [column for column in found if names_result(column.header)] or found
    every = [x for x in columns if x in found or (is_alone and not names_result(x.header))]
    if 1 < len(found) < len(every):
        doubt = f"only {listed(found)} are headed as net benefits, and the rest may be so too."
        raise ambiguous(doubt, [found], [every])
    return every


def _without_threshold(header: str) -> tuple[str, float | None]:
    """'NMB Old' and 20000, from 'NMB Old (£20,000)' or 'NMB_20k_Old'."""
    for found in _AMOUNT.finditer(header):
        amount = 1000 * float(found["k"] or 0) or float(re.sub("[,. ]", "", found["n"] or "0"))
        if amount >= LEAST_THRESHOLD:
            rest = header[found.end() :].lstrip(" _.:")
            return f"{header[: found.start()]} {rest}".strip(), amount
    return header, None


def _threshold_column(columns: Sequence[Column]) -> float | None:
    """The value in a column such as WTP, which must be the same in every run."""
    for column in (column for column in columns if key(column.header) in THRESHOLD):
        values = np.unique(column.values)
        if len(values) <= max(len(column.values) / 10, 1) and values.max() >= LEAST_THRESHOLD:
            if len(values) > 1:
                raise InputError(
                    f"{column.place} has several thresholds, and net benefits cannot be pooled "
                    "over them. Leave out the rows of all but one (skip_rows)."
                )
            column.assign("unused", "gives the threshold")
            return float(values[0])
    return None


def _unit(column: Column, columns: Sequence[Column]) -> str | None:
    header = re.sub(r"(/|per.)QALY", "", column.header, flags=re.IGNORECASE)
    # The file's or sheet's name may say NHB. Believe it only if the numbers are small.
    label = "" if (np.abs(head(columns)) >= 1000).any() else column.table.label
    is_health = mentions(f"{header} {label}", HEALTH_BENEFIT) or mentions(header, QALY)
    return "health" if is_health or "healthbenefit" in key(header + label) else None


def _without_best(arms: list[Arm]) -> list[Arm]:
    """A sheet that works out the EVPI has a column for the greatest net benefit in each run."""
    values = np.column_stack([arm.columns[0].values for arm in arms])
    for n, arm in enumerate(arms if arms[2:] else ()):
        own, others = values[:, [n]], np.delete(values, n, axis=1)
        is_named = mentions(arm.header, {"max", "maximum", "best", "optimal", "perfect"})
        is_greatest = equal(others.max(axis=1)[:, None], own, 1e-3 * own.std())
        if is_greatest and (is_named or not equal(others, own, own.std()).any()):
            arm.columns[0].assign("output", "is the greatest of the others")
            return arms[:n] + arms[n + 1 :]
    return arms
