"""Matching each strategy's effects to its costs."""

from difflib import SequenceMatcher

import numpy as np

from ...core.errors import InputError
from ..decision.names import distinctive, misplaced, spelling
from .increments import drop_increments, is_increment, without_increment
from .outcomes import NAME_THEM, Outcome, outcome


def check_order(costs: Outcome, effects: Outcome) -> None:
    """Columns that the user lists are paired by position, which their headers must allow."""
    left, right = costs.strategies, effects.strategies
    if len(left) != len(right):
        raise InputError(
            f"cost_columns gives {len(left)} columns, and effect_columns gives {len(right)}. "
            "Each strategy needs one of each."
        )
    if misplaced(left, right) or misplaced(distinctive(left), distinctive(right)):
        raise InputError(
            f"The cost columns are {', '.join(map(repr, costs.headers))}, but the effect columns "
            f"are {', '.join(map(repr, effects.headers))}. Give the strategies in the same order "
            "in cost_columns and effect_columns."
        )


def _names(side: Outcome) -> list[str]:
    increments = all(map(is_increment, side.headers))
    return [without_increment(name) if increments else name for name in side.strategies]


def match(costs: Outcome, effects: Outcome) -> list[str]:
    """Put the effects in the order of the costs, and say how they were matched."""
    _drop_shared(costs, effects)
    drop_increments(costs, named_only=True)
    drop_increments(effects, named_only=True)
    same = spelling(_names(costs), _names(effects))
    left, right = (list(map(same, _names(side))) for side in (costs, effects))
    both = (
        f"{costs.table.label} has {', '.join(map(repr, costs.headers))}, and "
        f"{effects.table.label} has {', '.join(map(repr, effects.headers))}"
    )
    if len(left) != len(right):
        raise InputError(f"Each strategy needs a cost and an effect, but {both}. {NAME_THEM}")
    for side, keys in ((costs, left), (effects, right)):
        for position, name in enumerate(keys):
            if name in keys[:position]:
                raise InputError(
                    f"{side.table.place(None, side.columns[position])} repeats the name of an "
                    "earlier column. Give each strategy its own name."
                )
    if sorted(left) == sorted(right):
        effects.keep([right.index(name) for name in left])
        reordered = f"{effects.table.label} has its strategies in another order: matched by name."
        return [reordered] * (left != right)
    if set(left) & set(right) or _crossed(left, right):
        raise InputError(
            f"The strategies cannot be matched for certain: {both}. Give them the same names in "
            "both, or name the columns in matching order (cost_columns and effect_columns)."
        )
    return ["The headers differ, so strategies were matched by position."] * (len(left) > 1)


def _drop_shared(costs: Outcome, effects: Outcome) -> None:
    """A column with the same name and numbers in both files, such as a seed, is no strategy."""
    shared = [
        header
        for header, values in zip(costs.headers, costs.values.T, strict=True)
        if header in effects.headers
        and values.any()
        and np.array_equal(values, effects.values[:, effects.headers.index(header)])
    ]
    if len(shared) == len(costs.headers):
        raise InputError(
            f"The costs in {costs.table.label} and the effects in {effects.table.label} are the "
            f"same numbers. If one file holds both: {NAME_THEM}"
        )
    for side in (costs, effects) if shared else ():
        kept = [c for c in side.columns if side.table.headers[c] not in shared]
        side.table.assign(set(side.columns) - set(kept), "unused", "is the same in both files")
        vars(side).update(vars(outcome(side.table, kept, side.role)))


def _crossed(left: list[str], right: list[str]) -> bool:
    """Whether a name is more like one in another position than the one in its own."""
    likeness = np.array([[SequenceMatcher(None, a, b).ratio() for b in right] for a in left])
    own = likeness.diagonal()
    return bool(((likeness > own[:, None]) & (likeness > own) & (likeness >= 0.5)).any())
