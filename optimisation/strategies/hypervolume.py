"""The default search. The numbers in `ask` are those of its steps in `docs/methods.md`."""

import math
from dataclasses import replace

import numpy as np

from .. import tuning
from ..designs.points import Array, among, spread
from ..designs.space import Space
from ..forecast import likely_trials
from ..search.acquisition import Targets, best_evaluations, choose_targets
from ..search.evolution import best_front
from ..search.monte_carlo import best_designs
from ..search.proposals import Plan, Proposal, everywhere
from ..surrogate.evidence import Evidence
from .base import Conclusion, Step, Strategy, just_beyond
from .goals import Aim, goal_of
from .view import View

# An evaluation has at least this many trials, if the budget allows.
_FEWEST = 10


class Hypervolume(Strategy):
    """Constrained noisy hypervolume improvement over the whole design space, towards a goal."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.goal = goal_of(space)

    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        # Only a budget's search proposes a step while the one before it runs.
        if pending and (self.study.search.precision or pending[0].purpose):
            return Step()
        horizon = self._horizon(evidence, remaining)
        # 1. Open.
        if unseen := self.unseen_hypotheses(evidence):
            opening = [] if pending else self.opening(evidence, unseen, horizon)
            return Step(opening, total=self._total(evidence))
        # 2 and 3. Fit the surrogate, and find the front and its rivals.
        view = View(self.fit(evidence), evidence, pending=len(pending))
        # 4 and 5. Stop, or confirm. The last word goes to the view that will be reported.
        aim = self._aim(view, remaining)
        if aim.stop and pending:
            return Step()
        if aim.stop:
            view = self.final_view(evidence)
            aim = self._aim(view, remaining)
        so_far = Conclusion(view.quick, view.front, view, shortlist=self.goal.confirmed(view))
        if aim.stop:
            return Step([], so_far, aim.stop)
        # 6. Simulate where most is to be learnt.
        if aim.more and not self.study.search.confirm:  # an estimate's last step need not be whole
            horizon = min(horizon, round(max(aim.more, self._step_size(evidence) / 3)))
        proposals = aim.proposals or self.propose(view, pending, horizon, aim.targets)
        return Step(proposals, so_far, total=self._total(evidence, aim.more))

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        view = self.final_view(evidence)
        surrogate, confirmed = view.surrogate, self.goal.confirmed(view)
        judging = replace(surrogate, estimated=not self.study.search.confirm)
        best = best_front(judging, view.pool, excluded)
        # Where power jumps between neighbours, a design needs trials of its own.
        if any(surrogate.models[quantity].rough for _, quantity in surrogate.constraints):
            simulated = self.among_simulated(judging, evidence, excluded).front()
            best = confirmed or simulated or best
        front = (
            best if best is confirmed else best[(best.slack >= 0) & ~among(best.points, excluded)]
        )
        return Conclusion(surrogate, front, view, None if len(front) else best.points[0], confirmed)

    def _aim(self, view: View, remaining: int) -> Aim:
        evidence = view.evidence
        if self.is_early(evidence) and remaining >= evidence.simulations:
            return Aim()
        return self.goal.aim(view, self._step_size(evidence), remaining)

    def is_early(self, evidence: Evidence) -> bool:
        """Whether the surrogate knows too little to end the search, or to pick what to confirm."""
        return evidence.steps < tuning.MIN_STEPS

    def _horizon(self, evidence: Evidence, remaining: int) -> int:
        """The trials to plan for: with a precision, as many again as have been spent."""
        if not self.study.search.precision:
            return remaining
        least = self.least_horizon(tuning.MIN_STEPS * tuning.FILLING_STEP)
        return min(remaining, max(evidence.simulations, least))

    def _total(self, evidence: Evidence, more: float | None = None) -> int | None:
        """The trials that a search to a precision is likely to have taken by its end."""
        if not self.study.search.precision:
            return None
        if more is None or math.isinf(more):
            return max(likely_trials(self.study), 2 * evidence.simulations)
        return round(evidence.simulations + more)

    def least_horizon(self, trials: int) -> int:
        """The least budget that gives each hypothesis `trials`, or as many as it needs."""
        return trials * len(self.study.searched_hypotheses)

    def spent(self, evidence: Evidence) -> int:
        """The trials so far, as they bear on the size of the next step."""
        return evidence.simulations

    def opening(self, evidence: Evidence, hypotheses: list[str], remaining: int) -> list[Proposal]:
        """A few cheap evaluations, far apart."""
        rng, each, proposals = self.rng(evidence.steps), remaining // len(hypotheses), []
        survey = rng.permutation(self.space.survey)
        for hypothesis in hypotheses:
            scenarios = self.space.scenario_features(hypothesis)
            fewest = self.opening_size + 2 * min(scenarios.shape[1], self.opening_size)
            affordable = tuning.OPENING_SHARE * each / tuning.OPENING_TRIALS
            count = int(np.clip(affordable, fewest, fewest**2 // 2))
            count = max(1, min(count, len(survey) * len(scenarios), each // 4))
            trials = int(np.clip(tuning.CHEAP * each / count, 2, tuning.OPENING_TRIALS))
            if hypothesis not in self.study.searched_hypotheses:
                # A held rate is small, and a few trials would show nothing of it.
                trials = max(2, min(tuning.FEWEST_TRIALS, each // count))
            sample = survey[: 4 * count]
            points = sample[spread(self.space.to_unit(sample), count, [0])]
            order = spread(scenarios, count, [0])
            proposals += [
                Proposal(points[row % len(points)], hypothesis, trials, order[row % len(order)])
                for row in range(count)
            ]
        return proposals

    def propose(
        self, view: View, pending: list[Proposal], remaining: int, targets: Targets | None = None
    ) -> list[Proposal]:
        """The evaluations that add most to `targets`, or else to the whole front."""
        evidence, rng = view.evidence, view.rng()
        plan = self.plan(evidence, evidence.hypotheses, pending, remaining)
        targets = targets or choose_targets(view.pool, self.hypervolume_reference(view), rng)
        return best_evaluations(view.quick, view.pool, evidence.points, targets, plan, rng)

    def hypervolume_reference(self, view: View) -> Array:
        """A simulated objective may turn out worse on the front than anywhere first seen."""
        is_given = [loss is not None for loss in self.worst_losses]
        reference = self.reference(view.evidence)
        return np.where(is_given, reference, np.maximum(reference, just_beyond(view.pool.losses)))

    def _step_size(self, evidence: Evidence) -> int:
        search = self.study.search
        least = (
            search.precision**-2 if search.precision else tuning.OPENING_SHARE * search.simulations
        )
        growing = tuning.STEP_GROWTH * self.spent(evidence)
        return round(max(min(least, tuning.FILLING_STEP), growing, _FEWEST * search.batch))

    def plan(
        self, evidence: Evidence, hypotheses: list[str], pending: list[Proposal], remaining: int
    ) -> Plan:
        """The size of the next step, and how many evaluations share it."""
        size = self._step_size(evidence)
        size = remaining if remaining < 1.5 * size else size
        # A surface in more dimensions needs more designs, and each hypothesis needs its own.
        wanted = round((self.space.dimensions + 1) * math.sqrt(len(hypotheses)))
        count = max(self.study.search.batch, min(wanted, size // tuning.OPENING_TRIALS))
        count = max(1, min(count, size // _FEWEST))
        spent = self.spent(evidence) + sum(each.trials for each in pending)
        shrink = math.sqrt((spent + size) / (spent + remaining))
        return Plan(count, size // count, shrink, hypotheses, pending)


class MonteCarloHypervolume(Hypervolume):
    """qLogNEHVI at every step, with each design simulated under every hypothesis."""

    def propose(
        self, view: View, pending: list[Proposal], remaining: int, targets: Targets | None = None
    ) -> list[Proposal]:
        if pending:
            return []
        hypotheses = view.evidence.hypotheses
        plan = self.plan(view.evidence, hypotheses, pending, remaining)
        each = plan.count * plan.trials // len(hypotheses)
        count = max(self.study.search.batch, plan.count // len(hypotheses))
        count = max(1, min(count, each // _FEWEST))
        plan = replace(plan, count=count, trials=each // count)
        reference = self.hypervolume_reference(view)
        points = best_designs(view.surrogate, view.pool, reference, plan, view.rng())
        return everywhere(points, plan.trials, hypotheses)
