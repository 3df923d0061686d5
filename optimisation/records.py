"""Results as flat records, whose keys are the columns of every DataFrame and CSV file."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results import AssessedDesign, OptimiseResult, Outputs, ScenarioResult, SensitivityResult
    from .study import Study

Records = list[dict[str, Any]]
Numbered = tuple[int | None, "AssessedDesign"]


def numbered(result: "OptimiseResult") -> list[Numbered]:
    """The front, counted from 1, and then the designs that are off it, which have no number."""
    return [*enumerate(result.pareto, 1), *((None, each) for each in result.off_front)]


def design_columns(study: "Study") -> dict[tuple[str, str], str]:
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


def design_keys(study: "Study") -> list[str]:
    """The keys that every record of a design has."""
    return ["number", "on_front", *design_columns(study).values(), "verdict"]


def design_records(study: "Study", designs: Iterable[Numbered]) -> Records:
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


def _verified(assessed: "AssessedDesign") -> dict[str, Any]:
    if (fresh := assessed.verification) is None:
        return {"verdict": None}
    marks = {"verdict": fresh.verdict} | ({"liberal": True} if fresh.liberal else {})
    return marks | {
        f"verified_{hypothesis}_{output}": figure
        for hypothesis, outputs in fresh.hypotheses.items()
        for output, figure in outputs.items()
    }


def _valued(assessed: "AssessedDesign") -> dict[str, Any]:
    parts = ("evsi", "simulation_error", "common_error", "bias", "enbs")
    return {f"in_sample_{part}": getattr(assessed.value, part) for part in parts if assessed.value}


def output_records(
    hypotheses: Mapping[str, "Outputs"], scenarios: Sequence["ScenarioResult"] = ()
) -> Records:
    """Each output under each hypothesis, or in each of `scenarios` if they are more."""
    if len(scenarios) <= len(hypotheses):
        places = [({"hypothesis": name}, outputs) for name, outputs in hypotheses.items()]
    else:
        keys = _scenario_keys(scenarios, {"output", "mean"})
        places = [(own, each.outputs) for own, each in zip(keys, scenarios, strict=True)]
    return [
        {**place, "output": output, "mean": figure}
        for place, outputs in places
        for output, figure in outputs.items()
    ]


def scenario_records(scenarios: Sequence["ScenarioResult"]) -> Records:
    """The table of operating characteristics: a record for each scenario, with every output."""
    outputs = {name for each in scenarios for name in each.outputs}
    keys = _scenario_keys(scenarios, outputs)
    return [
        own | {f"output_{name}" if name in own else name: x for name, x in each.outputs.items()}
        for own, each in zip(keys, scenarios, strict=True)
    ]


def _scenario_keys(scenarios: Sequence["ScenarioResult"], taken: set[str]) -> Records:
    """The columns that say which scenario a record is. A list or a table is written as JSON."""
    taken = taken | {"hypothesis", "scenario", "design", "number"}
    names = dict.fromkeys(name for each in scenarios for name in each.values)
    is_named = any(each.name for each in scenarios)
    return [
        {"hypothesis": each.hypothesis}
        | ({"scenario": each.name} if is_named else {})
        | {
            f"true_{name}" if name in taken else name: (
                json.dumps(value) if isinstance(value, list | dict) else value
            )
            for name in names
            for value in [each.values.get(name)]
        }
        for each in scenarios
    ]


def sensitivity_records(result: "SensitivityResult") -> Records:
    """The same at each point, after the values that were varied."""
    return [
        {f"varied_{name}" if name in record else name: x for name, x in point.values.items()}
        | record
        for point in result.points
        for record in output_records(point.hypotheses)
    ]
