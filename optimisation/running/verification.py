"""Fresh trials have the last word on the designs that the surrogate proposes."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtri

from ...core.estimate import Estimate
from ..forecast import FEWEST_UNCONSTRAINED, MOST_UNCONSTRAINED, NULL_REJECTIONS
from ..levels import Setting, liberal
from ..results import Evaluation, Verdict, Verification
from ..scenarios import across, verified
from ..sequential import FIRST_LOOK_SHARE, MIXTURE_LOSS, pool_sequentially, pool_verification
from ..study import Constraint, Design, Study, scenario_key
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
        self.designs[key := key_of(design)] = design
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
            done = [e for e in self.evaluations(key) if e.hypothesis == hypothesis]
            for scenario in self.study.scenarios(hypothesis):
                own = (e for e in done if scenario_key(e.scenario) == scenario_key(scenario))
                if more := source.trials_to_add(
                    hypothesis, wanted, sum(e.simulations for e in own)
                ):
                    requests.append(
                        Request(self.designs[key], hypothesis, scenario, more, "verification")
                    )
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

    def verdict(self, key: DesignKey) -> Verdict | None:
        return self.verifications[key].verdict if key in self.verifications else None


def judge(study: Study, design: Design, evaluations: list[Evaluation]) -> Verification:
    """The verdict on one design, from its verification trials.

    It is confirmed only if every constraint is, in every scenario. That is an intersection-union
    test, so it needs no adjustment for their number. Failing does: among many scenarios near a
    limit, one may well seem to break it by chance.
    """
    streams: dict[tuple[str, str], list[Evaluation]] = {}
    for each in evaluations:
        streams.setdefault((each.hypothesis, scenario_key(each.scenario)), []).append(each)
    failed, needed = False, []
    for constraint in study.constraints.values():
        hypothesis, output = constraint.quantity or (None, "")
        if hypothesis is None:
            continue
        each_scenario = []
        for scenario in study.scenarios(hypothesis):
            own = streams.get((hypothesis, scenario_key(scenario)), [])
            figure = pool_sequentially(own, output, constraint.level, constraint.limit)
            each_scenario += [figure] if figure else []
            if constraint.side(figure) <= 0:
                needed.append(_to_settle(constraint, figure, bool(own and own[0].horizon)))
        failed |= bool(each_scenario) and constraint.side(across(constraint, each_scenario)) < 0
    figures = verified(study, design, evaluations, partial(pool_verification, study))
    if failed:
        return Verification(verdict="failed", **figures)
    if not needed:
        return Verification(verdict="confirmed", **figures)
    return Verification(verdict="inconclusive", simulations_to_settle=max(needed), **figures)


def _to_settle(constraint: Constraint, figure: Estimate | None, sequential: bool) -> int:
    """The trials that give a verdict four times in five, if the estimate is the truth."""
    if figure is None or figure.estimate == constraint.limit:
        return MAX_SIMULATIONS
    tail = (1 - constraint.confidence) * (1 if sequential else 1 - FIRST_LOOK_SHARE)
    z = math.sqrt(2 * (3 * MIXTURE_LOSS - math.log(tail)))  # a later look is not at the horizon
    trials = figure.simulations + (figure.undefined or 0)
    error = figure.standard_error or (figure.high - figure.low) / 2
    ratio = (z + ndtri(0.8)) * error / abs(figure.estimate - constraint.limit)
    needed = min(MAX_SIMULATIONS, trials * max(1.2, ratio**2))
    unit = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return min(MAX_SIMULATIONS, int(math.ceil(needed / unit) * unit))
