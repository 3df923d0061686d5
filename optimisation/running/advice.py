"""What a statistician should know before acting on a result."""

from collections.abc import Iterator

from ...core.estimate import Estimate
from ..results import AssessedDesign, OptimiseResult
from ..study import Choice, Constraint, Study, describe_design
from ..value.advice import not_worth_it, value_advice

# The nominal level of a simulator that has no parameter called alpha.
USUAL_ALPHA = 0.05


def advice(result: OptimiseResult, unreplaced: bool) -> list[str]:
    """The warnings about a finished search."""
    warnings = [*(_bounds(result) if result.pareto else _nothing_feasible(result))]
    if hopeless := not_worth_it(result):
        warnings = [hopeless]  # the least bad design lies on a bound, which is beside the point
    warnings += value_advice(result)
    warnings += _type_one_error(result)
    warnings += _verification(result, unreplaced)
    warnings += _rates_on_limits(result)
    for check in result.diagnostics.calibration:
        name = f"'{check.output}' under '{check.hypothesis}'"
        if not check.calibrated:
            warnings.append(
                f"The surrogate for {name} is badly calibrated: its predictions missed by more "
                "than it allowed for. Trust only verified designs, and add simulations."
            )
        if check.rough:
            warnings.append(
                f"The rate of {name} jumps between neighbouring designs, as a discrete test's "
                "does. The search simulated the designs on the front themselves; do not assume "
                "that a slightly larger design does as well."
            )
    return warnings


def _on_bounds(study: Study, designs: list[AssessedDesign], within: float = 0.0) -> list[str]:
    """The bounds that any of `designs` lies on, or `within` a share of the range of."""
    found = []
    for name, parameter in study.design.items():
        if not isinstance(parameter, Choice) and parameter.ends[0] != parameter.ends[1]:
            for side, end in zip(("low", "high"), parameter.ends, strict=True):
                reach = within * (parameter.high - parameter.low)
                if any(abs(float(d.design[name]) - float(end)) <= reach for d in designs):
                    found.append(f"design.{name}.{side} ({end})")
    return found


def _bounds(result: OptimiseResult) -> Iterator[str]:
    if bounds := _on_bounds(result.study, result.pareto):
        yield (
            f"The front lies on a bound: {', '.join(bounds)}. If designs beyond it are possible, "
            "widen the range: there may be better ones."
        )


def _nothing_feasible(result: OptimiseResult) -> Iterator[str]:
    study, nearest = result.study, result.nearest
    if nearest is None:
        yield "No design meets the constraints: every one that was simulated failed verification."
        return
    missed = {
        name: (constraint, figure)
        for name, constraint in study.constraints.items()
        if (figure := nearest.constraints.get(name)) and constraint.side(figure) <= 0
    }
    misses = [
        f"{name} is {figure} and must be {c.describe()}" for name, (c, figure) in missed.items()
    ]
    mends = []
    if bounds := _on_bounds(study, [nearest], within=0.15):
        mends.append(f"widen {' or '.join(bounds)}")
    if all(c.side(figure) == 0 for c, figure in missed.values()):
        mends.append("add simulations, since it may yet prove feasible")
    mends.append(f"relax {' or '.join(missed) or 'a constraint'}")
    yield (
        f"No design meets the constraints. The nearest is {describe_design(nearest.design)}"
        f"{', where ' if misses else ''}{' and '.join(misses)}. To find one, {', or '.join(mends)}."
    )


def _type_one_error(result: OptimiseResult) -> Iterator[str]:
    study = result.study
    nulls = study.null_hypotheses
    limits = [c for c in study.constraints.values() if c.quantity and c.at_most is not None]
    if any(constraint.hypothesis in nulls and constraint.limit < 1 for constraint in limits):
        return
    verified = [assessed for assessed in result.pareto if assessed.verification]
    if not nulls:
        yield (
            "This study has no check of type I error. Small designs often have liberal tests: "
            "add [hypotheses.null], and its rejection rate is shown beside the power."
        )
    elif result.pareto and not verified:
        yield (
            "Type I error was not checked: no constraint limits it, and no design on the front "
            "was verified."
        )
    for null in nulls:
        liberal = []
        for assessed in verified:
            values = {
                **result.provenance.defaults,
                **study.parameters_under(null),
                **assessed.design,
            }
            outputs = assessed.verification.hypotheses[null] if assessed.verification else {}
            rate, alpha = outputs.get("reject"), values.get("alpha", USUAL_ALPHA)
            # Three standard errors, since several designs are looked at.
            if (
                rate
                and isinstance(alpha, float)
                and rate.estimate - 3 * rate.standard_error > alpha
            ):
                liberal.append((rate.estimate, rate, alpha, assessed))
        if liberal:
            _, rate, alpha, worst = max(liberal, key=lambda item: item[0])
            yield (
                f"The test seems liberal at {len(liberal)} of {len(verified)} verified designs: "
                f"under '{null}' it rejects in {rate} of trials at "
                f"{describe_design(worst.design)}, against alpha = {alpha:g}. Verify it with more "
                "trials to be sure, or add a constraint on that rate to rule such designs out."
            )


def _verification(result: OptimiseResult, unreplaced: bool) -> Iterator[str]:
    failed = [d for d in result.off_front if d.verification and d.verification.verdict == "failed"]
    if failed:
        designs = "; ".join(describe_design(assessed.design) for assessed in failed[:5])
        more = f" and {len(failed) - 5} more" if len(failed) > 5 else ""
        yield f"Failed verification, and not on the front: {designs}{more}."
    if unreplaced:
        yield (
            "Designs were still failing in the last round of verification, so the surrogate is "
            "too optimistic and the last replacements are unverified. Add simulations."
        )


def _rates_on_limits(result: OptimiseResult) -> Iterator[str]:
    """An exact 2.5% test can never be shown to lie below 0.025."""
    designs = result.pareto or ([result.nearest] if result.nearest else [])
    for name, constraint in result.study.constraints.items():
        if constraint.quantity and constraint.at_most and constraint.at_most < 1:
            figures = [
                f for d in designs if (f := _latest(d, name, constraint, bool(result.pareto)))
            ]
            undecided = [figure for figure in figures if constraint.side(figure) == 0]
            if figures and len(undecided) == len(figures) and not constraint.tolerance:
                yield (
                    f"'{name}' sits on its limit of {constraint.limit:g}, at {undecided[0]}. If "
                    "the test is exact, no number of trials can show it to be below. Give the "
                    f"constraint a tolerance, such as tolerance = {constraint.limit / 5:.2g}."
                )


def _latest(
    assessed: AssessedDesign, name: str, constraint: Constraint, on_front: bool
) -> Estimate | None:
    if assessed.verification and constraint.quantity:
        hypothesis, output = constraint.quantity
        return assessed.verification.hypotheses[hypothesis].get(output)
    return None if on_front else assessed.constraints.get(name)
