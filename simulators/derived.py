"""Outputs that a study derives from each trial's own outputs and its true parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, suggest
from ..core.formula import Expression


@dataclass(frozen=True)
class Threshold:
    """Whether `output` is at most `value` or, with a `sign` of 1, at least that."""

    output: str
    sign: int
    value: float

    def __str__(self) -> str:
        return f"{self.output} {'>=' if self.sign > 0 else '<='} {self.value:.12g}"


Derived = Expression | Threshold


def derive(
    name: str,
    rule: Derived,
    outputs: Mapping[str, NDArray[Any]],
    parameters: Mapping[str, Any],
    may_be_undefined: Collection[str],
) -> NDArray[np.float64]:
    """The derived output `name` in each trial. It has no value where one that it needs has none.

    Args:
        name: The derived output.
        rule: Its formula or threshold.
        outputs: A column for each output so far. Labels are objects, and None where undefined.
        parameters: The simulator's arguments: single values, or columns where they were drawn.
        may_be_undefined: The outputs that a formula may leave without a value.
    """
    if isinstance(rule, Threshold):
        if (values := outputs.get(rule.output)) is None or values.dtype == object:
            advice = suggest(rule.output, outputs)
            text = f"the simulator has no numeric output '{rule.output}'. {advice}"
            raise InputError(text, "constraints")
        return np.where(np.isnan(values), np.nan, rule.sign * (values - rule.value) >= 0)
    field, known = f"outputs.{name}", {**parameters, **outputs}
    for both in parameters.keys() & outputs.keys():
        known |= {f"outputs.{both}": outputs[both], f"parameters.{both}": parameters[both]}
    for used in sorted(rule.names):
        if used not in known:
            advice = suggest(used, known)
            raise InputError(f"'{used}' is neither an output nor a parameter. {advice}", field)
        if used in outputs and used in parameters:
            advice = f"Write outputs.{used} or parameters.{used}."
            raise InputError(f"'{used}' is both an output and a parameter. {advice}", field)
        if isinstance(known[used], list | tuple | Mapping | None):
            raise InputError(f"'{used}' is not a single value, so no formula can use it.", field)
    trials = len(next(iter(outputs.values())))
    try:
        column = np.broadcast_to(rule.evaluate(known), trials)
    except InputError as error:
        raise InputError(error.message, field) from None
    odd = ~np.isfinite(column)
    for used in {name.removeprefix("outputs.") for name in rule.names} & outputs.keys():
        odd &= ~undefined(outputs[used])
    if odd.any() and name not in may_be_undefined:
        row = int(odd.argmax())
        given = ", ".join(
            f"{n} = {np.broadcast_to(known[n], trials)[row]}" for n in sorted(rule.names)
        )
        raise InputError(
            f"{rule} has no value where {given}. If that is expected, add '{name}' to "
            "failures.may_be_undefined.",
            field,
        )
    return np.where(np.isfinite(column), column, np.nan)


def undefined(column: NDArray[Any]) -> NDArray[np.bool_]:
    """Where a column of numbers or of labels has no value."""
    is_label = column.dtype == object
    return np.asarray(np.equal(column, np.array(None)) if is_label else np.isnan(column), bool)
