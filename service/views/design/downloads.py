"""The wide tables of a search, which are only ever downloaded."""

from collections.abc import Iterable

from ....optimisation.records import Numbered, design_keys, design_records
from ....optimisation.results import OptimiseResult
from ....optimisation.study import Study
from ..blocks import Cell, Table, records_table


def designs_file(study: Study, designs: Iterable[Numbered]) -> Table:
    """Everything about each design, one to a row."""
    records, title = design_records(study, designs), "Every design, with all its figures"
    return records_table("designs", title, records, design_keys(study))


def evaluations_file(result: OptimiseResult) -> Table:
    records: list[dict[str, Cell]] = [
        {
            "step": each.step,
            "phase": each.phase,
            **{f"design_{name}": value for name, value in each.design.items()},
            "hypothesis": each.hypothesis,
            "seed": each.seed,
            "first": each.first,
            "simulations": each.simulations,
            "failures": each.failures,
            **{f"output_{name}": figure for name, figure in each.outputs.items()},
        }
        for each in result.evaluations
    ]
    return records_table("evaluations", "Every evaluation", records)
