"""The default search: constrained noisy hypervolume improvement over the whole design space."""

import math
from dataclasses import replace

import numpy as np

from ..evidence import Evidence
from ..forecast import likely_trials
from ..points import Array, among, spread
from ..search.acquisition import Targets, best_evaluations, choose_targets
from ..search.audit import audit, only_nominates, own_trials, race
from ..search.candidates import Candidates, Surrogate
from ..search.evolution import best_front, contenders, is_settled
from ..search.monte_carlo import best_designs
from ..search.proposals import Plan, Proposal, everywhere
from ..surrogate.models import GPModel
from .base import Conclusion, Step, Strategy

# The opening designs get few trials each, since trials are worth more once the front is in view.
OPENING_TRIALS = 50
# A large budget buys more opening designs, up to this share of it.
OPENING_SHARE = 0.04
# A step takes this share of the trials spent so far, so the number of steps grows as their log.
STEP_GROWTH = 0.13
# It has enough trials to fill a large cluster, or else this share of the whole search.
FILLING_STEP, FILLING_SHARE = 500, 0.025
# A surrogate is not trusted to say that the front has settled before this many steps.
MIN_STEPS = 12
# The last shares of the budget, which go to auditing the front or to racing its nominees.
AUDIT_SHARE, RACE_SHARE = 0.12, 0.5
AUDIT_ROUNDS = 2


