"""Reading what a simulator returns."""

import math
import numbers
import reprlib
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..derived import undefined
from ..elements import MOST_ELEMENTS, is_among, split_element
from ..tally import mixed_kinds

# Numbers with NaN where there is none, or labels as objects with None where there is none.
Column = NDArray[Any]

# Its square, summed over any number of trials, is still a floating-point number.
LARGEST = 1e150
LONGEST_LABEL = 100
_SCALARS = frozenset({bool, float, np.bool_, np.float64, np.int64})


class BadOutput(Exception):
    """A simulator returned something that must not be averaged."""


def read_trial(result: Any, may_be_undefined: Collection[str]) -> dict[str, float | str]:
    """The outputs of one trial, with NaN for those that are undefined."""
    outputs: dict[str, float | str] = {}
    for name, value in _elements(_named(result), depth=0):
        if type(value) not in _SCALARS and (label := _label(name, value)) is not None:
            outputs[name] = label
            continue
        outputs[name] = number = float(value) if type(value) in _SCALARS else _number(name, value)
        if not abs(number) < LARGEST and not (
            math.isnan(number) and is_among(name, may_be_undefined)
        ):
            raise BadOutput(complaint(name, number))
    return outputs


def read_block(result: Any, trials: int) -> dict[str, Column]:
    """The outputs of a vectorised call, which may yet hold NaN."""
    columns = {}
    for name, value in _elements(_named(result), depth=1, trials=trials):
        try:
            column = np.asarray(value)
        except ValueError:
            raise BadOutput(f"the output '{name}' is not an array of numbers.") from None
        if column.shape != (trials,):
            found = f"has shape {column.shape}" if column.ndim else "is a single value"
            raise BadOutput(
                f"the output '{name}' {found}. A vectorised simulator returns one value for each "
                f"trial, here {trials}, along the last axis."
            )
        if column.dtype.kind in "OUT" and (labels := _labels(name, value)) is not None:
            columns[name] = labels
            continue
        if column.dtype.kind not in "biuf":
            column = np.array([_number(name, item) for item in column.tolist()])
        columns[name] = column.astype(float)
        if isinstance(value, np.ma.MaskedArray):
            columns[name][np.ma.getmaskarray(value)] = np.nan
    return columns


def _elements(outputs: Mapping[str, Any], depth: int, trials: int = 0) -> Iterator[tuple[str, Any]]:
    """Each output, or each element of one that has more than `depth` axes."""
    for name, value in outputs.items():
        if type(value) in _SCALARS or (keyed := _keyed(value, depth, trials)) is None:
            yield name, value
            continue
        # Several decisions where one was meant would leave the trial with no type I error.
        if name in ("reject", "success") or not 0 < len(keyed) <= MOST_ELEMENTS:
            most = "one" if name in ("reject", "success") else f"from 1 to {MOST_ELEMENTS}"
            advice = "" if depth else " If it simulates many trials, mark it @vectorised."
            raise BadOutput(f"the output '{name}' holds {len(keyed)} values, not {most}.{advice}")
        for key, item in keyed.items():
            element = f"{name}[{key}]"
            if element in outputs or not split_element(element)[1]:
                raise BadOutput(f"{reprlib.repr(element)} cannot name an element of '{name}'.")
            if isinstance(item, str):
                raise BadOutput(f"the output '{name}' holds text. A vector holds only numbers.")
            yield element, item


