"""Telling parameters from other outputs, among the columns that are no strategy's outcome.

A name is often no guide: 'Incremental cost of stroke' is an input. Nor are the numbers alone: in
a simple model an input may equal a difference in costs. So a doubtful name is tested by numbers,
and if doubt remains the user is asked.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..decision.inputs import AmbiguityError
from . import vocabulary as words
from .columns import Arm, Column, equal, head, listed, referring, sides
from .increments import is_increment
from .numbers import is_figure
from .vocabulary import INPUT, OUTPUT, mentions, names_result, pieces, split_role, words_in

DOUBTFUL = "may be an output"
_SPELT = {word for word in words.COST | words.EFFECT if len(word) > 1}
# These are as likely to name an input as an outcome.
_VAGUE = words.UTILITY | {"eff", "effect", "effects", "effectiveness"}
_CHOICE = words.NET_BENEFIT | {"best", "optimal", "optimum", "winner", "preferred", "ce"}


class Family(NamedTuple):
    """A column for each strategy. `rest` is what their names share.

    `form` is where the strategy stands in them: in brackets, first or last. It is empty if the
    strategies go by numbers, as many parameters do too.
    """

    columns: list[Column]
    rest: str
    form: str


def _owners(arms: Sequence[Arm], columns: Sequence[Column]) -> Iterator[tuple[Arm, Family]]:
    """Each column with the words that tell one strategy from the others, as a family of one."""
    names = {arm: words_in(arm.name) for arm in arms}
    shared = set.intersection(*map(set, names.values()))
    own = {arm: [word for word in name if word not in shared] for arm, name in names.items()}
    by_name, is_long = {arm.name: arm for arm in arms}, arms[0].columns[0].strategy
    for column in columns:
        rest = words_in(column.header)
        if column.strategy in by_name:
            yield by_name[column.strategy], Family([column], column.header, "long")
        elif not is_long and (fits := [arm for arm in arms if set(own[arm]) <= set(rest)]):
            arm, form = max(fits, key=lambda arm: len(own[arm])), ""
            if word := next((word for word in own[arm] if not word.isdigit()), ""):
                before = column.header[: pieces(column.header)[rest.index(word)][1]]
                form = "last" if before else "first"
                form = "()" if re.search(r"[(\[][^)\]]*$", before) else form
            rest = list((Counter(rest) - Counter(names[arm])).elements())
            yield arm, Family([column], " ".join(rest), form)


def families(arms: Sequence[Arm], columns: Sequence[Column]) -> list[Family]:
    """The sets of `columns` that have one for each strategy, and no role yet."""
    sets: dict[frozenset[str], dict[Arm, Family]] = defaultdict(dict)
    for arm, one in _owners(arms, [column for column in columns if column.is_free]):
        sets[frozenset(one.rest.split())].setdefault(arm, one)
    return [
        max(own.values(), key=lambda x: x.form)._replace(columns=[own[x].columns[0] for x in arms])
        for own in sets.values()
        if len(own) == len(arms)
    ]


def mark_results(arms: Sequence[Arm], columns: Sequence[Column]) -> None:
    """Give their role to the columns that are worked out from the outcomes."""
    free, heads = [x for x in columns if x.is_free], [head(side) for side in sides(arms)]
    owners = list(_owners(arms, free))
    of_a_strategy = {one.columns[0] for _, one in owners if one.form}
    results = [column for column in free if _is_result(column, column in of_a_strategy, heads)]
    for arm in arms:
        own = [one.columns[0] for owner, one in owners if owner is arm]
        for total, names in zip(arm.columns, (words.COST, words.EFFECT), strict=False):
            results += _parts([x for x in own if mentions(x.header, names & _SPELT)], total)
    for column in results:
        column.assign("output")


def _is_result(column: Column, of_strategy: bool, heads: list[Array]) -> bool:
    header, values = column.header, head([column])
    is_gain, is_other = (
        is_increment(header),
        mentions(header, words.LIFE_YEARS | words.UNDISCOUNTED),
    )
    if names_result(header) or (is_gain and is_other):
        return True
    present = ~np.isnan(values[:, 0])
    values, heads = values[present], [each[present] for each in heads]
    if len(values) < 5 or not values.std() or column.strategy:
        return False
    # One that is nearly a total itself may be that total discounted, which is asked about.
    is_total = any(equal(each, values, float(values.std())).any() for each in heads)
    is_doubtful = is_gain or (of_strategy and mentions(header, _SPELT) and not is_total)
    if is_doubtful and any(equal(_gaps(each), values, float(values.std())).any() for each in heads):
        # "Utility increment" may be all that there is to the difference in QALYs.
        return of_strategy or not mentions(header, words.UTILITY)
    if len(heads) != 2:
        return False
    if heads[0].shape[1] > 1 and _is_net_benefit(values, *heads):
        return True
    is_mark = set(values[:, 0]) <= set(range(heads[0].shape[1] + 2))  # of the best strategy
    return (of_strategy or is_gain or mentions(header, _CHOICE)) and (
        _is_net_benefit(values, *map(_gaps, heads))
        or (is_mark and not mentions(header, INPUT) and _follows(values, np.hstack(heads), 0.25))
    )


def _parts(columns: list[Column], total: Column) -> list[Column]:
    """Those such as 'Warfarin drug costs' that add up to `total`. Inputs may be named alike."""
    values, wanted = np.nan_to_num(head(columns)), head([total])[:, 0]
    if 1 < len(columns) < len(wanted) / 2:
        weights = np.linalg.lstsq(values, wanted, rcond=None)[0]
        for used in (np.abs(weights - 1) < 0.1, np.ones(len(columns), bool)):
            if used.sum() > 1 and equal(values @ used, wanted, wanted.std() / 5):
                return [columns[n] for n in np.flatnonzero(used)]
    return []


def _gaps(values: Array) -> Array:
    """Each strategy less each other, and less a comparator of zero."""
    values = np.insert(values, 0, 0.0, axis=1)
    return (values[:, :, None] - values[:, None, :]).reshape(len(values), -1)


def _is_net_benefit(values: Array, costs: Array, effects: Array) -> bool:
    """Whether `values` are a column's net benefit, or the best of them, at some threshold."""
    with np.errstate(all="ignore"):
        implied = (values + costs) / effects
        wtp, best = np.median(implied, axis=0), np.median(implied.min(axis=1))
        # Unless both vary, an input that drives one of them alone would pass.
        spread = np.minimum(costs.std(axis=0), wtp * effects.std(axis=0)) / 2
        telling = (wtp >= 1000) & (spread > 1e-9 * np.abs(costs).mean(axis=0))
        most = (best * effects - costs).max(axis=1, keepdims=True)
        return bool(
            (equal(wtp * effects - costs, values, spread) & telling).any()
            or (telling.all() and equal(most, values, float(spread.min())).all())
        )


