"""Finding the strategies in a table that holds both costs and effects."""

from collections import defaultdict
from itertools import product

import numpy as np

from ...core.errors import InputError
from ..decision.names import quoted, spelling, words
from .increments import differences, is_increment, sides
from .outcomes import NAME_THEM, is_utility, preferred
from .table import Table
from .vocabulary import COST, EFFECT, LIFE_YEARS, Name, mentions, names_result, split_role

# The columns of a cost and of an effect.
Pair = tuple[int, int]


def wide_columns(table: Table) -> list[Pair]:
    """Each strategy's columns, paired by the rest of their names. Other pairs get their roles."""
    names, pairs = _candidates(table)
    if not pairs:
        return []
    paired = {column for pair in pairs for column in pair}
    inputs = _health_states(table, pairs)
    pairs = [pair for pair in pairs if pair not in inputs]
    totals = [pair for pair in pairs if not is_increment(table.headers[pair[0]])]
    if len({cost for cost, _ in totals}) > 1:
        _check_compared(table, names, totals, [pair for pair in pairs if pair not in totals])
        paired -= {column for pair in pairs if pair not in totals for column in pair}
        pairs = totals
    pairs, outputs = _one_pair_each(table, names, pairs)
    heads = [table.head(side) for side in zip(*pairs, strict=True)]
    spare = differences(table.label, [table.headers[cost] for cost, _ in pairs], heads)
    table.assign(paired - {column for pair in pairs for column in pair}, "parameter")
    table.assign([*outputs, *(column for n in spare for column in pairs[n])], "output")
    pairs = [pair for n, pair in enumerate(pairs) if n not in spare]
    _check_together(table, names, pairs)
    return pairs


def _candidates(table: Table) -> tuple[dict[int, Name], list[Pair]]:
    """The names of costs and of effects, and every two that differ only in which they are."""
    names, is_effect = {}, {}
    for column in table.columns:
        cost, effect = (split_role(table.headers[column], role) for role in (COST, EFFECT))
        # "Drug C effect" is an effect: the longer word is the role.
        if name := max(filter(None, (effect, cost)), key=lambda n: len(n.word), default=None):
            names[column], is_effect[column] = name, name is effect
    families = defaultdict(list)
    for column, name in names.items():
        families[is_effect[column], name.pattern].append(column)
    pairs = []
    for (costly, costs), (effective, effects) in product(families.items(), repeat=2):
        if effective[0] and not costly[0]:
            same = spelling(*([names[c].subject for c in side] for side in (costs, effects)))
            unpaired = defaultdict(list)
            for column in effects:
                unpaired[same(names[column].subject)].append(column)
            for column in costs:
                if partners := unpaired[same(names[column].subject)]:
                    pairs.append((column, partners.pop(0)))
    return names, sorted(pairs)


def _health_states(table: Table, pairs: list[Pair]) -> list[Pair]:
    """A cost with a utility of at most 1, where strategies have larger effects or lie apart."""
    states = [pair for pair in pairs if is_utility(table, pair[1])]
    if not (rest := [pair for pair in pairs if pair not in states]):
        return []
    used = [column for pair in rest for column in pair]
    larger = table.head([effect for _, effect in rest]).mean(axis=0).max() > 2
    return [
        pair
        for pair in states
        if larger or pair[0] in used or min(pair) > max(used) + 1 or max(pair) < min(used) - 1
    ]


def _check_compared(
    table: Table, names: dict[int, Name], totals: list[Pair], increments: list[Pair]
) -> None:
    """A strategy must not be lost for being called Delta, or given only as an increment."""
    largest = np.abs(table.head([effect for _, effect in totals])).mean(axis=0).max()
    known = [set(words(names[cost].subject)) for cost, _ in totals]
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
        if compared := sides(names[cost].subject):
            own, other = (set(words(name)) for name in compared)
            if own and other in known and not any(own <= each or each <= own for each in known):
                raise InputError(
                    f"{table.place(None, cost)} is an increment, and '{compared[0]}' has no "
                    "totals as the other strategies do. Add them, or leave its columns out "
                    "(skip_columns)."
                )


