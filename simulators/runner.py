"""The runner: trials in, tallies out, on any number of workers."""

import atexit
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.journal import Journal
from ..core.notebook import after_interrupt
from ..core.system import say_no_ray, why_no_ray
from .batch import Batch
from .cluster.embedded import RayStartError
from .derived import undefined
from .execution.beside_lme4 import BesideLme4, beside_lme4, fits_mixed_models
from .execution.calls import apply, read_signature
from .execution.loading import LOADING_SECONDS, Loaded
from .execution.outputs import Column, column_for
from .execution.rehearsal import Rehearsal, rehearse
from .execution.signature import Signature
from .execution.streams import global_streams_restored
from .execution.trials import Chunk, Outcome, run_chunk
from .failures import FailurePolicy, SimulatorError, check_failures
from .group import DEATHS_TO_BLAME, Cost, Group, cause_of_death
from .pool import PROCESS_LOCK, ItemT, LocalPool, Pool, ResultT, WorkerDied, stream
from .progress import Checkpoints, Progress
from .schedule import Pending, Schedule
from .source.packages import python_versions
from .source.simulator import Simulator
from .tally import Tally

_REMEMBERED = 64


class Runner:
    """Runs simulators on Ray, or in this process. The results are the same either way.

    Without an address, it uses a Ray that this process has already joined, or else starts its own
    in the background. Where that cannot start, it runs in this process and says so.

    Args:
        workers: How many processes run trials. By default, one for each core. With 0, this process
            does.
        address: A Ray cluster to use, as ``HOST:PORT``.

    Raises:
        InputError: `workers` is negative, or is 0 with an address.

    Example:
        >>> batch = Batch({"n": 86}, "alternative", {"effect": 0.5}, seed=1, first=0, trials=1000)
        >>> with Runner(workers=0) as runner:
        ...     [tally] = runner.run(load_simulator("builtin:two-arm-continuous"), [batch])
        >>> print(tally.estimate("success"))
    """

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        if workers is not None and (not isinstance(workers, int | np.integer) or workers < 0):
            raise InputError(f"should be a whole number, 0 or more (got {workers!r}).", "workers")
        if workers == 0 and address:
            raise InputError("0 workers run in this process, not on a Ray cluster. Choose one.")
        if workers != 0 and not address and (reason := why_no_ray()):
            say_no_ray(reason)
            workers = 0
        self._in_process, self._on_cluster = workers == 0, bool(address)
        self._pool: Pool
        if self._in_process:
            self._pool = LocalPool()
        else:
            from .cluster.pool import RayPool

            self._pool = RayPool(workers and int(workers), address)
        self._known: dict[str, tuple[Signature, Cost]] = {}
        self._schedule = Schedule(self._pool, background=not self._in_process)

    @property
    def workers(self) -> int:
        """The number of workers, which is 0 in the process."""
        return 0 if self._in_process else self._pool.size

    def describe(self, simulator: Simulator) -> Signature:
        """The parameters that a simulator takes.

        Args:
            simulator: What to load.

        Raises:
            InputError: It cannot be loaded.
        """
        return self._load(simulator)[0]

    def versions(self, simulator: Simulator) -> dict[str, str]:
        """The versions of Python or R, and of the packages, with which a simulator runs.

        Args:
            simulator: What to load.
        """
        own = python_versions(simulator) | self.describe(simulator).versions
        return own | self._pool.versions(simulator)

    def run(
        self,
        simulator: Simulator,
        batches: Iterable[Batch],
        policy: FailurePolicy | None = None,
        journal: Journal | None = None,
        on_progress: Callable[[int], None] | None = None,
    ) -> list[Tally]:
        """Simulate batches of trials, and wait for them.

        Args:
            simulator: What to run.
            batches: The trials.
            policy: What to do about trials that fail. By default, the first stops the work.
            journal: Keeps finished trials in its series "chunks". Those found there are not run
                again. The caller clears the series.
            on_progress: Is told how many trials are done, including those.

        Raises:
            SimulatorError: More trials failed than the policy allows.
            RayError: The workers could not be reached, or were lost.
        """
        return self.submit(simulator, batches, policy, journal).result(on_progress)

    def submit(
        self,
        simulator: Simulator,
        batches: Iterable[Batch],
        policy: FailurePolicy | None = None,
        journal: Journal | None = None,
    ) -> Pending:
        """Start on `batches`, behind any that are under way, and return without waiting.

        The `result` of what it returns is that of `run`. With 0 workers, nothing runs until then.

        Args:
            simulator: What to run.
            batches: The trials.
            policy: What to do about trials that fail.
            journal: As for `run`. It is used only during this call, `result` and `cancel`.
        """
        cost = self._load(simulator)[1]
        parts = [batch.drawn() for batch in batches]
        work = [Progress(x, policy or FailurePolicy(), cost.block) for own in parts for x in own]
        checkpoints = None
        if journal is not None:
            rerun = partial(self.run, simulator, policy=policy)
            checkpoints = Checkpoints(journal, simulator, work, self.versions(simulator), rerun)
        remainders = [progress.remainder() for progress in work]
        group = Group(simulator, cost, remainders, lambda i, _, outcome: work[i].add(outcome))
        return Pending(self._schedule, group, work, checkpoints, [len(own) for own in parts])

    def outputs(
        self,
        simulator: Simulator,
        batch: Batch,
        per_trial: Mapping[str, ArrayLike] | None = None,
        policy: FailurePolicy | None = None,
        on_done: Callable[[Tally], None] | None = None,
    ) -> dict[str, Column]:
        """Simulate a batch, and keep each trial's own outputs.

        Args:
            simulator: What to run.
            batch: The trials.
            per_trial: Further parameters, each with a value for every trial.
            policy: What to do about trials that fail.
            on_done: Is given the tally, with its failures and warnings.

        Returns:
            An array for each output, with NaN where a number is undefined and None where a label
            is.

        Raises:
            SimulatorError: More trials failed than the policy allows.
        """
        values = {name: np.asarray(column) for name, column in (per_trial or {}).items()}
        for name, column in values.items():
            if column.shape[:1] != (batch.trials,):
                raise InputError(f"'{name}' needs one value for each of {batch.trials} trials.")
        cost = self._load(simulator)[1]
        progress = Progress(batch, policy or FailurePolicy(), cost.block)
        work = replace(progress.remainder(), per_trial=values, keep_outputs=True)
        outputs: dict[str, Column] = {}

        def take(position: int, chunk: Chunk, outcome: Outcome) -> None:
            progress.add(outcome)
            rows = slice(chunk.batch.first - batch.first, chunk.batch.end - batch.first)
            for name, column in outcome.outputs.items():
                column_for(outputs, name, batch.trials, column.dtype == object)
                if not undefined(column).all():
                    outputs[name][rows] = column

        group = Group(simulator, cost, [work], take)
        Pending(self._schedule, group, [progress], None, [1]).result()
        check_failures(progress.policy, progress.tally.failures, batch.trials)
        if on_done:
            on_done(progress.tally)
        return outputs

    def map(
        self,
        simulator: Simulator,
        function: Callable[[Any, ItemT], ResultT],
        items: Iterable[ItemT],
        time_limit: float | None = None,
    ) -> Iterator[ResultT]:
        """Have the workers call a function for each of some items.

        Args:
            simulator: The code to load in each worker.
            function: Takes the simulator's own function and one item.
            items: What to pass to it.
            time_limit: The seconds that one item may take.

        Yields:
            What `function` returns for each item, in order.

        Raises:
            SimulatorError: An item raised an error, took too long or kept killing its worker.
        """
        self._load(simulator)
        call = partial(apply, function, time_limit)
        with closing(stream(self._pool, simulator, call, enumerate(items))) as results:
            for item, result in results:
                if isinstance(result, WorkerDied):
                    result = self._try_again(simulator, call, item)
                if isinstance(result, WorkerDied):
                    cause = cause_of_death(result, time_limit)
                    raise SimulatorError(f"{simulator.name} failed: {cause}")
                yield result

    def rehearse(
        self, simulator: Simulator, batches: Sequence[Batch], time_limit: float
    ) -> Rehearsal:
        """Run a few trials of an R simulator in a fresh R, for the caller's R to repeat.

        Args:
            simulator: What to run.
            batches: The settings, which take turns.
            time_limit: The seconds that one trial may take.
        """
        call = partial(rehearse, time_limit=time_limit)
        return self._in_one_worker(simulator, call, batches, time_limit)

    def beside_lme4(
        self, simulator: Simulator, batches: Sequence[Batch], policy: FailurePolicy
    ) -> BesideLme4 | None:
        """Compare tf_fit_mixed with lme4 on a few trials, if the simulator uses it.

        Args:
            simulator: What to run.
            batches: The settings, which take turns.
            policy: Says which outputs may be undefined, and how long a trial may take.
        """
        if not fits_mixed_models(simulator):
            return None
        call = partial(beside_lme4, policy=policy)
        return self._in_one_worker(simulator, call, batches, policy.time_limit)

    def close(self) -> None:
        """Stop the workers, unless they belong to a cluster or to another runner too."""
        self._schedule.close()
        self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _load(self, simulator: Simulator) -> tuple[Signature, Cost]:
        if known := self._known.get(simulator.fingerprint):
            return known
        try:
            self._pool.load_everywhere(simulator)
        except RayStartError as error:
            if self._on_cluster:
                raise
            say_no_ray(f"Ray did not start ({error.reason})")
            self.close()
            self._in_process, self._pool = True, LocalPool()
            self._schedule = Schedule(self._pool, background=False)
        [(_, signature)] = stream(self._pool, simulator, read_signature, [None])
        if isinstance(signature, WorkerDied):
            signature = self._try_again(simulator, read_signature, None)
        if isinstance(signature, WorkerDied):
            cause = cause_of_death(signature, LOADING_SECONDS)
            raise InputError(f"The simulator {simulator.name} cannot be loaded: {cause}")
        if len(self._known) >= _REMEMBERED:
            self._known.clear()
        known = signature, Cost(signature.block or 1)
        self._known[simulator.fingerprint] = known
        return known

    def _in_one_worker(
        self, simulator: Simulator, call: Callable[[Loaded, Any], ResultT], item: Any, limit: float
    ) -> ResultT:
        self._load(simulator)
        result = self._try_again(simulator, call, item)
        if isinstance(result, WorkerDied):
            raise SimulatorError(f"{simulator.name} failed: {cause_of_death(result, limit)}")
        return result

    def _try_again(
        self,
        simulator: Simulator,
        call: Callable[[Loaded, Any], ResultT],
        item: Any,
    ) -> ResultT | WorkerDied:
        """Try again a call whose worker has died once."""
        for _ in range(DEATHS_TO_BLAME - 1):
            [(_, result)] = stream(self._pool, simulator, call, [item])
            if not isinstance(result, WorkerDied):
                break
        return result


