"""The parameters that a simulator takes."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable
from numbers import Number
from types import FunctionType
from typing import Any, Self

import numpy as np

from ...core.errors import InputError, suggest
from ...core.models import Record
from ...core.models import optional as left_out
from ..source.data import computed_defaults
from ..vectorised import block_size
from .reads import Reads, reads_of

# The usual names of the two arguments of a simulator that takes its values as lists.
_DESIGN = re.compile(r"[xd]|des|design.*", re.IGNORECASE)
_HYPOTHESIS = re.compile(
    r"h|hyp.*|pars?|params?|parms|parameters|theta|scenario|truth|assumptions", re.IGNORECASE
)


class About(Record):
    """The built-in `trial` that describes a user's copy of it, with their words on `changes`."""

    trial: str
    changes: str = ""
    is_edited: bool = True


class Signature(Record):
    """A simulator's parameters, apart from `rng` and `trials`.

    `optional` maps each name to its default, or to text if that is no plain value or may be data.
    `block` is the most trials that a vectorised simulator takes in a call. `versions` are those of
    R and of the packages that an R simulator loads. `abbreviable` are those that R would match
    to the start of their name. `reads` is what its code does with its parameters.
    """

    required: list[str]
    optional: dict[str, Any]
    takes_any: bool
    block: int | None = None
    versions: dict[str, str] = {}
    abbreviable: list[str] = []
    reads: Reads = Reads()
    about: About | None = left_out()

    @property
    def vectorised(self) -> bool:
        """Whether the simulator runs many trials in a call."""
        return self.block is not None

    @property
    def names(self) -> list[str]:
        """Every parameter."""
        return [*self.required, *self.optional]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        """The signature of a Python function whose first parameter is the random generator."""
        block = block_size(function)
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return cls(required=[], optional={}, takes_any=True, block=block)
        is_positional = parameters and parameters[0].kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD
        if is_positional and takes_rng(function):
            parameters = parameters[1:]
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        if block:
            named = [p for p in named if p.name != "trials"]
        return cls(
            required=[p.name for p in named if p.default is p.empty],
            optional=_defaults(function, named),
            takes_any=any(p.kind is p.VAR_KEYWORD for p in parameters),
            block=block,
            reads=reads_of(function),
            about=getattr(function, "trialfront_about", None),
        )

    def lists(self, given: Collection[str]) -> tuple[str, str] | None:
        """The parameters that take all the design's values and all the hypothesis's, if any do."""
        pair = self.names[:2]
        if len(pair) < 2 or any(name in given for name in pair):
            return None
        needed = 1 if self.required[:2] == pair else 2
        for design, hypothesis in (pair, pair[::-1]):
            if bool(_DESIGN.fullmatch(design)) + bool(_HYPOTHESIS.fullmatch(hypothesis)) >= needed:
                return design, hypothesis
        return None

    def takes_unnamed(self, given: Collection[str]) -> bool:
        """Whether it takes parameters that it does not name."""
        return self.takes_any or self.lists(given) is not None

    def refusal(self, name: str, given: Collection[str]) -> str | None:
        """Why `name` cannot be among the parameters `given`, if it cannot."""
        if name == "trials" and self.vectorised:
            return "A vectorised simulator's 'trials' is set for it. Leave it out."
        if name in self.names:
            return None
        preface = f"The simulator does not take a parameter '{name}'."
        if not self.takes_unnamed(given):
            if dotted := [each for each in self.names if each.startswith(f"{name}.")]:
                return f'{preface} A name with a dot goes in quotes: "{dotted[0]}".'
            advice = suggest(name, self.names)
            if len(self.required) == 2 and not set(self.required) & set(given):
                advice += " To have the values in two lists, call them design and hypothesis."
            return f"{preface} {advice}"
        for longer in () if self.lists(given) else self.abbreviable:
            if longer.startswith(name) and longer not in given:
                return (
                    f"{preface} R would take it for '{longer}', which starts the same way. If that "
                    "is meant, write the name in full."
                )
        return None

    def check(self, given: Iterable[str]) -> None:
        """Raise `InputError` unless the simulator can be called with the parameters `given`."""
        given = list(given)
        for name in given:
            if refusal := self.refusal(name, given):
                raise InputError(refusal)
        given += self.lists(given) or ()
        if missing := [name for name in self.required if name not in given]:
            advice = "Give a value under [design], [parameters] or each hypothesis."
            if "trials" in missing:
                advice = "If it simulates many trials in a call, mark it @vectorised."
            raise InputError(f"The simulator needs {', '.join(map(repr, missing))}. {advice}")


def check_convention(function: Callable[..., Any], name: str) -> None:
    """Raise `InputError` unless `function` takes `rng` first, and `trials` if it is vectorised."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return
    kinds = [parameter.kind for parameter in parameters.values()]
    if not kinds or kinds[0] > inspect.Parameter.VAR_POSITIONAL or "rng" in list(parameters)[1:]:
        raise InputError(
            f"The first parameter of {name} should be the random generator: "
            "write def simulate(rng, *, n, effect)."
        )
    takes_trials = "trials" in parameters or inspect.Parameter.VAR_KEYWORD in kinds
    if block_size(function) and not takes_trials:
        raise InputError(f"{name} is marked @vectorised, so it needs a parameter 'trials'.")


def takes_rng(function: Callable[..., Any]) -> bool:
    """Whether `function` takes the generator first, as all do but ``f(design, hypothesis)``."""
    try:
        first, second, *_ = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return True
    return not (first == "design" and _HYPOTHESIS.fullmatch(second))


def first_parameter(function: Callable[..., Any]) -> str | None:
    """The name under which `function` receives the random generator."""
    try:
        return next(iter(inspect.signature(function).parameters), None)
    except (TypeError, ValueError):
        return None


def _defaults(function: Callable[..., Any], named: list[inspect.Parameter]) -> dict[str, Any]:
    """Reports show these, so one that may hold data, such as a pilot's, is given by its type."""
    defaults = {p.name: p.default for p in named if p.default is not p.empty}
    hidden = {name for name, value in defaults.items() if not _is_one_value(value)}
    if hasattr(function, "trialfront_groups"):
        hidden.clear()
    elif hidden and isinstance(inner := inspect.unwrap(function), FunctionType):
        hidden &= computed_defaults(inner).keys()
    return {
        name: f"its own {type(value).__name__}" if name in hidden else _storable(value)
        for name, value in defaults.items()
    }


def _is_one_value(value: Any) -> bool:
    is_word = isinstance(value, str) and len(value.split()) <= 1
    return value is None or is_word or isinstance(value, Number | np.bool_)


def _storable(default: Any) -> Any:
    if isinstance(default, list | tuple):
        return [_storable(item) for item in default]
    if isinstance(default, dict):
        return {str(key): _storable(item) for key, item in default.items()}
    if default is None or type(default) in (bool, int, str):
        return default
    if isinstance(default, float) and math.isfinite(default):
        return float(default)
    return repr(default)[:200]