def _keyed(value: Any, depth: int, trials: int) -> Mapping[Any, Any] | None:
    """The elements of a vector, by name or by number from 1. None for anything else."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, list | tuple):
        is_vector = not depth or (bool(value) and np.shape(value[-1]) == (trials,))
    else:
        shape: tuple[int, ...] = getattr(value, "shape", ())
        is_vector = len(shape) == depth + 1 and (shape[-1] == trials if depth else shape[0] != 1)
        if is_vector and hasattr(value, "items"):  # a pandas Series, or a DataFrame by its rows
            named = value.T if depth else value
            if _has_names(named) and value.index.is_unique:
                return dict(named.items())
            value = value.to_numpy()
    return dict(enumerate(value, start=1)) if is_vector else None


def column_for(columns: dict[str, Column], name: str, trials: int, labels: bool) -> Column:
    """The column `name`, begun if need be. With `labels`, it is one that holds them."""
    if name not in columns or (labels and columns[name].dtype != object):
        if name in columns and not undefined(columns[name]).all():
            raise mixed_kinds(name)
        columns[name] = np.full(trials, None if labels else np.nan)
    return columns[name]


def _label(name: str, value: Any) -> str | None:
    """`value` as a label, if it is text. A test's verdict in words would pass for no rejection."""
    if isinstance(value, Enum) and not isinstance(value, numbers.Real):
        value = value.value if isinstance(value.value, str) else value.name
    if not isinstance(value, str) or name in ("reject", "success"):
        return None
    if len(value) > LONGEST_LABEL:
        raise BadOutput(f"the output '{name}' is {reprlib.repr(value)}, too long for a label.")
    return str(value)


def _labels(name: str, values: Any) -> Column | None:
    """A block's `values` as labels, if any is text."""
    # NumPy would turn the NaN of a list into the text "nan".
    items = values if isinstance(values, list | tuple) else values.tolist()
    try:
        labels = {item: _label(name, item) for item in set(items)}
    except TypeError:
        return None
    if all(label is None for label in labels.values()):
        return None
    if any(label is None and not math.isnan(_number(name, x)) for x, label in labels.items()):
        raise mixed_kinds(name)
    is_plain = all(item is label for item, label in labels.items())
    if is_plain and type(values) is np.ndarray and values.dtype == object:
        return values
    return np.array([labels[item] for item in items], dtype=object)


def complaint(name: str, number: float) -> str:
    """Why `number` will not do as the output `name`."""
    if math.isnan(number):
        return (
            f"the output '{name}' has no value (NaN, None or NA). If that means an analysis that "
            "failed, allow some with failures.allowed, and say what they count as, such as "
            "count_as = { reject = false }. Or list it in failures.may_be_undefined: such trials "
            "are then left out of an estimate, and count against a decision."
        )
    return f"the output '{name}' is {number:g}, which cannot be averaged."


def _named(result: Any) -> Mapping[str, Any]:
    if type(result) is not dict:
        result = _as_mapping(result)
    if not result:
        raise BadOutput("it returned no outputs.")
    for name in result:
        if not isinstance(name, str) or not name:
            raise BadOutput(f"outputs are named by text, and one is named {reprlib.repr(name)}.")
    return result  # type: ignore[no-any-return]


def _as_mapping(result: Any) -> Mapping[Any, Any]:
    if isinstance(result, bool | np.bool_):
        return {"reject": result}
    if isinstance(result, Mapping):
        return result
    if result is None:
        raise BadOutput("it returned None. Is a return statement missing?")
    if hasattr(result, "_asdict"):
        return dict(result._asdict())
    if hasattr(result, "__dataclass_fields__"):
        return {name: getattr(result, name) for name in result.__dataclass_fields__}
    if getattr(getattr(result, "dtype", None), "kind", None) == "b" and not _has_names(result):
        return {"reject": result}
    if _has_names(result):  # a pandas Series or DataFrame
        return dict(result.items())
    if isinstance(result, list) and all(isinstance(item, bool | np.bool_) for item in result):
        return {"reject": result}
    # A bare number could be a p-value, whose mean would then pass for the power.
    raise BadOutput(
        f"it returned {reprlib.repr(result)}. Return a boolean, or named outputs such as "
        '{"reject": p_value < 0.05}.'
    )


def _has_names(result: Any) -> bool:
    return hasattr(result, "items") and all(isinstance(key, str) for key, _ in result.items())


def _number(name: str, value: Any) -> float:
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return math.nan
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        if np.ma.is_masked(value) and np.size(value) == 1:
            return math.nan
        if (array := np.asarray(value)).size == 1:
            return _number(name, array.item())
        raise BadOutput(
            f"the output '{name}' has shape {array.shape}. Return one value or a vector, or mark "
            "the simulator @vectorised."
        )
    raise BadOutput(f"the output '{name}' is {reprlib.repr(value)}, not a boolean or a number.")
