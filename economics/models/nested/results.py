"""What the estimation of EVPPI from a model returns."""

from typing import TYPE_CHECKING

from pydantic import Field

from ....core.estimate import Estimate
from ....core.frames import frame_of
from ....core.models import Record
from ...decision.inputs import ModelInput
from ...decision.settings import Population
from ...decision.units import Units
from ...frames import row_of
from ...regression.results import GROUP_DETAILS, GroupResult
from ..settings import Form, NestedMethod

if TYPE_CHECKING:
    import pandas as pd


class LevelResult(Record):
    """One term of the sum: `outer` points with `inner` draws each, less the same with `coarser`."""

    inner: int
    coarser: int | None
    outer: int
    evaluations: int
    term: Estimate


class NestedGroupResult(Record):
    """The value of learning `parameters`, for one person.

    The standard error of `evppi` covers the outer and the inner sampling. `bias` is upward, and has
    not been taken off; `rmse` joins the two. `evaluations` counts every run of the model for this
    group, pilots included. In the ``diff`` form, `diff` is the EVPI less the EVPPI.
    """

    name: str
    parameters: list[str]
    evppi: Estimate
    bias: float
    method: NestedMethod
    rmse: float
    evaluations: int
    form: Form
    diff: Estimate | None
    levels: list[LevelResult] = Field(repr=False)
    share_of_evpi: float | None
    population_evppi: Estimate | None
    trusted: bool
    warnings: list[str]
    notes: list[str]


class ModelEvppiResult(Record):
    """The EVPPI of each group, in the order asked, in the shape of an `EvppiResult`.

    `total_evaluations` counts every run of the model, for the groups and the EVPI. `rmse` is the
    error that was aimed for, and `inputs` is what the model assumed.
    """

    wtp: float
    total_evaluations: int
    rmse: float | None = None
    strategies: list[str]
    best: str
    evpi: Estimate
    population: Population | None
    population_evpi: Estimate | None
    groups: list[NestedGroupResult] | list[GroupResult]
    inputs: list[ModelInput] = Field(repr=False)
    units: Units = Field(default_factory=Units, repr=False)
    reading: list[str] = Field(repr=False)
    warnings: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each group."""
        return frame_of([row_of(group, without=GROUP_DETAILS) for group in self.groups])
