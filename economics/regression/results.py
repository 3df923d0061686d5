"""What the estimation of EVPPI by regression returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record
from ...core.notebook import Result
from ..decision.results import row_of
from ..decision.settings import Population
from ..decision.units import Units

if TYPE_CHECKING:
    import pandas as pd

Method = Literal["gam", "gp"]
GROUP_DETAILS = ("diagnostics", "curves", "switches", "levels", "warnings", "notes")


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


class GroupValue(Record):
    """The value to one person of learning `parameters`, by any method.

    `name` lists them, unless one was given. `bias` is upward, and has not been taken off.
    A value that is not `trusted` has a wider interval, and `warnings` say why. `notes` are for
    information.
    """

    name: str
    parameters: list[str]
    evppi: Estimate
    bias: float
    method: str
    share_of_evpi: float | None
    population_evppi: Estimate | None
    trusted: bool
    warnings: list[str]
    notes: list[str]


class GroupResult(GroupValue):
    """A group's value by regression.

    The standard error of `evppi` joins `regression_error` (uncertainty in the fitted function) and
    `sampling_error` (the PSA has only so many rows). `held_out` is what choosing by the fit gains
    on rows left out of it, and is biased downward. A `rough` value is within three standard
    errors of zero. `switches` are the points of `curves` at the frontier's ICERs.
    """

    method: Method
    regression_error: float
    sampling_error: float
    held_out: Estimate
    rough: bool = False
    diagnostics: Diagnostics = Field(repr=False)
    curves: list[EvppiPoint] = Field(repr=False)
    switches: list[EvppiPoint] = Field(default=[], repr=False)


class BaseEvppiResult(Result):
    """What the EVPPI of a sample and that of a model have in common."""

    wtp: float | None
    strategies: list[str]
    best: str
    evpi: Estimate
    population: Population | None
    population_evpi: Estimate | None
    groups: Sequence[GroupValue]
    units: Units = Field(default_factory=Units, repr=False)
    reading: list[str] = Field(repr=False)
    warnings: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each group."""
        return frame_of([row_of(group, without=GROUP_DETAILS) for group in self.groups])


class EvppiResult(BaseEvppiResult):
    """The EVPPI of groups of parameters in a PSA sample, from `evppi`.

    Attributes:
        wtp: The threshold. None for net benefits at an unknown one.
        runs: The size of the PSA.
        strategies: The strategies' names.
        best: The strategy with the greatest mean net benefit.
        evpi: The expected value of perfect information, for one person.
        population: The people whom the decision affects, if given.
        population_evpi: The EVPI for all of them.
        groups: Each group's `evppi`, `bias`, errors and `diagnostics`, in the order asked.
        units: The currency and the effect's name, if known.
        reading: How the sample was read or drawn.
        warnings: What needs attention.

    Example:
        >>> [group.name for group in evppi(sample, 20_000).groups if group.trusted]
    """

    runs: int
    groups: list[GroupResult]
