"""Finding each strategy's cost and effect, in one table or in two."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import pairwise, product

import numpy as np

from ...core.errors import InputError
from ..decision.names import distinctive, misplaced, spelling
from . import vocabulary as words
from .columns import Arm, Column, ambiguous, arms_of, head, listed, sides
from .increments import is_increment, without_differences, without_increment
from .roles import families
from .vocabulary import MEASURES, Name, mentions, split_role

NAME_THEM = "Name the columns (cost_columns and effect_columns)."


def _name(column: Column, role: str) -> Name | None:
    """The parts of its name, if it is named for `role`. 'Drug C effect' is no cost."""
    cost, effect = (split_role(column.header, each) for each in (words.COST, words.EFFECT))
    is_cost = cost and len(cost.word) > len(effect.word if effect else "")
    if role == "net benefit":
        return split_role(column.header, words.NET_BENEFIT)
    return (cost if is_cost else effect) if bool(is_cost) == (role == "cost") else None


def is_utility(column: Column) -> bool:
    """Whether a column holds the utility of a health state, rather than a total."""
    return mentions(column.header, words.UTILITY) and not (column.values > 1).any()


def _rank(column: Column, role: str) -> tuple[bool, ...]:
    """How likely it is, by its name, that a decision rests on this column."""
    header, name = column.header, _name(column, role) or Name("", "")
    return (
        header.startswith("."),  # heemod's mark of what the model declared
        column.strategy is None or not name.subject,
        not is_utility(column),
        not mentions(header, words.UNDISCOUNTED),
        mentions(header, words.QALY),
        len(name.word) > 1,
        mentions(header, {"discounted"}),
        mentions(header, words.TOTAL),
    )


def in_long_table(columns: Sequence[Column], role: str) -> list[Column]:
    """Each strategy's part of the column that is best named for `role`."""
    split = [column for column in columns if column.strategy and column.is_free]
    if not (found := [column for column in split if _name(column, role)]):
        raise InputError(
            f"{columns[0].table.label}: name the column to use "
            f"({role.replace(' ', '_')}_columns), from {listed(split, 40)}."
        )
    best = max(found, key=lambda column: _rank(column, role))
    return [column for column in found if column.index == best.index]


def in_wide_table(columns: Sequence[Column]) -> list[Arm]:
    """The pairs whose names differ only in a word for cost and a word for effect."""
    found = [_paired(*x) for x in product(_styles(columns, "cost"), _styles(columns, "effect"))]
    best, *others = sorted(filter(None, found), key=_likelihood, reverse=True) or [[]]
    # A cost with a utility of at most 1 is a health state's, unless all effects are so small.
    if best and head(sides(best)[1]).mean(axis=0).max() > 2:
        best = [arm for arm in best if not is_utility(arm.columns[1])]
    for arm in (arm for arms in others for arm in arms):
        is_new = all(arm.name != x.name and not {*arm.columns} & {*x.columns} for x in best)
        is_alike = _rank(arm.columns[1], "effect")[:5] == _rank(best[0].columns[1], "effect")[:5]
        if is_new and not is_utility(arm.columns[1]) and (is_alike or not is_increment(arm.header)):
            best.append(replace(arm, is_odd=True))
    return best


def _styles(columns: Sequence[Column], role: str) -> list[list[Arm]]:
    """The columns that are named for `role`, in sets that are named in one way."""
    sets = defaultdict(list)
    for column in columns:
        if name := _name(column, role):
            style = name.word.replace("s", ""), name.pattern.startswith("*")
            sets[style].append(Arm(name.subject, column.header, [column]))
    return list(sets.values())


def _paired(costs: list[Arm], effects: list[Arm]) -> list[Arm]:
    same = spelling([arm.name for arm in costs], [arm.name for arm in effects])
    unpaired = defaultdict(list)
    for arm in effects:
        unpaired[same(arm.name)].append(arm)
    pairs = [(x, unpaired[same(x.name)].pop(0)) for x in costs if unpaired[same(x.name)]]
    return _joined(*zip(*pairs, strict=True)) if pairs else []


def _likelihood(arms: list[Arm]) -> tuple[object, ...]:
    """Beside Old_Cost and Old_Eff, both cOld and cost_Old are unit costs."""
    cost, effect = arms[0].columns
    ranks = _rank(effect, "effect"), _rank(cost, "cost")
    shapes = {name.shape for name in (_name(cost, "cost"), _name(effect, "effect")) if name}
    totals = sum(not is_increment(arm.header) for arm in arms)
    return not is_utility(effect), totals > 1, totals == 0, ranks, len(shapes) == 1, len(arms)


