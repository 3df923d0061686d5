"""Refusing outcomes that could be other columns, or whose strategies could be fewer or more.

Names bring a column under suspicion, and its numbers decide.
"""

from collections import defaultdict
from difflib import get_close_matches
from itertools import combinations, product

import numpy as np

from ...core.arrays import Array
from ..decision.names import key, quoted
from . import vocabulary as words
from .columns import Arm, Column, ambiguous, equal, head, listed, sides
from .increments import is_increment
from .pairing import is_utility
from .roles import DOUBTFUL, Family, families
from .vocabulary import MEASURES, Name, mentions, names_result, pieces, split_role


def check_arms(arms: list[Arm], columns: list[Column], is_named: bool) -> None:
    """Refuse `arms` if the `columns` of their tables allow others, unless the user named them."""
    _second_set(arms, columns)
    if not is_named:
        _counted_twice(arms)
    if not is_named and not arms[0].columns[0].strategy:
        _odd_strategy(arms, columns)
        _lost_strategy(arms, list(filter(_is_spare, columns)))


def _correlation(a: Array, b: Array) -> Array:
    """Between the columns of `a` and of `b`, in turn. Two constants count as alike."""
    spreads = a.std(axis=0), b.std(axis=0)
    shared = ((a - a.mean(axis=0)) * (b - b.mean(axis=0))).mean(axis=0)
    return np.where(np.maximum(*spreads) < 1e-9, 1.0, shared / (spreads[0] * spreads[1] + 1e-300))


def _roles(arms: list[Arm]) -> list[tuple[str, list[Column]]]:
    roles = ["cost", "effect"] if arms[0].columns[1:] else ["net benefit"]
    return list(zip(roles, sides(arms), strict=True))


def _second_set(arms: list[Arm], columns: list[Column]) -> None:
    """Refuse a second set of columns that could be an outcome, unless the user named the first."""
    choices: dict[str, list[list[Column]]] = {}
    for role, own in _roles(arms):
        is_in_doubt, choices[role] = any(sets[1:] for sets in choices.values()), [own]
        is_named = own[0].table.named(f"{role.replace(' ', '_')}_columns")
        for family in families(arms, [x for x in columns if x.table is own[0].table]):
            if not _is_rival(family, arms, role, is_in_doubt):
                continue
            is_second = _is_second_best(family, own, role)
            if not (is_named or is_second):
                choices[role].append(family.columns)
            is_output = is_second or _correlation(head(family.columns), head(own)).min() > 0.9
            for arm, column in zip(arms, family.columns, strict=True):
                if arms[1:] and is_increment(arm.header) and not is_increment(column.header):
                    arm.header = arm.name  # dCost that goes with Cost is discounted
                column.assign(*(("output", "") if is_output else ("parameter", DOUBTFUL)))
    several = {role: " or ".join(map(listed, x)) for role, x in choices.items() if x[1:]}
    if doubts := [f"the {role}s could be {sets}" for role, sets in several.items()]:
        # Sets that come in the same place among the costs and the effects are likely to belong.
        places = sorted(
            product(*map(enumerate, choices.values())), key=lambda x: x[0][0] != x[-1][0]
        )
        raise ambiguous(f"{', and '.join(doubts)}.", *([own for _, own in each] for each in places))


def _is_rival(family: Family, arms: list[Arm], role: str, is_in_doubt: bool) -> bool:
    """Whether a set of columns measures the outcome again, perhaps discounted or more widely."""
    own = dict(_roles(arms))[role]
    header, chosen, others = family.columns[0].header, own[0].header, head(family.columns)
    ratio = (np.abs(others).mean(axis=0) + 1e-12) / (np.abs(head(own)).mean(axis=0) + 1e-12)
    likeness = _correlation(head(own), others).min()
    if is_utility(family.columns[0]) or (
        is_increment(chosen) > is_increment(header) and likeness < 0.95
    ):
        return False
    # c and e alone are unit costs and efficacies, unless the outcomes are as tersely named.
    is_terse = any(mentions(x.header, {"c", "e", "q"} | words.LIFE_YEARS) for x in arms[0].columns)
    is_terse &= len(family.rest) == 1 or (likeness > 0.8 and mentions(chosen, {"c", "e", "q"}))
    if any(words.has_word(family.rest, x) for x in MEASURES[role] if len(x) > 1 or is_terse):
        is_part = mentions(chosen, words.TOTAL) and not mentions(header, words.TOTAL)
        return bool((ratio > (0.1 if likeness > 0.8 else 1 if is_part else 0.5)).all())
    # With no such name it must be the outcome on another scale. Survival is that, beside QALYs.
    is_open = bool(family.form) and not mentions(family.rest, words.INPUT | words.OUTPUT)
    is_open &= is_in_doubt or not mentions(chosen, words.QALY)
    return bool(is_open and likeness > 0.95 and (np.abs(np.log(ratio)) < np.log(5)).all())


