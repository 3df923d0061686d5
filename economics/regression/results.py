"""What the estimation of EVPPI by regression returns."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record
from ..decision.settings import Population
from ..decision.units import Units
from ..frames import row_of

if TYPE_CHECKING:
    import pandas as pd

Method = Literal["gam", "gp"]
GROUP_DETAILS = ("diagnostics", "curves", "switches", "levels", "warnings", "notes")


def is_rough(value: Estimate) -> bool:
    """Within three standard errors of zero, smoothing can flatten a real effect out of sight."""
    return value.estimate < 3 * value.standard_error


class ResidualPlot(Record):
    """Evenly spaced rows' fitted values and residuals, and quantiles of all standard residuals."""

    fitted: list[float]
    residuals: list[float]
    normal_quantiles: list[float]
    quantiles: list[float]


class Diagnostics(Record):
    """The fit for `strategy`, the one that most often displaces `baseline`, less that baseline.

    `spread_ratio` is the largest standard deviation of residuals in a fifth of the rows, taken in
    order of fitted value, over the smallest. Only the groups worth most carry a `plot`.
    """

    strategy: str
    baseline: str
    r_squared: float
    degrees_of_freedom: float
    skewness: float
    excess_kurtosis: float
    spread_ratio: float
    plot: ResidualPlot | None = Field(repr=False)


class EvppiPoint(Record):
    wtp: float
    evppi: Estimate
    bias: float


class GroupResult(Record):
    """The value of learning `parameters`, for one person. `name` lists them, unless one was given.

    The standard error of `evppi` joins `regression_error` (doubt about the fitted function) and
    `sampling_error` (the PSA has only so many rows). `bias` is upward, and has not been taken off.
    `held_out` is what choosing by the fit gains on rows left out of it, and is biased downward.
    `warnings` say why a fit is not `trusted`; `notes` are for information. The interval of a
    `rough` value may stop short of the truth. `switches` join `curves` at the frontier's ICERs.
    """

    name: str
    parameters: list[str]
    evppi: Estimate
    bias: float
    method: Method
    regression_error: float
    sampling_error: float
    held_out: Estimate
    share_of_evpi: float | None
    population_evppi: Estimate | None
    trusted: bool
    rough: bool = False
    warnings: list[str]
    notes: list[str]
    diagnostics: Diagnostics = Field(repr=False)
    curves: list[EvppiPoint] = Field(repr=False)
    switches: list[EvppiPoint] = Field(default=[], repr=False)


class EvppiResult(Record):
    """The EVPPI of each group, in the order asked. `reading` says how the sample was read."""

    wtp: float | None
    runs: int
    strategies: list[str]
    best: str
    evpi: Estimate
    population: Population | None
    population_evpi: Estimate | None
    groups: list[GroupResult]
    units: Units = Field(default_factory=Units, repr=False)
    reading: list[str] = Field(repr=False)
    warnings: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each group."""
        return frame_of([row_of(group, without=GROUP_DETAILS) for group in self.groups])
