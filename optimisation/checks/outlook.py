"""What is likely to stop a search short of its answer, said before it is run."""

from collections.abc import Iterator

from ..figures.levels import Setting
from ..forecast import rounded
from ..results import Outputs
from ..study import Constraint, Real, describe_design
from ..study.nulls import Null
from .case import Case, Finding
from .front import unreachable
from .ranges import out_of_reach


def binding_ranges(case: Case) -> Iterator[Finding]:
    """Say that a stated range, and not a constraint, is where the search would end."""
    if (outlook := case.outlook) is None:
        return
    study, miss = case.study, out_of_reach(case.study, outlook.pilot)
    ends = " and ".join(map(str, outlook.bounds))
    them = "them" if len(outlook.bounds) > 1 else "it"
    advice = f"Move {them}, or leave {them} to the search."
    if miss and outlook.bounds:
        limit = study.constraints[miss.name].describe()
        yield (
            f"The range will stop the search at {ends}: {miss.name} must be {limit}, and the best "
            f"that a pilot found is {miss.figure}, at {describe_design(miss.design)}. {advice}"
        )
    elif miss:
        yield unreachable(study, miss)
    elif outlook.bounds:
        yield (
            f"The range will stop the search at {ends}: a pilot found power to spare at "
            f"{describe_design(outlook.design)}, so there may be better designs beyond. {advice}"
        )


def too_little_time(case: Case) -> Iterator[Finding]:
    """Say that a cap or a time limit would end the search first."""
    if (outlook := case.outlook) is None:
        return
    search = case.study.search
    goal = f"a precision of {100 * search.precision:g}%" if search.precision else "its budget"
    allowed = outlook.trials * (search.time_limit or 0) / outlook.seconds
    if search.time_limit and allowed < min(outlook.trials, search.simulations):
        yield (
            f"The time limit of {search.time_limit:g} s will stop the search near "
            f"{rounded(allowed):,} trials, well before {goal}. Raise search.time_limit, or add "
            "workers."
        )
    elif search.precision and search.simulations < outlook.full_analyses:
        yield (
            f"The cap of {search.simulations:,} trials is likely to stop the search before {goal}. "
            "Raise search.simulations, or ask for less precision."
        )


def limits_on_the_truth(case: Case) -> Iterator[Finding]:
    """Say that a test's own level is a limit that no design can be shown to keep."""
    if case.outlook is None:
        return
    for name, limit in case.study.constraints.items():
        own = [pair for pair in case.simulated if pair[0].hypothesis == limit.hypothesis]
        is_error = limit in case.study.error_limits and not limit.held
        if is_error and own and all(_is_at_its_level(limit, *pair) for pair in own):
            yield (
                f"The limit of {limit.limit:g} in '{name}' is on the true rate, and is the test's "
                "own level. Unless the test is conservative, no number of trials will show a "
                f"design to keep it. Add tolerance = {limit.limit / 5:.2g} to that constraint."
            )


def _is_at_its_level(limit: Constraint, setting: Setting, outputs: Outputs) -> bool:
    study = setting.study
    others = {name: each for name, each in study.constraints.items() if not each.quantity}
    others |= {n: each for n, each in study.constraints.items() if each.quantity in study.powers}
    nulls = {setting.hypothesis: Null(), **(study.nulls or {})}
    unlimited = study.model_copy(update={"constraints": others, "nulls": nulls})
    for level in setting._replace(study=unlimited).levels(outputs):
        if level.output != limit.output:
            continue
        if level.source != "convention":
            return limit.limit <= level.alpha <= 1.1 * limit.limit
        # Nothing says what a user's level is. A real design parameter may well set it.
        is_tuned = any(isinstance(each, Real) for each in study.design.values())
        is_usual = limit.limit in (level.alpha, level.alpha / 2)
        return is_usual and not is_tuned and limit.side(outputs.get(level.output)) == 0
    return False
