"""Read a model written in lme4's notation. Nothing in it is ever run as code."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from ...core.errors import InputError

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_VARIABLE = re.compile(rf"(?:(factor|C|log)\s*\(\s*({_NAME})\s*\)|({_NAME}))")
_CALL = re.compile(r"(\w*)\s*\((.*)\)", re.DOTALL)


class Variable(NamedTuple):
    """A column of the data, perhaps inside ``factor()`` or ``log()``."""

    name: str
    function: str = ""

    @property
    def label(self) -> str:
        return f"log({self.name})" if self.function == "log" else self.name


Term = tuple[Variable, ...]  # a product of variables; the empty product is the intercept


class RandomTerm(NamedTuple):
    """One variance: that of the coefficient of `covariate` between the levels of `group`."""

    covariate: Term
    group: Term
    label: str


@dataclass(frozen=True)
class ModelFormula:
    outcome: tuple[Variable, ...]  # two for cbind(events, others)
    of_total: bool  # cbind(events, total - events), so the second is the total
    fixed: tuple[Term, ...]
    random: tuple[RandomTerm, ...]
    offsets: tuple[Variable, ...]


def label(term: Term) -> str:
    return ":".join([variable.label for variable in term]) or "intercept"


@lru_cache(maxsize=256)
def parse(text: str) -> ModelFormula:
    """Parse a formula such as ``y ~ arm + (1 | doctor) + (0 + arm | therapist)``."""
    sides = _split(text, "~")
    if len(sides) != 2 or not all(sides):
        raise InputError(
            f"The formula '{text}' needs an outcome, one '~' and terms, "
            "as in 'y ~ arm + (1 | cluster)'."
        )
    call = _CALL.fullmatch(sides[0])
    outcome = _split(call[2], ",") if call and call[1] == "cbind" else [sides[0]]
    if len(outcome) > 2:
        raise InputError("cbind() takes two columns: the events, and the non-events.")
    total, *taken = _split(outcome[-1], "-")
    if of_total := len(outcome) == 2 and taken == outcome[:1]:
        outcome[1] = total
    fixed: list[str] = []
    random: list[RandomTerm] = []
    offsets: list[Variable] = []
    for part in _summands(sides[1]):
        call = _CALL.fullmatch(part)
        if call and call[1] == "offset":
            offsets.append(_variable(call[2].strip()))
        elif call and not call[1] and "|" in part:
            random += _random_terms(call[2])
        else:
            fixed.append(part)
    distinct = {(frozenset(term.covariate), frozenset(term.group)): term for term in random}
    return ModelFormula(
        tuple(map(_variable, outcome)),
        of_total,
        _terms(fixed),
        tuple(distinct.values()),
        tuple(offsets),
    )


def _split(text: str, separator: str) -> list[str]:
    """Split at each `separator` that is outside brackets and backticks."""
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        if not quoted:
            depth += (character == "(") - (character == ")")
        if character == separator and not depth and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    if depth or quoted:
        raise InputError(f"A bracket or a backtick is not matched in '{text}'.")
    return [part.strip() for part in parts]


def _summands(text: str) -> list[str]:
    parts = []
    for summand in _split(text, "+"):
        first, *removed = _split(summand, "-")
        if set(removed) - {"1"}:
            raise InputError(f"Only the intercept can be subtracted ('- 1'), not in '{summand}'.")
        parts += ([first] if first or not removed else []) + ["0"] * len(removed)
    return parts


def _variable(text: str) -> Variable:
    if not (match := _VARIABLE.fullmatch(text)):
        raise InputError(
            f"Cannot read '{text}' in the formula. Write a column's name, factor(name) or "
            "log(name), and random terms in brackets, as in (1 | cluster). "
            "Compute anything else as a column of the data."
        )
    function = "factor" if match[1] == "C" else match[1] or ""
    return Variable((match[2] or match[3]).strip("`"), function)


def _product(text: str) -> Term:
    return tuple(dict.fromkeys(map(_variable, _split(text, ":"))))


def _terms(parts: list[str]) -> tuple[Term, ...]:
    """Expand ``*``, drop repeats, and put main effects before interactions, as R does."""
    terms: dict[frozenset[Variable], Term] = {} if "0" in parts else {frozenset(): ()}
    for part in parts:
        factors = [] if part in ("0", "1") else [_product(text) for text in _split(part, "*")]
        for count in range(1, len(factors) + 1):
            for chosen in combinations(factors, count):
                term = tuple(dict.fromkeys(v for factor in chosen for v in factor))
                terms.setdefault(frozenset(term), term)
    return tuple(sorted(terms.values(), key=len))


def _random_terms(text: str) -> list[RandomTerm]:
    parts = _split(text, "|")
    left, bars, right = parts[0], parts[1:-1], parts[-1]
    if len(parts) < 2 or bars not in ([], [""]):
        raise InputError(f"Cannot read the random term '({text})'. Write it as (1 | cluster).")
    covariates = _terms(_summands(left))
    if not covariates:
        raise InputError(f"The random term '({text})' has neither an intercept nor a slope.")
    if len(covariates) > 1 and not bars:
        raise InputError(
            f"'({text})' asks for correlated random effects, and only independent ones can be "
            f"fitted. Write ({left} || {right}), or (0 + x | {right}) for a slope alone."
        )
    terms: list[RandomTerm] = []
    group: Term = ()
    for level in _split(right, "/"):
        group += _product(level)
        for covariate in covariates:
            name = f"{label(covariate)} | {label(group)}" if covariate else label(group)
            terms.append(RandomTerm(covariate, group, name))
    return terms