def _follows(values: Array, others: Array, share: float = 0.5) -> bool:
    """Whether `others` explain this `share` of each column that varies, as they do an output's."""
    x = others[:, others.std(axis=0) > 0] if others.size else values[:, :0]
    x, left = (x - x.mean(axis=0)) / x.std(axis=0), []
    for y in (column - column.mean() for column in values.T if column.std() > 0):
        best = x[:, np.argsort(-np.abs(y @ x))[: len(y) // 15 + 2]]  # few runs bear few predictors
        residuals = y - best @ np.linalg.lstsq(best, y, rcond=None)[0]
        left.append(residuals.var() / y.var() / (1 - best.shape[1] / len(y)))
    return max(left, default=1) < 1 - share


def mark_outputs(arms: Sequence[Arm], columns: Sequence[Column]) -> None:
    """Inputs come one to a strategy too, so the rest of the name has to tell them apart."""
    for column in (column for column in columns if column.strategy and column.is_free):
        column.assign("output")
    used = [column.index for arm in arms for column in arm.columns]
    usual = max((one.form for _, one in _owners(arms, sides(arms)[0])), default="")
    free = [column for column in columns if column.is_free]
    plain = (INPUT - _SPELT) | words.UTILITY  # p_Old and p_New are inputs, however they were made
    found = families(arms, columns) if arms[1:] else []
    found = [x for x in found if mentions(x.rest, OUTPUT) or not mentions(x.rest, plain)]
    inputs = head(x for x in free if all(x not in y.columns for y in found))
    is_export = any(each.form == "()" and mentions(each.rest, OUTPUT) for each in found)
    for own, rest, form in found:
        is_open, is_output = form and not mentions(rest, INPUT), mentions(rest, OUTPUT)
        is_sure = is_open and (is_output or (is_export and form == "()"))
        is_doubtful = (is_open and form in ("()", usual)) or (form and is_output)
        for column in own if is_sure or is_doubtful or _follows(head(own), inputs) else ():
            column.assign(*(("output", "") if is_sure else ("parameter", DOUBTFUL)))
    for own, rest, form in found + [one for _, one in _owners(arms, free)]:
        if form and (name := split_role(rest, _SPELT - _VAGUE)):
            is_bare = not name.subject and (form == usual or name.word not in words.COST)
            for column in own if is_bare or min(used) < own[0].index < max(used) else ():
                column.assign("output")


def parameters_among(columns: Sequence[Column], is_apart: bool) -> list[Column]:
    """The columns that are left. With a table `is_apart` for them, others have to be asked for."""
    known = {column.header for column in columns if column.table.part == "parameters"}
    free = [column for column in columns if column.is_free]
    for column in free:
        header, is_outside = column.header, is_apart and column.table.part != "parameters"
        is_named = mentions(header, OUTPUT) and not mentions(header, INPUT)
        others = (other for other in free if other is not column)
        follows = (is_named or names_result(header)) and _follows(head([column]), head(others))
        if is_outside and (header in known or not np.ptp(column.values)):
            column.assign("unused", "is outside the table of parameters")
        else:
            is_doubtful = is_outside or follows or is_figure(header)
            column.assign("parameter", DOUBTFUL if is_doubtful else "")
        known.add(header)
    roles = {column: column.table.roles[column.index] for column in columns if not column.strategy}
    drawn = [column for column, each in roles.items() if each.role == "parameter"]
    if doubtful := [column for column in drawn if roles[column].detail == DOUBTFUL]:
        raise AmbiguityError(
            f"{doubtful[0].table.label}: {listed(doubtful, 12)} may be outputs of the model.",
            {
                "They are outputs": {"skip_columns": referring(doubtful)},
                "They are parameters": {"parameter_columns": referring(drawn)},
            },
        )
    return drawn
