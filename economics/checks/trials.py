"""What a trial measures, and the trials that were simulated to value it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.estimate import Estimate
from ...core.wording import listed
from ..decision.sample import PsaSample
from .belonging import has_influence


@dataclass(frozen=True)
class Measurement:
    """What a trial's data depend on, each with its draws. The first `arms` are one for each arm."""

    sample: PsaSample
    wtp: float | None
    measured: Sequence[tuple[str, Array]]
    arms: int = 0

    def varying(self) -> dict[str, Array]:
        return {text: draws for text, draws in self.measured if np.ptp(draws) > 0}


@dataclass(frozen=True)
class Curve:
    """The EVSI of each design that was valued."""

    figures: Sequence[Estimate]


def nothing_varies(trial: Measurement) -> Iterator[str]:
    if not trial.varying():
        yield "Nothing that the trial measures varies in the PSA, so it has nothing to learn."


def one_arm_known(trial: Measurement) -> Iterator[str]:
    known = [text for text, _ in trial.measured[: trial.arms] if text not in trial.varying()]
    if trial.arms == 2 and known and trial.varying():
        yield (
            f"'{known[0]}' is the same in every PSA row, so that arm is taken as known and the "
            "trial is valued as if it had the other arm alone."
        )


def no_outcome_depends(trial: Measurement) -> Iterator[str]:
    varying = trial.varying()
    if varying and not has_influence(list(varying.values()), trial.sample, trial.wtp):
        yield (
            f"No outcome of the PSA shows any dependence on {listed(map(repr, varying), 'or')}, "
            "which is why the trial is worth so little."
        )


def trials_without_a_result(curve: Curve) -> Iterator[str]:
    if missing := sum(figure.undefined or 0 for figure in curve.figures):
        yield (
            f"{missing:,} simulated trials gave no value for a summary. The EVSI is that of a "
            "trial which sometimes reports only that it has none."
        )
    if failed := sum(figure.failures or 0 for figure in curve.figures):
        yield f"{failed:,} simulated trials failed."
