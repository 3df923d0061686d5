"""A few trials in a fresh R, recorded so that the R package can repeat them at the prompt."""

import itertools
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from time import monotonic

from ...core.models import Record
from ..batch import Batch
from ..r.bridge import RError, RFunction
from ..r.values import to_r
from .arguments import prepare_calls
from .clock import Clock, TimeLimitExceeded
from .draws import Draws
from .loading import LOADING_SECONDS, Loaded
from .outputs import BadOutput

# A trial that only says yes or no agrees by chance half of the time, so quick ones are run often.
MOST_TRIALS = 60
# No trial starts after so many seconds: of a setting's first two turns, and of its later ones.
_SECONDS_FOR_TWO, _SECONDS_FOR_MORE = 20.0, 1.0


class RehearsedTrial(Record):
    """One trial: R's code for its arguments, the state of the generator, and what came of it.

    `end` is the start of the generator's state afterwards, if it moved. `caught` is the last error
    that did not end the trial. Its outputs are not `comparable` if they were refused, or if it
    forked, since its processes then have streams that plain R would not give them.
    """

    place: str
    turn: int
    arguments: str
    state: list[int]
    outputs: dict[str, str] = {}
    labels: list[str] = []
    error: str | None = None
    caught: str = ""
    end: str = ""
    comparable: bool = False


class Rehearsal(Record):
    """Trials in the order of their running. Numbers are in hexadecimal, which R reads exactly."""

    trials: list[RehearsedTrial]


def rehearse(loaded: Loaded, batches: Sequence[Batch], time_limit: float) -> Rehearsal:
    """Give `batches` a trial each in turn. It ends at one that the job itself will report."""
    function = loaded.function
    assert isinstance(function, RFunction)
    trials: list[RehearsedTrial] = []
    with loaded.active(), warnings.catch_warnings(action="ignore"):
        try:
            if function.has_run:
                function.stop()
            with Clock(LOADING_SECONDS, loaded.expendable) as clock:
                clock.call(function.start)
            started = monotonic()
            turns = itertools.product(range(MOST_TRIALS), batches)
            with Clock(time_limit, loaded.expendable) as clock:
                for turn, batch in itertools.islice(turns, MOST_TRIALS):
                    if monotonic() - started > (
                        _SECONDS_FOR_MORE if turn > 1 else _SECONDS_FOR_TWO
                    ):
                        break
                    trials.append(_trial(loaded, function, batch, turn, clock))
                    if len(trials) == 1 and monotonic() - started < _SECONDS_FOR_TWO:
                        started = monotonic()  # it may have loaded a package
        except (RError, TimeLimitExceeded):
            pass
        finally:
            function.stop()  # what the trials left in it must not reach the job
    return Rehearsal(trials=trials)


def _trial(
    loaded: Loaded, function: RFunction, batch: Batch, turn: int, clock: Clock
) -> RehearsedTrial:
    watched: list[Draws] = []
    one = replace(batch, first=batch.first + turn, trials=1)
    with closing(prepare_calls(loaded, one, {}, watched, {})) as calls:
        _, _, call = next(calls)
        state, arguments = function.next_trial
        trial = RehearsedTrial(
            place=batch.describe(), turn=turn, arguments=to_r(arguments), state=state
        )
        try:
            outputs = clock.call(call)
        except BadOutput:
            return trial.model_copy(update={"caught": function.caught})
        except RError as error:
            if not error.calls:  # R has ended, and the user's own must not
                raise
            return trial.model_copy(update={"error": str(error).removeprefix("R error: ")})
    outcome = {
        "outputs": {k: x if isinstance(x, str) else to_r(x) for k, x in outputs.items()},
        "labels": [name for name, value in outputs.items() if isinstance(value, str)],
        "end": "".join(map(str, watched[0].ends.values())),
        "caught": function.caught,
        "comparable": not function.forked,
    }
    return trial.model_copy(update=outcome)
