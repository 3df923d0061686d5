"""The tables and plots that a built-in trial gives of one design, such as its bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.exhibits import Plot, Table
from ..results import AssessedDesign, History, Outputs, PowerResult, ScenarioResult
from ..study import Design, describe_design
from .levels import Setting


def planned(result: History | PowerResult, design: Design) -> Setting:
    """The design under the hypothesis for which the trial is planned."""
    study = result.study
    names = [each.hypothesis for each in study.powers if each.hypothesis in study.hypotheses]
    names += [name for name in study.hypotheses if name not in study.null_hypotheses]
    return Setting(study, result.provenance, design, (names or list(study.hypotheses))[0])


def exhibits_of_power(result: PowerResult) -> list[Table | Plot]:
    """Those of a design that was only simulated."""
    return _exhibits(planned(result, result.design), result.hypotheses, result.scenarios)


def exhibits_of_design(result: History, assessed: AssessedDesign) -> list[Table | Plot]:
    """Those of one design of a search."""
    place, fresh = planned(result, assessed.design), assessed.verification
    return _exhibits(place, fresh.hypotheses if fresh else {}, fresh.scenarios if fresh else ())


def as_records(exhibits: Sequence[Table | Plot]) -> dict[str, list[dict[str, Any]]]:
    """Each table's rows as JSON can hold them, under the headings of its CSV file."""
    tables = (each.plain or each for each in exhibits if isinstance(each, Table))
    return {
        table.name: [
            {
                column.label: None if isinstance(cell, float) and not math.isfinite(cell) else cell
                for column, cell in zip(table.headers, row, strict=True)
            }
            for row in table.rows
        ]
        for table in tables
    }


def _exhibits(
    place: Setting, hypotheses: Mapping[str, Outputs], scenarios: Sequence[ScenarioResult]
) -> list[Table | Plot]:
    if (trial := place.description) is None:
        return []
    first, *others = place.study.scenarios(place.hypothesis)
    if not (others and trial.exhibits_vary):
        return list(trial.exhibits(hypotheses.get(place.hypothesis, {})))
    own = (each for each in scenarios if each.hypothesis == place.hypothesis)
    outputs = next((x.outputs for x in own if x.values | first == x.values), {})
    where = f"Where the scenarios differ, this is for {describe_design(first)}."
    return [
        replace(each, note=f"{each.note} {where}".strip())
        if isinstance(each, Table)
        else replace(each, title=f"{each.title}, with {describe_design(first)}")
        for each in trial.exhibits(outputs)
    ]
