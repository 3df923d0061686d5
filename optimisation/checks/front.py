"""What to know of the designs that are reported, and why a search has none."""

from collections.abc import Iterator

from ...core.distributions import Univariate
from ...core.estimate import Estimate
from ...core.wording import listed
from ..figures.levels import Setting
from ..results import AssessedDesign, OptimiseResult
from ..study import Choice, Constraint, Study, describe_design, formulas
from .case import Case, Finding
from .decisions import UNDECIDED
from .ranges import (
    NO_POWER,
    Bound,
    Miss,
    bounds_of,
    bounds_reached,
    is_no_help,
    out_of_reach,
    stopping_bounds,
)

_MOST_NAMED = 5


def broken_formulas(case: Case) -> Iterator[Finding]:
    """Say that the one design that was asked for is not one that the study allows."""
    if case.question == "power" and case.simulated:
        for name in formulas.broken_formulas(case.study, case.simulated[0][0].design):
            yield f"This design breaks {name}."


def on_a_bound(case: Case) -> Iterator[Finding]:
    """Say that a range, and not a constraint, is where the front ends."""
    result = case.result
    # If no design is worth its cost, the least bad lies on a bound, which is beside the point.
    if result is None or (result.value and result.value.worthwhile is False):
        return
    if bounds := dict.fromkeys([*bounds_reached(result, result.pareto), *stopping_bounds(result)]):
        yield (
            f"The front lies on a bound: {', '.join(map(str, bounds))}. If designs beyond it are "
            "possible, widen the range: there may be better ones."
        )


def bounds_in_the_way(result: OptimiseResult) -> list[Bound]:
    """The stated ends that stopped a search, short of a better design or of any design."""
    if result.pareto or result.nearest is None:
        return stopping_bounds(result)
    return _remedy(result, result.nearest)[1]


def unreachable(study: Study, miss: Miss) -> str:
    """'No value of n gives power at least 0.9', with how far the pilot went."""
    names = [name for name, each in study.design.items() if each.is_open(1) or each.is_open(-1)]
    names = names or [name for name, each in study.design.items() if not isinstance(each, Choice)]
    tried = {name: [float(design[name]) for design in miss.tried] for name in names}
    spans = [f"{name} from {min(x):,.10g} to {max(x):,.10g}" for name, x in tried.items()]
    return (
        f"No value of {listed(names or study.design, 'or')} gives {miss.name} "
        f"{study.constraints[miss.name].describe()}: over {listed(spans) or 'all'}, the best that "
        f"a pilot found is {miss.figure}."
    )


def nothing_feasible(case: Case) -> Iterator[Finding]:
    """Say which design came nearest, and what to change."""
    result = case.result
    if result is None or result.pareto or result.stopped == "paused":
        return
    study, nearest = result.study, result.nearest
    if nearest is None:
        yield "No design meets the constraints: every one that was simulated failed verification."
        return
    missed = _missed(study, nearest).values()
    if any(c.added and x.estimate > c.limit for c, x in missed):
        return  # which is said with its own causes
    remedy, in_the_way = _remedy(result, nearest)
    if (miss := out_of_reach(study, result.evaluations)) and not in_the_way:
        yield f"No design meets the constraints. {unreachable(study, miss)} {remedy}"
        return
    misses = [
        f"{name} is {figure} and must be {c.describe()}"
        for name, (c, figure) in _missed(study, nearest).items()
    ]
    yield (
        f"No design meets the constraints. The nearest is {describe_design(nearest.design)}"
        f"{', where ' if misses else ''}{' and '.join(misses)}. {remedy}"
    )


def _missed(study: Study, nearest: AssessedDesign) -> dict[str, tuple[Constraint, Estimate]]:
    return {
        name: (constraint, figure)
        for name, constraint in study.constraints.items()
        if (figure := nearest.constraints.get(name)) and constraint.side(figure) <= 0
    }