class Hypervolume(Strategy):
    """Evaluations chosen in closed form, and then an audit of the front or a race."""

    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        if unseen := self.unseen_hypotheses(evidence):
            return Step([] if pending else self.opening(evidence, unseen, remaining))
        budget = self.study.search.simulations
        audited = round(AUDIT_SHARE * budget)
        # Audits and races are judged on all that went before them.
        if pending and (remaining <= audited or pending[0].purpose):
            return Step()
        rng = self.rng(evidence.steps + bool(pending))
        surrogate = self.fit(evidence)
        pool = contenders(surrogate, evidence.points, rng, breadth=self.breadth(evidence))
        so_far = Conclusion(surrogate, front := pool.front(), surrogate)
        hypotheses, size = self.audited_hypotheses(), self._step_size(evidence)
        settled = self.study.search.stop_when_settled and self.is_settled(evidence, pool)
        proposals = []
        if (
            hypotheses
            and only_nominates(surrogate)
            and (settled or remaining <= RACE_SHARE * budget)
        ):
            if pending:
                return Step()
            pool = self.among_simulated(surrogate, evidence, pool.points[:0]) | pool
            reference = self.hypervolume_reference(evidence, pool)
            proposals = race(surrogate, pool, hypotheses, reference, remaining, size // 2, rng)
        elif hypotheses and len(front) and not pending:
            if settled and evidence.evaluations[-1].purpose is None:
                proposals = audit(surrogate, front, hypotheses, min(size, remaining), rng)
            elif remaining <= audited and not settled:
                rounds = max(1, round(AUDIT_ROUNDS * remaining / audited))
                proposals = audit(surrogate, front, hypotheses, remaining // rounds, rng)
        if settled and not proposals:
            return Step([], so_far, "settled")
        kept = audited if remaining > audited and hypotheses else 0
        proposals = proposals or self.propose(
            evidence, pending, remaining, surrogate, pool, rng, kept
        )
        return Step(proposals, so_far)

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        surrogate = self.fit(evidence, final=True)
        pool, bound = self.explore(surrogate, evidence)
        if only_nominates(surrogate):
            simulated = self.among_simulated(surrogate, evidence, excluded)
            if any(evaluation.purpose == "race" for evaluation in evidence.evaluations):
                doubted = simulated.points[simulated.slack < 0]
                own = own_trials(surrogate)
                front = self.among_simulated(own, evidence, np.vstack([excluded, doubted])).front()
                if len(front):
                    return Conclusion(own, front, surrogate, bound)
            if len(front := simulated.front()):
                return Conclusion(surrogate, front, surrogate, bound)
        best = best_front(surrogate, pool, excluded)
        front = best[(best.slack >= 0) & ~among(best.points, excluded)]
        return Conclusion(
            surrogate, front, surrogate, bound, None if len(front) else best.points[0]
        )

    def is_settled(self, evidence: Evidence, pool: Candidates) -> bool:
        """Whether more trials are unlikely to change the front."""
        return evidence.steps >= MIN_STEPS and is_settled(pool)

    def audited_hypotheses(self) -> list[str]:
        """The hypotheses under which the front is audited or raced."""
        return self.study.searched_hypotheses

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
            fewest = 2 * (self.space.one_hot_dimensions + min(scenarios.shape[1], 10)) + 4
            count = int(np.clip(OPENING_SHARE * each / OPENING_TRIALS, fewest, 5 * fewest))
            count = max(1, min(count, len(survey) * len(scenarios), each // 4))
            trials = int(np.clip(0.2 * each / count, 2, OPENING_TRIALS))
            sample = survey[: 4 * count]
            points = sample[spread(self.space.to_unit(sample), count, [0])]
            order = spread(scenarios, count, [0])
            proposals += [
                Proposal(points[row % len(points)], hypothesis, trials, order[row % len(order)])
                for row in range(count)
            ]
        return proposals

    def propose(
        self,
        evidence: Evidence,
        pending: list[Proposal],
        remaining: int,
        surrogate: Surrogate[GPModel],
        pool: Candidates,
        rng: np.random.Generator,
        kept: int = 0,
        targets: Targets | None = None,
    ) -> list[Proposal]:
        """One step of the search itself, which leaves at least `kept` of the `remaining` trials.

        It aims at `targets` if there are any, and otherwise at the whole front.
        """
        plan = self.plan(evidence, self.study.searched_hypotheses, pending, remaining, kept)
        targets = targets or choose_targets(pool, self.hypervolume_reference(evidence, pool), rng)
        return best_evaluations(surrogate, pool, evidence.points, targets, plan, rng)

    def hypervolume_reference(self, evidence: Evidence, pool: Candidates) -> Array:
        """A simulated objective may turn out worse on the front than anywhere first seen."""
        beyond = pool.losses.max(axis=0) + 0.02 * np.ptp(pool.losses, axis=0)
        is_given = [loss is not None for loss in self.worst_losses]
        reference = self.reference(evidence)
        return np.where(is_given, reference, np.maximum(reference, beyond))

    def _smallest(self) -> int:
        """The fewest trials of an evaluation after the opening."""
        return min(2 * OPENING_TRIALS, max(10, self.study.search.simulations // 40))

    def _step_size(self, evidence: Evidence) -> int:
        search = self.study.search
        total = likely_trials(self.study) if search.precision else search.simulations
        filling = min(FILLING_STEP, round(FILLING_SHARE * total))
        return max(
            2 * self._smallest() * search.batch, filling, round(STEP_GROWTH * self.spent(evidence))
        )

    def plan(
        self,
        evidence: Evidence,
        hypotheses: list[str],
        pending: list[Proposal],
        remaining: int,
        kept: int = 0,
    ) -> Plan:
        """The size of the next step, and how many evaluations share it."""
        size = self._step_size(evidence)
        size = remaining - kept if remaining - kept < 1.5 * size else size
        size = max(size, min(remaining, 10))
        # A surface in more dimensions needs more designs, and each hypothesis needs its own.
        wanted = (self.space.dimensions + 1) * math.sqrt(len(hypotheses))
        wanted *= self.breadth(evidence)
        count = max(self.study.search.batch, min(round(wanted), size // self._smallest()))
        count = max(1, min(count, size // 10))
        spent = self.spent(evidence) + sum(each.trials for each in pending)
        shrink = math.sqrt((spent + size) / (spent + remaining))
        return Plan(count, size // count, shrink, hypotheses, pending)


class MonteCarloHypervolume(Hypervolume):
    """qLogNEHVI at every step, with each design simulated under every hypothesis."""

    def propose(
        self,
        evidence: Evidence,
        pending: list[Proposal],
        remaining: int,
        surrogate: Surrogate[GPModel],
        pool: Candidates,
        rng: np.random.Generator,
        kept: int = 0,
        targets: Targets | None = None,
    ) -> list[Proposal]:
        if pending:
            return []
        plan = self.plan(evidence, self.study.searched_hypotheses, pending, remaining, kept)
        count = max(self.study.search.batch, plan.count // len(plan.hypotheses))
        count = max(1, min(count, plan.count * plan.trials // (10 * len(plan.hypotheses))))
        trials = plan.count * plan.trials // (count * len(plan.hypotheses))
        plan = replace(plan, count=count, trials=trials)
        points = best_designs(
            surrogate, pool, self.hypervolume_reference(evidence, pool), plan, rng
        )
        return everywhere(points, trials, plan.hypotheses)
