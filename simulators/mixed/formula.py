"""Expand a model written in lme4's notation into its terms, by R's rules."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ...core.errors import InputError
from .functions import check_functions
from .syntax import CONSTANT, Expression, read

Product = tuple[Expression, ...]  # of variables; the empty product is the intercept
_BARS = ("|", "||")


class Variable(NamedTuple):
    """A variable within a term."""

    expression: Expression
    label: str
    contrasted: bool  # whether, as a factor, it leaves out its baseline


class Term(NamedTuple):
    """`variables` come in the order of R's columns, and `written` lists them as they were typed."""

    label: str
    variables: tuple[Variable, ...]
    written: tuple[int, ...]


class RandomBlock(NamedTuple):
    """Coefficients that vary, with correlation, between the levels of `group`."""

    terms: tuple[Term, ...]
    group: Product
    label: str


@dataclass(frozen=True)
class ModelFormula:
    text: str
    outcome: tuple[Expression, ...]  # two for cbind(events, others)
    fixed: tuple[Term, ...]
    random: tuple[RandomBlock, ...]
    offsets: tuple[Expression, ...]

    def names(self) -> list[str]:
        """The columns that the right-hand side reads."""
        terms = [*self.fixed, *(term for block in self.random for term in block.terms)]
        used = [variable.expression for term in terms for variable in term.variables]
        used += [*self.offsets, *(each for block in self.random for each in block.group)]
        return list(dict.fromkeys(name for each in used for name in each.names()))


@lru_cache(maxsize=256)
def parse(text: str) -> ModelFormula:
    """Parse a formula such as ``y ~ arm + (1 | doctor) + (0 + arm | therapist)``."""
    sides = [side.strip() for side in text.split("~")]
    tree = read(text) if len(sides) > 1 and sides[0] and sides[-1] else None
    if tree is None or tree.function != "~" or tree.arguments[0].function == "~":
        raise InputError(
            f"The formula '{text}' needs an outcome, one '~' and terms, "
            "as in 'y ~ arm + (1 | cluster)'."
        )
    left, right = tree.arguments
    # lme4 would take the whole of "arm + 1 | cluster" as random, which nobody means.
    if right.function in _BARS and right.arguments[0].function != CONSTANT:
        raise InputError(
            f"Write random terms in brackets, as in (1 | cluster), not '{right.text}'."
        )
    outcome = left.arguments if left.function == "cbind" else (left,)
    if left.function == "cbind" and len(outcome) != 2:
        raise InputError("cbind() takes two columns: the events, and the non-events.")
    expansion = _Expansion(right)
    offsets: list[Expression] = []
    fixed, random = [], {}
    for product in expansion.products:
        if len(product) == 1 and product[0].function in _BARS:
            for block in _random_blocks(product[0]):
                random[block.terms, frozenset(block.group)] = block
        elif len(product) == 1 and product[0].function == "offset" and product[0].arguments:
            offsets += product[0].arguments
        else:
            fixed.append(product)
    check_functions([*outcome, *offsets])
    terms = expansion.terms(fixed)
    return ModelFormula(text, outcome, terms, tuple(random.values()), tuple(offsets))


def _label(product: Product) -> str:
    return ":".join([variable.label for variable in product]) or "intercept"


def _random_blocks(bar: Expression) -> list[RandomBlock]:
    left, right = bar.arguments
    effects = _Expansion(left)
    if not effects.products:
        raise InputError(f"The random term '({bar.text})' has neither an intercept nor a slope.")
    groups = [group for group in _Expansion(right).products if group]
    if not groups:
        raise InputError(f"The random term '({bar.text})' needs a column of groups after the bar.")
    check_functions(variable for group in groups for variable in group)
    blocks = [effects.products] if bar.function == "|" else [[each] for each in effects.products]
    return [
        RandomBlock(effects.terms(block), group, _label(group))
        for group in groups
        for block in blocks
    ]


def _distinct(products: Iterable[Product]) -> list[Product]:
    found: dict[frozenset[Expression], Product] = {}
    for product in products:
        found.setdefault(frozenset(product), tuple(dict.fromkeys(product)))
    return list(found.values())


class _Expansion:
    """The products that a right-hand side stands for, with main effects before interactions."""

    def __init__(self, tree: Expression) -> None:
        self._intercept = True
        self._order: dict[Expression, int] = {}
        products = sorted(self._expand(tree, adding=True), key=len)
        self.products: list[Product] = [(), *products] if self._intercept else products

    def terms(self, products: list[Product]) -> tuple[Term, ...]:
        """A factor leaves out its baseline if an earlier term holds the rest of its product."""
        check_functions(variable for product in products for variable in product)
        terms: list[Term] = []
        for position, product in enumerate(products):
            ordered, variables = sorted(product, key=self._order.__getitem__), []
            for variable in ordered:
                rest = set(product) - {variable}
                held = not rest or any(rest <= set(other) for other in products[:position])
                variables.append(Variable(variable, variable.label, held))
            label = _label(product)
            if product and any(label == term.label for term in terms):  # x and factor(x)
                label = ":".join(variable.text for variable in product)
            terms.append(Term(label, tuple(variables), tuple(map(ordered.index, product))))
        return tuple(terms)

    def _expand(self, tree: Expression, adding: bool) -> list[Product]:
        symbol, arguments = tree.function, tree.arguments
        if symbol == CONSTANT:
            if tree.value not in (0, 1):
                raise InputError(
                    f"Cannot read {tree.text} as a term. Arithmetic goes in I(), as in I(2 * x), "
                    "and a name with spaces in backticks."
                )
            self._intercept = bool(tree.value) == adding
            return []
        if symbol in ("(", "+", "-") and len(arguments) == 1:
            inner = self._expand(arguments[0], adding != (symbol == "-"))
            return [] if symbol == "-" else inner
        if symbol == "^":
            return self._power(tree, adding)
        if symbol not in ("+", "-", ":", "*", "/", "%in%"):
            self._order.setdefault(tree, len(self._order))
            return [(tree,)]
        left = self._expand(arguments[0], adding)
        right = self._expand(arguments[1], adding != (symbol == "-"))
        if symbol == "+":
            return _distinct(left + right)
        if symbol == "-":
            return [each for each in left if set(each) not in map(set, right)]
        if not (left and right):
            raise InputError(
                f"Cannot read '{tree.text}': '{symbol}' needs a variable on each side."
            )
        if symbol == "/":
            return _distinct(left + [sum(left, ()) + each for each in right])
        if symbol == "%in%":
            return _distinct([each + sum(right, ()) for each in left])
        crossed = [a + b for a in left for b in right]
        return _distinct(crossed if symbol == ":" else left + right + crossed)

    def _power(self, tree: Expression, adding: bool) -> list[Product]:
        base, degree = self._expand(tree.arguments[0], adding), tree.arguments[1].value
        if not (isinstance(degree, float) and degree.is_integer() and degree >= 1):
            raise InputError(
                f"In '{tree.text}', '^' gives interactions up to a whole number. "
                f"For a power, write I({tree.text})."
            )
        products = base
        for _ in range(min(int(degree), len(base)) - 1):
            products = _distinct([a + b for a in base for b in products])
        return products