def _remedy(result: OptimiseResult, nearest: AssessedDesign) -> tuple[str, list[Bound]]:
    """What to change so that some design meets the constraints, and any ends that this moves."""
    missed = _missed(result.study, nearest)
    bounds = bounds_reached(result, [nearest], within=0.15)
    every = bounds_of(result.study, result.provenance)
    miss = out_of_reach(result.study, result.evaluations)
    hints = []
    for name, (constraint, figure) in missed.items():
        if constraint.hypothesis is None or constraint.side(figure) == 0:
            continue
        setting = Setting(result.study, result.provenance, nearest.design, constraint.hypothesis)
        gap = abs(figure.estimate - constraint.limit)
        useless = [bound for bound in every if is_no_help(result, bound, constraint, gap)]
        if constraint.sign > 0 and constraint.quantity in result.study.powers:
            if (lost := _undecided_share(result, constraint)) > 1 - constraint.limit:
                return (
                    f"No wider range will do while {lost:.0%} of analyses give no result: mend "
                    "those first."
                ), []
            direction = (
                f"Check the sign and size of the effect under '{constraint.hypothesis}', and the "
                "direction of the test."
            )
            if miss and miss.name == name and miss.figure.low < NO_POWER:
                return direction, []
            rising = [bound for bound in every if bound.outward > 0]
            if rising and set(rising) <= set(useless) and figure.high < NO_POWER:
                flat = f"{name} does not rise with {listed((x.name for x in rising), 'or')}"
                return f"No wider range will do, since {flat}. {direction}", []
            hint, capped = _by_formula(setting, constraint)
            hints.append(hint)
            useless += [bound for bound in bounds if bound.name == capped]
        bounds = [bound for bound in bounds if bound not in useless]
    limits = result.study.error_limits
    if missed and all(c in limits and c.side(figure) == 0 for c, figure in missed.values()):
        bounds = []  # a rate that sits on its limit does so at any size
        hints.append("A limit is on the true rate, so a test's own level needs a tolerance.")
    mends = [f"widen {' or '.join(map(str, bounds))}"] if bounds else []
    if all(c.side(figure) == 0 for c, figure in missed.values()):
        mends.append("add simulations, since it may yet prove feasible")
    mends.append(f"relax {' or '.join(missed) or 'a constraint'}")
    return " ".join(filter(None, [*hints, f"To find one, {', or '.join(mends)}."])), bounds


def _undecided_share(result: OptimiseResult, power: Constraint) -> float:
    """The share of trials that failed or gave no decision, at the larger half of the designs."""
    own = [each for each in result.evaluations if each.hypothesis == power.hypothesis]
    own.sort(key=lambda each: [value for value in each.design.values() if type(value) is int])
    larger = own[len(own) // 2 :]
    lost = sum(max(x.failures, x.warnings.get(f"{UNDECIDED}{power.output}", 0)) for x in larger)
    return lost / max(1, sum(each.simulations for each in larger))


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


def failed_verification(case: Case) -> Iterator[Finding]:
    """Name the designs that fresh trials took off the front."""
    if (result := case.result) is None:
        return
    failed = [d for d in result.off_front if d.verification and d.verification.verdict == "failed"]
    if failed:
        designs = "; ".join(describe_design(each.design) for each in failed[:_MOST_NAMED])
        more = f" and {len(failed) - _MOST_NAMED} more" if len(failed) > _MOST_NAMED else ""
        yield f"Failed verification, and not on the front: {designs}{more}."
    if failed and result.pareto and not any(each.verification for each in result.pareto):
        yield "The designs that took their place are unverified. Add simulations."


def calibration(case: Case) -> Iterator[Finding]:
    """Say how far the modelled figures can be trusted. Verified ones rest on no model."""
    for check in case.result.diagnostics.calibration if case.result else ():
        name = f"'{check.output}' under '{check.hypothesis}'"
        if check.widening > 1:
            yield (
                f"The surrogate's predictions of {name} missed by more than it allowed for, so "
                f"its intervals were made {check.widening:g} times as wide. Prefer the verified "
                "designs."
            )
        elif not check.calibrated:
            yield (
                f"The surrogate for {name} is badly calibrated: its predictions missed by more "
                "than it allowed for. Trust only verified designs, and add simulations."
            )
        if check.rough:
            yield (
                f"The rate of {name} jumps between neighbouring designs, as a discrete test's "
                "does. The search simulated the designs on the front themselves; do not assume "
                "that a slightly larger design does as well."
            )


def rates_on_limits(case: Case) -> Iterator[Finding]:
    """Say why a verdict is inconclusive: an exact 2.5% test cannot be shown to lie below 0.025."""
    if (result := case.result) is None:
        return
    designs = result.pareto or ([result.nearest] if result.nearest else [])
    for name, constraint in result.study.constraints.items():
        if (
            constraint.quantity
            and not constraint.added
            and constraint.at_most
            and constraint.at_most < 1
        ):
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
