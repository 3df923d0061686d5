"""Arithmetic that users write, parsed into a tree and never passed to `eval`."""

import ast
import keyword
import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel
from pydantic_core import CoreSchema, core_schema

from .arrays import Array
from .errors import InputError, suggest
from .typed import Kind, joined_readings, require_plain_points

MAX_LENGTH = 1000
MAX_DEPTH = 100
MAX_EXPONENT = 100

# Each maps to the name of a NumPy function.
_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "mod",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
}
_ROUNDING = ("ceil", "floor", "round")
_EXTREMES = {"min": "minimum", "max": "maximum"}
FUNCTIONS = (*_ROUNDING, *_EXTREMES, "abs", "sqrt", "log", "exp")
_COMPARISONS: dict[type[ast.AST], str] = {
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
# R's ways of writing logic. Quoted text is matched first, and so left alone.
_R_LOGIC = re.compile(r"""'[^']*'|"[^"]*"|&&?|\|\|?|!(?!=)|\^|\s+|\b(?:TRUE|FALSE|true|false)\b""")
_IN_PYTHON = {"&": " and ", "|": " or ", "!": " not ", "^": "**", "t": "1", "f": "0"}

# R's names may hold dots, as n.groups and p.0 do, or be words such as lambda that Python reserves.
_R_NAME = re.compile(r"""'[^']*'|"[^"]*"|(?<![\w.])[^\W\d][\w.]*""")
_OWN_WORDS = ("and", "or", "not", "if", "else", "True", "False", "None")
_DOT = "\u00b7"  # which may be part of a name in Python


class Formula:
    """An arithmetic expression over named numbers. It can be a field of a Pydantic model."""

    _USABLE = f"numbers, names, + - * / ^ and {', '.join(FUNCTIONS)}"

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError('a formula is text, such as "2 * n + 10 * k".')
        self.text = text
        self.names: set[str] = set()
        if len(text) > MAX_LENGTH:
            raise InputError(f"a formula may have at most {MAX_LENGTH} characters.")
        try:
            self._tree = self._parse(text)
        except InputError as error:
            if not (found := re.search(r"(?<![\w.])[\d.]+(?:[, ]\d+)+|[\d.]+ ?%", text)):
                raise
            raise InputError(
                f"{error.message} If '{found[0][:40]}' is one number, write it with digits and a "
                "decimal point alone, as in 20000 or 0.05."
            ) from None

    def require_plain(self, kind: Kind = "any") -> None:
        """Refuse a number that can be read in two ways, as in 4.000 * n or max(n, 1,500).

        This is asked of new input only, so that whatever is stored still opens.

        Args:
            kind: What the formula's value is.
        """
        try:
            require_plain_points(self.text, kind)
        except InputError as error:
            raise self._refusal(f"is not clear: {error.message}") from None
        if found := re.search(r"([\d.]+)% *[-+]", self.text):
            raise self._refusal(
                f"is not clear: '{found[1]}%' could be a percentage or a remainder. Write a "
                "percentage as a proportion, or put a space before the %."
            )
        for typed, number, joined in joined_readings(self.text):
            if re.search(r",0\d", typed) or self._is_readable(joined):
                raise self._refusal(
                    f"is not clear: '{typed}' could be the one value {number} or separate values. "
                    f"Write {number}, or {typed.replace(',', ', ')} with a space."
                )

    def _is_readable(self, text: str) -> bool:
        try:
            type(self)(text)
        except InputError:
            return False
        return True

    def _parse(self, text: str) -> ast.expr:
        try:
            source = _R_NAME.sub(_as_identifier, self._as_python(text))
            if "#" in source:
                raise SyntaxError
            tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("is not arithmetic. Write it like 2 * n + 10 * k.") from None
        self._check(tree, depth=0)
        return tree

    def evaluate(self, values: Mapping[str, ArrayLike]) -> Array:
        """The formula's value, broadcast over arrays; NaN or infinite where it is undefined."""
        with np.errstate(all="ignore"):
            return np.asarray(_evaluate(self._tree, values), dtype=float)

    def _as_python(self, text: str) -> str:
        # Statisticians write powers with ^, as in R and spreadsheets.
        return " ".join(text.replace("^", "**").split())

    def _check(self, node: ast.AST, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._refusal("is nested too deeply.")
        children: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e300:
                    raise self._refusal("holds a number that is too large.")
            case ast.Name():
                self.names.add(_name(node))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                children = [left, right]
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                children = [operand]
            case ast.Call(ast.Name() as function, arguments, keywords=[]):
                self._check_call(_name(function), len(arguments))
                children = arguments
            case _:
                raise self._refusal(f"is not arithmetic. Use {self._USABLE}.")
        for child in children:
            self._check(child, depth + 1)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            self._check_exponent(node.right)

    def _check_call(self, name: str, arguments: int) -> None:
        if name not in FUNCTIONS:
            raise self._refusal(f"calls '{name}', which is not known. {suggest(name, FUNCTIONS)}")
        if name in _EXTREMES and arguments < 2:
            raise self._refusal(f"needs two or more values in {name}().")
        if name not in _EXTREMES and arguments != 1:
            raise self._refusal(f"needs exactly one value in {name}().")

    def _check_exponent(self, exponent: ast.expr) -> None:
        nodes = list(ast.walk(exponent))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        if any(isinstance(node, ast.Name) and id(node) not in called for node in nodes):
            return
        with np.errstate(all="ignore"):
            value = float(_evaluate(exponent, {}))
        if not math.isfinite(value) or abs(value) > MAX_EXPONENT:
            raise self._refusal(f"has a huge power. Keep exponents within {MAX_EXPONENT}.")

    def _refusal(self, reason: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"the formula {shown!r} {reason}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        text = core_schema.str_schema()
        return core_schema.no_info_before_validator_function(
            lambda value: value.text if isinstance(value, Formula) else value,
            core_schema.no_info_after_validator_function(cls, text),
            serialization=core_schema.plain_serializer_function_ser_schema(str, return_schema=text),
        )


class Expression(Formula):
    """A formula that may also compare, with 1 for true and 0 for false.

    It has ``and``, ``or``, ``not`` (or R's ``& | !``) and ``ifelse``. A label is compared with
    quoted text. As in R, what depends on an undefined value is undefined.
    """

    _USABLE = f"{Formula._USABLE}, < <= > >= == !=, and, or, not and ifelse"

    def _as_python(self, text: str) -> str:
        def translated(found: re.Match[str]) -> str:
            word = found[0]
            return " " if word.isspace() else _IN_PYTHON.get(word[0].lower(), word)

        return _R_LOGIC.sub(translated, text).strip()

    def _check(self, node: ast.AST, depth: int) -> None:
        match node:
            case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq()], [ast.Constant(str())]):
                children: list[ast.expr] = [left]
            case ast.Compare(left, operators, rest) if set(map(type, operators)) <= {*_COMPARISONS}:
                children = [left, *rest]
            case ast.Subscript(ast.Name(), ast.Name() | ast.Constant(int() | str())):
                self.names.add(_name(node))
                children = []
            case ast.BoolOp(values=children):
                pass
            case ast.UnaryOp(ast.Not(), operand):
                children = [operand]
            case ast.Call(ast.Name(id="ifelse"), children, keywords=[]):
                if len(children) != 3:
                    raise self._refusal("needs three values in ifelse(): a test, and two results.")
            case _:
                return super()._check(node, depth)
        if depth > MAX_DEPTH:
            raise self._refusal("is nested too deeply.")
        for child in children:
            self._check(child, depth + 1)


def require_plain_formulas(given: object, path: tuple[str, ...] = ()) -> None:
    """Refuse any formula within a study or a request that can be read in two ways.

    Args:
        given: A model, a table or a list, to be searched at every depth.
        path: Where it is in its document.
    """
    if isinstance(given, Formula):
        try:
            given.require_plain("amount" if "cost" in path else "any")
        except InputError as error:
            raise InputError(error.message, ".".join(path)) from None
    elif isinstance(given, BaseModel | Mapping | list):
        parts = enumerate(given) if isinstance(given, list) else dict(given).items()
        for name, part in parts:
            require_plain_formulas(part, (*path, str(name)))


def _as_identifier(found: re.Match[str]) -> str:
    """A name as Python can parse it. Quoted text is left alone."""
    word = found[0]
    is_reserved = keyword.iskeyword(word) and word not in _OWN_WORDS
    if word[0] in "'\"" or not (is_reserved or "." in word):
        return word
    return f"_{_DOT}{word.replace('.', _DOT)}"


def _name(node: ast.expr) -> str:
    """The name as it was written. That of an element, such as treated[2], loses any quotes."""
    if isinstance(node, ast.Subscript):
        return f"{_name(node.value)}[{_name(node.slice)}]"
    if isinstance(node, ast.Name):
        return node.id.removeprefix(f"_{_DOT}").replace(_DOT, ".")
    return str(ast.literal_eval(node))


def _evaluate(node: ast.expr, values: Mapping[str, ArrayLike]) -> Any:
    match node:
        case ast.Constant(value):
            return np.float64(value)  # type: ignore[arg-type]
        case ast.Name() | ast.Subscript():
            name = _name(node)
            if np.asarray(values[name]).dtype.kind in "OU":
                raise InputError(f"'{name}' is text. Compare it, as in {name} == 'some text'.")
            return np.asarray(values[name], dtype=float)
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Call(ast.Name("ifelse")):
            return _logic(node, values)
        case ast.BinOp(left, operator, right):
            function, operands = getattr(np, _OPERATORS[type(operator)]), [left, right]
        case ast.UnaryOp(operator, operand):
            function, operands = getattr(np, _OPERATORS[type(operator)]), [operand]
        case ast.Call(ast.Name(id=name), operands):
            function = _function(name)
    return function(*(_evaluate(operand, values) for operand in operands))


def _logic(node: ast.expr, values: Mapping[str, ArrayLike]) -> Any:
    def each(nodes: list[ast.expr]) -> Any:
        return np.array(np.broadcast_arrays(*(_evaluate(part, values) for part in nodes)))

    match node:
        case ast.Compare(ast.Name() as left, [operator], [ast.Constant(value=str() as text)]):
            labels = np.asarray(values[_name(left)])
            if labels.dtype.kind not in "OU" and not np.isnan(labels).all():
                raise InputError(f"'{_name(left)}' is a number, so it is never {text!r}.")
            labels = labels.astype(object)
            missing = np.equal(labels, np.array(None)) | (labels != labels)
            return np.where(missing, np.nan, (labels == text) == isinstance(operator, ast.Eq))
        case ast.Compare(left, operators, rest):
            parts = each([left, *rest])
            tests = [getattr(np, _COMPARISONS[type(operator)]) for operator in operators]
            holds = [test(*parts[at : at + 2]) for at, test in enumerate(tests)]
            return np.where(np.isnan(parts).any(axis=0), np.nan, np.all(holds, axis=0))
        case ast.BoolOp(joining, operands):
            parts, decisive = each(operands), isinstance(joining, ast.Or)
            decided = (np.abs(parts) > 0 if decisive else parts == 0).any(axis=0)
            otherwise = np.where(np.isnan(parts).any(axis=0), np.nan, not decisive)
            return np.where(decided, decisive, otherwise)
        case ast.UnaryOp(_, operand):
            [part] = each([operand])
            return np.where(np.isnan(part), np.nan, part == 0)
        case ast.Call(_, operands):
            test, yes, no = each(operands)
            return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def _function(name: str) -> Callable[..., Any]:
    if name in _EXTREMES:
        return lambda *operands: reduce(getattr(np, _EXTREMES[name]), operands)
    function: Callable[..., Any] = getattr(np, name)
    if name in _ROUNDING:
        # 1.1 * 100 is a hair above 110 in floating point, and must not be rounded up to 111.
        return lambda x: function(np.where(np.abs(x - np.round(x)) < 1e-9, np.round(x), x))
    return function
