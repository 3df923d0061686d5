"""Read R's expressions into trees. Nothing in them is ever run as code."""

import re
from dataclasses import dataclass, field
from typing import Any, NoReturn

from ...core.errors import InputError

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?
    |(?:\w+::)?(?P<name>(?:[^\W\d]|\.)[\w.]*|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<symbol>\|\||\*\*|[<>=!]=|%\w*%|%/%|\S))""",
    re.VERBOSE,
)
# R's order of precedence, from the loosest. "negate" and "!" are prefixes.
_ORDER = ["~", "| ||", "&", "!", "== != < <= > >=", "+ -", "* /", "%in% %% %/%", ":", "negate", "^"]
_RANK = {symbol: rank for rank, symbols in enumerate(_ORDER) for symbol in symbols.split()}
_TRUTHS = {"TRUE": True, "FALSE": False}
_CODINGS = ("factor", "as.factor", "C", "relevel", "ordered")
_DEEPEST = 100
NAME, CONSTANT = "a name", "a constant"


@dataclass(frozen=True, slots=True)
class Expression:
    """A name, a constant, or a call of an operator or function. `text` is spaced as R prints it."""

    text: str
    function: str
    arguments: tuple["Expression", ...] = field(default=(), compare=False)
    keywords: tuple[tuple[str, "Expression"], ...] = field(default=(), compare=False)
    value: Any = field(default=None, compare=False)

    @property
    def label(self) -> str:
        """What its coefficients are called: ``factor(dose)`` gives ``dose[2]``."""
        if self.function in _CODINGS and self.arguments:
            return self.arguments[0].label
        return self.text

    def names(self) -> list[str]:
        """The columns that it reads."""
        if self.function == NAME:
            return [self.text]
        given = [*self.arguments, *(value for _, value in self.keywords)]
        return [name for argument in given for name in argument.names()]


def read(text: str) -> Expression:
    """The tree of an expression."""
    reader = _Reader(text)
    tree = reader.expression(0, 0)
    reader.expect("")
    return tree


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._calls: list[str] = []  # the functions whose brackets are open
        found = [(match.lastgroup or "", match) for match in _TOKEN.finditer(text)]
        self._tokens = [("end", ""), *[(kind, match[kind]) for kind, match in reversed(found)]]

    def expression(self, least: int, depth: int) -> Expression:
        """Read on while the operators rank `least` or above."""
        if depth > _DEEPEST:
            raise InputError("The formula has too many brackets within brackets.")
        left = self._operand(depth + 1)
        while (symbol := self._next().replace("**", "^")) != "!":
            if self._tokens[-1][0] != "symbol" or _RANK.get(symbol, -1) < least:
                break
            self._tokens.pop()
            right = self.expression(_RANK[symbol] + (symbol != "^"), depth + 1)
            written = symbol if symbol in ("^", ":", "/", "%%", "%/%") else f" {symbol} "
            left = Expression(f"{left.text}{written}{right.text}", symbol, (left, right))
        return left

    def expect(self, token: str) -> None:
        if self._next() != token:
            self._refuse(self._next())
        self._tokens.pop()

    def _next(self) -> str:
        return self._tokens[-1][1]

    def _operand(self, depth: int) -> Expression:
        kind, token = self._tokens.pop()
        if kind == "number":
            return Expression(token, CONSTANT, value=float(token))
        if kind == "text":
            return Expression(f'"{token[1:-1]}"', CONSTANT, value=token[1:-1])
        if token in _TRUTHS:
            return Expression(token, CONSTANT, value=_TRUTHS[token])
        if token == "Inf" and self._calls[-1:] == ["c"]:  # elsewhere it may be a column
            return Expression(token, CONSTANT, value=float("inf"))
        if kind == "name":
            name = token.strip("`")
            return self._call(name, depth) if self._next() == "(" else Expression(name, NAME)
        if token == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            return Expression(f"({inner.text})", "(", (inner,))
        if token not in ("-", "+", "!"):
            self._refuse(token)
        inner = self.expression(_RANK["!" if token == "!" else "negate"], depth)
        return Expression(token + inner.text, token, (inner,))

    def _call(self, function: str, depth: int) -> Expression:
        self.expect("(")
        self._calls.append(function)
        arguments: list[Expression] = []
        keywords: list[tuple[str, Expression]] = []
        while self._next() != ")":
            if arguments or keywords:
                self.expect(",")
            argument = self.expression(0, depth)
            if argument.function == NAME and self._next() == "=":
                self._tokens.pop()
                value = self.expression(0, depth)
                if value.function == NAME and value.text in ("T", "F", "True", "False"):
                    value = Expression(value.text, CONSTANT, value=value.text[0] == "T")
                keywords.append((argument.text, value))
            else:
                arguments.append(argument)
        self.expect(")")
        self._calls.pop()
        listed = [each.text for each in arguments] + [f"{k} = {v.text}" for k, v in keywords]
        text = f"{function}({', '.join(listed)})"
        return Expression(text, function, tuple(arguments), tuple(keywords))

    def _refuse(self, token: str) -> NoReturn:
        if self._text.count("(") != self._text.count(")") or token in ("`", '"', "'"):
            raise InputError(f"A bracket or a quotation mark is not matched in '{self._text}'.")
        where = f"at '{token}'" if token else "at its end"
        raise InputError(
            f"Cannot read the formula '{self._text}' {where}. A name with spaces or punctuation "
            "goes in backticks."
        )
