"""What the estimation of EVSI returns."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field, JsonValue

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record
from ...core.notebook import Result
from ..decision.inputs import ModelInput
from ..decision.results import row_of
from ..decision.settings import Population
from ..decision.units import Units
from .settings import Trial

if TYPE_CHECKING:
    import pandas as pd


class TrialValue(Record):
    """What one trial is worth: `evsi` to each person, and `enbs` to all `people`, less its `cost`.

    An in-sample figure is biased upward, by about `bias`, and a held-out one downward. The standard
    error of `evsi` joins `simulation_error`, which more simulated trials would shrink, and
    `common_error`, which all trials valued on the same PSA rows share and only more rows shrink.
    """

    basis: Literal["in-sample", "held-out"]
    evsi: Estimate
    simulation_error: float
    common_error: float
    bias: float | None = None
    people: float | None = None
    population_evsi: Estimate | None = None
    cost: float | None = None
    enbs: Estimate | None = None


class SizeResult(TrialValue):
    """A trial of size `n`, in-sample. `held_out` is its EVSI on rows left out of the fit."""

    n: int
    held_out: Estimate
    method: str


class BestSize(Record):
    """The size with the greatest net benefit, and the range of those `within` a share of it."""

    n: int
    enbs: Estimate
    low: int
    high: int
    within: float


class EvsiResult(Result):
    """The value of a trial at each size, from `evsi`.

    Attributes:
        wtp: The threshold. None for net benefits at an unknown one.
        runs: The size of the PSA.
        strategies: The strategies' names.
        best: The strategy with the greatest mean net benefit.
        evpi: The expected value of perfect information, for one person.
        trial: What the trial observes.
        defaults: The values that a simulator took for parameters that the trial does not set.
        evppi: The value of learning exactly what the trial measures, which no size can exceed.
        population: The people whom the decision affects, if given.
        cost: The formula of the trial's cost.
        delay: The formula of the years until it reports.
        sizes: The `evsi` and `enbs` at each `n`, in the order asked.
        worthwhile: Whether any size is worth its cost. None without a cost, or if the PSA has too
            few rows to tell.
        best_size: The size with the greatest ENBS, if that is above zero.
        conclusion: That, in a sentence.
        inputs: What a model assumed.
        units: The currency and the effect's name, if known.
        reading: How the sample was read or drawn.
        warnings: What needs attention.

    Example:
        >>> [(size.n, size.evsi.estimate) for size in result.sizes]
    """

    wtp: float | None
    runs: int
    strategies: list[str]
    best: str
    trial: Trial
    defaults: dict[str, JsonValue]
    evpi: Estimate
    evppi: Estimate
    population: Population | None
    cost: str | None
    delay: str | None
    sizes: list[SizeResult] = Field(repr=False)
    worthwhile: bool | None
    best_size: BestSize | None
    conclusion: str | None
    inputs: list[ModelInput] = Field(repr=False)
    units: Units = Field(default_factory=Units, repr=False)
    reading: list[str] = Field(repr=False)
    warnings: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each size."""
        return frame_of([row_of(size) for size in self.sizes], ["n", "evsi"])
