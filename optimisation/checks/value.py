"""What a statistician should know about the value of the designs that were found."""

from collections.abc import Iterator

from ...core.estimate import Estimate
from ...economics.checks import Curve, review
from ...economics.sample_information.payoff import NOT_WORTH_IT
from ...economics.sample_information.verdict import UNSETTLED, is_worthwhile
from ..results import OptimiseResult, ValueBasis
from ..study import Design, describe_design
from ..study.value import HYPOTHESIS
from .case import Case, Finding


def with_basis(result: OptimiseResult, basis: ValueBasis) -> OptimiseResult:
    """`result` with what its figures of value rest on, and whether any trial is worth its cost."""
    if _seeks_net_benefit(result):
        worthwhile = is_worthwhile([enbs for enbs, _ in _net_benefits(result)])
        basis = basis.model_copy(update={"worthwhile": worthwhile})
    return result.model_copy(update={"value": basis})


def _seeks_net_benefit(result: OptimiseResult) -> bool:
    objectives = result.study.objectives.values()
    is_sought = any(
        each.quantity == (HYPOTHESIS, "enbs") and each.goal == "maximise" for each in objectives
    )
    return is_sought and bool(result.pareto)


def _net_benefits(result: OptimiseResult) -> list[tuple[Estimate, Design]]:
    return [(d.value.enbs, d.design) for d in result.pareto if d.value and d.value.enbs]


def _best(result: OptimiseResult) -> tuple[Estimate, Design]:
    return max(_net_benefits(result), key=lambda pair: pair[0].estimate)


def not_worth_it(case: Case) -> Iterator[Finding]:
    """Say that the search sought net benefit, and found none."""
    result = case.result
    if result is None or result.value is None or result.value.worthwhile is not False:
        return
    (enbs, design), units = _best(result), result.value.units
    among = " and meet the constraints" if result.study.constraints else ""
    yield (
        f"{NOT_WORTH_IT}. Of the designs that lie in these ranges{among}, "
        f"{describe_design(design)} loses least, with a net benefit of {units.money(enbs)}."
    )


def figures_of_value(case: Case) -> Iterator[Finding]:
    """Pass on what the checks of economics said of the figures, and add what the search knows."""
    result = case.result
    if result is None or result.value is None:
        return
    if _seeks_net_benefit(result) and result.value.worthwhile is None:
        enbs, design = _best(result)
        yield (
            f"{UNSETTLED}. The best design is {describe_design(design)}, with a net benefit of "
            f"{result.value.units.money(enbs)}."
        )
    yield from result.value.warnings
    for assessed in result.pareto:
        found, fresh = assessed.value, assessed.verification and assessed.verification.value
        if found and fresh:
            error = (found.evsi.standard_error**2 + fresh.evsi.standard_error**2) ** 0.5
            if found.evsi.estimate - fresh.evsi.estimate > 3 * error:
                yield (
                    f"The search overrated {describe_design(assessed.design)}: its EVSI is "
                    f"{fresh.evsi} on rows that the search had not seen, and not {found.evsi}. "
                    "Quote the verified figure."
                )
                break
    yield from review(Curve([each.value.evsi for each in result.evaluations if each.value]))
