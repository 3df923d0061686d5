"""What a statistician should know about the value of the designs that were found."""

from collections.abc import Iterator

from ...core.estimate import Estimate
from ...economics.sample_information.payoff import NOT_WORTH_IT
from ...economics.sample_information.verdict import ENOUGH_ROWS
from ..results import OptimiseResult, ValueBasis
from ..study import Design, describe_design
from ..study.value import HYPOTHESIS
from .estimates import ENBS


def with_basis(result: OptimiseResult, basis: ValueBasis) -> OptimiseResult:
    """`result` with what its figures of value rest on, and whether any trial is worth its cost."""
    objectives = result.study.objectives.values()
    if any(o.quantity == ENBS and o.goal == "maximise" for o in objectives) and result.pareto:
        basis = basis.model_copy(update={"worthwhile": _best(result)[0].estimate > 0})
    return result.model_copy(update={"value": basis})


def _best(result: OptimiseResult) -> tuple[Estimate, Design]:
    found = [(d.value.enbs, d.design) for d in result.pareto if d.value and d.value.enbs]
    return max(found, key=lambda pair: pair[0].estimate)


def not_worth_it(result: OptimiseResult) -> str | None:
    """The message, if the search sought net benefit and found none."""
    if result.value is None or result.value.worthwhile is not False:
        return None
    (enbs, design), units = _best(result), result.value.units
    among = " and meet the constraints" * bool(result.study.constraints)
    return (
        f"{NOT_WORTH_IT}. Of the designs that lie in these ranges{among}, "
        f"{describe_design(design)} loses least, with a net benefit of {units.money(enbs)}."
    )


def value_advice(result: OptimiseResult) -> Iterator[str]:
    """Why the figures of value might mislead."""
    if result.value is None:
        return
    yield from result.value.warnings
    if HYPOTHESIS in result.study.searched_hypotheses and result.value.runs < ENOUGH_ROWS:
        yield (
            f"The search valued designs on {result.value.runs:,} PSA rows, which is few. Use "
            f"{ENOUGH_ROWS:,} or more."
        )
    for assessed in result.pareto:
        found, fresh = assessed.value, assessed.verification and assessed.verification.value
        if found and fresh:
            error = (found.evsi.standard_error**2 + fresh.evsi.standard_error**2) ** 0.5
            if found.evsi.estimate - fresh.evsi.estimate > 3 * error:
                yield (
                    f"The search overrated {describe_design(assessed.design)}: its EVSI is "
                    f"{found.evsi} in-sample, and {fresh.evsi} held out. Use more rows or fewer "
                    "summaries."
                )
                break
    figures = [each.value.evsi for each in result.evaluations if each.value]
    if missing := sum(figure.undefined or 0 for figure in figures):
        yield (
            f"{missing:,} trials of value gave no value for a summary. They were read as having "
            "given its median, which can only understate the EVSI."
        )
