"""The designs that a user names for comparison, each as JOB or as JOB:N."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...core.errors import InputError
from ...optimisation.results import OptimiseResult, PowerResult
from ...optimisation.study import describe_design
from ..family import current_result
from ..jobs import JobReader
from ..views.design.simulated import Simulated
from .chosen import chosen_design


def compared_designs(source: JobReader, references: Iterable[str]) -> list[Simulated]:
    """The design of each power job, or the one numbered N on a search's front."""
    designs = []
    for reference in references:
        job, _, number = reference.strip().partition(":")
        result, design = current_result(source, source.job(job)), None
        size = len(result.pareto) if isinstance(result, OptimiseResult) else 0
        if number or size > 1:
            if not (number.isdecimal() and 1 <= int(number) <= size):
                advice = (
                    f"Write {job}:N, with N from 1 to {size}." if size else f"Write just {job}."
                )
                raise InputError(
                    f"'{reference[:80]}' does not name one design. {advice}", "compare"
                )
            design = result.pareto[int(number) - 1].design
        designs.append(simulated_design(result, design))
    return designs


def simulated_design(result: Any, design: Mapping[str, Any] | None) -> Simulated:
    """The figures of a power job, or those of a search's design from fresh trials."""
    if isinstance(result, PowerResult):
        return Simulated.of_power(result)
    if not isinstance(result, OptimiseResult):
        raise InputError("only a power job or a search has a design to compare.", "compare")
    if (chosen := chosen_design(result, design)[0]) is None:
        raise InputError("that search has no design to compare.", "compare")
    if (simulated := Simulated.of_verified(result, chosen)) is None:
        name = describe_design(chosen.design)
        raise InputError(f"the design {name} has no fresh trials. Verify it first.", "compare")
    return simulated
