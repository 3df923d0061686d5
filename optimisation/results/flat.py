"""Figures as flat records, whose keys are the columns of every DataFrame and CSV file."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ...simulators.r.tagged import is_tagged
from .trials import (
    Outputs,
    ScenarioResult,
)

Records = list[dict[str, Any]]


def figure_records(
    hypotheses: dict[str, Outputs], scenarios: list[ScenarioResult], wide: bool
) -> Records:
    if not wide:
        return output_records(hypotheses, scenarios)
    plain = [
        ScenarioResult(hypothesis=name, values={}, outputs=x) for name, x in hypotheses.items()
    ]
    return scenario_records(scenarios or plain)


def printed(records: Records, warnings: list[str]) -> str:
    """A result as its main table, since all its fields would fill a notebook's screen."""
    import pandas as pd

    rows = [{key: "" if x is None else str(x) for key, x in each.items()} for each in records]
    table = [pd.DataFrame(rows).to_string(index=False, max_rows=60)] if rows else []
    return "\n".join([*table, *(f"Warning: {text}" for text in warnings)])


def output_records(
    hypotheses: Mapping[str, Outputs], scenarios: Sequence[ScenarioResult] = ()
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


def scenario_records(scenarios: Sequence[ScenarioResult]) -> Records:
    """The table of operating characteristics: a record for each scenario, with every output."""
    outputs = {name for each in scenarios for name in each.outputs}
    keys = _scenario_keys(scenarios, outputs)
    return [
        own | {f"output_{name}" if name in own else name: x for name, x in each.outputs.items()}
        for own, each in zip(keys, scenarios, strict=True)
    ]


def _as_cell(value: Any) -> Any:
    if is_tagged(value):
        is_number = value["R"] == "double" and value["value"] in ("Infinity", "-Infinity")
        value = float(value["value"]) if is_number else value["value"]
    return json.dumps(value) if isinstance(value, list | dict) else value


def _scenario_keys(scenarios: Sequence[ScenarioResult], taken: set[str]) -> Records:
    """The columns that say which scenario a record is. A list or a table is written as JSON."""
    taken = taken | {"hypothesis", "scenario", "design", "number"}
    names = dict.fromkeys(name for each in scenarios for name in each.values)
    is_named = any(each.name for each in scenarios)
    return [
        {"hypothesis": each.hypothesis}
        | ({"scenario": each.name} if is_named else {})
        | {
            f"true_{name}" if name in taken else name: _as_cell(value)
            for name in names
            for value in [each.values.get(name, each.fixed.get(name))]
        }
        for each in scenarios
    ]
