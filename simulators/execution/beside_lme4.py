"""A few of an R simulator's trials, each run with the compiled fitter and again with lme4."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import NamedTuple

from ..batch import Batch
from ..failures import FailurePolicy
from ..r.bridge import RFunction
from ..source.simulator import Simulator
from .loading import Loaded
from .trials import Chunk, Outcome, run_chunk

FEWEST_TRIALS, MOST_TRIALS = 4, 20
_SECONDS = 8.0  # after which no more than the fewest are started
_SLOWER = 100  # what lme4 may take, as a multiple of the study's time limit
FAILED = ""  # stands for every output, in a trial that failed with only one of the fitters


class Gap(NamedTuple):
    """How far a fit is from lme4's, at most over its fixed effects."""

    estimate: float  # in standard errors
    standard_error: float  # as a share
    p_value: float
    log_likelihood: float  # ours, less lme4's
    lme4_warned: float


@dataclass
class BesideLme4:
    """The gap of each fit, and for each trial the yes-or-no outputs and labels that changed."""

    gaps: list[Gap] = field(default_factory=list)
    changes: list[frozenset[str]] = field(default_factory=list)
    lacking: str = ""  # what R said, if lme4 or lmerTest is not installed


def fits_mixed_models(simulator: Simulator) -> bool:
    """Whether it is R code that mentions tf_fit_mixed."""
    return simulator.language == "r" and any("tf_fit_mixed" in x for x in simulator.files.values())


def beside_lme4(loaded: Loaded, batches: Sequence[Batch], policy: FailurePolicy) -> BesideLme4:
    """Give the batches a trial each in turn."""
    function, found = loaded.function, BesideLme4()
    assert isinstance(function, RFunction)
    policy = policy.model_copy(update={"time_limit": _SLOWER * policy.time_limit})
    turns, started = itertools.product(range(MOST_TRIALS), batches), monotonic()
    for turn, batch in itertools.islice(turns, MOST_TRIALS):
        if len(found.changes) >= FEWEST_TRIALS and monotonic() - started > _SECONDS:
            break
        one = replace(batch, first=batch.first + turn, trials=1)
        chunk = Chunk(one, policy, most_failures=1, keep_outputs=True)
        ours = run_chunk(loaded, chunk)
        gaps: list[tuple[float, ...]] = []
        function.gaps_from_lme4 = gaps
        try:
            theirs = run_chunk(loaded, chunk)
        finally:
            function.gaps_from_lme4 = None
        for text in theirs.tally.warnings:
            if "tf_fit_mixed() needs" in text:
                return BesideLme4(lacking=text.rpartition(": ")[2])
        if not found.changes:
            started = monotonic()  # the first has loaded lme4
        found.gaps += itertools.starmap(Gap, gaps)
        found.changes.append(_changes(ours, theirs))
    return found


def _changes(ours: Outcome, theirs: Outcome) -> frozenset[str]:
    if ours.tally.failures != theirs.tally.failures:
        return frozenset([FAILED])
    changed = set()
    for name in ours.outputs.keys() & theirs.outputs.keys():
        pair = [ours.outputs[name].item(), theirs.outputs[name].item()]
        values = {None if isinstance(x, float) and math.isnan(x) else x for x in pair}
        if len(values) > 1 and all(isinstance(x, str) or x in (0, 1, None) for x in values):
            changed.add(name)
    return frozenset(changed)
