"""What a few trials at the corners of the design space show about a study."""

from collections.abc import Iterator, Sequence

from ..figures.levels import Simulated
from ..study import Study, describe_design
from .case import Case, Finding

# With fewer trials, a sound design could well reject in none of them, or in all.
_ENOUGH = 30
_MOST_NAMED = 4


def degenerate_corners(case: Case) -> Iterator[Finding]:
    """Name the corners at which the trial decides nothing."""
    if case.question != "check" or not case.is_finished:
        return
    places: dict[str, list[str]] = {}
    for corner in case.designs:
        if reason := degeneracy(case.study, corner):
            places.setdefault(reason, []).append(describe_design(corner[0][0].design))
    for reason, designs in places.items():
        named = "; ".join(designs[:_MOST_NAMED])
        if len(designs) > _MOST_NAMED:
            named += f"; and {len(designs) - _MOST_NAMED} more"
        advice = "The search learns to avoid such designs, but narrower ranges would save trials."
        if len(designs) == len(case.designs):
            advice = "Check the hypotheses and the ranges before you search."
        yield (
            f"The trial is degenerate at {len(designs)} of {len(case.designs)} corners, where "
            f"{reason}: {named}. {advice}"
        )


def degeneracy(study: Study, corner: Sequence[Simulated]) -> str | None:
    """Why the trial at one corner decides nothing, if it does not."""
    for setting, outputs in corner:
        name = setting.hypothesis
        for hypothesis, output in study.quantities:
            if hypothesis == name and output not in outputs:
                return f"'{output}' has no value under '{name}'"
        for power in study.powers:
            rate = outputs.get(power.output) if power.hypothesis == name else None
            if rate and rate.simulations >= _ENOUGH and rate.estimate == 0:
                return f"'{power.output}' never happens under '{name}'"
        level = setting.level(outputs)
        rate = outputs.get(level.output) if level else None
        if rate and rate.simulations >= _ENOUGH and rate.estimate == 1:
            return f"it always rejects under '{name}'"
    return None
