"""How far each open range has to go, either side of a good design."""

from collections.abc import Sequence

from ..designs.extremes import corner_designs
from ..designs.space import Space
from ..study import Choice, Design, Integer, Real, Study, Value
from .pilot import Pilot
from .probes import rise

# A design this many probits further from its limits is useless: a size has fallen to under a third.
USELESS = 1.5
# So is one that costs this many times as much. A front runs further from its middle, to trade one
# cost for another. From its end it goes less far, since designs there are slow to confirm.
DEARER, FROM_THE_MIDDLE, FROM_AN_END = 2.5, 5.0, 1.8
# Within this factor, a change to one whole number may be made good by another, as that of one stage
# is by the next.
MADE_GOOD = 3.0
# A parameter that makes no such difference gets a range of this factor either way.
FARTHEST = 8
# A real number that is no probability may be a z value, which lies within this of 0.
Z_VALUES = 3.0


def with_ranges(
    pilot: Pilot,
    study: Study,
    around: Design,
    ends: set[tuple[str, int]],
    on_a_front: float = FROM_THE_MIDDLE,
) -> Study:
    """`study` with some open `ends` moved out to cover all that is of use `around` a design.

    Each end is a parameter's name, with 1 for the upper end or -1 for the lower. With several
    objectives, one may grow by the factor `on_a_front`.
    """
    spans: dict[str, dict[int, Value]] = {}
    for name, parameter in study.design.items():
        if not isinstance(parameter, Choice):
            known = {-1: parameter.low, 1: parameter.high}
            spans[name] = {side: around[name] if x is None else x for side, x in known.items()}
    least = {name: dict(span) for name, span in spans.items()}
    for name, outward in sorted(ends):
        reached = (spans[name][outward], _reach(pilot, around, name, outward, on_a_front))
        spans[name][outward] = max(reached, key=lambda value: outward * float(value))
    while True:
        found = _with_spans(study, spans)
        space = Space(found)
        corners = corner_designs(space) if space.allowed(space.survey).any() else []
        failing = next((x for x in corners if pilot.probes.at(x, looks=1).error), None)
        if failing is None or not _draw_in(pilot, spans, least, around, failing):
            return found


def _with_spans(study: Study, spans: dict[str, dict[int, Value]]) -> Study:
    design = dict(study.design)
    for name, parameter in study.design.items():
        if not isinstance(parameter, Choice):
            design[name] = parameter.with_found(spans[name][-1], spans[name][1])
    return study.model_copy(update={"design": design})


def _draw_in(
    pilot: Pilot,
    spans: dict[str, dict[int, Value]],
    least: dict[str, dict[int, Value]],
    around: Design,
    failing: Design,
) -> bool:
    """Take a rung off the end that is most to blame for a corner that the simulator refuses."""
    ends = [
        (name, outward)
        for name, span in spans.items()
        for outward, end in span.items()
        if outward * (float(failing[name]) - float(around[name])) > 0
        and end != least[name][outward]
    ]
    if not ends:
        return False
    probes = pilot.probes

    def blame(end: tuple[str, int]) -> tuple[bool, float]:
        name = end[0]
        mends = probes.at(failing | {name: around[name]}, looks=1).error is None
        # Of two that fail only together, keep the one that leads to the better designs.
        alone = probes.at(around | {name: failing[name]}, looks=1)
        return mends, probes.shortfall(alone) + abs(rise(float(around[name]), float(failing[name])))

    name, outward = max(ends, key=blame)
    inner = (pilot.ladders[name].moved(spans[name][outward], -outward), least[name][outward])
    spans[name][outward] = max(inner, key=lambda value: outward * float(value))
    return True


def _reach(pilot: Pilot, around: Design, name: str, outward: int, on_a_front: float) -> Value:
    """The first value that is of no use, with the others fixed, or else the last one that runs."""
    probes, ahead = pilot.probes, _candidates(pilot, around, name, outward)
    base = probes.shortfall(probes.at(around, looks=1))
    dearest = rise(1, DEARER if len(pilot.study.objectives) == 1 else on_a_front)
    here, counts = float(around[name]), _counts(pilot, around)
    has_others = name in counts and len(counts) > 1

    def is_useful(value: Value) -> bool:
        design = around | {name: value}
        # Where a formula rules it out, other values of the other parameters may be allowed.
        if (probes.is_spent and value) or (probe := probes.at(design, looks=1)).broken:
            return True
        is_made_good = (
            has_others and probe.runs and abs(rise(here, float(value))) < rise(1, MADE_GOOD)
        )
        if probes.shortfall(probe) > base + USELESS and not is_made_good:
            return False
        return max(map(rise, probes.losses(around), probes.losses(design))) < dearest

    # Strides double until one ends at a useless value, and bisection then finds the first such.
    useful, useless = -1, len(ahead)
    while useless - useful > 1:
        if useless == len(ahead):
            position = min(2 * useful + 3, useless - 1)
        else:
            position = (useful + useless) // 2
        if is_useful(ahead[position]):
            useful = position
        else:
            useless = position
    last = ahead[useful] if useful >= 0 else around[name]
    if useless == len(ahead) or ahead[useless] == 0:
        return last
    half_way = pilot.ladders[name].nearest((float(last) + float(ahead[useless])) / 2)
    for value in (ahead[useless], half_way):
        if probes.at(around | {name: value}, looks=1).error is None:
            return value
    return last


def _candidates(pilot: Pilot, around: Design, name: str, outward: int) -> Sequence[Value]:
    """The rungs to which an end may go from a design."""
    ladder, value = pilot.ladders[name], float(around[name])
    low, high = sorted((value / FARTHEST, value * FARTHEST))
    if isinstance(ladder.parameter, Integer):
        # A stage that is empty here may be as large as the others in the best design.
        low, high = int(low), max(high, FARTHEST, *_counts(pilot, around).values())
    elif _is_probability(pilot, around, name):
        low, high = min(low, 0.001), 1 - 1e-9
        if outward > 0:  # an end at 0.999 serves, unless the design is nearly there
            high = max(0.999, 1 - (1 - value) / (2 * FARTHEST))
    elif name not in pilot.priced:
        low, high = min(2 * value, -Z_VALUES), max(high, Z_VALUES)
    ahead = ladder.beyond(around[name], outward)
    within = [rung for rung in ahead if low <= float(rung) <= high]
    keeps_sign = [rung for rung in ahead[:1] if float(rung) * value >= 0 and abs(float(rung)) != 1]
    return within or keeps_sign


def _counts(pilot: Pilot, around: Design) -> dict[str, float]:
    """The whole numbers of a design."""
    ladders = pilot.ladders.items()
    return {n: float(around[n]) for n, each in ladders if isinstance(each.parameter, Integer)}


def _is_probability(pilot: Pilot, around: Design, name: str) -> bool:
    """Whether a real number below 1 leaves a trial that fails, or always ends alike, above 1."""
    ladder, probes = pilot.ladders[name], pilot.probes
    if not isinstance(ladder.parameter, Real) or not 0 < float(around[name]) < 1:
        return False
    above = ladder.beyond(1, 1)
    if not above:
        return True
    probe = probes.at(around | {name: above[0]}, looks=1)
    rates = [figure for limit in probes.limits for figure in probe.figures(limit)]
    is_dead = len({figure.estimate for figure in rates}) == 1 and rates[0].estimate == 0
    return probe.error is not None or is_dead
