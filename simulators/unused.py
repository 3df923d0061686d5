"""Which of the parameters that a user's simulator is given it does nothing with.

Its code names the suspects. Since code can also reach a value by a name that it works out, a few
trials then have to come out the same without each.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..core.errors import InputError, suggest
from .batch import Batch
from .execution.reads import reads_of
from .failures import FailurePolicy, SimulatorError
from .runner import Runner
from .source.simulator import Simulator

_PROBE_TRIALS, _PROBE_BATCHES = 6, 4
_USE_IT = "Use it, or leave it out."


def unused_parameters(
    runner: Runner,
    simulator: Simulator,
    given: Collection[str],
    batches: Sequence[Batch],
    policy: FailurePolicy,
) -> dict[str, str]:
    """The parameters that no trial depends on, each with how that is known.

    Args:
        runner: Where trials run.
        simulator: What to examine.
        given: The names in question.
        batches: Trials like those that are to be run, of which a few may be tried.
        policy: What to do about trials that fail.

    Raises:
        SimulatorError: Those few failed.
    """
    signature, given = runner.describe(simulator), set(given)
    # A worker has no source for a function that was written in a notebook.
    reads = reads_of(simulator.original.function) if simulator.original else signature.reads
    unnamed = given.difference(signature.names) if signature.takes_unnamed(given) else set()
    if not reads.drops_rest or signature.lists(given):
        unnamed -= set(reads.words)
    suspects = sorted(unnamed | given.intersection(reads.unmentioned))
    found = {}
    for name in _never_touched(runner, simulator, suspects, batches, policy):
        found[name] = f"its code never mentions it. {_USE_IT}"
        if name in unnamed:
            advice = suggest(name, sorted({*signature.names, *reads.words} - given))
            advice = advice if advice.startswith("Did") else "Is it misspelt?"
            found[name] = f"nothing reads that name. {advice}"
    for name in sorted(given.intersection(reads.wasted)):
        found[name] = f"its value never reaches a result. {_USE_IT}"
    return found


def _never_touched(
    runner: Runner,
    simulator: Simulator,
    names: list[str],
    batches: Sequence[Batch],
    policy: FailurePolicy,
) -> list[str]:
    # A parameter may matter under only one hypothesis, or with only one choice of analysis.
    kinds = {
        (batch.hypothesis, *(v for v in batch.design.values() if isinstance(v, bool | str))): batch
        for batch in batches
    }
    ignored: dict[str, bool] = {}
    for batch in list(kinds.values())[:_PROBE_BATCHES]:
        given = {**batch.design, **batch.parameters}
        left = [name for name in names if name in given and ignored.get(name, True)]
        if simulator.language == "r" and runner.describe(simulator).lists(given):
            # A list evaluates all that it holds, so only a number can have a stand-in there.
            left = [name for name in left if not isinstance(given[name], bool | str)]
        if not left:
            continue
        few = replace(batch, trials=_PROBE_TRIALS, strict=False)
        [usual] = runner.run(simulator, [few], policy)
        # A simulator that tries again after an error would do so for ever. And every trial runs
        # whatever fails, since R has to start again after a chunk that is cut short.
        limit = min(policy.time_limit, 2 + 10 * usual.seconds)
        hurried = policy.model_copy(update={"time_limit": limit, "allowed": 0.99})
        for name in left if usual.failures < usual.trials else ():
            try:
                [again] = runner.run(simulator, [replace(few, without=name)], hurried)
                ignored[name] = again == usual
            except (InputError, SimulatorError):
                ignored[name] = False
    return [name for name in ignored if ignored[name]]
