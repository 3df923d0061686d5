"""What the estimation of EVSI returns."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field, JsonValue

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record
from ..decision.inputs import ModelInput
from ..decision.settings import Population
from ..decision.units import Units
from ..frames import row_of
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


class EvsiResult(Record):
    """The value of a trial at each size, in the order asked.

    `evppi` is the value of learning exactly what the trial measures, which no size can pass. With a
    cost, `worthwhile` says whether any size is worth it; if none is, there is no `best_size`.
    `best` is the strategy to choose without a trial. `defaults` are the values that a simulator
    took for the parameters that the trial does not set, and `inputs` is what a model assumed.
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
        """A row for each size."""
        return frame_of([row_of(size) for size in self.sizes], ["n", "evsi"])
