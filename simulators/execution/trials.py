"""Running a chunk: consecutive trials of one batch."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...core.distributions import Univariate
from ...core.errors import InputError, suggest
from ...core.formula import Formula
from ..batch import Batch
from ..derived import Threshold, derive, undefined
from ..elements import is_among
from ..failures import FailurePolicy, SimulatorError, TrialFailure, failure_error
from ..histogram import Histogram
from ..notices import counted_by
from ..previews.call import Gate
from ..previews.sampling import CERTAIN, Lesson, Stratum
from ..r.bridge import RWarning
from ..tally import EXAMPLES, LESSONS, MOST_WARNINGS, Sums, Tally, cap_warnings, mixed_kinds
from .arguments import prepare_calls
from .clock import Clock
from .draws import FINDING, WATCHED_CALLS, Draws, judge
from .loading import Loaded
from .outputs import (
    LARGEST,
    BadOutput,
    Column,
    column_for,
    complaint,
    read_block,
    read_trial,
)

_DECIMAL = re.compile(r"(?<![\w.])\d+(\.\d+(e[-+]?\d+)?|e[-+]?\d+)(?!\.?\w)")
# If blocks of this size are all true and then all false, their trials share their draws.
_LARGE_BLOCK = 32
# What is counted among the warnings of a batch that has a `sampling`.
NO_PREVIEW, PREVIEWED_TWICE = f"{FINDING}No preview", f"{FINDING}Previewed twice"
_SKIPPED = object()


@dataclass(frozen=True)
class Chunk:
    """Trials for one worker to run. It gives up after more than `most_failures` have failed.

    With `watch`, what its first calls draw is judged. It stops short once it has run for `seconds`.
    With a `death`, its trials are known to kill their worker: they fail for that reason, and run
    only as far as their preview, which says how many trials each stands for.
    """

    batch: Batch
    policy: FailurePolicy
    most_failures: int
    per_trial: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    keep_outputs: bool = False
    watch: bool = False
    seconds: float = math.inf
    death: str | None = None

    def part(self, first: int, trials: int) -> Self:
        """Up to `trials` of the chunk's replicates, from `first`."""
        batch = self.batch.part(first, trials)
        rows = slice(first - self.batch.first, batch.end - self.batch.first)
        per_trial = {name: column[rows] for name, column in self.per_trial.items()}
        watch = self.watch and first == self.batch.first
        return replace(self, batch=batch, per_trial=per_trial, watch=watch)


@dataclass(frozen=True)
class Outcome:
    """What came of a chunk. `returned` is the outputs that its trials always have, if any ran.

    `error` is why the chunk stopped short. It counts only if the trials before it are in order.
    """

    tally: Tally
    returned: frozenset[str] | None
    outputs: dict[str, Column]
    error: SimulatorError | None = None


def run_chunk(loaded: Loaded, chunk: Chunk, catch: bool = True) -> Outcome:
    """Run the trials of `chunk`. Without `catch`, there is no time limit and errors pass."""
    batch, policy, recorder = chunk.batch, chunk.policy, _Recorder(chunk, loaded.signature.optional)
    vectorised = loaded.signature.vectorised
    watched: list[Draws] | None = [] if chunk.watch else None
    calls = prepare_calls(loaded, batch, chunk.per_trial, watched, recorder.drawn)
    # A block's limit is not a multiple of a trial's, or a hang would last for a day.
    clock = Clock(policy.time_limit if catch else None, loaded.expendable)
    notices = counted_by(recorder.count_warning) if catch else nullcontext()
    gate = recorder.gate
    with loaded.active(), clock, notices, closing(calls), gate or nullcontext():
        if catch:
            warnings.showwarning = recorder.count_warning
        started = monotonic()
        for replicate, trials, call in calls:
            try:
                result = recorder.previewed(replicate, clock, call) if gate else clock.call(call)
                if result is _SKIPPED:
                    pass
                elif vectorised:
                    columns = read_block(result, trials)
                else:
                    outputs = read_trial(result, policy.may_be_undefined)
            except BadOutput as error:
                recorder.fail(TrialFailure(replicate, str(error), trials=trials))
            except BaseException as error:
                # An InputError is a built-in trial refusing a parameter's value.
                if not catch or isinstance(error, KeyboardInterrupt | InputError):
                    raise
                reason = loaded.reason(error, policy.time_limit)
                recorder.fail(TrialFailure(replicate, reason, loaded.traceback(error), trials))
            else:
                try:
                    if result is _SKIPPED:
                        pass
                    elif vectorised:
                        recorder.add_block(replicate, trials, columns)
                    else:
                        recorder.add_trial(replicate, outputs)
                except SimulatorError as error:
                    if not catch:
                        raise
                    recorder.trials = replicate - batch.first
                    return replace(recorder.outcome(0.0), error=error)
            if recorder.failures > chunk.most_failures:
                recorder.trials = replicate + trials - batch.first
                break
            is_late = monotonic() - started - clock.set_up_seconds > chunk.seconds
            if is_late and (watched is None or len(watched) >= WATCHED_CALLS):
                recorder.cut_short(replicate + trials - batch.first)
                break
        seconds = monotonic() - started - clock.set_up_seconds
    if watched:
        recorder.judge_draws(watched, loaded)
    return recorder.outcome(seconds)


