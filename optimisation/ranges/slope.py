"""How fast power rises with the cost of a trial, which decides what a precision takes."""

import math
from typing import NamedTuple

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.errors import InputError
from ...simulators import SimulatorError
from ..forecast import textbook_slope
from ..study import Constraint, Design, Integer
from .pilot import Pilot
from .probes import FIRST, LOOKS, probit

# The share of the trials for each of two rounds: the first finds where power crosses its limit.
_ROUNDS = (0.2, 0.8)
# Either side of that, power is simulated about this many probits away, within a factor of e.
_REACH = 0.55
# A curve that is flatter than this is as good as level.
_LEAST_SLOPE = 0.1
# With fewer trials than this, the slope would be worse than a guess.
_FEWEST = 400


class Point(NamedTuple):
    """Power as a z value, with its variance, at the log of a cost."""

    cost: float
    z: float
    variance: float


def measured_slope(pilot: Pilot, design: Design, trials: int) -> float | None:
    """The rise in the probit of power for a unit rise in the log of the cost, at its limit.

    It is None unless `trials` show it to differ from that of a textbook's test.
    """
    study = pilot.study
    powers = [x for x in study.constraints.values() if x.quantity in study.powers and x.sign > 0]
    if not powers or trials < _FEWEST:
        return None
    probe = pilot.probes.at(design)
    room = [figure.estimate - x.limit if (figure := probe.worst(x)) else 1 for x in powers]
    power = powers[room.index(min(room))]
    slope, centre, first = textbook_slope(power.limit), 0.0, FIRST + sum(LOOKS)
    for share in _ROUNDS:
        half, each = float(np.clip(_REACH / slope, 0.3, 1)), round(share * trials / 2)
        low, high = (_point(pilot, design, power, centre + x, first, each) for x in (-half, half))
        if low is None or high is None or high.cost <= low.cost:
            return None
        error = math.sqrt(low.variance + high.variance) / (high.cost - low.cost)
        slope = max(_LEAST_SLOPE, (high.z - low.z) / (high.cost - low.cost))
        to_go = (scipy.special.ndtri(power.limit) - (low.z + high.z) / 2) / slope
        centre += float(np.clip(to_go * 2 * half / (high.cost - low.cost), -1, 1))
        first += each
    return slope if abs(slope - textbook_slope(power.limit)) > 2 * error else None


def sizes_of(pilot: Pilot) -> list[str]:
    """The whole numbers that the objectives count: all, unless formulas name some."""
    study = pilot.study
    whole = [n for n, x in study.design.items() if isinstance(x, Integer) and len(set(x.ends)) != 1]
    is_simulated = any(each.quantity for each in study.objectives.values())
    return whole if is_simulated else [name for name in whole if name in pilot.priced]


def _point(
    pilot: Pilot, design: Design, power: Constraint, scale: float, first: int, trials: int
) -> Point | None:
    """Power in the worst scenario that the pilot tried, with every size multiplied by e^scale."""
    study, experiment = pilot.study, pilot.probes.source.experiment
    sizes, ladders = sizes_of(pilot), pilot.ladders
    scaled = design | {n: ladders[n].nearest(float(design[n]) * math.exp(scale)) for n in sizes}
    rises = [float(scaled[name]) / float(design[name]) for name in sizes if design[name]]
    if all(each.formula for each in study.objectives.values()):
        losses = zip(pilot.probes.losses(design), pilot.probes.losses(scaled), strict=True)
        rises = [after / before for before, after in losses if before > 0] or rises
    hypothesis, output = power.quantity or ("", "")
    tried = pilot.probes.at(design).evaluations
    own = [each for each in tried if each.hypothesis == hypothesis and output in each.outputs]
    if not own or not rises or min(rises) <= 0:
        return None
    scenario = min(own, key=lambda each: each.outputs[output].estimate).scenario
    try:
        batch = experiment.batch(scaled, hypothesis, first, trials, scenario=scenario)
        [tally] = experiment.run([batch], 0, trials, "check")
    except (InputError, SimulatorError):
        return None
    if (rate := tally.estimates().get(output)) is None:
        return None
    z = probit(rate)
    kept = float(np.clip(rate.estimate, 0.5 / trials, 1 - 0.5 / trials))
    variance = kept * (1 - kept) * 2 * math.pi * math.exp(z**2) / trials
    return Point(max(map(math.log, rises), key=abs), z, variance)