def _one_pair_each(
    table: Table, names: dict[int, Name], pairs: list[Pair]
) -> tuple[list[Pair], set[int]]:
    """Settle which of a strategy's costs and effects to use. Also return its other outputs."""
    chosen, outputs = set(), set()
    for cost, effect in pairs:
        rivals = [[c for c, e in pairs if e == effect], [e for c, e in pairs if c == cost]]
        # Beside Old_Cost and Old_Eff, both cOld and cost_Old are unit costs.
        spelt = [[c for c in side if len(names[c].word) > 1] for side in rivals]
        if all(spelt) and not all(mentions(table.headers[c], LIFE_YEARS) for c in spelt[1]):
            rivals = spelt
        costs, effects = (preferred(table, side) for side in rivals)
        alike = [c for c in rivals[0] if all(names[c].shape == names[e].shape for e in effects)]
        if len(costs) > 1 and all(spelt) and (costs := [c for c in costs if c in alike] or costs):
            rivals[0] = alike
        for role, side, other in (("cost", costs, effect), ("effect", effects, cost)):
            if len(side) > 1:
                listed = " or ".join(f"'{table.headers[column]}'" for column in side)
                raise InputError(
                    f"{table.place(None, other)}: its {role} could be {listed}. {NAME_THEM}"
                )
        chosen.add((costs[0], effects[0]))
        outputs |= {*rivals[0], *rivals[1]} - {*costs, *effects}
    return sorted(chosen), outputs


def _check_together(table: Table, names: dict[int, Name], pairs: list[Pair]) -> None:
    """Strategies are named in one way, and have no unrelated columns among them."""
    subjects, used = [names[cost].subject for cost, _ in pairs], {c for pair in pairs for c in pair}
    # R continues a bare Cost as Cost.1.
    patterns = [
        names[c].pattern.replace("costs", "cost") * bool(names[c].subject) for c, _ in pairs
    ]
    usual = max(filter(None, patterns), key=patterns.count, default="")
    odd = [
        pair for pair, pattern in zip(pairs, patterns, strict=True) if pattern not in ("", usual)
    ]
    strays = [
        column
        for column in range(min(used), max(used))
        if column in table.columns and column not in used and column not in table.roles
        if not (names_result(header := table.headers[column]) or is_increment(header))
        if not any(set(words(subject)) <= set(words(header)) for subject in subjects)
    ]
    if not odd and strays:
        groups = [[p for p in pairs if (max(p) > strays[0]) == after] for after in (True, False)]
        odd = min(filter(None, groups), key=len)
    if odd:
        listed = ", ".join(f"'{table.headers[c]}' and '{table.headers[e]}'" for c, e in odd)
        among = f", as they lie beyond {quoted([table.headers[strays[0]]])}" if strays else ""
        raise InputError(
            f"{table.label}: {listed} are paired as a strategy's cost and effect are, but look "
            f"like parameters or parts of a total{among}. {NAME_THEM}"
        )


def alternating_columns(table: Table) -> list[Pair]:
    """Effect then cost for each strategy, as BCEAweb has them, if the sizes leave no doubt."""
    if len(table.columns) % 2 == 0 and len(table.columns) >= 4:
        sizes = np.array([np.abs(table.column(column)).mean() for column in table.columns])
        paid = sizes[1::2][sizes[1::2] > 0]
        if paid.size and paid.min() > 10 * sizes[::2].max():
            return list(zip(table.columns[1::2], table.columns[::2], strict=True))
    raise InputError(
        f"{table.label}: no pairs of columns such as 'Chemo cost' and 'Chemo QALYs' were found "
        f"among {quoted(table.names, 12)}. {NAME_THEM} Net benefits go in net_benefit_columns."
    )
