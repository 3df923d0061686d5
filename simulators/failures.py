"""Trials that fail: how many a study tolerates, and the error that stops it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from pydantic import Field, field_validator, model_validator

from ..core.errors import InputError, TrialfrontError
from ..core.models import Spec
from .batch import Batch


@dataclass(frozen=True, order=True)
class TrialFailure:
    """Why a trial failed. For a vectorised simulator, `replicate` and `trials` give its block."""

    replicate: int
    reason: str
    traceback: str = ""
    trials: int = 1


class SimulatorError(TrialfrontError):
    """The simulator failed.

    It also has the `design`, `hypothesis`, `seed`, `replicate` and `trials` of its batch. They are
    None if no one trial is to blame.

    Args:
        message: Where and why it failed.
        traceback: The traceback within the simulator.
        batch: The trial that failed, which `replay` can repeat.

    Example:
        >>> try:
        ...     result = power("study.toml", {"n": 360, "k": 40})
        ... except SimulatorError as error:
        ...     replay(load_simulator("trial.py:simulate"), error.batch)
    """

    def __init__(self, message: str, traceback: str = "", batch: Batch | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.traceback = traceback
        self.batch = batch
        self.design = dict(batch.design) if batch else None
        self.hypothesis = batch.hypothesis if batch else None
        self.seed = batch.seed if batch else None
        self.replicate = batch.first if batch else None
        self.trials = batch.trials if batch else None
        if traceback:
            self.add_note(traceback)


class FailurePolicy(Spec):
    """The [failures] table of a study. By default, the first failure stops the work.

    Attributes:
        time_limit: The seconds that one trial may take.
        allowed: The share of trials that may fail.
        count_as: The outputs of a trial that failed. It is required if any may.
        may_be_undefined: Outputs that may be NaN, and are averaged over the other trials.

    Example:
        >>> policy = FailurePolicy(allowed=0.01, count_as={"success": False})
    """

    time_limit: float = Field(default=300, gt=0, le=1e7, description="Seconds for one trial.")
    allowed: float = Field(default=0, description="The share of trials that may fail.")
    count_as: dict[str, bool | float] = Field(
        default={}, description="The outputs of a trial that failed."
    )
    may_be_undefined: list[str] = Field(
        default=[], description="Outputs that may be NaN, and are averaged over the other trials."
    )

    @field_validator("allowed")
    @classmethod
    def _is_a_share(cls, allowed: float) -> float:
        if not 0 <= allowed < 1:
            raise InputError(
                f"should be a share from 0 to below 1, such as 0.01 for 1% (got {allowed:g})."
            )
        return allowed

    @model_validator(mode="after")
    def _says_what_failures_count_as(self) -> Self:
        if self.allowed and not self.count_as:
            raise InputError(
                "say what a failed trial counts as, such as count_as = { reject = false }.",
                field="count_as",
            )
        return self


def failure_error(failure: TrialFailure, batch: Batch, preface: str = "") -> SimulatorError:
    """The error for `failure`, which happened in `batch`."""
    culprit = batch.part(failure.replicate, failure.trials)
    where = f"replicate {culprit.first}"
    if culprit.trials > 1:
        where = f"the block of replicates {culprit.first} to {culprit.end - 1}"
    message = f"The simulator failed in {where} at {batch.describe()}: {failure.reason}"
    for name, value in batch.parameters.items():
        if isinstance(value, Mapping) and {"mean", "sd"} <= value.keys():
            message += f"\n'{name}' is passed as a table. If it is a prior, name its distribution."
    return SimulatorError(preface + message, failure.traceback, culprit)


def check_failures(policy: FailurePolicy, failures: int, trials: int, cause: str = "") -> None:
    """Raise `SimulatorError` if `failures` is more than the allowed share of `trials`."""
    if failures and failures / trials > policy.allowed:
        advice = "Mend the simulator, or raise failures.allowed."
        raise SimulatorError(f"{excess(policy, failures, trials)} {advice}\n{cause}".strip())


def excess(policy: FailurePolicy, failures: int, trials: int) -> str:
    """A sentence that sets the failures against the allowance."""
    return (
        f"{failures:,} of {trials:,} trials failed ({100 * failures / trials:.3g}%), "
        f"and the study allows {100 * policy.allowed:.3g}%."
    )


def most_failures(policy: FailurePolicy, trials: int) -> int:
    """The most failures in one batch that chance could explain, were the share allowed."""
    if not policy.allowed:
        return 0
    expected = policy.allowed * trials
    return math.floor(expected + 4 * math.sqrt(expected * (1 - policy.allowed)) + 2)
