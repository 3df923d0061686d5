"""Efficient global optimisation as Wilson et al. describe it (section 4, equations 12 to 15)."""

import numpy as np
import torch
from scipy.special import log_ndtr, ndtri

from .. import tuning
from ..designs.points import Array, distinct
from ..search.candidates import Surrogate
from ..search.pareto import covers, sample_volume
from ..search.proposals import Proposal, everywhere
from ..study import Quantity
from ..surrogate.evidence import Evidence
from ..surrogate.fitting import fit_lengthscales
from ..surrogate.gp import LEAST_NOISE, LaplaceGP
from ..surrogate.kernel import LatentKernel, smooth_kernel
from ..surrogate.links import Standardised
from ..surrogate.models import GPModel
from ..surrogate.scaling import Scaling
from ..surrogate.trends import CONSTANT, Trend
from .base import Conclusion, Step, Strategy
from .view import View


class Ego(Strategy):
    """A process on the raw means, and a front of evaluated designs only."""

    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        if pending:
            return Step()
        hypotheses, opening = self.study.searched_hypotheses, 10 * self.space.dimensions
        each = self.study.search.simulations // len(hypotheses)
        trials = max(2, each // (opening + max(30, opening)))
        affordable = remaining // (trials * len(hypotheses))
        if unseen := self.unseen_hypotheses(evidence):
            points = self.sobol_designs(max(1, min(opening, affordable)))
            return Step(everywhere(points, min(trials, remaining // len(unseen)), unseen))
        if affordable == 0:
            return Step([])
        rng = self.rng(evidence.steps)
        surrogate = self._surrogate(evidence)
        front = self.among_simulated(surrogate, evidence, evidence.points[:0]).front()
        reference, count = self.reference(evidence), min(self.study.search.batch, affordable)
        points = self.space.survey
        for _ in range(3):
            values = _log_improvement(surrogate, points, front.losses, reference, trials, rng)
            best = points[np.argsort(-values, kind="stable")[: max(20, count)]]
            children = self.space.mutate(best, 500, rng)
            points = distinct(np.vstack([best, children[self.space.allowed(children)]]))
        so_far = Conclusion(surrogate, front, View(surrogate, evidence))
        return Step(everywhere(best[:count], trials, hypotheses), so_far)

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        return self.conclude_on_simulated(self._surrogate(evidence), evidence, excluded)

    def _surrogate(self, evidence: Evidence) -> Surrogate[GPModel]:
        models = {
            quantity: self._fit_raw_mean(evidence, quantity)
            for quantity in self.study.searched_quantities
        }
        return Surrogate(self.space, models, jointly=False)

    def _fit_raw_mean(self, evidence: Evidence, quantity: Quantity) -> GPModel:
        seen, level = evidence.observations(quantity), Trend(CONSTANT)
        link = Standardised(seen, False)
        scaling = Scaling(self.space, None, seen)
        some = seen.rows(np.argsort(-seen.count, kind="stable")[: tuning.LEARNT_FROM])
        features = scaling.transform(torch.from_numpy(some.inputs))
        smooth = smooth_kernel(features.shape[1], squared_exponential=True)
        response, noise = map(torch.from_numpy, link.working(some, None))
        rest = (noise + LEAST_NOISE).diag()
        amplitude = fit_lengthscales(smooth, features, level, response, rest, amplitude=1.0)
        gp = LaplaceGP(seen, link, scaling, LatentKernel(scaling, level, smooth, amplitude))
        return GPModel(self.space, quantity, seen, link, gp)


def _log_improvement(
    surrogate: Surrogate[GPModel],
    points: Array,
    front: Array,
    reference: Array,
    trials: int,
    rng: np.random.Generator,
) -> Array:
    """The log of equation 15: hypervolume gained, times the chance of being judged feasible."""
    losses = surrogate.assess(points).losses
    cells, volumes = sample_volume(np.vstack([losses, front]), reference, rng)
    free = ~covers(front, cells).any(axis=1)
    with np.errstate(divide="ignore"):
        total: Array = np.log(volumes[free] @ covers(losses, cells[free]))
    for constraint, quantity in surrogate.constraints:
        model = surrogate.models[quantity]
        centre, sd = model.marginals(points)
        variance, noise = sd**2, model.link.trial_noise(centre, sd)
        if model.seen.binary:
            rate = model.link.inverse(centre).clip(0.5 / trials, 1 - 0.5 / trials)
            noise = rate * (1 - rate) * (model.link.forward(1) - model.link.forward(0)) ** 2
        noise = noise / trials
        excess = constraint.sign * (model.link.forward(constraint.limit) - centre)
        mean = excess + ndtri(constraint.confidence) * np.sqrt(
            noise * variance / (noise + variance)
        )
        total += log_ndtr(-mean * np.sqrt(noise + variance) / variance)
    return total
