"""What a textbook formula says of a design, where the simulation bears it out."""

import math

from ....core.estimate import Estimate
from ..wording import percent
from . import prose
from .characteristics import Assessment

# A formula agrees if it is this close to the simulated power, or within so many standard errors.
_CLOSE = 0.005
_ERRORS = 3
_POWERS = ("success", "reject")


def textbook_sentence(assessment: Assessment, design: str = "this design") -> str:
    """The power and size by a formula, if there is one for the analysis and it agrees.

    Args:
        assessment: The design and its simulated figures.
        design: What to call it.
    """
    place, simulated = assessment.planned, _least_power(assessment)
    if simulated is None or place.is_null:
        return ""
    scenarios = place.study.scenarios(place.hypothesis)
    trials = (place._replace(changes=each).description for each in scenarios)
    found = [(trial.textbook(), trial) for trial in trials if trial]
    known = [(each, trial) for each, trial in found if each and math.isfinite(each.power)]
    if len(known) < len(scenarios):
        return ""
    formula, trial = min(known, key=lambda pair: pair[0].power)
    limits = (each for output in _POWERS for each in prose.limits_on(place, output))
    target = next((each.target for each in limits if each.sign > 0), None)
    if not _agrees(formula.power, simulated, target):
        return ""
    text = f"By {formula.method}, the power of {design} is {formula.power:.1%}"
    if len(scenarios) > 1:
        text += " in the least favourable scenario"
    if target and (needed := trial.textbook_size(target)):
        text += f", and {percent(target)} takes {needed.size().split(', ')[0]}"
    return f"{text}."


def _least_power(assessment: Assessment) -> Estimate | None:
    """The simulated power in the least favourable scenario of the planned hypothesis."""
    planned = assessment.planned.hypothesis
    own = [outputs for place, outputs in assessment.simulated if place.hypothesis == planned]
    powers = [next(filter(None, map(outputs.get, _POWERS)), None) for outputs in own]
    return min(filter(None, powers), key=lambda each: each.estimate, default=None)


def _agrees(power: float, simulated: Estimate, target: float | None) -> bool:
    if abs(power - simulated.estimate) > max(_CLOSE, _ERRORS * simulated.standard_error):
        return False
    # However close it is, it must not dispute what the simulation has settled.
    is_settled = target is not None and not simulated.low < target < simulated.high
    return not (target and is_settled and (power >= target) != (simulated.estimate >= target))