def alternating(columns: Sequence[Column]) -> list[Arm]:
    """Effect then cost for each strategy, as BCEAweb has them, if the sizes leave no doubt."""
    sizes = np.abs(head(columns)).mean(axis=0)
    if len(columns) % 2 == 0 and len(columns) >= 4:
        paid = sizes[1::2][sizes[1::2] > 0]
        if paid.size and paid.min() > 10 * sizes[::2].max():
            columns[0].table.note("by their sizes, the columns alternate between effect and cost")
            return _joined(arms_of(columns[1::2], "cost"), arms_of(columns[::2], "effect"))
    raise InputError(
        f"{columns[0].table.label}: no pairs of columns such as 'Chemo cost' and 'Chemo QALYs' "
        f"were found among {listed(columns, 12)}. {NAME_THEM} Net benefits go in "
        "net_benefit_columns."
    )


def in_own_table(columns: Sequence[Column], role: str) -> list[Column]:
    """The costs, or the effects, from a file that was given for them."""
    if any(column.strategy for column in columns):
        return in_long_table(columns, role)
    other = MEASURES["effect" if role == "cost" else "cost"] - {"c", "e", "q"}
    mixed = [column for column in columns if mentions(column.header, other)]
    if mixed and (arms := in_wide_table(columns)):
        return sides(arms)[role == "effect"]
    if mixed == columns and not mentions(mixed[0].header, MEASURES[role]):
        raise InputError(
            f"{mixed[0].place} is not headed as the {role}s are. Swap the files if they are the "
            f"wrong way round, or name them ({role}_columns)."
        )
    return list(columns)


def _joined(costs: Sequence[Arm], effects: Sequence[Arm]) -> list[Arm]:
    return [replace(a, columns=a.columns + b.columns) for a, b in zip(costs, effects, strict=True)]


def match(cost_columns: list[Column], effect_columns: list[Column], is_named: bool) -> list[Arm]:
    """Give each strategy's cost its effect: by name, or by position if the names are unrelated."""
    given = [cost_columns, effect_columns] if is_named else _unshared(cost_columns, effect_columns)
    both = " and ".join(f"{x[0].table.label} has {listed(x, 20)}" for x in given)
    costs, effects = arms_of(given[0], "cost"), arms_of(given[1], "effect")
    if not is_named:
        costs, effects = (without_differences(x, named_only=True) for x in (costs, effects))
    if len(costs) != len(effects):
        doubt = f"each strategy needs a cost and an effect, but {both}."
        few = min(costs, effects, key=len)
        sets = [[each.columns for each in families(few, side)] for side in given]
        raise ambiguous(doubt, *product(*sets)) if all(sets) else InputError(f"{doubt} {NAME_THEM}")
    names = [[without_increment(x.name) or x.name for x in side] for side in (costs, effects)]
    left, right = (list(map(spelling(*names), each)) for each in names)
    if is_named and sorted(left) != sorted(right):
        left, right = map(distinctive, names)
    # Columns that are named in the file's own order were picked, and not paired.
    is_listed = is_named and any(a.index > b.index for x in given for a, b in pairwise(x))
    if sorted(left) == sorted(right) and len(set(left)) == len(left) and not is_listed:
        if left != right:
            effect_columns[0].table.note("its strategies are in another order, and matched by name")
        return _joined(costs, [effects[right.index(name)] for name in left])
    if is_named and (misplaced(*names) or misplaced(left, right)):
        raise InputError(f"{both}. Give the strategies in the same order in both lists.")
    arms = _joined(costs, effects)
    repeats = len(set(left)) < len(left) or len(set(right)) < len(right)
    if not is_named and (repeats or set(left) & set(right) or _are_crossed(left, right)):
        doubt = f"the strategies cannot be matched for certain, as {both}. List them in one order."
        raise ambiguous(doubt, sides(arms), sides(in_wide_table([*given[0], *given[1]])))
    if arms[1:] and not is_named:
        effect_columns[0].table.note("its headers differ, so strategies were matched by position")
    return arms


def _unshared(costs: list[Column], effects: list[Column]) -> list[list[Column]]:
    """A column with the same name and numbers in both files, such as a seed, is no strategy."""
    for a, b in product(costs, effects):
        if a.header == b.header and a.values.any() and np.array_equal(a.values, b.values):
            a.assign("unused", "is the same in both files")
            b.assign("unused", "is the same in both files")
    kept = [[column for column in side if column.is_free] for side in (costs, effects)]
    if not all(kept):
        raise InputError(f"The costs and the effects are the same numbers. {NAME_THEM}")
    return kept


def _are_crossed(left: list[str], right: list[str]) -> bool:
    """Whether a name is more like one in another position than the one in its own."""
    likeness = np.array([[SequenceMatcher(None, a, b).ratio() for b in right] for a in left])
    own = likeness.diagonal()
    return bool(((likeness > own[:, None]) & (likeness > own) & (likeness >= 0.5)).any())
