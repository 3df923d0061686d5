"""Efficient global optimisation as Wilson et al. describe it (section 4, equations 12 to 15)."""

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..evidence import Evidence
from ..points import Array, distinct
from ..search.belief import Belief
from ..search.pareto import covers, sample_volume
from ..study import Quantity
from ..surrogate.fitting import MAX_DESIGNS
from ..surrogate.kernel import Smoothness, fit_smoothness
from ..surrogate.links import Standardised
from ..surrogate.process import Prior, Process
from ..surrogate.trends import Linear, Trend
from .base import Conclusion, Step, Strategy


class Ego(Strategy):
    """A process on the raw means, and a front of evaluated designs only."""

    def ask(self, evidence: Evidence, remaining: int) -> Step:
        hypotheses, opening = self.study.searched_hypotheses, 10 * self.space.dimensions
        each = self.study.search.simulations // len(hypotheses)
        trials = max(2, each // (opening + max(30, opening)))
        affordable = remaining // (trials * len(hypotheses))
        if unseen := self.unseen_hypotheses(evidence):
            points = self.sobol_designs(max(1, min(opening, affordable)))
            return Step(self.everywhere(points, min(trials, remaining // len(unseen)), unseen))
        if affordable == 0:
            return Step([])
        rng = self.rng(evidence.steps)
        belief = self._belief(evidence)
        front = self.among_simulated(belief, evidence, evidence.points[:0]).front
        reference, count = self.reference(evidence), min(self.study.search.batch, affordable)
        points = self.space.survey
        for _ in range(3):
            values = _log_improvement(belief, points, front.losses, reference, trials, rng)
            best = points[np.argsort(-values, kind="stable")[: max(20, count)]]
            children = self.space.mutate(best, 500, rng)
            points = distinct(np.vstack([best, children[self.space.allowed(children)]]))
        return Step(self.everywhere(best[:count], trials, hypotheses), belief, front)

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        return self.among_simulated(self._belief(evidence), evidence, excluded)

    def _belief(self, evidence: Evidence) -> Belief[Process]:
        models = {quantity: self._fit(evidence, quantity) for quantity in self.study.quantities}
        return Belief(self.space, models, jointly=False)

    def _fit(self, evidence: Evidence, quantity: Quantity) -> Process:
        seen, level = evidence.observations(quantity), Trend(Linear(slope=0.0))
        link = Standardised(seen, logarithmic=False)
        some = seen.rows(np.argsort(-seen.count, kind="stable")[:MAX_DESIGNS])
        features = self.space.features(some.points)
        smoothness = Smoothness(features.shape[1], squared_exponential=True)
        basis, (response, noise) = level.expand(features)[1], link.working(some, None)
        amplitude = fit_smoothness(smoothness, features, basis, response, noise, amplitude=1.0)
        return Process(self.space, seen, link, Prior(level, smoothness, amplitude))


def _log_improvement(
    belief: Belief[Process],
    points: Array,
    front: Array,
    reference: Array,
    trials: int,
    rng: np.random.Generator,
) -> Array:
    """The log of equation 15: hypervolume gained, times the chance of being judged feasible."""
    losses = belief.assess(points).losses
    cells, volumes = sample_volume(np.vstack([losses, front]), reference, rng, log2_count=11)
    free = ~covers(front, cells).any(axis=1)
    with np.errstate(divide="ignore"):
        total: Array = np.log(volumes[free] @ covers(losses, cells[free]))
    for constraint, quantity in belief.constraints:
        process = belief.models[quantity]
        forecast = process.forecast(points)
        variance, noise = forecast.sd**2, process.link.trial_noise(forecast.mean, forecast.sd)
        if process.seen.binary:
            rate = forecast.quantile(0).clip(0.5 / trials, 1 - 0.5 / trials)
            noise = rate * (1 - rate) * (process.link.forward(1) - process.link.forward(0)) ** 2
        noise = noise / trials
        excess = constraint.sign * (process.link.forward(constraint.limit) - forecast.mean)
        mean = excess + ndtri(constraint.confidence) * np.sqrt(
            noise * variance / (noise + variance)
        )
        total += log_ndtr(-mean * np.sqrt(noise + variance) / variance)
    return total
