"""What a statistician should know before acting on a result."""

from collections.abc import Iterator, Mapping

from ...core.distributions import Univariate
from ...core.estimate import Estimate
from ...core.wording import listed
from ..cautions import cautions, no_benefit, off_null
from ..findings import constant_outputs, doubtful_rate
from ..levels import Setting, Simulated, simulated_settings
from ..results import AssessedDesign, OptimiseResult, Outputs
from ..study import Constraint, describe_design
from ..value.advice import not_worth_it, value_advice
from .reach import bounds_of, bounds_reached, is_no_help

# Power that stays below this at every size is no more than a test has by chance.
_NO_POWER = 0.15


def advice(result: OptimiseResult, unreplaced: bool) -> list[str]:
    """The warnings about a finished search."""
    if not result.pareto and doubtful_rate(result.evaluations):
        return ["No design meets the constraints. Mend that output before changing the study."]
    warnings = [*(_bounds(result) if result.pareto else _nothing_feasible(result))]
    if hopeless := not_worth_it(result):
        warnings = [hopeless]  # the least bad design lies on a bound, which is beside the point
    warnings += constant_outputs(result.study, result.provenance, result.evaluations)
    warnings += value_advice(result)
    warnings += _type_one_error(result)
    warnings += cautions(_simulated(result), "verified designs")
    warnings += _verification(result, unreplaced)
    warnings += _rates_on_limits(result)
    for check in result.diagnostics.calibration:
        name = f"'{check.output}' under '{check.hypothesis}'"
        if check.widening > 1:
            warnings.append(
                f"The surrogate's predictions of {name} missed by more than it allowed for, so "
                f"its intervals were made {check.widening:g} times as wide. Prefer the verified "
                "designs."
            )
        elif not check.calibrated:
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


def _bounds(result: OptimiseResult) -> Iterator[str]:
    if bounds := bounds_reached(result, result.pareto):
        yield (
            f"The front lies on a bound: {', '.join(map(str, bounds))}. If designs beyond it are "
            "possible, widen the range: there may be better ones."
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
    yield (
        f"No design meets the constraints. The nearest is {describe_design(nearest.design)}"
        f"{', where ' if misses else ''}{' and '.join(misses)}. {_remedy(result, nearest, missed)}"
    )


def _remedy(
    result: OptimiseResult,
    nearest: AssessedDesign,
    missed: Mapping[str, tuple[Constraint, Estimate]],
) -> str:
    """What to change so that some design meets the constraints that `nearest` has `missed`."""
    bounds = bounds_reached(result, [nearest], within=0.15)
    every = bounds_of(result)
    hints = []
    for name, (constraint, figure) in missed.items():
        if constraint.hypothesis is None or constraint.side(figure) == 0:
            continue
        setting = Setting(result.study, result.provenance, nearest.design, constraint.hypothesis)
        if no_benefit(setting) or (constraint.sign < 0 and off_null(setting)):
            return f"No wider range will do: the cause lies in '{constraint.hypothesis}', as below."
        gap = abs(figure.estimate - constraint.limit)
        useless = [bound for bound in every if is_no_help(result, bound, constraint, gap)]
        if constraint.sign > 0 and constraint.quantity in result.study.powers:
            rising = [bound for bound in every if bound.outward > 0]
            if rising and set(rising) <= set(useless) and figure.high < _NO_POWER:
                return (
                    f"No wider range will do, since {name} does not rise with "
                    f"{listed((bound.name for bound in rising), 'or')}. Check the sign and size of "
                    f"the effect under '{constraint.hypothesis}', and the direction of the test."
                )
            hint, capped = _by_formula(setting, constraint)
            hints.append(hint)
            useless += [bound for bound in bounds if bound.name == capped]
        bounds = [bound for bound in bounds if bound not in useless]
    mends = [f"widen {' or '.join(map(str, bounds))}"] if bounds else []
    if all(c.side(figure) == 0 for c, figure in missed.values()):
        mends.append("add simulations, since it may yet prove feasible")
    mends.append(f"relax {' or '.join(missed) or 'a constraint'}")
    return " ".join(filter(None, [*hints, f"To find one, {', or '.join(mends)}."]))


def _by_formula(setting: Setting, power: Constraint) -> tuple[str, str | None]:
    """What theory says of the size that `power` needs, and any size that cannot give it."""
    if any(isinstance(value, Univariate) for value in setting.values.values()):
        return "With a prior, power cannot rise above the prior chance of a benefit.", None
    trial = setting.description
    if trial is None or not (formula := trial.textbook()) or not formula.power < power.limit:
        return "", None
    size = trial.sized_by[0]
    if enough := trial.textbook_size(power.limit):
        return f"By {formula.method}, it takes {size} = {getattr(enough.p, size)}.", None
    others = listed(trial.capped_by, "or") or "the other parameters"
    return f"By {formula.method}, no {size} is enough: change {others}.", size


def _type_one_error(result: OptimiseResult) -> Iterator[str]:
    """Whether the type I error went unchecked."""
    study, designs = result.study, result.pareto or filter(None, [result.nearest])
    if study.error_limits:
        return
    settings = [
        Setting(study, result.provenance, each.design, name)
        for each in list(designs)[:1]
        for name in study.hypotheses
    ]
    if not study.null_hypotheses and not any(each.is_null for each in settings):
        yield (
            "This study has no check of type I error. Small designs often have liberal tests: "
            "add [hypotheses.null], and its rejection rate is shown beside the power."
        )
    elif result.pareto and not any(each.verification for each in result.pareto):
        yield (
            "Type I error was not checked: no constraint limits it, and no design on the front "
            "was verified."
        )


def _simulated(result: OptimiseResult) -> list[Simulated]:
    """The designs that a user may act on, with what fresh trials showed of them."""
    study = result.study
    verified = [
        pair
        for each in (*result.pareto, *result.off_front)
        if (fresh := each.verification) and fresh.verdict != "failed"
        for pair in simulated_settings(
            study, result.provenance, each.design, fresh.hypotheses, fresh.scenarios
        )
    ]
    if verified or not (first := next(iter(result.pareto), result.nearest)):
        return verified
    # The search's own trials say how the trial runs, though they are not fit to judge a level.
    return [
        (setting, {} if setting.is_null else _searched(result, setting))
        for name in study.hypotheses
        for setting in [Setting(study, result.provenance, first.design, name)]
    ]


def _searched(result: OptimiseResult, setting: Setting) -> Outputs:
    """The outputs of the search's largest evaluation of the design, if it has one."""
    place = (setting.design, setting.hypothesis)
    own = [each for each in result.evaluations if (each.design, each.hypothesis) == place]
    return max(own, key=lambda each: each.simulations).outputs if own else {}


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
