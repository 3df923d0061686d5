"""The decorator that checks a trial's parameters and keeps its arrays small."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import replace
from functools import lru_cache, wraps
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ....core.arrays import AnyArray
from ....core.errors import InputError, suggest
from ....core.infinity import with_infinities
from ...vectorised import vectorised
from .declaration import arguments_of, flat_signature, groups_of
from .domains import HUGE, MAX_COUNT, Domain, Group, domain_of

Array: TypeAlias = AnyArray
Outputs: TypeAlias = dict[str, Array]
Simulate: TypeAlias = Callable[..., Outputs]

BLOCK = 1024
SLICE_SIZE = 2**17
MAX_SIZE = 4_000_000

# Until glibc has freed a block this large, it hands each slice's memory back to the system, and
# fetching that again takes a quarter of a survival trial's time.
np.empty(16 * SLICE_SIZE)


def trial(
    size: Callable[..., float] = lambda: 1,
    block: int = BLOCK,
    *,
    about: str | None = None,
    changes: str = "",
) -> Callable[[Simulate], Simulate]:
    """Make a vectorised simulator of a function whose parameters are annotated with domains.

    Each parameter is checked. A number may be one value or an array with a value for each trial.
    The function is called for a few trials at a time, so that memory stays flat.

    Args:
        size: Takes some of the parameters by name, and says how many data one trial holds.
        block: The most trials that share a random stream. Raise it for a trial of a microsecond.
        about: The built-in trial whose level, null, checks and paragraph hold for this one too.
        changes: Sentences for that paragraph, on how this one differs.

    Example:
        >>> @trial()
        ... def simulate(rng, trials, *, n: Count, effect: Real, alpha: Level = 0.05):
        ...     arms = NormalArms(rng, trials, [0, effect])
        ...     arms.recruit([n, n])
        ...     return decide(arms.compare, alpha)
    """
    sizing = list(inspect.signature(size).parameters)

    def decorate(function: Simulate) -> Simulate:
        signature = flat_signature(function)
        groups = {
            name: (group, [each.name for each in arguments_of(group)])
            for name, group in groups_of(function).items()
        }
        domains = {name: domain_of(p.annotation) for name, p in signature.parameters.items()}
        tables = [name for name, domain in domains.items() if domain and domain.kind == "table"]

        def call(rng: np.random.Generator, trials: int, values: dict[str, Any]) -> Outputs:
            grouped = {
                name: group(**{key: values.pop(key) for key in keys})
                for name, (group, keys) in groups.items()
            }
            return function(rng, trials, **grouped, **values)

        @vectorised(block=block)
        @wraps(function)
        def simulate(rng: np.random.Generator, trials: int, **given: Any) -> Outputs:
            arguments = signature.bind(rng, trials, **given)
            arguments.apply_defaults()
            constant, structural, per_trial = {}, {}, {}
            for name, value in arguments.kwargs.items():
                domain = domains.get(name)
                if domain is None or (value is None and signature.parameters[name].default is None):
                    constant[name] = value
                elif domain.depth or domain.kind in ("choice", "name", "table"):
                    constant[name] = check_setting(name, value, domain, trials)
                elif domain.per_trial:
                    per_trial[name] = np.full(trials, _checked(name, value, domain, trials))
                else:
                    structural[name] = _checked(name, value, domain, trials)

            order, pieces = [], []
            for structure, alike in _alike(structural, trials):
                known = constant | structure
                step = _trials_at_once(size, {name: known[name] for name in sizing})
                for start in range(0, len(alike), step):
                    rows = alike[start : start + step]
                    values = {name: value[rows] for name, value in per_trial.items()}
                    values |= {name: _at(rows, constant[name]) for name in tables}
                    pieces.append(call(rng, len(rows), constant | structure | values))
                    order.append(rows)
            if len(pieces) == 1:
                return pieces[0]
            back = np.argsort(np.concatenate(order), kind="stable")
            joined = {name: np.concatenate([p[name] for p in pieces], -1) for name in pieces[0]}
            return {name: values[..., back] for name, values in joined.items()}

        vars(simulate).update(__signature__=signature, trialfront_groups=groups)
        vars(simulate).update(
            trialfront_about=None
            if about is None
            else {"trial": str(about), "changes": str(changes)}
        )
        return simulate

    return decorate


def require(holds: Array | bool, name: str, value: Array | float | None, should_be: str) -> None:
    """Refuse a parameter unless a condition is true in every trial.

    Args:
        holds: The condition.
        name: The parameter to blame.
        value: Its value, to quote, or None.
        should_be: Completes "`name` should be ...".

    Raises:
        InputError: The condition is false in some trial.

    Example:
        >>> require(p0 + effect <= 1, "effect", effect, "at most 1 - p0")
    """
    if np.all(holds):
        return
    if value is None:
        raise InputError(f"{name} should be {should_be}.", field=name)
    holds, values = np.broadcast_arrays(holds, value)
    message = f"{name} should be {should_be} (got {values[~holds].flat[0]:g})."
    if values.size > 1 and np.any(values != values.flat[0]):
        message += " If it is drawn anew for each trial, use a distribution that stays in range."
    raise InputError(message, field=name)


def require_length(values: Sized, name: str, length: int, each: str) -> None:
    """Refuse a list that has not one value for each of something.

    Args:
        values: The list.
        name: The parameter to blame.
        length: How many values it should have.
        each: What each value is for, such as "arm".

    Raises:
        InputError: The list has another length.

    Example:
        >>> require_length([0.3, 0.4, 0.45], "risks", 3, "arm")
    """
    if len(values) != length:
        raise InputError(
            f"{name} should have one value for each {each}: {length}, not {len(values)}.", name
        )


def collapsed(values: ArrayLike) -> Array:
    """A parameter's value in each trial, or just one if all trials have the same."""
    flat = np.atleast_1d(np.asarray(values, dtype=float))
    return flat[:1] if (flat == flat[0]).all() else flat


