"""Fresh trials have the last word on the designs that the surrogate proposes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...core.estimate import Estimate
from ..evidence import Evidence
from ..points import Array
from ..pooling import pool_estimates
from ..results import AssessedDesign, Evaluation, Outputs, Verdict, Verification
from ..search.pareto import non_dominated, spread_along
from ..strategies import Conclusion, Strategy
from ..study import Constraint, Design, Quantity, Study, describe_design
from ..study.settings import MAX_SIMULATIONS
from ..value.figures import pooled_value
from .evaluator import DesignKey, Evaluator, Request, key_of
from .summary import in_order


@dataclass(frozen=True)
class Verified:
    """The front after verification. `unreplaced` says that the rounds ran out on a failure."""

    conclusion: Conclusion
    pareto: list[AssessedDesign]
    off_front: list[AssessedDesign]
    unreplaced: bool


def verify(strategy: Strategy, evidence: Evidence, evaluator: Evaluator) -> Verified:
    """Verify a shortlist, replacing designs that fail. Trials in the ledger are not run again."""
    space, study, settings = strategy.space, strategy.study, strategy.study.verification
    fresh = _FreshTrials(study, evaluator)
    for request in settings.requests:
        trials = request.simulations or settings.simulations or type(settings)().simulations
        fresh.want(study.read_design(request.design), trials)
    excluded: Array = np.empty((0, len(space.axes)))
    shortlisted: set[DesignKey] = set()
    for number in range(settings.rounds + 1):
        conclusion = strategy.conclude(evidence, excluded)
        # A refit must not take away a design that its own trials have confirmed.
        confirmed = [
            space.encode(fresh.designs[k])
            for k in fresh.designs
            if k in shortlisted and fresh.verdict(k) == "confirmed"
        ]
        front = conclusion.front
        if confirmed:
            front = front | conclusion.belief.assess(np.array(confirmed))
        front = in_order(front[non_dominated(front.losses, front.slack)])
        designs = [space.decode(point) for point in front.points]
        keys = [key_of(design) for design in designs]
        if number < settings.rounds and settings.simulations:
            kept = [row for row, key in enumerate(keys) if key in shortlisted]
            for row in spread_along(front.losses, settings.shortlist, kept):
                shortlisted.add(keys[row])
                fresh.want(designs[row], settings.simulations)
        fresh.run()
        failed = [row for row, key in enumerate(keys) if fresh.verdict(key) == "failed"]
        if not failed or number == settings.rounds:
            break
        excluded = np.vstack([excluded, front.points[failed]])
        for row in failed:
            evaluator.ledger.journal.log(f"{describe_design(designs[row])} failed verification.")
            evidence.add(fresh.evaluations(keys[row]))
    standing = [row for row in range(len(keys)) if row not in failed]
    pareto = [fresh.attach(d) for d in conclusion.belief.describe(front.points[standing])]
    on_front = {keys[row] for row in standing}
    others = [design for key, design in fresh.designs.items() if key not in on_front]
    off_front = [fresh.attach(conclusion.belief.describe_any(design)) for design in others]
    return Verified(conclusion, pareto, off_front, unreplaced=number == settings.rounds)


class _FreshTrials:
    """The verification trials of each design."""

    def __init__(self, study: Study, evaluator: Evaluator) -> None:
        self.study, self.evaluator = study, evaluator
        self.designs: dict[DesignKey, Design] = {}
        self._wanted: dict[DesignKey, int] = {}
        self._verifications: dict[DesignKey, Verification] = {}

    def want(self, design: Design, trials: int) -> None:
        key = key_of(design)
        self.designs[key] = design
        self._wanted[key] = max(trials, self._wanted.get(key, 0))

    def evaluations(self, key: DesignKey) -> list[Evaluation]:
        stored = self.evaluator.ledger.evaluations
        return [e for e in stored if e.phase == "verification" and key_of(e.design) == key]

    def run(self) -> None:
        """Bring every wanted design up to its number of trials."""
        requests, valuer = [], self.evaluator.experiment.valuer
        for key, design in self.designs.items():
            done = self.evaluations(key)
            for hypothesis in self.study.simulated_hypotheses:
                have = sum(e.simulations for e in done if e.hypothesis == hypothesis)
                if valuer and self.study.is_of_value(hypothesis):
                    if more := valuer.verifiable(self._wanted[key], have):
                        requests.append(Request(design, hypothesis, more))
                elif have < self._wanted[key]:
                    requests.append(Request(design, hypothesis, max(2, self._wanted[key] - have)))
        if requests:
            self.evaluator.run(requests, "verification")
        self._verifications = {
            key: judge(self.study, own).model_copy(update={"value": pooled_value(self.study, own)})
            for key in self.designs
            for own in [self.evaluations(key)]
        }

    def verdict(self, key: DesignKey) -> Verdict | None:
        return self._verifications[key].verdict if key in self._verifications else None

    def attach(self, assessed: AssessedDesign) -> AssessedDesign:
        """`assessed` with its verification, whose figures stand in where the model's fall short."""
        verification = self._verifications.get(key_of(assessed.design))
        if verification is None:
            return assessed
        objectives, constraints = dict(assessed.objectives), dict(assessed.constraints)
        for figures, criteria in (
            (objectives, self.study.objectives),
            (constraints, self.study.constraints),
        ):
            for name, criterion in criteria.items():
                figure = _figure(verification.hypotheses, criterion.quantity)
                overruled = (
                    verification.verdict == "confirmed"
                    and isinstance(criterion, Constraint)
                    and criterion.side(figures.get(name)) <= 0
                )
                if figure and (name not in figures or overruled):
                    figures[name] = figure
        changes = {"objectives": objectives, "constraints": constraints}
        return assessed.model_copy(update={**changes, "verification": verification})


