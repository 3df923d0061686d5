"""What the estimation of EVPPI from a model returns."""

from ....core.estimate import Estimate
from ....core.models import Record
from ...decision.settings import Population
from ...regression.results import GroupResult
from ..settings import Form, NestedMethod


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
    levels: list[LevelResult]
    share_of_evpi: float | None
    population_evppi: Estimate | None
    trusted: bool
    warnings: list[str]
    notes: list[str]


class ModelEvppiResult(Record):
    """The EVPPI of each group, in the order asked, in the shape of an `EvppiResult`.

    `runs` counts every evaluation of the model, and `rmse` is the error that was aimed for.
    """

    wtp: float
    runs: int
    rmse: float | None = None
    strategies: list[str]
    best: str
    evpi: Estimate
    population: Population | None
    population_evpi: Estimate | None
    groups: list[NestedGroupResult] | list[GroupResult]
    reading: list[str]
    warnings: list[str]
