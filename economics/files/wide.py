"""Finding the strategies in a table that holds both costs and effects."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import InputError
from ..decision.names import key, words
from .increments import differences, is_increment, sides
from .outcomes import NAME_THEM
from .table import Table
from .vocabulary import (
    COST,
    EFFECT,
    QALY,
    UNDISCOUNTED,
    UTILITY,
    mentions,
    names_result,
    split_role,
)

Pair = tuple[int, int]


@dataclass
class Wide:
    """Each strategy's columns. Other pairs are `increments`, or are `inputs` of the model."""

    costs: list[int]
    effects: list[int]
    increments: list[int] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)


def wide_columns(table: Table) -> Wide | None:
    """The cost and effect columns, paired by the rest of their names."""
    if not (pairs := _candidates(table)):
        return None
    inputs = _health_states(table, pairs)
    pairs = [pair for pair in pairs if pair not in inputs]
    totals = [pair for pair in pairs if not is_increment(table.headers[pair[0]])]
    if len({cost for cost, _ in totals}) > 1:
        _check_compared(table, totals, [pair for pair in pairs if pair not in totals])
        pairs = totals
    pairs = _one_effect_each(table, pairs)
    heads = [table.head(side) for side in zip(*pairs, strict=True)]
    spare = differences(table.label, [table.headers[cost] for cost, _ in pairs], heads)
    kept = [pair for n, pair in enumerate(pairs) if n not in spare]
    found = Wide(
        [cost for cost, _ in kept],
        [effect for _, effect in kept],
        [column for n in spare for column in pairs[n]],
        [column for pair in inputs for column in pair],
    )
    _check_together(table, found)
    return found


def _stem(table: Table, column: int, role: set[str] = COST) -> str:
    return (split_role(table.headers[column], role) or ("",))[0]


def _candidates(table: Table) -> list[Pair]:
    """Every cost and effect whose names differ only in that. Discounted ones are preferred."""
    entries: list[list[tuple[str, str, int]]] = [[], []]
    for column in table.columns:
        splits = [split_role(table.headers[column], role) for role in (COST, EFFECT)]
        if all(splits):
            # "Drug C effect" is an effect: the longer word is the role.
            weaker = min((0, 1), key=lambda side: len((splits[side] or "  ")[1].strip("*")))
            splits[weaker] = None
        for side, split in zip(entries, splits, strict=True):
            if split:
                side.append((key(split[0]), split[1], column))
    found: list[dict[str, list[tuple[str, int]]]] = [defaultdict(list), defaultdict(list)]
    for by_pattern, side in zip(found, entries, strict=True):
        raw = {column for _, _, column in side if mentions(table.headers[column], UNDISCOUNTED)}
        discounted = {stem for stem, _, column in side if column not in raw}
        for stem, pattern, column in side:
            if column not in raw or stem not in discounted:
                by_pattern[pattern].append((stem, column))
    return sorted(
        pair
        for costs in found[0].values()
        for effects in found[1].values()
        for pair in _pairs(costs, effects)
    )


def _pairs(costs: list[tuple[str, int]], effects: list[tuple[str, int]]) -> list[Pair]:
    unpaired, pairs = list(effects), []
    for stem, cost in costs:
        if match := next((entry for entry in unpaired if entry[0] == stem), None):
            unpaired.remove(match)
            pairs.append((cost, match[1]))
    return pairs


def _health_states(table: Table, pairs: list[Pair]) -> list[Pair]:
    """A cost with a utility of at most 1, where strategies have larger effects or lie apart."""
    states = [
        pair
        for pair in pairs
        if mentions(table.headers[pair[1]], UTILITY) and not (table.head([pair[1]]) > 1).any()
    ]
    rest = [pair for pair in pairs if pair not in states]
    if not rest:
        return []
    used = [column for pair in rest for column in pair]
    larger = table.head([effect for _, effect in rest]).mean(axis=0).max() > 2
    return [
        pair
        for pair in states
        if larger or pair[0] in used or min(pair) > max(used) + 1 or max(pair) < min(used) - 1
    ]


def _check_compared(table: Table, totals: list[Pair], increments: list[Pair]) -> None:
    """A strategy must not be lost for being called Delta, or given only as an increment."""
    largest = np.abs(table.head([effect for _, effect in totals])).mean(axis=0).max()
    known = [set(words(_stem(table, cost))) for cost, _ in totals]
    for cost, effect in increments:
        if 2 * np.abs(table.head([effect])).mean() > largest:
            pairs = [*totals, (cost, effect)]
            heads = [table.head(side) for side in zip(*pairs, strict=True)]
            headers = [table.headers[column] for column, _ in pairs]
            if len(totals) not in differences(table.label, headers, heads):
                raise InputError(
                    f"{table.place(None, effect)} is named as an increment, but is as large as "
                    f"the totals and is no difference of them. {NAME_THEM}"
                )
        if compared := sides(_stem(table, cost)):
            own, other = (set(words(name)) for name in compared)
            if own and other in known and not any(own <= each or each <= own for each in known):
                raise InputError(
                    f"{table.place(None, cost)} is an increment, and '{compared[0]}' has no "
                    "totals as the other strategies do. Add them, or leave its columns out "
                    "(skip_columns)."
                )