def _is_second_best(family: Family, own: list[Column], role: str) -> bool:
    """Whether the names leave no doubt that `own` is the one meant, or both are the same."""
    chosen, values, others = own[0].header, head(own), head(family.columns)
    name = split_role(family.rest, MEASURES[role])
    is_bare = name is not None and not name.subject and not mentions(family.rest, {"discounted"})
    is_part = mentions(chosen, words.TOTAL) and 2 * np.abs(others).sum() <= np.abs(values).sum()
    is_lesser = is_bare or mentions(family.rest, words.LIFE_YEARS)
    return (
        chosen.startswith(".")
        or (mentions(family.rest, words.UNDISCOUNTED) and not mentions(chosen, words.UNDISCOUNTED))
        or (is_lesser and mentions(chosen, words.QALY) and not mentions(family.rest, words.QALY))
        or (is_bare and (is_part or mentions(chosen, {"discounted"})))
        or bool(equal(others, values, values.std(axis=0) / 10).all())
    )


def _counted_twice(arms: list[Arm]) -> None:
    """Refuse strategies that look like one arm counted twice, as under two discount rates."""
    names = {arm: {word for word, _, _ in pieces(arm.name)} for arm in arms[:100]}
    labelled = defaultdict(list)
    for pair in combinations(names, 2):
        a, b = sorted(pair, key=lambda arm: sorted(names[arm] ^ (names[pair[0]] & names[pair[1]])))
        if names[a] & names[b] or (names[b] and not names[a]):
            labelled[frozenset(names[a] - names[b]), frozenset(names[b] - names[a])].append((a, b))
    halves = []
    for (label, _), pairs in labelled.items():
        first, second = map(list, zip(*pairs, strict=True))
        if pairs[1:] and _are_twins(first, second, 0.6):
            halves += [first, second]
        elif not label and _are_twins(first, second, 0.95):
            halves += [[arm for arm in arms if arm not in half] for half in (second, first)]
    if {arm for half in halves for arm in half} == set(arms):
        halves = [] if arms[0].columns[0].strategy else halves
        raise ambiguous(
            f"{quoted([arm.name or arm.header for arm in arms], 8)} may have an arm counted twice, "
            "as with and without discounting, or at two thresholds.",
            *map(sides, [*halves, arms]),
        )


def _are_twins(first: list[Arm], second: list[Arm], least: float) -> bool:
    """Whether each gap is nothing, or is a share of the total, or moves whole sets far one way."""
    kinds = []
    for own, other in zip(sides(first), sides(second), strict=True):
        lesser, greater = sorted((head(own), head(other)), key=lambda x: np.abs(x).sum())
        gap = greater - lesser
        is_share = ((_correlation(gap, lesser) > least) & (gap.std(axis=0) > 1e-9)) | ~gap.any(
            axis=0
        )
        is_one_way = len(first) > 1 and abs(np.sign(gap).sum()) > 0.95 * np.count_nonzero(gap)
        is_far = np.abs(gap).sum() > 0.05 * np.abs(lesser).sum()
        kinds.append((is_share.all() or is_one_way, is_share.all() or (is_one_way and is_far)))
    return bool(kinds[0][0] and kinds[-1][1])


