"""The wide tables of a search, which are only ever downloaded."""

from collections.abc import Mapping, Sequence

from ....optimisation.results import OptimiseResult
from ..blocks import Cell, Table
from .tables import numbered


def designs_file(result: OptimiseResult) -> Table:
    """Everything about every reported design, one to a row."""
    study = result.study
    records: list[dict[str, Cell]] = []
    for number, each in numbered(result):
        record: dict[str, Cell] = {"number": number, "on_front": number is not None}
        record |= {f"design.{name}": each.design[name] for name in study.design}
        record |= {f"objective.{name}": figure for name, figure in each.objectives.items()}
        record |= {f"constraint.{name}": figure for name, figure in each.constraints.items()}
        if value := each.value:
            errors = ("simulation_error", "common_error", "bias")
            record |= {f"in_sample.{n}": getattr(value, n) for n in ("evsi", *errors, "enbs")}
        record["verdict"] = each.verification.verdict if each.verification else None
        if each.verification:
            for hypothesis, outputs in each.verification.hypotheses.items():
                record |= {f"verified.{hypothesis}.{name}": f for name, f in outputs.items()}
        records.append(record)
    return records_file("designs", "Every design, with all its figures", records)


def evaluations_file(result: OptimiseResult) -> Table:
    records: list[dict[str, Cell]] = [
        {
            "step": each.step,
            "phase": each.phase,
            **{f"design.{name}": value for name, value in each.design.items()},
            "hypothesis": each.hypothesis,
            "seed": each.seed,
            "first_replicate": each.first,
            "simulations": each.simulations,
            "failures": each.failures,
            **{f"output.{name}": figure for name, figure in each.outputs.items()},
        }
        for each in result.evaluations
    ]
    return records_file("evaluations", "Every evaluation", records)


def records_file(name: str, title: str, records: Sequence[Mapping[str, Cell]]) -> Table:
    columns = list(dict.fromkeys(key for record in records for key in record))
    rows = [[record.get(key) for key in columns] for record in records]
    return Table(name, title, columns, rows, place="file")
