"""A design with its figures and its verdict, and the same as a flat record."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record, optional
from ...core.paths import value_at
from ...economics.sample_information.results import TrialValue
from ..study import Design, Study, Value
from .flat import Records, figure_records
from .trials import Outputs, Provenance, ScenarioResult, if_any

if TYPE_CHECKING:
    import pandas as pd


Verdict = Literal["confirmed", "failed", "inconclusive", "simulated", "withheld"]


class Verification(Record):
    """Fresh trials of one design. `simulations_to_settle` is the total likely to give a verdict.

    The `verdict` is ``simulated`` if the study has no constraint for trials to confirm, and is
    shown as ``withheld`` for a stored result that the checks would stop. Where a hypothesis has
    several `scenarios`, its figures in `hypotheses` are the worst one's.
    `liberal` is true if they show a type I error that is clearly above the test's level.
    """

    verdict: Verdict
    hypotheses: dict[str, Outputs]
    scenarios: list[ScenarioResult] = if_any(list)
    simulations_to_settle: int | None = None
    liberal: bool | None = optional()
    value: TrialValue | None = optional()

    def to_frame(self, wide: bool = False) -> "pd.DataFrame":
        """A row for each output in each scenario.

        Args:
            wide: Give a row for each scenario instead, with a column for each output.
        """
        return frame_of(figure_records(self.hypotheses, self.scenarios, wide))


class AssessedDesign(Record):
    """A design with one figure for each criterion: from fresh trials if it has any.

    `off_front_reason` says why a verified design is not on the front. If it is verified or is the
    only design, `tables` has the rows of a built-in trial's own tables, such as its bounds.
    """

    design: Design
    objectives: dict[str, Estimate]
    constraints: dict[str, Estimate]
    verification: Verification | None = None
    value: TrialValue | None = optional()
    off_front_reason: str | None = optional()
    tables: dict[str, list[dict[str, Any]]] = if_any(dict)


def has_limits(study: Study) -> bool:
    """Whether the study sets a limit of its own for fresh trials to confirm."""
    return any(each.quantity and not each.held for each in study.constraints.values())


def in_study(assessed: AssessedDesign, study: Study, provenance: Provenance) -> AssessedDesign:
    """`assessed`, with the verdict and the fixed parameters that follow from its study."""
    if (fresh := assessed.verification) is None:
        return assessed
    changes: dict[str, Any] = {"scenarios": with_fixed(fresh.scenarios, study, provenance)}
    if fresh.verdict == "confirmed" and not has_limits(study):
        changes["verdict"] = "simulated"
    return assessed.model_copy(update={"verification": fresh.model_copy(update=changes)})


def with_fixed(
    scenarios: list[ScenarioResult], study: Study, provenance: Provenance
) -> list[ScenarioResult]:
    """Each scenario with its hypothesis's own value of the parameters that only others vary."""
    varied = {name for each in scenarios for name in each.values}
    if not varied:
        return scenarios
    fixed = {
        hypothesis: {
            name: value
            for name in dict.fromkeys([*given, *sorted(varied)])
            if name in varied and isinstance(value := value_at(given, name), Value | list)
        }
        for hypothesis in study.hypotheses
        for given in [provenance.defaults | study.parameters_under(hypothesis)]
    }
    return [each.model_copy(update={"fixed": fixed[each.hypothesis]}) for each in scenarios]


Numbered = tuple[int | None, AssessedDesign]


def design_columns(study: Study) -> dict[tuple[str, str], str]:
    """The column of each design parameter, objective and constraint: its own name, if free."""
    taken, columns = {"number", "on_front", "verdict", "liberal"}, {}
    tables: dict[str, Iterable[str]] = {
        "design": study.design,
        "objective": study.objectives,
        "constraint": study.constraints,
    }
    for table, names in tables.items():
        for name in names:
            column = name
            while column in taken:
                column = f"{table}_{column}"
            taken.add(column)
            columns[table, name] = column
    return columns


def design_keys(study: Study) -> list[str]:
    """The keys that every record of a design has."""
    return ["number", "on_front", *design_columns(study).values(), "verdict"]


def design_records(study: Study, designs: Iterable[Numbered]) -> Records:
    """Each design with its figures from the search, and any from fresh trials."""
    columns, records = design_columns(study), []
    for number, each in designs:
        parts: dict[str, Mapping[str, Any]] = {
            "design": each.design,
            "objective": each.objectives,
            "constraint": each.constraints,
        }
        record: dict[str, Any] = {"number": number, "on_front": number is not None}
        record |= {column: parts[table].get(name) for (table, name), column in columns.items()}
        records.append(record | _verified(each) | _valued(each))
    return records


def _verified(assessed: AssessedDesign) -> dict[str, Any]:
    if (fresh := assessed.verification) is None:
        return {"verdict": None}
    marks = {"verdict": fresh.verdict} | ({"liberal": True} if fresh.liberal else {})
    return marks | {
        f"verified_{hypothesis}_{output}": figure
        for hypothesis, outputs in fresh.hypotheses.items()
        for output, figure in outputs.items()
    }


def _valued(assessed: AssessedDesign) -> dict[str, Any]:
    parts = ("evsi", "simulation_error", "common_error", "bias", "enbs")
    return {f"in_sample_{part}": getattr(assessed.value, part) for part in parts if assessed.value}
