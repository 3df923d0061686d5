"""What the estimation of EVPPI from a model returns."""

from pydantic import Field

from ....core.estimate import Estimate
from ....core.models import Record
from ...decision.inputs import ModelInput
from ...regression.results import BaseEvppiResult, GroupResult, GroupValue
from ..settings import Form, NestedMethod


class LevelResult(Record):
    """One term of the sum: `outer` points with `inner` draws each, less the same with `coarser`."""

    inner: int
    coarser: int | None
    outer: int
    evaluations: int
    term: Estimate


class NestedGroupResult(GroupValue):
    """A group's value by running the model.

    The standard error of `evppi` covers the outer and the inner sampling, and `rmse` joins it with
    the bias. `evaluations` counts every run of the model for this group, pilots included. In the
    ``diff`` form, `diff` is the EVPI less the EVPPI.
    """

    method: NestedMethod
    rmse: float
    evaluations: int
    form: Form
    diff: Estimate | None
    levels: list[LevelResult] = Field(repr=False)


class ModelEvppiResult(BaseEvppiResult):
    """The EVPPI of groups of a model's parameters, from `model_evppi`.

    Attributes:
        wtp: The threshold.
        total_evaluations: Every run of the model, for the groups and the EVPI.
        rmse: The root mean square error that was aimed for, if any.
        strategies: The strategies' names.
        best: The strategy with the greatest mean net benefit.
        evpi: The expected value of perfect information, for one person.
        population: The people whom the decision affects, if given.
        population_evpi: The EVPI for all of them.
        groups: Each group's `evppi`, `bias` and errors, in the order asked.
        inputs: What the model assumed.
        units: The currency and the effect's name, if known.
        reading: How the sample was read or drawn.
        warnings: What needs attention.

    Example:
        >>> model_evppi("builtin:decision-tree", rmse=20, workers=0).groups[0].evppi
    """

    wtp: float
    total_evaluations: int
    rmse: float | None = None
    groups: list[NestedGroupResult] | list[GroupResult]
    inputs: list[ModelInput] = Field(repr=False)