_shared: dict[int | None, Runner] = {}
_shared_lock = threading.Lock()


def shared_runner(workers: int | None = None) -> Runner:
    """A runner that stays warm until the process ends."""
    with _shared_lock:
        if workers not in _shared:
            _shared[workers] = runner = Runner(workers)
            atexit.register(runner.close)
            # A kernel outlives its work, so an interrupt there has to end the workers itself.
            after_interrupt(partial(_discard, workers))
        return _shared[workers]


def _discard(workers: int | None) -> None:
    with _shared_lock:
        if runner := _shared.pop(workers, None):
            runner.close()


def replay(
    simulator: Simulator, batch: Batch, policy: FailurePolicy | None = None
) -> dict[str, Column]:
    """Run trials again in this process, with nothing caught or timed, so as to debug them.

    Args:
        simulator: What to run.
        batch: The trials, such as a `SimulatorError`'s.
        policy: Says which outputs may be undefined. The rest of it is not used.

    Returns:
        An array for each output, with a value for each trial. Whatever the simulator raises is
        passed on.

    Example:
        >>> batch = Batch({"n": 86}, "alternative", {"effect": 0.5}, seed=1, first=17, trials=1)
        >>> outputs = replay(load_simulator("builtin:two-arm-continuous"), batch)
    """
    strict = FailurePolicy(may_be_undefined=policy.may_be_undefined if policy else [])
    with (
        PROCESS_LOCK,
        global_streams_restored(),
        closing(Loaded(simulator, expendable=False, debugging=True)) as loaded,
    ):
        progress = Progress(batch, strict, loaded.signature.block or 1)
        chunk = replace(progress.remainder(), keep_outputs=True)
        outcome = run_chunk(loaded, chunk, catch=False)
    progress.add(outcome)
    return outcome.outputs
