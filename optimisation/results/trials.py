"""Trials of one design as they are stored, and what shaped them."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field

from ...core.estimate import Estimate
from ...core.models import Record, optional
from ...economics.sample_information.results import TrialValue
from ...simulators.execution.signature import About
from ...simulators.previews.sampling import Sampling
from ..previewed import Previewed, StratumCounts, all_analysed
from ..study import Design, Scenario

Outputs = dict[str, Estimate]
# The outputs of a few trials, by replicate.
Examples = dict[int, dict[str, float | str]]
Purpose = Literal["pilot", "audit", "race", "confirmation", "replacement"]


class Provenance(Record):
    """What shaped the trials, beside the study itself."""

    simulator: str
    fingerprint: str
    parts: dict[str, str] = Field(description="A hash of each file and captured value.")
    versions: dict[str, str]
    defaults: dict[str, Any] = Field(
        default={}, description="The simulator's own values for what a study may leave out."
    )
    # The built-in trial that describes a user's copy of it.
    about: About | None = optional()
    psa: str | None = optional()
    # A hash of Trialfront's own simulation code.
    library: str | None = optional()
    # For each package, the other versions under which some of the trials ran.
    earlier_versions: dict[str, list[str]] | None = optional()


def if_any(empty: type) -> Any:
    """A field that is left out of the stored form while it is empty."""
    return Field(default_factory=empty, exclude_if=lambda value: not value)


class Spread(Record):
    """How a numeric output varies between trials. `quantiles` are keyed by share, as "0.9"."""

    sd: Estimate
    quantiles: dict[str, Estimate]
    least: float
    greatest: float


class ScenarioResult(Record):
    """Every output in one scenario of a hypothesis. A plain hypothesis is one scenario.

    `values` are the parameters that are varied or are formulas. `name` is that of a scenario listed
    under [scenarios]. `rates` names the outputs that were only ever 0 or 1, and `spreads` has the
    others. The share of trials in which a label had some value is the output ``NAME=VALUE``.
    `fixed` has this hypothesis's own value of each parameter that only others vary.
    """

    hypothesis: str
    values: Scenario
    outputs: Outputs
    name: str | None = optional()
    rates: list[str] = []
    spreads: dict[str, Spread] = {}
    examples: Examples = {}
    fixed: dict[str, Any] = if_any(dict)


class Evaluation(Record):
    """Trials of one design under one hypothesis: replicates `first` onwards.

    `phase` is ``earlier_verification`` for trials that verified an earlier front and now inform the
    surrogate. `binary` names the outputs that were only ever 0 or 1. `predicted` is what the
    surrogate expected of each searched output beforehand. `first_failure` says why a trial failed.
    The search's `outputs` of value carry their simulation error alone, and `value` has the whole.

    `purpose` marks trials that found an open range, audited the front, raced its nominees, sought a
    replacement for a design that failed verification, or were part of a sequential confirmation.
    The first of a confirmation has the size of its `first_look`, or the `horizon` of a test with no
    planned looks. `ranges` has the least and greatest value of each searched output.

    If the simulator gave `previews`, only `full_analyses` of the trials ran to their end.
    """

    step: int
    phase: Literal["search", "verification", "earlier_verification"]
    design: Design
    hypothesis: str
    seed: int
    first: int
    simulations: int
    outputs: Outputs
    binary: list[str]
    failures: int = 0
    first_failure: str | None = optional()
    warnings: dict[str, int] = {}
    predicted: Outputs = {}
    hypervolume: float | None = Field(
        default=None, description="Of the front when this evaluation was proposed."
    )
    value: TrialValue | None = optional()
    purpose: Purpose | None = optional()
    horizon: int | None = optional()
    first_look: int | None = optional()
    ranges: dict[str, tuple[float, float]] = if_any(dict)
    scenario: Scenario = if_any(dict)
    spreads: dict[str, Spread] = if_any(dict)
    examples: Examples = if_any(dict)
    full_analyses: int | None = optional()
    previews: Previewed | None = optional()

    @property
    def is_sampled(self) -> bool:
        """Whether some of its trials could have ended at their preview."""
        return self.previews is not None and self.previews.is_sampled

    @property
    def sampling(self) -> Sampling | None:
        """The rule that its batch needs in order to come out the same again."""
        return self.previews.sampling if self.previews else None

    def strata(self, rate: str) -> list[StratumCounts]:
        """The counts behind a rate."""
        if self.previews:
            return self.previews.strata
        figure = self.outputs.get(rate)
        return [all_analysed(rate, figure, self.simulations)] if figure else []


def full_analyses(evaluations: Iterable[Evaluation]) -> int:
    """How many of their trials ran to the end."""
    return sum(x.simulations if x.full_analyses is None else x.full_analyses for x in evaluations)
