"""Roughly how many trials a search will take, and how long, before it is run.

A precision leaves a design's power only so far above its limit: the precision times the slope of
power in the cost. The trials that show so small a margin go as its inverse square.
`benchmarks/search/forecasts.py` measures how well this does.
"""

import math

from ..core import lazy_scipy as scipy
from . import tuning
from .study import Constraint, Study

# The trials of a search, as a multiple of those that make a rate's standard error equal to the
# margin: to confirm a design and rule out its rivals, or only to estimate the best.
TO_CONFIRM, TO_ESTIMATE = 24, 4.5
# The same for a held type I error, whose margin is a fifth of its level.
TO_HOLD = 12
# No search is over in fewer trials than this, for each hypothesis and each parameter.
LEAST_TRIALS = 2000
# Each design's trials under a hypothesis that no constraint names: enough for 150 rejections at
# the test's level, which shows a type I error that is 1.4 times too large.
NULL_REJECTIONS, FEWEST_UNCONSTRAINED, MOST_UNCONSTRAINED = 150, 2000, 10_000
# Of a limit's scenarios, about the square root are near enough to it to need trials, up to so many.
MOST_BINDING = 6
# The seconds that loading the libraries takes. Proposing a step takes some more, and more again for
# each design parameter and each scenario that is modelled.
START_SECONDS, STEP_SECONDS, SECONDS_FOR_EACH = 5.0, 0.025, 0.01


def shortlist_size(study: Study) -> int:
    """The designs that are likely to be verified."""
    size = study.verification.shortlist
    size = max(1, size) if study.search.precision else size
    return size if len(study.objectives) > 1 else min(1, size)


def unconstrained_cases(study: Study) -> int:
    """The scenarios of all hypotheses that no constraint names."""
    constrained = {constraint.hypothesis for constraint in study.constraints.values()}
    return sum(len(study.scenarios(h)) for h in study.simulated_hypotheses if h not in constrained)


def textbook_slope(power: float) -> float:
    """The rise in the probit of `power` with the log of the size, where z goes as its root."""
    return float(scipy.special.ndtri(power) + scipy.special.ndtri(0.975)) / 2


def likely_trials(study: Study) -> int:
    """All the trials of a search, before anything is known of its simulator."""
    return sum(planned_trials(study))


def planned_trials(study: Study, slope: float | None = None) -> tuple[int, int]:
    """The trials of the search and of verification, whatever any cap or time limit.

    Args:
        study: With a budget or a precision.
        slope: That of the probit of power in the log of the cost, if it is not the textbook's.
    """
    search, designs = study.search, shortlist_size(study) * study.search.confirm
    if not search.precision:
        scenarios = sum(len(study.scenarios(name)) for name in study.simulated_hypotheses)
        verified = designs * study.verification.simulations * scenarios
        return (search.simulations if study.quantities else 0), verified
    limits = [each for each in study.constraints.values() if each.quantity and not each.held]
    power = max((x.limit for x in limits if x.quantity in study.powers), default=0.9)
    margin = (slope or textbook_slope(max(power, 0.5))) * search.precision
    # Several limits share the margin, in the way that takes the fewest trials.
    variance = sum((_variance(x) * _binding(study, x.hypothesis)) ** (1 / 3) for x in limits) ** 3
    multiple = TO_CONFIRM * designs if search.confirm else TO_ESTIMATE * shortlist_size(study)
    near_limits = multiple * variance / margin**2
    searched = LEAST_TRIALS * len(study.searched_hypotheses) * len(study.design)
    under_nulls = designs * (unconstrained_cases(study) * NULL_REJECTIONS / 0.05 + _to_hold(study))
    if not search.confirm:
        return round(searched + near_limits), 0
    return round(searched + near_limits / 2), round(under_nulls + near_limits / 2)


def likely_seconds(study: Study, trials: tuple[int, int], pace: float) -> tuple[float, float]:
    """The time of the search and of verification, if each of their `trials` adds `pace` seconds."""
    searched, verified = trials
    steps = math.log(max(sum(trials) if study.search.precision else searched, 500) / 500)
    steps /= math.log1p(tuning.STEP_GROWTH)
    modelled = sum(_binding(study, each.hypothesis) ** 2 for each in study.searched_quantities)
    proposing = steps * (STEP_SECONDS + SECONDS_FOR_EACH * len(study.design) * modelled)
    return START_SECONDS + proposing + searched * pace, verified * pace


def rounded(trials: float) -> int:
    """To two significant figures, which is all that a forecast has."""
    return int(float(f"{trials:.1e}"))


def _binding(study: Study, hypothesis: str | None) -> float:
    """The scenarios of a hypothesis that take trials."""
    if hypothesis is None or hypothesis not in study.hypotheses:
        return 1.0
    return min(math.sqrt(len(study.scenarios(hypothesis))), MOST_BINDING)


def _variance(limit: Constraint) -> float:
    """Of one trial at the limit, on the probit scale. A mean is taken to be as a power of 0.9."""
    rate = limit.limit if 0 < limit.limit < 1 else 0.9
    return rate * (1 - rate) * 2 * math.pi * math.exp(scipy.special.ndtri(rate) ** 2)


def _to_hold(study: Study) -> float:
    total = 0.0
    for limit in (each for each in study.constraints.values() if each.held):
        level = limit.limit / tuning.HELD_ROOM
        each = TO_HOLD * level * (1 - level) / (limit.limit - level) ** 2
        total += each * len(study.scenarios(limit.hypothesis or ""))
    return total