def check_setting(name: str, value: Any, domain: Domain, trials: int = 0) -> Any:
    """One value as a study gives it: a word, a number, a list as nested tuples, or a table.

    A number in a table may have a value for each of `trials` trials.
    """
    if domain.kind == "table" and not domain.depth:
        return _checked_table(name, value, domain, trials)
    if domain.kind == "name" and isinstance(value, str):
        return (value,) if domain.depth else value
    if domain.kind in ("choice", "name") and not domain.depth:
        if isinstance(value, str) and value in domain.words:
            return value
        advice = suggest(value, domain.words) if isinstance(value, str) else ""
        advice = f" {advice}" if advice.startswith("Did") else ""
        raise InputError(f"{name} should be {domain.text} (got {value!r:.60}).{advice}", name)
    if not domain.depth:
        return _checked(name, value, domain, 1).item()
    if isinstance(value, np.ndarray):
        if value.shape == (trials,):  # draws, which must not pass for a list
            raise InputError(f"{name} should be a list of values, not a distribution.", name)
        value = value.tolist()
    if isinstance(value, str):
        raise InputError(
            f"{name} should be a list in square brackets, with no quotes (got {value!r:.60}).", name
        )
    value = with_infinities(list(value) if isinstance(value, list | tuple) else [value])
    inner = replace(domain, depth=domain.depth - 1)
    if not inner.depth and any(isinstance(item, list | tuple) for item in value):
        raise InputError(f"{name} should be a list of numbers, not a list of lists.", name)
    if domain.kind == "table":
        places = enumerate(value, 1)
        return tuple(check_setting(f"{name}.{i}", item, inner, trials) for i, item in places)
    return tuple(check_setting(name, item, inner) for item in value)


