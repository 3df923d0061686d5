"""What the analysis of a PSA sample returns."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record
from ...core.notebook import Result
from .inputs import ModelInput
from .settings import Population, Rule
from .units import Units

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["frontier", "dominated", "extendedly dominated"]


class CredibleInterval(Record):
    """The 2.5th and 97.5th percentiles over runs, each with its own Monte Carlo error."""

    lower: Estimate
    upper: Estimate


class CredibleIntervals(Record):
    """How uncertain the quantities themselves are. More runs do not narrow these."""

    cost: CredibleInterval | None
    effect: CredibleInterval | None
    net_benefit: CredibleInterval


class StrategyResult(Record):
    """One strategy. Cost, effect and status are absent when only net benefits were given.

    `net_benefit` is in money, and `net_health_benefit` is the same over the threshold. `credible`
    is absent when the runs are too few to bound the error of its percentiles.
    """

    name: str
    cost: Estimate | None
    effect: Estimate | None
    net_benefit: Estimate
    net_health_benefit: Estimate | None = None
    probability_best: Estimate
    status: Status | None
    dominated_by: list[str]
    credible: CredibleIntervals | None = Field(repr=False)


class Comparison(Record):
    """`strategy` less `comparator`, run by run.

    `ratio` is mean incremental cost over mean incremental effect. `icer` is the same figure with
    its interval, and is absent when that is unbounded. `note` says what the ratio alone cannot.
    """

    strategy: str
    comparator: str
    cost: Estimate | None = None
    effect: Estimate | None = None
    net_benefit: Estimate
    probability_cost_effective: Estimate
    ratio: float | None = None
    icer: Estimate | None = None
    note: str | None = None
    credible: CredibleIntervals | None = Field(repr=False)


class CurvePoint(Record):
    """The decision at one threshold. The acceptability frontier is `probability_best[best]`.

    `probability_better` sets each other strategy against the reference alone.
    """

    wtp: float
    best: str
    probability_best: dict[str, Estimate]
    probability_better: dict[str, Estimate] = {}
    net_benefit: dict[str, Estimate]
    evpi: Estimate
    population_evpi: Estimate | None


class RuleResult(Record):
    """One rule of convergence. `converged` is absent when the rule does not apply.

    `runs_needed` is the size at which the rule would just be met if means and variances stayed as
    they are, and is absent when no size would do.
    """

    rule: Rule
    required: bool
    converged: bool | None
    half_width: float | None
    tolerance: float | None
    runs_needed: int | None
    more_runs: int | None
    explanation: str


class TracePoint(Record):
    """The closest comparison, from the first `runs` rows alone."""

    runs: int
    net_benefit: Estimate
    icer: Estimate | None


class Convergence(Record):
    """Whether the sample is large enough. `strategy` is best, and `comparator` next best."""

    converged: bool
    runs: int
    more_runs: int | None
    strategy: str
    comparator: str
    rules: list[RuleResult] = Field(repr=False)
    trace: list[TracePoint] = Field(repr=False)


class Cloud(Record):
    """Evenly spaced runs of one strategy on the cost-effectiveness plane, less the reference.

    `covariance` is that of effects and costs, in that order, over all the runs.
    """

    strategy: str
    costs: list[float]
    effects: list[float]
    covariance: list[list[float]] | None = None


class PsaResult(Result):
    """The cost-effectiveness analysis of a PSA, from `psa` or `model_psa`.

    Attributes:
        wtp: The threshold. None for net benefits at an unknown one.
        runs: The size of the PSA.
        best: The strategy with the greatest mean net benefit.
        reference: The strategy that `comparisons` and `plane` are against.
        strategies: Each one's means, probability of being best, and dominance.
        comparisons: Each other strategy less the reference, with its ICER.
        frontier: Each strategy that is not dominated, less the next cheaper one.
        evpi: The expected value of perfect information, for one person.
        population: The people whom the decision affects, if given.
        population_evpi: The EVPI for all of them.
        convergence: Whether there are enough runs, and how many more are needed.
        curves: The probabilities, net benefits and EVPI at each threshold.
        switches: The same at the frontier's ICERs, where the best strategy changes.
        plane: Up to 1,000 runs of each comparison, for plotting.
        inputs: What a model assumed.
        units: The currency and the effect's name, if known.
        reading: How the sample was read or drawn.
        warnings: What needs attention.

    Example:
        >>> psa(sample, 20_000).frontier[0].icer
    """

    wtp: float | None
    runs: int
    best: str
    reference: str
    strategies: list[StrategyResult]
    comparisons: list[Comparison]
    frontier: list[Comparison] = Field(repr=False)
    evpi: Estimate
    population: Population | None
    population_evpi: Estimate | None
    convergence: Convergence
    curves: list[CurvePoint] = Field(repr=False)
    switches: list[CurvePoint] = Field(default=[], repr=False)
    plane: list[Cloud] = Field(repr=False)
    units: Units = Field(default_factory=Units, repr=False)
    inputs: list[ModelInput] = Field(default=[], repr=False)
    reading: list[str] = Field(repr=False)
    warnings: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each strategy."""
        return frame_of([row_of(strategy) for strategy in self.strategies])


def row_of(record: Record, without: Collection[str] = ()) -> dict[str, Any]:
    """The fields of `record`. Those of a record inside it follow its name and an underscore."""
    row: dict[str, Any] = {}
    for name, value in record:
        if name in without:
            continue
        if isinstance(value, Record) and not isinstance(value, Estimate):
            row |= {f"{name}_{inner}": cell for inner, cell in row_of(value).items()}
        else:
            row[name] = value
    return row