def _odd_strategy(arms: list[Arm], columns: list[Column]) -> None:
    """Refuse a strategy that is unlike the others in its name, its place or its size."""
    increments = [arm for arm in arms if is_increment(arm.header) and key(arm.name) != "delta"]
    totals = [arm for arm in arms if arm not in increments and head(arm.columns).any()]
    odd = [arm for arm in arms if arm.is_odd or (arm in increments and totals)]
    if len({column.table for column in arms[0].columns}) < len(arms[0].columns) and totals:
        sizes = {arm: np.abs(arm.columns[1].values).mean() for arm in totals}
        odd += [x for x in totals if totals[2:] and 5 * sizes[x] < np.median(list(sizes.values()))]
        # Strategies have no unrelated columns among them.
        used = [column.index for arm in totals for column in arm.columns]
        known = [{word for word, _, _ in pieces(arm.name)} for arm in arms]
        for column in (x for x in columns if min(used) < x.index < max(used) and _is_spare(x)):
            if not odd and not any(
                own <= {x for x, _, _ in pieces(column.header)} for own in known
            ):
                beyond = [x for x in totals if max(c.index for c in x.columns) > column.index]
                odd = min(filter(None, (beyond, [x for x in totals if x not in beyond])), key=len)
    if odd := [arm for arm in arms if arm in odd]:
        raise ambiguous(
            f"{listed(c for arm in odd for c in arm.columns)} are laid out as a strategy's "
            "outcomes, but look like parameters, increments or a second set.",
            *map(sides, [arms, [arm for arm in arms if arm not in odd], odd if odd[1:] else []]),
        )


def _is_spare(column: Column) -> bool:
    return column.is_free and not (names_result(column.header) or is_increment(column.header))


def _lost_strategy(arms: list[Arm], spare: list[Column]) -> None:
    """A column beside the outcomes, and like them in name or size, may be a strategy's too."""
    used = [column.index for arm in arms for column in arm.columns]
    sized, unpaired = [], []
    for role, own in _roles(arms):
        name = split_role(own[-1].header, MEASURES[role]) or Name("", "?")
        away = {x: max(min(used) - x.index, x.index - max(used)) for x in spare}
        inputs = words.INPUT - {name.word}  # but C may well be a strategy
        near = [x for x in spare if away[x] <= 2 and not mentions(x.header.rstrip("CDE"), inputs)]
        sized.append([x for x in spare if (x in near or _is_spelt(x, name)) and _is_sized(x, own)])
        for column in (x for x in spare if away[x] <= 1):
            other = split_role(column.header, MEASURES[role]) or Name("", "")
            beside = column.table.headers[max(column.index - 2, 0) : column.index + 3]
            has_partner = sum(key(other.subject) in key(header) for header in beside) > 1
            is_new = all(key(arm.name) not in key(other.subject) for arm in arms if arm.name)
            is_like = away[column] < 0 or column in sized[-1] or has_partner
            unpaired += [column] if other.pattern == name.pattern and is_new and is_like else []
    # With costs and effects, a lost strategy has a column of the size of each.
    strays = next((each for each in product(*sized) if len(set(each)) == len(each)), ())
    if unpaired or strays:
        raise ambiguous(
            f"{listed(strays or unpaired)} may be a strategy's too, with a misspelt header.",
            sides(arms),
            sides([*arms, Arm("", "", list(strays))]) if strays else [],
        )


def _is_spelt(column: Column, name: Name) -> bool:
    """Whether its header holds the word of `name`, or a slip of the keyboard for it."""
    parts = [key(column.header)[: len(name.word)], *(x for x, _, _ in pieces(column.header))]
    return len(name.word) > 1 and bool(get_close_matches(name.word, parts, cutoff=0.65))


def _is_sized(column: Column, outcomes: list[Column]) -> bool:
    own, others = head([column]), head(outcomes)
    means, spreads = others.mean(axis=0), others.std(axis=0)
    level = np.abs(np.nanmean(own) - means) <= np.maximum(4 * spreads, np.abs(means) / 2)
    return bool((level & (np.nanstd(own) <= 5 * spreads) & (spreads <= 5 * np.nanstd(own))).any())
