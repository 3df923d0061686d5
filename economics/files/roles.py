"""Giving a role to each column that is no strategy's outcome: parameter, other output or unused."""

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from ...core.errors import InputError
from ..decision.names import key, quoted
from .derived_columns import DerivedColumns
from .increments import is_increment
from .outcomes import MEASURES, NAME_THEM, Outcome
from .table import Table
from .vocabulary import INPUT, OUTPUT, mentions, names_result, pieces, split_role


def assign_the_rest(table: Table, outcomes: Sequence[Outcome], unused: str | None) -> None:
    """Complete `table.roles`. If its parameters are not the ones to use, `unused` says why."""
    rest = [column for column in table.columns if column not in table.roles]
    own = [each for each in outcomes if each.table is table]
    if own and rest:
        table.assign(DerivedColumns(table, own).results(rest), "output")
    doubtful = [] if own else [c for c in rest if names_result(table.headers[c])]
    # Inputs come one to a strategy too, so only the rest of the name can tell them apart.
    families = _families(table, rest, outcomes[0].strategies)
    is_export = any(form == "()" and mentions(words, OUTPUT) for _, words, form in families)
    for family, words, form in families:
        is_input, is_output = mentions(words, INPUT), mentions(words, OUTPUT)
        if own and not is_input and (is_output or (is_export and form == "()")):
            table.assign(family, "output")
        elif is_output or form == "()" or (own and not is_input and form == _form(table, own[0])):
            doubtful += family
    table.assign([column for column in rest if column not in table.roles], "parameter")
    parameters = [column for column, each in table.roles.items() if each.role == "parameter"]
    if unused:
        table.assign(parameters, "unused", unused)
    else:
        table.assign(set(doubtful) & set(parameters), "parameter", "may be an output")


def _split(header: str, strategy: str) -> tuple[str, str] | None:
    """`header` less the name of `strategy`, and where that stood: in brackets, first or last."""
    own, parts = [word for word, _, _ in pieces(strategy)], pieces(header)
    for n in reversed(range(len(parts)) if re.search(r"[^\W\d_]", strategy) else ()):
        if [word for word, _, _ in parts[n : n + len(own)]] == own:
            before, after = header[: parts[n][1]], header[parts[n + len(own) - 1][2] :]
            bracketed = re.search(r"[(\[]\W*$", before)
            return f"{before} {after}", "()" if bracketed else "last" if n else "first"
    return None


def _form(table: Table, outcome: Outcome) -> str:
    return (_split(table.headers[outcome.columns[0]], outcome.strategies[0]) or ("", ""))[1]


def _families(
    table: Table, columns: Sequence[int], strategies: Sequence[str]
) -> list[tuple[list[int], str, str]]:
    """Sets of columns that differ only in naming each strategy, with what `_split` leaves."""
    found = defaultdict(list)
    longest_first = sorted(strategies, key=len, reverse=True)
    for column in columns:
        splits = (_split(table.headers[column], name) for name in longest_first)
        if split := next(filter(None, splits), None):
            found[" ".join(word for word, _, _ in pieces(split[0])), split[1]].append(column)
    return [(each, *split) for split, each in found.items() if len(each) >= len(strategies) > 1]


def check_strays(table: Table) -> None:
    """A column beside the outcomes, and like them in name or size, may be a lost strategy."""
    used = {role: [c for c, r in table.roles.items() if r.role == role] for role in MEASURES}
    used = {role: columns for role, columns in used.items() if columns}
    first, last = min(map(min, used.values())), max(map(max, used.values()))
    spoilt = [c for c, r in table.roles.items() if r.detail in ("holds text", "is empty")]
    strays = {
        column: header
        for column, header in enumerate(table.headers)
        if (column in spoilt or (column in table.columns and column not in table.roles))
        and not (names_result(header) or is_increment(header))
    }
    lone = all(len(c) == 1 and not is_increment(table.headers[c[0]]) for c in used.values())
    if lone and (empty := [c for c in spoilt if table.roles[c].detail == "is empty"]):
        raise InputError(
            f"{table.place(None, empty[0])} is empty, which leaves one strategy. Fill it in or, if "
            "the other column holds increments, leave this one out (skip_columns)."
        )
    near = [column for column in strays if first - 2 <= column <= last + 2]
    names = {role: split_role(table.headers[c[-1]], MEASURES[role]) for role, c in used.items()}
    sized = {role: [c for c in strays if _is_sized(table, c, used[role])] for role in used}
    spelt = {
        role: [c for c in strays if name and _resembles(strays[c], name.word)]
        for role, name in names.items()
    }
    alike = [[c for c in near if c in sized[role] and c in spelt[role]] for role in used]
    advice = NAME_THEM if len(used) > 1 else "Name the columns (net_benefit_columns)."
    # With costs and effects, a lost strategy has a column of the size of each.
    beside = [[c for c in sized[role] if c in near or c in spelt[role]] for role in used]
    doubtful = [column for columns in beside for column in columns] if all(beside) else []
    for role, name in names.items():
        for column in (c for c in near if first - 1 <= c <= last + 1):
            own = split_role(strays[column], MEASURES[role])
            if own and name and own.pattern == name.pattern:
                partners = {c for other in used.keys() - {role} for c in spelt[other]}
                partners |= {c for c in near if key(own.subject) in key(strays[c])}
                is_among = first < column < last or column in (*sized[role], *spoilt)
                if is_among or (partners - {column}) & set(near):
                    raise InputError(
                        f"{table.place(None, column)} is named like a strategy's {role}, but has "
                        f"nothing to pair with. Mend it if it is one. If not: {advice}"
                    )
                doubtful += [column] * (column in sized[role] and column not in doubtful)
    if all(alike):
        raise InputError(
            f"{table.place(None, alike[0][0])} has the size of the outcomes and nearly their "
            f"name. Mend its header if it is a strategy's. If not: {advice}"
        )
    if doubtful:
        table.warnings.append(
            f"{table.label}: {quoted([strays[c] for c in doubtful])} looks like the outcomes, but "
            f"was not taken as a strategy's. If it is one: {advice}"
        )


def _is_sized(table: Table, column: int, outcomes: Sequence[int]) -> bool:
    own, others = table.head([column]), table.head(outcomes)
    means, spreads = others.mean(axis=0), others.std(axis=0)
    level = np.abs(own.mean() - means) <= np.maximum(4 * spreads, np.abs(means) / 2)
    return bool((level & (own.std() <= 5 * spreads) & (spreads <= 5 * own.std())).any())


def _resembles(header: str, word: str) -> bool:
    """Whether `header` holds `word`, or a slip of the keyboard for it."""
    whole = key(header)
    parts = {whole[: len(word)], whole[-len(word) :], *(part for part, _, _ in pieces(header))}
    return len(word) > 1 and any(SequenceMatcher(None, p, word).ratio() > 0.65 for p in parts)