def _checked_table(name: str, given: Any, domain: Domain, trials: int) -> Any:
    def entry(path: str, value: Any, inner: Domain | None) -> Any:
        if inner is None:
            return value
        if inner.per_trial and trials:
            return np.full(trials, _checked(path, value, inner, trials))
        return check_setting(path, value, inner, trials)

    if not isinstance(given, Mapping):
        if domain.may_be_single:
            return entry(name, given, domain.item)
        raise InputError(f"{name} should be a table, in braces (got {given!r:.60}).", name)
    if domain.table is None:
        return {key: entry(f"{name}.{key}", value, domain.item) for key, value in given.items()}
    keys, values = {each.name: each for each in arguments_of(domain.table)}, {}
    for key in given:
        if key not in keys:
            raise InputError(f"{name} has no key '{key}'. {suggest(key, keys)}", f"{name}.{key}")
    for key, each in keys.items():
        value, path = given.get(key, each.default), f"{name}.{key}"
        if value is each.empty:
            raise InputError(f"{name} needs a value for '{key}'.", path)
        values[key] = None if value is None else entry(path, value, domain_of(each.annotation))
    return domain.table(**values)


def _at(rows: Array, value: Any) -> Any:
    """A checked table, with the values of only some trials."""
    if isinstance(value, Group):
        return type(value)(**_at(rows, vars(value)))
    if isinstance(value, dict):
        return {key: _at(rows, item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_at(rows, item) for item in value)
    return value[rows] if isinstance(value, np.ndarray) else value


def _checked(name: str, value: Any, domain: Domain, trials: int) -> Array:
    if type(value) in (bool, int, float):
        return _checked_once(name, value, domain)
    return _checked_values(name, value, domain, trials)


@lru_cache(maxsize=1024, typed=True)
def _checked_once(name: str, value: float, domain: Domain) -> Array:
    """Checking a number anew for each block would take longer than the quickest trials do."""
    return _checked_values(name, value, domain, 1)


def _checked_values(name: str, value: Any, domain: Domain, trials: int) -> Array:
    if isinstance(value, np.ndarray) and value.size > trials:
        raise InputError(f"{name} takes fixed values here, and no prior.", field=name)
    # Draws come as arrays. A list in a study must not pass for them when its length happens to fit.
    if isinstance(value, list | tuple) or np.shape(value) not in ((), (trials,)):
        raise InputError(f"{name} should be one value or a distribution, not a list.", field=name)
    values = np.asarray(value)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} should be {domain.text} (got {value!r:.60}).", field=name)
    values = values.astype(float)
    if domain.may_be_infinite and np.isinf(values).all():
        return values
    require(np.isfinite(values), name, values, "a finite number")
    if domain.high in (HUGE, MAX_COUNT):
        require(np.abs(values) <= domain.high, name, values, f"within {domain.high:g} of 0")
    require((values >= domain.low) & (values <= domain.high), name, values, domain.text)
    if domain.kind == "real":
        return values
    require(values == np.round(values), name, values, domain.text)
    return values.astype(int if domain.kind == "integer" else bool)


def _alike(structural: Mapping[str, Array], trials: int) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each set of values that the structural parameters take, with the trials that have it."""
    varying = [values for values in structural.values() if values.ndim]
    groups = [np.arange(trials)]
    if varying:
        labels = np.unique(np.column_stack(varying), axis=0, return_inverse=True)[1].ravel()
        groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    for rows in groups:
        yield {name: v.item(rows[0] if v.ndim else 0) for name, v in structural.items()}, rows


def _trials_at_once(size: Callable[..., float], structure: Mapping[str, Any]) -> int:
    data = size(**structure)
    if data > MAX_SIZE:
        values = ", ".join(f"{name} = {_brief(value)}" for name, value in structure.items())
        raise InputError(
            f"a trial with {values} holds {data:,.0f} values, and the most that can be simulated "
            f"is {MAX_SIZE:,}. Make it smaller.",
            field=next(iter(structure)),
        )
    return max(1, int(SLICE_SIZE / max(data, 1)))


def _brief(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int | float) else f"{value!r:.40}"
