"""A rough search on round values, for a design that is about as good as any."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from ..checks.ranges import NO_POWER, Bound, bounds_of, out_of_reach
from ..study import Design, Integer
from .ladder import Ladder
from .probes import Probe, Probes, gap, rise

# Four rungs make a size four times as large, which doubles a test's z.
STRIDE = 4
# A move towards the limits must gain this many probits, which is the error of a second look.
CLEAR_GAIN = 0.15
# Within this many probits of its limit, a power of 0.8 or 0.9 is plainly more than chance.
SOME_POWER = 2.0
# From there, a size that is 256 times as large has given all that it can.
STRIDES_TO_PLATEAU = 4
# A size goes beyond this only a stride at a time, while power is rising. The product of two sizes
# may be the participants of one trial, and has a limit of its own.
LARGEST_SIZE, LARGEST_PRODUCT = 10**6, 10**7
# A move to a cheaper design must save this share, since the ranges about it will be far wider.
CLEAR_SAVING = 0.1

Move = Mapping[str, int]


class Pilot:
    """A pattern search, first for the constraints and then for the product of the objectives."""

    def __init__(self, probes: Probes) -> None:
        self.probes, self.study = probes, probes.study
        design, trial = self.study.design.items(), probes.source.provenance
        self.ladders = {name: Ladder(name, parameter, trial) for name, parameter in design}
        whole = [name for name, parameter in design if isinstance(parameter, Integer)]
        self._open_sizes = [name for name in whole if self.study.design[name].is_open(1)]
        self._sizes = self._open_sizes or whole
        formulas = (each.formula for each in self.study.objectives.values() if each.formula)
        self.priced = {name for formula in formulas for name in formula.names}

    def best(self) -> Probe:
        """A cheap design that may meet the constraints or, if none is found, one that comes near.

        Raises:
            InputError: The study does not fit the simulator at any design.
            SimulatorError: The simulator fails at every design, or at all that are large enough.
        """
        probes = self.probes
        here = probes.at({name: ladder.start for name, ladder in self.ladders.items()})
        if here.runs and here.looks == 1:
            probes.look(here)
        while not probes.is_plausible(here) and (nearer := self._nearer(here)):
            here = nearer
        if not probes.is_plausible(here):
            self._raise_any_obstacle(here)
            is_hopeless = out_of_reach(self.study, probes.evaluations)
            return self._first_as_near_as(here) if is_hopeless else here
        while cheaper := self._cheaper(here):
            here = cheaper
        return here

    def _moved(self, design: Design, move: Move, coarse: bool = False) -> Design:
        return design | {n: self.ladders[n].moved(design[n], x, coarse) for n, x in move.items()}

    def _nearer(self, here: Probe) -> Probe | None:
        """The first design found that is clearly nearer to the constraints."""
        probes, short = self.probes, self.probes.shortfall(here)
        for line, coarse in itertools.product(self._lines(short < SOME_POWER), (False, True)):
            for move in line:
                design = self._moved(here.design, move, coarse)
                if self._is_too_large(design, here.design):
                    break
                there = probes.at(design)
                if here.broken and there.broken < here.broken:
                    return there
                if there.looks == 1 and probes.shortfall(there) < short - CLEAR_GAIN:
                    probes.look(there)  # a lucky first look would be hard to better
                if probes.is_plausible(there) or probes.shortfall(there) < short - CLEAR_GAIN:
                    return there
                if here.runs and not there.runs:
                    break
        return None

    def _lines(self, has_power: bool) -> Iterator[list[Move]]:
        """Moves ever further in one direction: short ones first, and all sizes before any one."""
        singles = [{name: sign} for name in self.ladders for sign in (1, -1)]
        directions = [dict.fromkeys(self._sizes, 1), *singles]
        longest = max(len(ladder.rungs) for ladder in self.ladders.values())
        far = STRIDE * STRIDES_TO_PLATEAU if has_power else longest

        def along(lengths: Sequence[int]) -> Iterator[list[Move]]:
            for direction in directions:
                yield [{name: sign * n for name, sign in direction.items()} for n in lengths]

        yield from along([STRIDE])
        yield from along([2, 1])
        # A stricter test loses power, which a larger trial makes good.
        larger = dict.fromkeys(self._sizes, STRIDE)
        for single in singles:
            yield [larger | {name: sign * n for name, sign in single.items()} for n in (2, STRIDE)]
        yield from along(range(2 * STRIDE, far + STRIDE, STRIDE))

    def _is_too_large(self, design: Design, before: Design) -> bool:
        sizes = sorted(float(design[name]) for name in self._open_sizes)
        if all(float(design[name]) <= float(before[name]) for name in self._open_sizes):
            return False
        if len(sizes) > 1:
            return sizes[-1] * sizes[-2] > LARGEST_PRODUCT
        return sizes[0] > max(LARGEST_SIZE, STRIDE * float(before[self._open_sizes[0]]))

    def _raise_any_obstacle(self, here: Probe) -> None:
        """A simulator that fails must not pass for a trial that cannot be powered."""
        failed = [each for each in self.probes.tried.values() if each.error]
        if not here.runs and not here.broken and failed[0].error:
            raise failed[0].error
        larger = self._moved(here.design, dict.fromkeys(self._sizes, STRIDE))
        for each in failed:
            is_ordinary = all(float(larger[n]) < LARGEST_SIZE / 10 for n in self._sizes)
            if each.error and each.design == larger and is_ordinary:
                raise each.error

    def _first_as_near_as(self, here: Probe) -> Probe:
        """So that the search which follows does not simulate a huge trial for nothing."""

        def may_be_as_near(probe: Probe) -> bool:
            for limit in self.probes.limits:
                own, best = probe.worst(limit), here.worst(limit)
                if own is None or best is None or own.low <= best.estimate <= own.high:
                    continue
                if gap(limit, own) > gap(limit, best):
                    return False
            return probe.runs

        return next(filter(may_be_as_near, self.probes.tried.values()), here)

    def _cheaper(self, here: Probe) -> Probe | None:
        """The first design found that is clearly cheaper, and may meet the constraints too."""
        probes = self.probes
        for move, coarse in itertools.product(self._steps(), (False, True)):
            design = self._moved(here.design, move, coarse)
            if probes.is_spent:
                return None
            if self._is_too_large(design, here.design) or self._changes_sign(here, design):
                continue
            if self.saving(here.design, design) > CLEAR_SAVING:
                there = probes.at(design)
                # More trials may have changed the figure of a simulated objective.
                if probes.is_plausible(there) and self.saving(here.design, design) > CLEAR_SAVING:
                    return there
        return None

    def _steps(self) -> Iterator[Move]:
        """Changes to one parameter, and then to two, which follow the edge of a constraint."""
        for length in (STRIDE, 2, 1):
            yield from ({name: sign * length} for name in self.ladders for sign in (1, -1))
        for lengths in ((1, STRIDE), (STRIDE, 1), (1, 2), (2, 1), (1, 1)):
            for names in itertools.combinations(self.ladders, 2):
                for signs in itertools.product((1, -1), repeat=2):
                    yield {n: s * x for n, s, x in zip(names, signs, lengths, strict=True)}

    def _changes_sign(self, here: Probe, design: Design) -> bool:
        """A negative follow-up would be cheaper still, and a simulator may not refuse it."""
        priced = (n for n in self.priced & design.keys() if self.study.design[n].is_open(-1))
        return any(float(design[name]) <= 0 < float(here.design[name]) for name in priced)

    def bounds_in_the_way(self, best: Probe) -> list[Bound]:
        """The stated ends that keep `best` from the constraints, or from being any cheaper."""
        probes, design = self.probes, best.design
        if miss := out_of_reach(self.study, probes.evaluations):
            # A larger size helps unless the effect is absent.
            limit = self.study.constraints[miss.name]
            helps = limit.quantity in self.study.powers and miss.figure.low > NO_POWER
            stated = bounds_of(self.study, probes.source.provenance)
            return [x for x in stated if helps and x.outward > 0 and x.name in self._sizes]
        powers = [x for x in probes.limits if x.quantity in self.study.powers]
        bounds = []
        for bound in bounds_of(self.study, probes.source.provenance) if powers else ():
            at_end = design | {bound.name: bound.value}
            inside = self._moved(at_end, {bound.name: -STRIDE * bound.outward})
            is_near = len(self.ladders[bound.name].beyond(design[bound.name], bound.outward)) <= 2
            if is_near and probes.is_plausible(end := probes.at(at_end)):
                has_room = all(each.side(end.worst(each)) > 0 for each in powers)
                if has_room and self.saving(inside, at_end) > CLEAR_SAVING / 2:
                    bounds.append(bound)
        return bounds

    def saving(self, before: Design, after: Design) -> float:
        """The shares by which the objectives are better, added up."""
        pairs = zip(self.probes.losses(before), self.probes.losses(after), strict=True)
        return -math.fsum(itertools.starmap(rise, pairs))
