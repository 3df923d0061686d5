"""Fresh trials have the last word on the designs that the surrogate proposes."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...core.estimate import Estimate
from .. import tuning
from ..designs.space import Space
from ..figures.levels import Setting, liberal
from ..figures.sequential import (
    FIRST_LOOK_SHARE,
    LOOK_RATIO,
    MIXTURE_LOSS,
    SPENDING,
    pool_sequentially,
    pool_verification,
)
from ..figures.worst_case import across, verified
from ..forecast import FEWEST_UNCONSTRAINED, MOST_UNCONSTRAINED, NULL_REJECTIONS
from ..results import Evaluation, Verdict, Verification
from ..search.peaks import hidden_peaks
from ..study import Constraint, Design, Scenario, Study, scenario_key
from ..study.settings import MAX_SIMULATIONS
from .evaluator import DesignKey, Evaluator, Request, key_of


class FreshTrials:
    """The verification trials of each design, and the verdict that they give."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.study = evaluator, evaluator.source.study
        self.designs: dict[DesignKey, Design] = {}
        self.verifications: dict[DesignKey, Verification] = {}
        self._wanted: dict[tuple[DesignKey, str], int] = {}

    def want(self, design: Design, trials: int, hypotheses: Sequence[str] | None = None) -> None:
        """Ask for `trials` in all in each scenario of `hypotheses`, or of every hypothesis."""
        key = key_of(design)
        self.designs[key] = design
        for name in self.study.simulated_hypotheses if hypotheses is None else hypotheses:
            self._wanted[key, name] = max(trials, self._wanted.get((key, name), 0))

    def want_the_unconstrained(self, designs: Sequence[Design], most: int) -> None:
        """Ask for enough trials, but `most` in all, to show what no constraint limits."""
        study, provenance = self.study, self.evaluator.ledger.start.provenance
        constrained = {constraint.hypothesis for constraint in study.constraints.values()}
        wanted, total = [], 0
        for design in designs:
            for name in (h for h in study.simulated_hypotheses if h not in constrained):
                scenarios = study.scenarios(name)
                level = Setting(study, provenance, design, name, scenarios[0]).level()
                trials = NULL_REJECTIONS / level.alpha if level else 0
                trials = int(np.clip(trials, FEWEST_UNCONSTRAINED, MOST_UNCONSTRAINED))
                wanted.append((design, trials, name))
                total += trials * len(scenarios)
        for design, trials, name in wanted:
            if (affordable := min(trials, trials * most // total)) >= 2:
                self.want(design, affordable, [name])

    def evaluations(self, key: DesignKey) -> list[Evaluation]:
        stored = self.evaluator.ledger.evaluations
        return [e for e in stored if e.phase == "verification" and key_of(e.design) == key]

    def run(self) -> None:
        """Bring every design up to the trials wanted of it, and judge it."""
        source, requests = self.evaluator.source, []
        for (key, hypothesis), wanted in self._wanted.items():
            done = Counter[str]()
            for each in self.evaluations(key):
                if each.hypothesis == hypothesis:
                    done[scenario_key(each.scenario)] += each.simulations
            for scenario in self.study.scenarios(hypothesis):
                if more := source.trials_to_add(hypothesis, wanted, done[scenario_key(scenario)]):
                    requests.append(
                        Request(self.designs[key], hypothesis, scenario, more, "verification")
                    )
        self.evaluator.run(requests)
        while requests := [each for key in self.designs for each in self._follow_up(key)]:
            self.evaluator.run(requests)
        for key, design in self.designs.items():
            own_trials = self.evaluations(key)
            fields, verification = (
                source.verification_fields(own_trials),
                judge(self.study, design, own_trials),
            )
            figures = verification.hypotheses, verification.scenarios
            if liberal(self.study, self.evaluator.ledger.start.provenance, design, *figures):
                fields |= {"liberal": True}
            self.verifications[key] = verification.model_copy(update=fields)

    def _follow_up(self, key: DesignKey) -> list[Request]:
        """The trials that a design needs beyond those wanted: at the peaks that a range may hide,
        and of a held rate until it is settled, if nothing else stands in the design's way."""
        wanted = max((n for (design, _), n in self._wanted.items() if design == key), default=0)
        if not wanted:
            return []
        streams = streams_of(self.study, self.evaluations(key))
        if _fails(self.study, streams):
            return []
        more = [(h, x, self._wanted[key, h]) for h, x in _peaks(self.study, streams)]
        unsettled = [each for each in streams if each.side <= 0]
        # Someone who asks for fewer trials than usual gets no more.
        settings = self.study.verification
        is_usual = wanted >= (settings.simulations or type(settings)().simulations)
        is_held = all(s.constraint.held and s.trials < _patience(s.constraint) for s in unsettled)
        if is_usual and is_held:
            for each in unsettled:
                trials = max(tuning.FEWEST_TRIALS, round((LOOK_RATIO - 1) * each.trials))
                more.append((each.hypothesis, each.scenario, trials))
        return [Request(self.designs[key], h, x, n, "verification") for h, x, n in more]

    def is_rejected(self, key: DesignKey) -> bool:
        """Whether a design has failed, or has a held rate too near its limit to be confirmed."""
        if self.verdict(key) != "inconclusive":
            return self.verdict(key) == "failed"
        streams = streams_of(self.study, self.evaluations(key))
        return any(
            each.constraint.held and each.side <= 0 and each.trials >= _patience(each.constraint)
            for each in streams
        )

    def verdict(self, key: DesignKey) -> Verdict | None:
        return self.verifications[key].verdict if key in self.verifications else None


class Stream(NamedTuple):
    """One design's fresh trials in one scenario, and their figure for one constraint."""

    constraint: Constraint
    hypothesis: str
    scenario: Scenario
    looks: list[Evaluation]
    figure: Estimate | None

    @property
    def side(self) -> int:
        return self.constraint.side(self.figure)

    @property
    def trials(self) -> int:
        return sum(each.simulations for each in self.looks)


def streams_of(study: Study, evaluations: list[Evaluation]) -> list[Stream]:
    """A stream for each limit in each of its scenarios, and at any further points of a range."""
    space, looks = Space(study), dict[tuple[str, int | None], list[Evaluation]]()
    for each in evaluations:
        number = space.scenario_number(each.hypothesis, each.scenario)
        looks.setdefault((each.hypothesis, number), []).append(each)
    streams = []
    for constraint in study.constraints.values():
        hypothesis, output = constraint.quantity or ("", "")
        for number, scenario in enumerate(space.scenarios.get(hypothesis, [])):
            own = looks.get((hypothesis, number), [])
            figure = pool_sequentially(own, output, constraint.level, constraint.limit)
            streams.append(Stream(constraint, hypothesis, scenario, own, figure))
    return streams


def _fails(study: Study, streams: list[Stream]) -> bool:
    """Whether some limit is clearly broken, allowing for the number of its scenarios."""
    for constraint in study.constraints.values():
        own = [each.figure for each in streams if each.constraint is constraint and each.figure]
        if own and constraint.side(across(constraint, own)) < 0:
            return True
    return False


def _peaks(study: Study, streams: list[Stream]) -> list[tuple[str, Scenario]]:
    """The further scenarios that a design needs, given its `streams`."""
    found = []
    for constraint in study.constraints.values():
        if not (own := [each for each in streams if each.constraint is constraint]):
            continue
        hypothesis, output = constraint.quantity or ("", "")
        figures = [(each.scenario, each.figure) for each in own if each.figure]
        is_rate = all(output in look.binary for each in own for look in each.looks)
        for scenario in hidden_peaks(constraint, study.ranges(hypothesis), figures, is_rate):
            if (hypothesis, scenario) not in found:
                found.append((hypothesis, scenario))
    return found


def _patience(held: Constraint) -> float:
    """The trials that put a test which keeps its level ten standard errors inside the limit."""
    gap = held.limit * (1 - 1 / tuning.HELD_ROOM)
    return 10**2 * held.limit * (1 - held.limit) / gap**2


def judge(study: Study, design: Design, evaluations: list[Evaluation]) -> Verification:
    """The verdict on one design, from its verification trials.

    It is confirmed only if every constraint is, in every scenario. That is an intersection-union
    test, so it needs no adjustment for their number. Failing does: among many scenarios near a
    limit, one may well seem to break it by chance.
    """
    streams = streams_of(study, evaluations)
    needed = [_to_settle(each) for each in streams if each.side <= 0]
    if not needed and _peaks(study, streams):
        needed = [max(each.trials for each in streams)]
    figures = verified(study, design, evaluations, partial(pool_verification, study))
    if _fails(study, streams):
        return Verification(verdict="failed", **figures)
    if not needed:
        return Verification(verdict="confirmed", **figures)
    return Verification(verdict="inconclusive", simulations_to_settle=max(needed), **figures)


def _to_settle(stream: Stream) -> int:
    """The trials that give a verdict four times in five, if the estimate is the truth."""
    constraint, figure = stream.constraint, stream.figure
    if figure is None or figure.estimate == constraint.limit:
        return MAX_SIMULATIONS
    first = stream.looks[0]
    spent = sum(SPENDING) if first.first_look else 0 if first.horizon else FIRST_LOOK_SHARE
    tail = (1 - constraint.confidence) * (1 - spent)
    z = math.sqrt(2 * (3 * MIXTURE_LOSS - math.log(tail)))  # a later look is not at the horizon
    trials = figure.simulations + (figure.undefined or 0)
    error = figure.standard_error or (figure.high - figure.low) / 2
    ratio = (z + ndtri(0.8)) * error / abs(figure.estimate - constraint.limit)
    needed = min(MAX_SIMULATIONS, trials * max(1.2, ratio**2))
    unit = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return min(MAX_SIMULATIONS, int(math.ceil(needed / unit) * unit))
