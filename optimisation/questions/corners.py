"""What a few trials at the corners of the design space show about a study."""

from collections.abc import Sequence

from ..cautions import liberal_tests, misplaced_hypotheses, unintended_trials
from ..levels import Setting, Simulated
from ..results import Corner, Provenance
from ..study import Study, describe_design

# With fewer trials, a sound design could well reject in none of them, or in all.
_ENOUGH = 30
_MOST_NAMED = 4


def corner_warnings(study: Study, provenance: Provenance, corners: Sequence[Corner]) -> list[str]:
    """Misplaced hypotheses, degenerate corners, and liberal tests that no constraint holds."""
    simulated = [
        [(Setting(study, provenance, each.design, h), x) for h, x in each.hypotheses.items()]
        for each in corners
    ]
    settings = [setting for corner in simulated for setting, _ in corner]
    misplaced = misplaced_hypotheses(settings)
    warnings = list(misplaced)
    if not study.null_hypotheses and not any(each.is_null for each in settings):
        warnings.append("This study has no check of type I error. Add [hypotheses.null].")
    places: dict[str, list[str]] = {}
    sound: list[Simulated] = []
    for corner, own in zip(corners, simulated, strict=True):
        if reason := _degeneracy(study, own):
            places.setdefault(reason, []).append(describe_design(corner.design))
        else:
            sound += own
    for reason, designs in places.items():
        more = f"; and {len(designs) - _MOST_NAMED} more" * (len(designs) > _MOST_NAMED)
        advice = "The search learns to avoid such designs, but narrower ranges would save trials."
        if len(designs) == len(corners) or misplaced:
            advice = "Check the hypotheses and the ranges before you search."
        warnings.append(
            f"The trial is degenerate at {len(designs)} of {len(corners)} corners, where {reason}: "
            f"{'; '.join(designs[:_MOST_NAMED])}{more}. {advice}"
        )
    limited = {each.hypothesis for each in study.error_limits}
    warnings += liberal_tests([x for x in sound if x[0].hypothesis not in limited], "corners")
    return warnings + unintended_trials([pair for corner in simulated for pair in corner])


def _degeneracy(study: Study, corner: Sequence[Simulated]) -> str | None:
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
        rate = outputs.get(level.output) if (level := setting.level(outputs)) else None
        if rate and rate.simulations >= _ENOUGH and rate.estimate == 1:
            return f"it always rejects under '{name}'"
    return None
