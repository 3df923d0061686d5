"""Calling a user's model function, in a worker, and checking what it takes and returns."""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, suggest
from ...simulators import SimulatorError
from ..decision.sample import LARGEST
from .parameters.recipes import Recipe, Values
from .space import draw, flatten
from .spec import ModelFile

Function = Callable[..., Any]

OUTCOMES = ("cost", "effect")
_SHAPE = 'Return a table of strategies: {"Usual care": {"cost": ..., "effect": ...}, "New": {...}}.'
_NOT_VECTORISED = ("truth value of an array", "converted to Python scalar", "0-dimensional arrays")


@dataclass(frozen=True)
class Caller:
    """How to call one model's function. `strategies` fixes the order of what it returns."""

    fixed: Mapping[str, Any]
    unused: frozenset[str]
    takes_rng: bool
    strategies: tuple[str, ...] = ()

    def outcomes(
        self, function: Function, values: Values, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        """Costs and effects, of shape (2, strategies, *shape)."""
        returned = self.call(function, values, shape, rng)
        if set(returned) != set(self.strategies):
            raise SimulatorError(
                f"The model returned the strategies {list(returned)} after {list(self.strategies)}."
                " It must always return the same ones."
            )
        table = np.empty((2, len(self.strategies), shape[0] * shape[1]))
        for column, strategy in enumerate(self.strategies):
            for row, outcome in enumerate(OUTCOMES):
                table[row, column] = _numbers(returned, strategy, outcome, table.shape[2])
        if not (usable := np.abs(table) < LARGEST).all():
            row, column, draw = np.argwhere(~usable)[0]
            at = ", ".join(f"{n} = {x[draw]:.10g}" for n, x in flatten(values, shape).items())
            raise SimulatorError(
                f"The model gave {table[row, column, draw]} as the {OUTCOMES[row]} of "
                f"'{self.strategies[column]}' at {at}. Mend the model, or keep its parameters in "
                "range with low and high."
            )
        return table.reshape(2, -1, *shape)

    def call(
        self, function: Function, values: Values, shape: tuple[int, int], rng: np.random.Generator
    ) -> Mapping[Any, Any]:
        used = {name: array for name, array in values.items() if name not in self.unused}
        arguments = flatten(used, shape) | deepcopy(dict(self.fixed))
        try:
            returned = function(rng, **arguments) if self.takes_rng else function(**arguments)
        except (TypeError, ValueError) as error:
            if any(sign in str(error) for sign in _NOT_VECTORISED):
                error.add_note("Parameters are arrays: use np.where for if, np.exp for math.exp.")
            raise
        if not isinstance(returned, Mapping):
            raise InputError(f"The model returned a {type(returned).__name__}. {_SHAPE}")
        return returned


def check_model(function: Function, model: tuple[ModelFile, Recipe]) -> Caller:
    """Try `function` on a few draws, so that a wrong one is refused before any long run."""
    spec, recipe = model
    caller = _match_arguments(function, spec)
    # Seven draws: few models have seven states or strategies, so a mixed-up axis will show.
    values = draw(recipe, np.random.default_rng(0), 7)
    strategies = tuple(caller.call(function, values, (7, 1), np.random.default_rng(0)))
    if len(strategies) < 2 or set(strategies) == set(OUTCOMES):
        raise InputError(f"A decision needs two strategies or more. {_SHAPE}")
    if not all(isinstance(name, str) for name in strategies):
        raise InputError(f"Strategies are named by text, not {strategies}. {_SHAPE}")
    caller = Caller(caller.fixed, caller.unused, caller.takes_rng, strategies)

    def run(rows: list[int], seed: int) -> Array:
        chosen = {name: np.broadcast_to(x, (7, 1))[rows] for name, x in values.items()}
        return caller.outcomes(function, chosen, (len(rows), 1), np.random.default_rng(seed))

    # Call it several times, in case it is random only now and then.
    rows = list(range(7)) * 11
    first = run(rows, 0)
    if not _agree(first, run(rows, 0 if spec.patient_level else 1)):
        raise InputError(
            "The model gives different results for the same parameters. A model of individual "
            "patients needs patient_level = true, and must draw from its first argument, rng."
        )
    if not spec.patient_level and not _agree(first[:, :, [5, 1, 2]], run([5, 1, 2], 0)):
        raise InputError(
            "The model's result for one draw depends on the other draws. Each parameter is an "
            "array with an element for each draw: look for a sum, max or mean without an axis."
        )
    return caller


def _agree(first: Array, second: Array) -> bool:
    scale = np.abs(first).max(axis=(2, 3), keepdims=True)
    return bool(np.all(np.abs(first - second) <= 1e-5 * scale))


def _match_arguments(function: Function, spec: ModelFile) -> Caller:
    arguments = list(inspect.signature(function).parameters.values())
    takes_rng = bool(arguments) and arguments[0].name == "rng"
    if spec.patient_level and not takes_rng:
        raise InputError("A patient-level model draws from its first argument: name it rng.")
    named = {
        argument.name: argument
        for argument in arguments[takes_rng:]
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
    }
    declared = [*spec.fixed, *spec.uncertain]
    unused = [name for name in declared if name not in named]
    for name, argument in named.items():
        if name not in declared and argument.default is argument.empty:
            near = suggest(name, unused)
            advice = near if near.endswith("?") else "Add it to [parameters]."
            raise InputError(f"The function takes '{name}', which is not declared. {advice}")
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        unused = []
    # A joint table may hold more than the function needs, such as the last share of a Dirichlet.
    for name in unused:
        if name in spec.parameters:
            advice = suggest(name, named)
            raise InputError(f"the function takes no '{name}'. {advice}", f"parameters.{name}")
    left_at_default = [name for name in named if name not in declared]
    for name in unused:
        if (near := suggest(name, left_at_default)).endswith("?"):
            raise InputError(f"the function takes no '{name}'. {near}", "joint")
    return Caller(spec.fixed, frozenset(unused), takes_rng)


def _numbers(returned: Mapping[Any, Any], strategy: str, outcome: str, size: int) -> Array:
    outcomes = returned[strategy]
    if not isinstance(outcomes, Mapping) or outcome not in outcomes:
        raise InputError(f"The model returned no '{outcome}' for '{strategy}'. {_SHAPE}")
    values = np.asarray(outcomes[outcome])
    if values.dtype.kind not in "fiub" or values.shape not in ((), (size,)):
        raise InputError(
            f"The {outcome} of '{strategy}' should be one number for each of the {size} draws, "
            f"not an array of {values.dtype} with shape {values.shape}."
        )
    return values
