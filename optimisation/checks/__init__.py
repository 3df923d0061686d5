"""The gate that every answer passes: before its trials, during them, after them and when shown.

A check looks at whatever its `Case` holds so far. It yields an error if the answer would be wrong,
and text only if the answer is right and there is something more to know.
"""

from collections.abc import Callable, Iterator, Sequence

from ...core.errors import TrialfrontError
from ..figures.levels import Simulated
from ..results import OptimiseResult, PowerResult, SensitivityResult
from . import (
    built_in,
    corners,
    decisions,
    draws,
    front,
    hypotheses,
    mixed_models,
    outlook,
    parameters,
    previews,
    trials,
    type_one,
    value,
)
from .case import Case, Finding, case_of

__all__ = ["Case", "case_of", "notes_on", "review", "why_withheld"]

# Causes stand before their symptoms, since the first error is the one that is raised.
CHECKS: tuple[Callable[[Case], Iterator[Finding]], ...] = (
    parameters.unused_parameters,
    hypotheses.same_hypotheses,
    hypotheses.harm_as_power,
    hypotheses.misplaced_nulls,
    hypotheses.no_benefit,
    type_one.missed_peak,
    built_in.corrected_trial,
    built_in.impossible_trial,
    trials.recorded_slips,
    mixed_models.unlike_lme4,
    draws.no_draws,
    draws.constant_outputs,
    decisions.undefined_decisions,
    decisions.unseen_labels,
    trials.failures,
    trials.simulator_warnings,
    trials.too_few_values,
    previews.previews,
    front.broken_formulas,
    type_one.level_not_held,
    front.nothing_feasible,
    value.not_worth_it,
    front.on_a_bound,
    value.figures_of_value,
    outlook.binding_ranges,
    outlook.limits_on_the_truth,
    outlook.too_little_time,
    type_one.unchecked,
    corners.degenerate_corners,
    type_one.liberal_test,
    built_in.unintended_trial,
    front.failed_verification,
    front.rates_on_limits,
    front.calibration,
)


def review(case: Case) -> list[str]:
    """What there is to know of an answer that is right.

    Args:
        case: The question, and what has been simulated for it.

    Raises:
        InputError: The study would give a wrong answer.
        SimulatorError: The simulator would.
    """
    notes = []
    for check in CHECKS:
        for finding in check(case):
            if isinstance(finding, TrialfrontError):
                raise finding
            notes.append(finding)
    return list(dict.fromkeys(notes))


def notes_on(design: Sequence[Simulated]) -> list[str]:
    """What there is to know of one design of a search, or why its figures would be wrong.

    Args:
        design: Each of its scenarios, with any outputs from fresh trials.
    """
    first = design[0][0]
    case = Case(first.study, first.provenance, "design", [design], is_finished=True)
    return list(dict.fromkeys(str(finding) for check in CHECKS for finding in check(case)))


def why_withheld(result: OptimiseResult | PowerResult | SensitivityResult) -> str | None:
    """What stands in place of a stored result's answer, if the gate would stop it today.

    Args:
        result: It may be from any release.
    """
    if isinstance(result, OptimiseResult) and not result.stopped:
        return None
    try:
        review(case_of(result))
    except TrialfrontError as error:
        return f"No conclusion is drawn from these figures, which would mislead. {error}"
    return None