def judge(study: Study, evaluations: list[Evaluation]) -> Verification:
    """The verdict on one design, from its verification trials."""

    def pooled(hypothesis: str, output: str, level: float) -> Estimate | None:
        return pool_estimates([e for e in evaluations if e.hypothesis == hypothesis], output, level)

    hypotheses: dict[str, Outputs] = {name: {} for name in study.simulated_hypotheses}
    levels = {c.quantity: c.level for c in study.constraints.values()}
    for evaluation in evaluations:
        for output in evaluation.outputs:
            level = levels.get(Quantity(evaluation.hypothesis, output), 0.95)
            if figure := pooled(evaluation.hypothesis, output, level):
                hypotheses[evaluation.hypothesis][output] = figure
    judged = [(c, pooled(*c.quantity, c.level)) for c in study.constraints.values() if c.quantity]
    sides = [constraint.side(figure) for constraint, figure in judged]
    if all(side > 0 for side in sides):
        return Verification(verdict="confirmed", hypotheses=hypotheses)
    if any(side < 0 for side in sides):
        return Verification(verdict="failed", hypotheses=hypotheses)
    needed = max(_to_settle(*pair) for pair, side in zip(judged, sides, strict=True) if side == 0)
    return Verification(verdict="inconclusive", hypotheses=hypotheses, simulations_to_settle=needed)


def _figure(hypotheses: dict[str, Outputs], quantity: Quantity | None) -> Estimate | None:
    return hypotheses[quantity.hypothesis].get(quantity.output) if quantity else None


def _to_settle(constraint: Constraint, figure: Estimate | None) -> int:
    """The trials that give a verdict four times in five, if the estimate is the truth."""
    if figure is None or figure.estimate == constraint.limit:
        return MAX_SIMULATIONS
    z, gap = max(ndtri(constraint.confidence), 0.1), abs(figure.estimate - constraint.limit)
    reach = max(figure.high - figure.estimate, figure.estimate - figure.low)
    trials = figure.simulations + (figure.undefined or 0)
    needed = min(MAX_SIMULATIONS, trials * max(1.0, (reach / z * (z + ndtri(0.8)) / gap)) ** 2)
    unit = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return min(MAX_SIMULATIONS, int(math.ceil(needed / unit) * unit))
