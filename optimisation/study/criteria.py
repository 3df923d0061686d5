"""Objectives and constraints: what a design is judged by."""

from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_serializer, field_validator, model_validator

from ...core.errors import InputError
from ...core.estimate import Estimate
from ...core.formula import Formula
from ...core.models import Spec, optional
from ...simulators.derived import Threshold

# Ends the name of the hypothesis under which each trial draws one of another's scenarios.
ON_AVERAGE = " on average"


class Quantity(NamedTuple):
    """The mean of one output under one hypothesis."""

    hypothesis: str
    output: str


class Criterion(Spec):
    """A formula, or a simulated quantity: the mean of an output, or one of its quantiles."""

    formula: Formula | None = None
    output: str | None = None
    hypothesis: str | None = None
    quantile: float | None = optional()

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.formula is None) == (self.output is None):
            raise InputError("needs either 'formula', or 'output' with 'hypothesis'.")
        if self.formula is not None and self.hypothesis is not None:
            raise InputError("a formula is the same under every hypothesis. Remove 'hypothesis'.")
        if self.quantile is not None and self.formula is not None:
            raise InputError("a formula has one value, and so no quantile.", "quantile")
        if self.quantile is not None and not 0 < self.quantile < 1:
            advice = f"such as 0.9 for nine trials in ten (got {self.quantile:g})."
            raise InputError(f"should lie strictly between 0 and 1, {advice}", "quantile")
        return self

    @property
    def quantity(self) -> Quantity | None:
        """What has to be simulated for it, if anything."""
        return None if self.output is None else Quantity(self.hypothesis or "", self._measure)

    @property
    def _measure(self) -> str:
        return (
            f"{self.output}" if self.quantile is None else quantile_name(self.output, self.quantile)
        )


def quantile_name(output: str | None, share: float) -> str:
    """The name under which a quantile stands among the outputs, such as ``duration_q90``."""
    return f"{output}_q{100 * share:.10g}"


class Objective(Criterion):
    """Something to minimise or maximise.

    `reference` is the worst value of any interest, from which hypervolume is measured. It defaults
    to just beyond the worst value in the design space. Over several scenarios it takes the worst
    value, unless `over` is "mean".
    """

    goal: Literal["minimise", "maximise"] = "minimise"
    reference: float | None = None
    over: Literal["worst", "mean"] = Field(default="worst", exclude_if=lambda over: over == "worst")

    @field_validator("goal", mode="before")
    @classmethod
    def _either_spelling(cls, goal: object) -> object:
        return goal.replace("mize", "mise") if isinstance(goal, str) else goal

    @property
    def sign(self) -> int:
        """The factor that turns it into something to minimise."""
        return 1 if self.goal == "minimise" else -1


class Constraint(Criterion):
    """A limit that a design must keep, with one-sided `confidence` if it is simulated.

    A limit on a quantile is the same as one on the share of trials within that limit. So its
    `quantity`, `sign` and `limit` are those of that share, and `threshold` says what is counted.

    A `held` limit is expected to be kept, as a test's level is. It is confirmed like any other, but
    the search spends no trials on it until some design has been seen to break it. One that a search
    has `added` to hold a null is worked out again by the next.

    It must hold in every scenario or, if `over` is "mean", on average. Within a study, its
    `hypothesis` is then the one that `averaging.add_averages` makes.
    """

    at_least: float | None = None
    at_most: float | None = None
    confidence: float = 0.975
    tolerance: float = Field(default=0, ge=0)
    held: bool = Field(default=False, exclude_if=lambda held: not held)
    over: Literal["worst", "mean"] = Field(default="worst", exclude_if=lambda over: over == "worst")

    @field_serializer("hypothesis", when_used="unless-none")
    def _as_written(self, hypothesis: str) -> str | None:
        return hypothesis.removesuffix(ON_AVERAGE) if self.over == "mean" else hypothesis

    added: bool = Field(default=False, exclude_if=lambda added: not added)

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise InputError(
                "needs one of 'at_least' and 'at_most'. For both, write two constraints."
            )
        if not 0.5 <= self.confidence < 1:
            raise InputError(
                f"should be a probability from 0.5 to below 1, such as 0.975 "
                f"(got {self.confidence:g}).",
                field="confidence",
            )
        if self.held and (not self.output or self.quantile or not 0 < (self.at_most or 0) < 1):
            raise InputError("only an upper limit on a rate can be held.", field="held")
        if self.output in ("reject", "success") and self.quantile is None:
            self.require_probability()
        return self

    def require_probability(self, path: str = "") -> None:
        """Refuse a limit that no rate could be shown to keep, or could fail to keep."""
        if not 0 < self.limit < 1:
            percentage = 1 < self.target < 100
            raise InputError(
                f"'{self.output}' is a probability, so its limit (with any tolerance) lies "
                f"strictly between 0 and 1; got {self.target:g}."
                + (f" For {self.target:g}%, write {self.target / 100:g}." if percentage else ""),
                field=path + ("at_least" if self.sign > 0 else "at_most"),
            )

    @property
    def threshold(self) -> Threshold | None:
        """For a limit on a quantile, whether one trial is within it."""
        if self.quantile is None or self.output is None:
            return None
        if self.at_least is not None:
            return Threshold(self.output, 1, self.at_least - self.tolerance)
        return Threshold(self.output, -1, (self.at_most or 0.0) + self.tolerance)

    @property
    def _measure(self) -> str:
        return str(self.threshold or self.output)

    @property
    def sign(self) -> int:
        """1 if larger values keep it, -1 if smaller ones do."""
        return 1 if self.at_least is not None or self.quantile else -1

    @property
    def target(self) -> float:
        """The limit as stated."""
        if self.quantile:
            return self.quantile if self.at_least is None else round(1 - self.quantile, 12)
        return self.at_least if self.at_least is not None else self.at_most or 0.0

    @property
    def limit(self) -> float:
        """The limit, widened by the tolerance."""
        return self.target if self.quantile else self.target - self.sign * self.tolerance

    @property
    def level(self) -> float:
        """The two-sided level whose interval ends at the one-sided confidence bound."""
        return round(2 * self.confidence - 1, 12)

    def excess(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """How far `values` break the limit, relative to it: 0 if kept, infinite if undefined."""
        relative = self.sign * (self.limit - values) / (abs(self.limit) or 1.0)
        # Formulas are exact, but 0.1 * 3 <= 0.3 should hold.
        return np.where(np.isfinite(relative), relative - 1e-14, np.inf).clip(0)

    def side(self, figure: Estimate | None) -> int:
        """1 if the whole interval keeps the limit, -1 if none of it does, and otherwise 0."""
        if figure is None:
            return 0
        worst, best = sorted(self.sign * (end - self.limit) for end in (figure.low, figure.high))
        return 1 if worst >= 0 else -1 if best < 0 else 0

    def describe(self) -> str:
        """The limit in words, such as ``at least 0.9``."""
        return f"{'at least' if self.sign > 0 else 'at most'} {self.limit:,.10g}"