def _one_effect_each(table: Table, pairs: list[Pair]) -> list[Pair]:
    by_cost: dict[int, list[int]] = defaultdict(list)
    for cost, effect in pairs:
        by_cost[cost].append(effect)
    chosen = []
    for cost, rivals in by_cost.items():
        preferred = [column for column in rivals if mentions(table.headers[column], QALY)]
        if len(rivals := preferred or rivals) > 1:
            listed = " or ".join(f"'{table.headers[column]}'" for column in rivals)
            raise InputError(
                f"{table.place(None, cost)}: its effect could be {listed}. {NAME_THEM}"
            )
        chosen.append((cost, rivals[0]))
    return chosen


def _check_together(table: Table, found: Wide) -> None:
    """Strategies are named in one way, and have no unrelated columns among them."""
    pairs = list(zip(found.costs, found.effects, strict=True))
    patterns = [_pattern(table.headers[cost]) for cost in found.costs]
    usual = max(filter(None, patterns), key=patterns.count, default="")
    odd = [
        pair
        for n, pair in enumerate(pairs)
        if patterns[n] not in ("", usual) or pair[1] in found.effects[:n]
    ]
    if not odd and (strays := _strays(table, found)):
        check_unpaired(table, found)
        groups = [[p for p in pairs if (max(p) > strays[0]) == after] for after in (True, False)]
        odd = min(filter(None, groups), key=len)
    if odd:
        listed = ", ".join(f"'{table.headers[c]}' and '{table.headers[e]}'" for c, e in odd)
        raise InputError(
            f"{table.label}: {listed} are paired as a strategy's cost and effect are, but look "
            f"like parameters or parts of a total. {NAME_THEM}"
        )


def _pattern(header: str) -> str:
    """The pattern of a header, or nothing for a bare Cost, which R continues as Cost.1."""
    split = split_role(header, COST)
    return split[1].replace("costs", "cost") if split and split[0] else ""


def _is_explained(table: Table, found: Wide, column: int) -> bool:
    header = table.headers[column]
    known = (*found.costs, *found.effects, *found.increments, *found.inputs)
    return column in known or names_result(header) or is_increment(header)


def _strays(table: Table, found: Wide) -> list[int]:
    """Columns that belong to no strategy, but lie among the outcomes."""
    used = {*found.costs, *found.effects}
    stems = [set(words(_stem(table, cost))) for cost in found.costs]
    return [
        column
        for column in table.columns
        if min(used) < column < max(used)
        and not _is_explained(table, found, column)
        and not any(stem <= set(words(table.headers[column])) for stem in stems)
    ]


def check_unpaired(table: Table, found: Wide) -> None:
    """A column that is named like the outcomes, but has no partner, may be half a strategy."""
    used = {*found.costs, *found.effects}
    for role, columns in ((COST, found.costs), (EFFECT, found.effects)):
        pattern = (split_role(table.headers[columns[-1]], role) or ("", ""))[1]
        for column, header in enumerate(table.headers):
            split = split_role(header, role)
            if not split or split[1] != pattern or _is_explained(table, found, column):
                continue
            if min(used) - 1 <= column <= max(used) + 1 and column not in table.skipped:
                raise InputError(
                    f"{table.place(None, column)} is named like a strategy's "
                    f"{'cost' if role is COST else 'effect'}, but has nothing to pair with. "
                    f"Mend its partner if it is one. If it is a parameter: {NAME_THEM}"
                )
    stem = _stem(table, found.costs[0])
    if len(found.costs) == 1 and stem and not is_increment(table.headers[found.costs[0]]):
        raise InputError(
            f"{table.label}: only '{stem}' has both a cost and an effect, and a decision needs "
            f"two strategies. If they are increments: {NAME_THEM}"
        )


def alternating_columns(table: Table) -> Wide | None:
    """Effect then cost for each strategy, as BCEAweb has them, if the sizes leave no doubt."""
    if len(table.columns) % 2 or len(table.columns) < 4:
        return None
    effects, costs = table.columns[::2], table.columns[1::2]
    sizes = {column: np.abs(table.column(column)).mean() for column in table.columns}
    paid = [sizes[column] for column in costs if sizes[column]]
    if paid and min(paid) > 10 * max(sizes[column] for column in effects):
        return Wide(costs, effects)
    return None
