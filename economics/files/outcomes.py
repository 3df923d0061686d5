"""Which columns hold each strategy's costs and effects."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from ...core.errors import InputError
from ..decision.names import key, words
from ..decision.sample import Array
from .table import Table
from .vocabulary import COST, DERIVED, EFFECT, INCREMENTAL, QALY, SCALE, mentions, split_role

NAME_THEM = "Name the columns (--cost-columns and --effect-columns)."


@dataclass
class Outcome:
    """One outcome of every strategy, with a row for each run.

    `strategies` are the `headers` less words such as cost. `runs` are the run numbers, if known.
    """

    table: Table
    headers: list[str]
    strategies: list[str]
    values: Array
    runs: Array | None
    columns: list[int] = field(default_factory=list)

    def keep(self, positions: Sequence[int]) -> None:
        self.headers = [self.headers[position] for position in positions]
        self.strategies = [self.strategies[position] for position in positions]
        self.values = self.values[:, positions]


def outcome(table: Table, columns: Sequence[int], role: set[str]) -> Outcome:
    """The outcome in `columns`, each of which is a strategy."""
    if not columns:
        raise InputError(f"{table.label} has no columns of numbers besides the run numbers.")
    if len(columns) > max(table.rows, 5):
        raise InputError(
            f"{table.label} has {len(columns):,} columns and only {table.rows} rows. It should "
            "have a row for each run and a column for each strategy: transpose it."
        )
    headers = [table.headers[column] for column in columns]
    for column in columns:
        check_units(table, column)
    splits = [split_role(header, role) for header in headers]
    stems = [split[0] for split in splits if split] if all(splits) else headers
    values = np.column_stack([table.column(column) for column in columns])
    return Outcome(table, headers, stems, values, table.runs, list(columns))


def check_units(table: Table, column: int) -> None:
    """Refuse an outcome that is not in the units that the threshold is."""
    header = table.headers[column]
    if SCALE.search(header):
        raise InputError(
            f"{table.place(None, column)} seems to be in thousands or millions. Multiply it out, "
            "so that it is in the units of the threshold, and take the unit out of the header."
        )
    if mentions(header, {"daly", "dalys"}) and not mentions(header, {"averted", "avoided"}):
        raise InputError(
            f"{table.place(None, column)} holds DALYs, where less is better, but an effect is a "
            "gain. Change their sign, unless they are DALYs averted already, and put 'averted' in "
            "the header."
        )


def wide_columns(table: Table) -> tuple[list[int], list[int]] | None:
    """The cost and effect columns of a table that holds both, paired by the rest of their names."""
    found: list[dict[str, list[tuple[str, int]]]] = [defaultdict(list), defaultdict(list)]
    for column in table.columns:
        splits = [split_role(table.headers[column], role) for role in (COST, EFFECT)]
        if all(splits):
            # "Drug C effect" is an effect: the longer word is the role.
            weaker = min((0, 1), key=lambda side: len((splits[side] or "  ")[1].strip("*")))
            splits[weaker] = None
        for by_pattern, split in zip(found, splits, strict=True):
            if split:
                by_pattern[split[1]].append((key(split[0]), column))
    pairings = [
        pairs
        for costs in found[0].values()
        for effects in found[1].values()
        if (pairs := _pairs(costs, effects))
    ]
    return _choose(table, pairings) if pairings else None


def _pairs(costs: list[tuple[str, int]], effects: list[tuple[str, int]]) -> list[tuple[int, int]]:
    unpaired, pairs = list(effects), []
    for stem, cost in costs:
        if match := next((entry for entry in unpaired if entry[0] == stem), None):
            unpaired.remove(match)
            pairs.append((cost, match[1]))
    return pairs


def _choose(table: Table, pairings: list[list[tuple[int, int]]]) -> tuple[list[int], list[int]]:
    """One set of pairs, where names follow several patterns or some pairs are increments."""

    def is_increment(pair: tuple[int, int]) -> bool:
        return mentions(table.headers[pair[0]], INCREMENTAL)

    absolute = [kept for pairs in pairings if (kept := [p for p in pairs if not is_increment(p)])]
    if sum(map(len, absolute)) > 1:
        pairings = absolute
    by_effect: dict[int, list[int]] = defaultdict(list)
    for cost, effect in sorted(pair for pairs in pairings for pair in pairs):
        by_effect[cost].append(effect)
    costs, effects = list(by_effect), []
    for cost, rivals in by_effect.items():
        preferred = [column for column in rivals if mentions(table.headers[column], QALY)]
        if len(rivals := preferred or rivals) > 1:
            listed = " or ".join(f"'{table.headers[column]}'" for column in rivals)
            raise InputError(
                f"{table.place(None, cost)}: its effect could be {listed}. {NAME_THEM}"
            )
        effects.append(rivals[0])
    patterns = {_pattern(table.headers[cost], COST) for cost in costs}
    if (
        len(patterns - {""}) > 1
        or len(set(effects)) < len(effects)
        or _scattered(table, costs, effects)
    ):
        listed = ", ".join(f"'{table.headers[cost]}'" for cost in costs)
        raise InputError(
            f"{table.label}: {listed} each have an effect to match, but some look like parameters "
            f"or parts of a total rather than strategies. {NAME_THEM}"
        )
    return costs, effects


def _pattern(header: str, role: set[str]) -> str:
    """The pattern of a header, or nothing for a bare Cost, which R continues as Cost.1."""
    split = split_role(header, role)
    return split[1].replace("costs", "cost") if split and split[0] else ""


def _scattered(table: Table, costs: list[int], effects: list[int]) -> bool:
    """Whether columns that belong to no strategy lie among the outcomes."""
    used = {*costs, *effects}
    stems = [(split_role(table.headers[cost], COST) or ("",))[0] for cost in costs]
    return any(
        min(used) < column < max(used)
        and column not in used
        and not is_derived(table.headers[column])
        and not mentions(table.headers[column], INCREMENTAL)
        and not any(set(words(stem)) <= set(words(table.headers[column])) for stem in stems)
        for column in table.columns
    )


def is_derived(header: str) -> bool:
    """Whether a column is worked out from the outcomes, and so is no parameter."""
    increment = mentions(header, INCREMENTAL) and mentions(header, (COST | EFFECT) - {"c", "e"})
    return mentions(header, DERIVED) or increment or "netbenefit" in key(header)


def alternating_columns(table: Table) -> tuple[list[int], list[int]] | None:
    """Effect then cost for each strategy, as BCEAweb has them, if the sizes leave no doubt."""
    if len(table.columns) % 2 or len(table.columns) < 4:
        return None
    effects, costs = table.columns[::2], table.columns[1::2]
    sizes = {column: np.abs(table.column(column)).mean() for column in table.columns}
    paid = [sizes[column] for column in costs if sizes[column]]
    if paid and min(paid) > 10 * max(sizes[column] for column in effects):
        return costs, effects
    return None


def drop_increments(found: Outcome) -> list[str]:
    """Leave out a column that is named as an increment and is the difference of two others."""
    named = [n for n, header in enumerate(found.headers) if mentions(header, INCREMENTAL)]
    rest = [n for n in range(len(found.headers)) if n not in named]
    values, dropped = found.values[:200], []
    for position in named if rest else ():
        slack = 0.05 * values[:, position].std() + 1e-9
        if any(
            np.abs(values[:, a] - values[:, b] - values[:, position]).mean() <= slack
            for a, b in permutations(rest, 2)
        ):
            dropped.append(position)
        elif mentions(found.headers[position], INCREMENTAL - {"delta"}) and values[:, rest].any():
            raise InputError(
                f"{found.table.label}: '{found.headers[position]}' seems to be an increment, "
                f"beside columns that are not. {NAME_THEM}"
            )
    notes = [f"'{found.headers[n]}' is a difference, and not a strategy." for n in dropped]
    found.keep([n for n in range(len(found.headers)) if n not in dropped])
    return notes
