"""Preparing each call of a simulator: its random stream and its arguments."""

import copy
from collections.abc import Callable, Generator, Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...core.distributions import Univariate
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.paths import placed
from ..batch import Batch, plain
from ..r.bridge import RFunction
from ..r.tagged import untagged
from ..r.values import RCode, TrialValues
from .draws import WATCHED_CALLS, Draws, Watcher
from .loading import Loaded
from .signature import check_convention, first_parameter, takes_rng
from .streams import entropy_for_r, own_stream, seed_trial

# The first replicate, the number of trials, and the call that simulates them.
Calls = Generator[tuple[int, int, Callable[[], Any]], None, None]

_R_QUEUE = 128


def prepare_calls(
    loaded: Loaded,
    batch: Batch,
    per_trial: Mapping[str, NDArray[Any]],
    watched: list[Draws] | None,
    drawn: dict[str, list[Any]],
) -> Calls:
    """The calls that simulate `batch`. Each has to be made before the next is asked for.

    What the first few draw is added to `watched`.
    Each list in `drawn` is given that parameter's values, call by call.
    """
    names = (*batch.design, *placed(batch.parameters), *per_trial)
    given = [name for name in names if name not in batch.withheld]
    arguments = _Arguments(batch, per_trial, loaded, drawn)
    if isinstance(loaded.function, RFunction):
        loaded.signature.check(given)
        return _r_calls(loaded.function, batch, arguments, watched)
    check_convention(loaded.function, loaded.simulator.name)
    if (first := first_parameter(loaded.function)) in given:
        raise InputError(
            f"The simulator's first parameter, '{first}', would receive the random generator. "
            f"Put rng before it: def simulate(rng, *, {first}, ...)."
        )
    loaded.signature.check(given)
    return _python_calls(loaded, batch, arguments, watched)


def _python_calls(
    loaded: Loaded, batch: Batch, arguments: "_Arguments", watched: list[Draws] | None
) -> Calls:
    stream, block, function = batch.stream, loaded.signature.block, loaded.function
    with_rng = not arguments.lists or takes_rng(function)
    for number, replicate in enumerate(range(batch.first, batch.end, block or 1)):
        trials = min(block or 1, batch.end - replicate)
        rng = seed_trial(stream, replicate, loaded.generators)
        size = trials if block else None
        values = arguments.arranged(arguments.known(replicate, size) | arguments.drawn(rng, size))
        call = partial(function, rng, **values) if with_rng else partial(function, **values)
        if watched is not None and number < WATCHED_CALLS:
            call = partial(Watcher(watched, function, rng, loaded.generators), call)
        yield replicate, trials, call


def _r_calls(
    function: RFunction, batch: Batch, arguments: "_Arguments", watched: list[Draws] | None
) -> Calls:
    stream = batch.stream
    try:
        for first in range(batch.first, batch.end, _R_QUEUE):
            replicates = range(first, min(first + _R_QUEUE, batch.end))
            for replicate in replicates:
                values = arguments.known(replicate, None)
                if arguments.priors:
                    values |= arguments.drawn(own_stream(stream, replicate), None)
                record = watched if replicate - batch.first < WATCHED_CALLS else None
                entropy = entropy_for_r(stream, replicate)
                function.expect(entropy, arguments.arranged(values), record)
            for replicate in replicates:
                yield replicate, 1, function.next_result
    finally:
        function.forget()


class _Arguments:
    """The keyword arguments of each call. `trials` is None unless the simulator is vectorised."""

    def __init__(
        self,
        batch: Batch,
        per_trial: Mapping[str, NDArray[Any]],
        loaded: Loaded,
        drawn: dict[str, list[Any]],
    ) -> None:
        given, signature = {**batch.design, **batch.parameters}, loaded.signature
        if loaded.simulator.language != "r":
            given = untagged(given)
        names = placed(given)
        self._has_paths = len(names) < len(given)
        self.lists = signature.lists([n for n in (*names, *per_trial) if n not in batch.withheld])
        self._named = {*signature.names, "trials"}
        self._design, self._overrides = list(batch.design), {}
        if name := batch.without:
            self._overrides[name] = _stand_in(given[name], loaded.simulator.language == "r")
        self._fixed = {name: value for name, value in given.items() if name not in per_trial}
        self._first, self._per_trial = batch.first, per_trial
        self.priors = sorted((k, v) for k, v in self._fixed.items() if isinstance(v, Univariate))
        self._formulas = {k: v for k, v in self._fixed.items() if isinstance(v, Formula)}
        self._withheld, self._drawn = batch.withheld, drawn
        # A simulator that edits a list must not hand it on to the next trial.
        self._mutable = [
            k for k, v in self._fixed.items() if isinstance(v, list | dict | np.ndarray)
        ]

    def known(self, replicate: int, trials: int | None) -> dict[str, Any]:
        values = dict(self._fixed)
        for name in self._mutable:
            values[name] = copy.deepcopy(values[name])
        row = replicate - self._first
        for name, column in self._per_trial.items():
            own = column[row] if trials is None else column[row : row + trials]
            values[name] = plain(copy.copy(own))
        if trials is not None:
            values["trials"] = trials
        return values

    def drawn(self, rng: np.random.Generator, trials: int | None) -> dict[str, Any]:
        return {name: plain(prior.sample(rng, trials)) for name, prior in self.priors}

    def arranged(self, values: dict[str, Any]) -> dict[str, Any]:
        """`values` as the simulator takes them: each by its name, or in two lists."""
        for name, formula in self._formulas.items():
            values[name] = plain(formula.evaluate(values))
            if not np.isfinite(values[name]).all():
                raise InputError(f"{name} = {formula} has no value for some draws of the prior.")
        for name, record in self._drawn.items():
            record.append(copy.copy(values[name]))
        if self._has_paths:
            values = placed(values)
        for name in self._withheld:
            values.pop(name, None)  # a path has gone already
        values.update(self._overrides)
        if not self.lists:
            return values
        design = TrialValues((name, values[name]) for name in self._design)
        rest = TrialValues((k, v) for k, v in values.items() if k not in design and k != "trials")
        named = {name: value for name, value in values.items() if name in self._named}
        return named | dict(zip(self.lists, (design, rest), strict=True))


class _Used(BaseException):
    """Not an `Exception`, so that a simulator's own ``except Exception`` lets it through."""


def _use(*_: Any, **__: Any) -> NoReturn:
    raise _Used


# Any other operation is a TypeError.
_OPERATIONS = (
    "getattribute bool eq ne hash str repr format float int index iter len getitem lt le gt ge neg "
    "add radd sub rsub mul rmul truediv rtruediv pow rpow"
)
_StandIn = type("StandIn", (), {f"__{name}__": _use for name in _OPERATIONS.split()})


def _stand_in(value: Any, in_r: bool) -> Any:
    """What replaces a parameter to show whether the simulator uses it: any use is a failure."""
    if not in_r:
        return _StandIn()
    # R's isTRUE() and identical() accept any object, so these must fail as soon as they are read.
    if isinstance(value, bool | str):
        return RCode("quote(stop())")
    return RCode('`class<-`(function() 0, "stand_in")')
