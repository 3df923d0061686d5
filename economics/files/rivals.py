"""Refusing outcomes that could be other columns, or whose strategies could be fewer or more.

Names bring a column under suspicion, and its numbers decide.
"""

import re
from difflib import get_close_matches
from functools import partial
from itertools import product

import numpy as np

from ..checks import Strategies, review
from ..checks.strategies import correlation
from ..decision.inputs import AmbiguityError
from ..decision.names import key, quoted
from . import vocabulary as words
from .columns import Arm, Column, ambiguous, equal, head, listed, sides
from .increments import is_increment
from .pairing import is_utility
from .roles import DOUBTFUL, Family, families
from .vocabulary import MEASURES, Name, mentions, names_result, split_role, words_in


def check_arms(arms: list[Arm], columns: list[Column], is_named: bool) -> None:
    """Refuse `arms` if the `columns` of their tables allow others, unless the user named them."""
    _second_set(arms, columns)
    if not is_named:
        names = [re.findall("[-+<>≤≥£$€]", x.name) + words_in(x.name) for x in arms]
        review(Strategies(names, list(map(head, sides(arms))), partial(_twice, arms)))
    if not is_named and not arms[0].columns[0].strategy:
        _odd_strategy(arms, columns)
        _lost_strategy(arms, list(filter(_is_spare, columns)))


def _word(header: str, role: str) -> str:
    return name.word if (name := split_role(header, MEASURES[role])) else ""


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
            is_output = is_second or correlation(head(family.columns), head(own)).min() > 0.9
            for arm, column in zip(arms, family.columns, strict=True):
                if arms[1:] and is_increment(arm.header) and not is_increment(column.header):
                    arm.header = arm.name  # dCost that goes with Cost is discounted
                column.assign(*(("output", "") if is_output else ("parameter", DOUBTFUL)))
    several = {role: " or ".join(map(listed, x)) for role, x in choices.items() if x[1:]}
    if doubts := [f"the {role}s could be {sets}" for role, sets in several.items()]:
        # Sets that come in the same place among the costs and the effects are likely to belong.
        every = product(*map(enumerate, choices.values()))
        places = sorted(every, key=lambda each: each[0][0] != each[-1][0])
        raise ambiguous(f"{', and '.join(doubts)}.", *([own for _, own in each] for each in places))


def _is_rival(family: Family, arms: list[Arm], role: str, is_in_doubt: bool) -> bool:
    """Whether a set of columns measures the outcome again, perhaps discounted or more widely."""
    own = dict(_roles(arms))[role]
    header, chosen, others = family.columns[0].header, own[0].header, head(family.columns)
    ratio = (np.abs(others).mean(axis=0) + 1e-12) / (np.abs(head(own)).mean(axis=0) + 1e-12)
    likeness = correlation(head(own), others).min()
    is_a_total = is_increment(chosen) and not is_increment(header) and likeness < 0.95
    if is_a_total or is_utility(family.columns[0]):
        return False
    # c and e alone are unit costs and efficacies, unless the outcomes are as tersely named.
    used = {_word(x.header, each) for each, [x, *_] in _roles(arms)}
    is_terse = len(family.rest) == 1 and not used.isdisjoint({"c", "e", "q"} | words.LIFE_YEARS)
    is_terse |= likeness > 0.8 and len(_word(chosen, role)) == 1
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


def _twice(arms: list[Arm], sets: list[list[int]]) -> AmbiguityError:
    names = quoted([arm.name or arm.header for arm in arms], 8)
    doubt = f"{names} may have an arm counted twice, as at two discount rates or two thresholds."
    sets = sets[-1:] if arms[0].columns[0].strategy else sets  # columns cannot part a long table's
    return ambiguous(doubt, *(sides([arms[n] for n in each]) for each in sets))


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
        for column in (x for x in columns if min(used) < x.index < max(used) and _is_spare(x)):
            own = set(words_in(column.header))
            if not odd and not any(own.issuperset(words_in(arm.name)) for arm in arms):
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
    parts = [key(column.header)[: len(name.word)], *words_in(column.header)]
    return len(name.word) > 1 and bool(get_close_matches(name.word, parts, cutoff=0.65))


def _is_sized(column: Column, outcomes: list[Column]) -> bool:
    own, others = head([column]), head(outcomes)
    means, spreads = others.mean(axis=0), others.std(axis=0)
    level = np.abs(np.nanmean(own) - means) <= np.maximum(4 * spreads, np.abs(means) / 2)
    return bool((level & (np.nanstd(own) <= 5 * spreads) & (spreads <= 5 * np.nanstd(own))).any())