def failed_chunk(chunk: Chunk, reason: str) -> Outcome:
    """The outcome of a trial or block that took its worker down with it."""
    recorder = _Recorder(chunk)
    recorder.fail(TrialFailure(chunk.batch.first, reason, trials=chunk.batch.trials))
    return recorder.outcome(0.0)


def changed_outputs(
    before: frozenset[str], now: frozenset[str], batch: Batch, replicate: int, trials: int
) -> SimulatorError:
    """The error for a trial whose outputs are not those of earlier trials."""
    reason = (
        f"it returned {', '.join(sorted(now))}, where earlier trials returned "
        f"{', '.join(sorted(before))}. Return the same outputs from every trial, or add the odd "
        "ones to failures.may_be_undefined."
    )
    return failure_error(TrialFailure(replicate, reason, trials=trials), batch)


class _Recorder:
    """The outputs of a chunk's trials, a column for each, with NaN where there is none."""

    def __init__(self, chunk: Chunk, defaults: Mapping[str, Any] | None = None) -> None:
        self.trials = chunk.batch.trials
        self.failures = 0
        self._chunk = chunk
        self._optional = frozenset(chunk.policy.may_be_undefined)
        self._columns: dict[str, Column] = {}
        self._failed = np.zeros(self.trials, dtype=bool)
        self._first_failure: TrialFailure | None = None
        self._returned: frozenset[str] | None = None
        self._names: frozenset[str] = frozenset()
        self._warnings: Counter[str] = Counter()
        self._stream_unused = False
        self._labels: set[str] = set()
        batch = chunk.batch
        self._parameters = {**(defaults or {}), **batch.design, **batch.parameters}
        # The parameters that differ between trials, where a derived output may need them.
        self.drawn: dict[str, list[Any]] = {
            name: []
            for name, value in batch.parameters.items()
            if batch.derived and isinstance(value, Univariate | Formula)
        }
        self.gate = batch.sampling and Gate(batch.sampling, batch.stream, bool(chunk.death))
        self._strata: dict[int, Stratum] = {}
        self._previews: dict[int, dict[str, float]] = {}
        self._skipped = np.zeros(self.trials, dtype=bool)
        self._preview_seconds = 0.0

    def previewed(self, replicate: int, clock: Clock, call: Callable[[], Any]) -> Any:
        """Make a call that may end at its preview, and note its stratum."""
        assert self.gate
        gate, row, began = self.gate, replicate - self._chunk.batch.first, monotonic()
        gate.begin(replicate)
        try:
            result = clock.call(call)
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) or not (gate.skipped or self._chunk.death):
                raise
        finally:
            self._strata[row], self._skipped[row] = gate.stratum, gate.skipped
            self._preview_seconds += (gate.called_at or monotonic()) - began
            if gate.values and not gate.skipped and len(self._previews) < LESSONS:
                self._previews[row] = gate.values
            if not gate.values:
                self._warnings[NO_PREVIEW] += 1
            if gate.calls > 1 and not gate.skipped:
                self._warnings[PREVIEWED_TWICE] += gate.stratum.weight
        if gate.skipped:
            return _SKIPPED
        if self._chunk.death:
            raise BadOutput(self._chunk.death)
        return result

    def add_trial(self, replicate: int, outputs: dict[str, float | str]) -> None:
        if outputs.keys() != self._names:
            self._admit(outputs, replicate, 1)
        row = replicate - self._chunk.batch.first
        for name, value in outputs.items():
            if type(value) is not str and name not in self._labels:
                self._columns[name][row] = value
            elif type(value) is str:
                self._label_column(name)[row] = value
            elif value == value:  # which NaN is not
                raise mixed_kinds(name)

    def add_block(self, replicate: int, trials: int, columns: dict[str, Column]) -> None:
        if columns.keys() != self._names:
            self._admit(columns, replicate, trials)
        row = replicate - self._chunk.batch.first
        for name, column in columns.items():
            if column.dtype == object:
                self._label_column(name)[row : row + trials] = column
                if None not in set(column.tolist()):
                    continue
                column = np.where(undefined(column), np.nan, 0.0)
            elif name not in self._labels:
                self._columns[name][row : row + trials] = column
            elif not undefined(column).all():
                raise mixed_kinds(name)
            size = np.abs(column)
            bad = size >= LARGEST if is_among(name, self._optional) else ~(size < LARGEST)
            if bad.any():
                position = int(bad.argmax())
                reason = f"at index {position}, {complaint(name, column[position])}"
                self.fail(TrialFailure(replicate, reason, trials=trials), bad)

    def fail(self, failure: TrialFailure, which: NDArray[np.bool_] | bool = True) -> None:
        row = failure.replicate - self._chunk.batch.first
        rows = self._failed[row : row + failure.trials]
        self.failures += int(np.count_nonzero(which & ~rows))
        rows |= which
        self._first_failure = self._first_failure or failure

    def count_warning(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        # Mask decimals, such as a gradient's size, so that like warnings are counted together.
        text = _DECIMAL.sub("#", " ".join(str(message).split()))[:500]
        if self.gate and self.gate.skipped:
            return
        # A warning after the preview also stands for the trials that ended there.
        weight = self.gate.stratum.weight if self.gate else 1
        self._warnings[text if category is RWarning else f"{category.__name__}: {text}"] += weight
        if len(self._warnings) > 10 * MOST_WARNINGS:
            self._warnings = Counter(cap_warnings(self._warnings))

    def judge_draws(self, watched: list[Draws], loaded: Loaded) -> None:
        chunk, block = self._chunk, loaded.signature.block
        same_arguments = not (chunk.per_trial or chunk.batch.has_priors)
        in_r = loaded.simulator.language == "r"
        warnings, self._stream_unused, fixed = judge(watched, in_r, same_arguments)
        self._warnings.update(warnings)
        if not chunk.batch.strict or self.failures:
            return
        # Only outputs of 0 or 1 make a fixed seed an error: an exact calculation may use one.
        numbers = {k: v for k, v in self._columns.items() if k not in self._labels}
        rates = {k: v for k, v in numbers.items() if np.isin(v[~np.isnan(v)], (0, 1)).all()}
        alike = all(np.array_equal(v[:1], v[1:2], equal_nan=True) for v in numbers.values())
        if fixed and rates and (alike or block or not same_arguments):
            raise SimulatorError(
                f"Every trial has the same random draws, so no rate would be right: {fixed}"
            )
        if block and block >= _LARGE_BLOCK and not chunk.per_trial:
            for name, column in rates.items():
                means = column[: column.size // block * block].reshape(-1, block).mean(axis=1)
                if set(means.tolist()) == {0, 1}:
                    raise SimulatorError(
                        f"'{name}' is true in all {block} trials of one block and false in all of "
                        "another, so the trials of a block share their random draws. Draw for each "
                        "trial, as in rng.normal(size=(trials, n))."
                    )

    def cut_short(self, trials: int) -> None:
        """Keep only the chunk's first so many trials."""
        self.trials, self._chunk = trials, self._chunk.part(self._chunk.batch.first, trials)
        self._failed = self._failed[:trials]
        self._columns = {name: column[:trials] for name, column in self._columns.items()}
        self.drawn = {k: v and [np.hstack(v)[:trials]] for k, v in self.drawn.items()}

    def outcome(self, seconds: float) -> Outcome:
        count_as = self._chunk.policy.count_as
        if self.failures:
            self._add_columns(name for name in count_as if name not in self._chunk.batch.derived)
            for name, column in self._columns.items():
                missing = None if name in self._labels else np.nan
                column[self._failed] = count_as.get(name, missing)
        self._derive()
        tally = replace(
            self._tally_of(self._columns, self.trials),
            examples=self._examples() if self._chunk.batch.spread else {},
            failures=self.failures,
            first_failure=self._first_failure,
            warnings=cap_warnings(self._warnings),
            seconds=seconds,
            stream_unused=self._stream_unused,
        )
        if self.gate:
            tally = self._with_previews(tally)
        return Outcome(tally, self._returned, self._columns if self._chunk.keep_outputs else {})

    def _tally_of(self, columns: Mapping[str, Column], trials: int) -> Tally:
        numbers = {k: v for k, v in columns.items() if k not in self._labels}
        wanted = numbers if self._chunk.batch.spread else {}
        return Tally(
            trials=trials,
            sums={name: Sums.of(column) for name, column in numbers.items()},
            labels={name: _count_labels(columns[name]) for name in self._labels},
            histograms={name: Histogram.of(column) for name, column in wanted.items()},
        )

    def _with_previews(self, tally: Tally) -> Tally:
        members: dict[Stratum, list[int]] = {}
        for row in range(self.trials):
            members.setdefault(self._strata.get(row, CERTAIN), []).append(row)
        strata = {
            stratum: replace(
                self._tally_of({k: v[rows] for k, v in self._columns.items()}, len(rows)),
                failures=int(self._failed[rows].sum()),
                skipped=int(self._skipped[rows].sum()),
            )
            for stratum, rows in members.items()
        }
        lessons = {
            self._chunk.batch.first + row: Lesson(x, self._events(row), self._strata[row].weight)
            for row, x in self._previews.items()
        }
        skipped, seconds = int(self._skipped.sum()), self._preview_seconds
        return replace(
            tally, skipped=skipped, strata=strata, lessons=lessons, preview_seconds=seconds
        )

    def _events(self, row: int) -> tuple[str, ...]:
        """The rates, and the shares of labels, to which a trial added."""
        values = ((name, column.item(row)) for name, column in sorted(self._columns.items()))
        return tuple(
            name if value == 1 else f"{name}={value}"
            for name, value in values
            if value == 1 or isinstance(value, str)
        )

    def _examples(self) -> dict[int, dict[str, float | str]]:
        first, columns = self._chunk.batch.first, sorted(self._columns.items())
        return {
            # An undefined output is left out, as it would be from a chunk that never had it.
            first + row: {n: x for n, c in columns if (x := c.item(row)) is not None and x == x}
            for row in np.flatnonzero(~self._skipped[: self.trials])[:EXAMPLES].tolist()
        }

    def _derive(self) -> None:
        """Add the derived outputs. Those of a failed trial follow from what it counts as."""
        batch, policy = self._chunk.batch, self._chunk.policy
        if not batch.derived or self.trials < batch.trials:
            return  # a chunk that stopped short ends in an error
        drawn = {name: np.hstack(values) for name, values in self.drawn.items() if values}
        parameters = self._parameters | drawn
        for name, rule in batch.derived.items():
            if name in self._columns:
                raise InputError("the simulator has an output of this name.", f"outputs.{name}")
            needed = {rule.output} if isinstance(rule, Threshold) else rule.names
            # An output is absent from a chunk if every trial failed, or left it out.
            absent = needed - self._columns.keys() - parameters.keys()
            self._add_columns(absent if self._returned is None else absent & self._optional)
            if needed & (self.drawn.keys() - drawn.keys()) or not self._columns:
                column = np.full(batch.trials, np.nan)
            else:
                column = derive(name, rule, self._columns, parameters, self._optional)
            if name in policy.count_as:
                column[self._failed] = policy.count_as[name]
            if self.gate:  # a formula of the parameters alone has a value even without an analysis
                column[self._skipped[: self.trials]] = np.nan
            self._columns[name] = column

    def _label_column(self, name: str) -> Column:
        if name not in self._labels and name in self._chunk.policy.count_as:
            raise InputError("a label cannot count as a number.", f"failures.count_as.{name}")
        self._labels.add(name)
        return column_for(self._columns, name, self._chunk.batch.trials, labels=True)

    def _admit(self, outputs: Iterable[str], replicate: int, trials: int) -> None:
        self._names = frozenset(outputs)
        returned = frozenset(x for x in self._names if not is_among(x, self._optional))
        if self._returned is not None and returned != self._returned:
            raise changed_outputs(self._returned, returned, self._chunk.batch, replicate, trials)
        self._returned = returned
        self._add_columns(outputs)

    def _add_columns(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._columns:
                self._columns[name] = np.full(self._chunk.batch.trials, np.nan)


def _count_labels(column: Column) -> Counter[str]:
    counts = Counter(column.tolist())
    del counts[None]
    return counts


def check_policy(policy: FailurePolicy, returned: frozenset[str]) -> None:
    """Raise `InputError` if failures are to count as an output that does not exist."""
    known = sorted(returned.union(policy.may_be_undefined))
    for name in policy.count_as:
        if name not in known:
            message = f"the simulator has no output '{name}'. {suggest(name, known)}"
            raise InputError(message, f"failures.count_as.{name}")
