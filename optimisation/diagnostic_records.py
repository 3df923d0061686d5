"""What a result says of how its search went."""

from pydantic import Field

from ..core.estimate import Estimate
from ..core.models import Record
from .study import Design, Value


class HypervolumePoint(Record):
    """The front's hypervolume after so many trials of the search."""

    simulations: int
    hypervolume: float


class Slice(Record):
    """The surrogate for one output along one design parameter, the others held as in `through`."""

    hypothesis: str
    output: str
    parameter: str
    through: Design
    values: list[Value]
    estimates: list[Estimate]


class Surface(Record):
    """The surrogate's mean over both parameters of a two-parameter space: `means[row of y][x]`."""

    hypothesis: str
    output: str
    x: str
    y: str
    x_values: list[float]
    y_values: list[float]
    means: list[list[float]]


class Calibration(Record):
    """How the surrogate's predictions of one output compared with what was then observed.

    `errors` are standardised, so they should look standard normal; the pairs themselves are each
    evaluation's `predicted` and `outputs`. `rough` says that neighbouring designs differ by more
    than a smooth surface allows. Its standard deviations were multiplied by `widening`.
    """

    hypothesis: str
    output: str
    errors: list[float]
    calibrated: bool
    rough: bool
    widening: float = Field(default=1.0, exclude_if=lambda factor: factor == 1)


class Diagnostics(Record):
    """How the search went."""

    reference_point: dict[str, float] = {}
    hypervolume: list[HypervolumePoint] = []
    slices: list[Slice] = []
    surfaces: list[Surface] = []
    calibration: list[Calibration] = []
