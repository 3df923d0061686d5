"""What `power` and `sensitivity` return."""

from typing import TYPE_CHECKING, Any

from pydantic import ValidationInfo, field_validator

from ...core.frames import frame_of
from ...core.models import Record, optional
from ...core.notebook import Result
from ..study import Design, Study, Value
from .designs import with_fixed
from .flat import Records, figure_records, output_records, printed
from .trials import Outputs, Provenance, ScenarioResult, if_any

if TYPE_CHECKING:
    import pandas as pd


class PowerResult(Result):
    """What `power` returns: the operating characteristics of one design.

    Attributes:
        design: The design.
        simulations: Trials in each scenario.
        full_analyses: The trials, over all scenarios, that did not end at a preview.
        hypotheses: The `Estimate` of each output, by hypothesis and then by output. Where a
            hypothesis has several scenarios, they are the worst one's.
        scenarios: The same for every scenario, with standard deviations and quantiles.
        tables: The rows of a built-in trial's own tables by name, such as ``"bounds"``.
        warnings: What to know before relying on the result.

    Example:
        >>> print(power("study.toml", {"n": 360, "k": 40}).to_frame(wide=True))
    """

    study: Study
    provenance: Provenance
    design: Design
    simulations: int
    full_analyses: int | None = optional()
    hypotheses: dict[str, Outputs]
    scenarios: list[ScenarioResult] = if_any(list)
    tables: dict[str, list[dict[str, Any]]] = if_any(dict)
    warnings: list[str] = []

    @field_validator("scenarios")
    @classmethod
    def _as_the_study_has_it(
        cls, scenarios: list[ScenarioResult], info: ValidationInfo
    ) -> list[ScenarioResult]:
        if not {"study", "provenance"} <= info.data.keys():
            return scenarios
        return with_fixed(scenarios, info.data["study"], info.data["provenance"])

    def to_frame(self, wide: bool = False) -> "pd.DataFrame":
        """A row for each output in each scenario.

        Args:
            wide: Give a row for each scenario instead, with a column for each output.
        """
        return frame_of(figure_records(self.hypotheses, self.scenarios, wide))

    def __repr__(self) -> str:
        return printed(figure_records(self.hypotheses, self.scenarios, wide=True), self.warnings)

    __str__ = __repr__


class SensitivityPoint(Record):
    """Every output under each hypothesis, with the varied names set to `values`."""

    values: dict[str, Value]
    hypotheses: dict[str, Outputs]


class SensitivityResult(Result):
    """What `sensitivity` returns: one design over a grid of values.

    Attributes:
        design: The design.
        varied: The values of each name that was varied.
        simulations: Trials at each point, in each scenario.
        full_analyses: The trials, over all points and scenarios, that did not end at a preview.
        points: Each point's `values`, and its estimates by hypothesis and then by output.
        warnings: What to know before relying on the result.

    Example:
        >>> curve = sensitivity("study.toml", {"k": 40}, {"n": [300, 350, 400]}).to_frame()
    """

    study: Study
    provenance: Provenance
    design: Design
    varied: dict[str, list[Value]]
    simulations: int
    full_analyses: int | None = optional()
    points: list[SensitivityPoint]
    warnings: list[str] = []

    def to_frame(self) -> "pd.DataFrame":
        """A row for each output under each hypothesis at each point."""
        return frame_of(sensitivity_records(self))

    def __repr__(self) -> str:
        return printed(sensitivity_records(self), self.warnings)

    __str__ = __repr__


def sensitivity_records(result: SensitivityResult) -> Records:
    """The same at each point, after the values that were varied."""
    return [
        {f"varied_{name}" if name in record else name: x for name, x in point.values.items()}
        | record
        for point in result.points
        for record in output_records(point.hypotheses)
    ]
