"""Constrained noisy expected hypervolume improvement, in closed form.

Every point of objective space that might end up dominated belongs to the design most likely to
dominate it, which gives each *target* design a volume. The expected hypervolume is then the sum
of each volume times the chance that its design is confident when the budget runs out. An
evaluation anywhere, a repeat included, narrows the posterior at every target, and is worth what
that adds to the sum. The chance is that of Picheny's quantile update, which Wilson et al. use at
the evaluated design alone (their equations 13 and 14).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..points import Array, among, distinct
from ..study import Constraint
from ..surrogate.process import Process
from .belief import Belief, Pool
from .pareto import covers, sample_volume

MAX_TARGETS = 300
# New designs are discounted by half once this many have been simulated, so that a long run turns
# to repeats, which are pooled and do not slow the surrogate.
CROWD = 400
# At the start of a search, posterior variances are taken to be this much larger again.
DOUBT = 2.0
# The steps that a promising design could still be given under the other hypotheses.
FOLLOW_UP = 4


class _Outlook:
    """One constraint's posterior at the targets and options, as planned evaluations narrow it."""

    def __init__(
        self, constraint: Constraint, process: Process, points: Array, targets: int, shrink: float
    ) -> None:
        mean, self.covariance = process.joint(points)
        sd = np.sqrt(np.diag(self.covariance))
        self.trial_noise = process.link.trial_noise(mean, sd)
        self.gap = constraint.sign * (mean - process.link.forward(constraint.limit))[:targets, None]
        # While budget remains, the surrogate is doubted: it can be surely wrong where it has not
        # looked, and a search that believes it never looks there.
        self.covariance *= 1 + DOUBT * (1 - shrink**2)
        self.variance = np.diag(self.covariance)[:targets, None].copy()
        self.needed, self.shrink = ndtri(constraint.confidence), shrink

    def chance(self, trials: int | None) -> Array:
        """Each target's chance of ending confident, after `trials` at each option or none."""
        targets, diagonal = len(self.gap), np.diag(self.covariance)
        left = diagonal[:targets, None]
        if trials:
            left = left - self.covariance[:targets] ** 2 / (diagonal + self.trial_noise / trials)
        return self._chance(left)

    def chance_if_followed_up(self, trials: int) -> Array:
        """Each target's chance of ending confident, after `trials` at that very design."""
        left, noise = np.diag(self.covariance).clip(1e-14), self.trial_noise
        return self._chance(1 / (1 / left + trials / noise)[: len(self.gap), None])

    def _chance(self, left: Array) -> Array:
        final = self.shrink**2 * left.clip(0)
        movement = np.sqrt((self.variance - final).clip(1e-14))
        return np.asarray(ndtr((self.gap - self.needed * np.sqrt(final)) / movement))

    def plan(self, option: int, trials: int) -> None:
        """Count on an evaluation whose outcome is not yet known."""
        column = self.covariance[:, [option]]
        self.covariance = self.covariance - column @ column.T / (
            column[option] + self.trial_noise[option] / trials
        )


@dataclass(frozen=True)
class Plan:
    """One step: `count` evaluations of `trials` each, and the factor by which the rest of the
    budget is expected to `shrink` posterior standard deviations."""

    count: int
    trials: int
    shrink: float


def best_evaluations(
    belief: Belief[Process],
    pool: Pool,
    simulated: Array,
    reference: Array,
    plan: Plan,
    rng: np.random.Generator,
) -> list[tuple[Array, str]]:
    """The designs and hypotheses to evaluate next, each chosen given those before it."""
    targets, volumes = _targets(pool, reference, rng)
    repeats = rng.permutation(simulated[belief.space.allowed(simulated)])[:150]
    extras = [rng.permutation(points)[:50] for points in (pool.points, belief.space.survey)]
    points = distinct(np.vstack([targets, repeats, *extras]))
    discount = np.where(among(points, simulated), 1, 1 / (1 + (len(simulated) / CROWD) ** 2))
    outlooks = [
        (q.hypothesis, _Outlook(constraint, belief.models[q], points, len(targets), plan.shrink))
        for constraint, q in belief.constraints
    ]
    hypotheses = list(dict.fromkeys(hypothesis for hypothesis, _ in outlooks))
    chosen = []
    for _ in range(plan.count):
        gains = np.empty((len(hypotheses), len(points)))
        for row, hypothesis in enumerate(hypotheses):
            own = [outlook for under, outlook in outlooks if under == hypothesis]
            others = [outlook for under, outlook in outlooks if under != hypothesis]
            follow_up = FOLLOW_UP * plan.trials * (plan.shrink < 0.95)
            gain = math.prod(o.chance(plan.trials) for o in own) - math.prod(
                o.chance(None) for o in own
            )
            gain = gain * math.prod(outlook.chance_if_followed_up(follow_up) for outlook in others)
            gains[row] = volumes @ gain * discount
        best, option = np.unravel_index(gains.argmax(), gains.shape)
        if gains.max() <= 1e-12:
            best, option = _most_doubted(outlooks, hypotheses)
        for under, outlook in outlooks:
            if under == hypotheses[best]:
                outlook.plan(int(option), plan.trials)
        chosen.append((points[option], hypotheses[best]))
    return chosen


def _targets(pool: Pool, reference: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The designs whose feasibility decides most volume, with their volumes."""
    pool = pool[np.argsort(-pool.slack, kind="stable")]
    points, volumes = sample_volume(pool.losses, reference, rng)
    covered = covers(pool.losses, points)
    owners = covered.argmax(axis=1)
    owned = np.bincount(owners, volumes * covered.any(axis=1), len(pool)).astype(float)
    if not owned.any():
        owned = np.ones(len(pool))
    # A sample in proportion to what is at stake stands in for all, with no bias.
    stake = owned * (0.02 + np.exp(-0.5 * ((pool.margin - 0.5).clip(-30, 30) / 1.5) ** 2))
    inclusion = (MAX_TARGETS * stake / stake.sum()).clip(max=1)
    if np.count_nonzero(owned) <= MAX_TARGETS:
        inclusion = (owned > 0) * 1.0
    kept = rng.random(len(pool)) < inclusion
    return pool.points[kept], owned[kept] / inclusion[kept]


def _most_doubted(
    outlooks: list[tuple[str, _Outlook]], hypotheses: list[str]
) -> tuple[np.intp, np.intp]:
    """When nothing is expected to gain: the target and hypothesis nearest to changing sides."""
    margins = np.array(
        [
            o.gap[:, 0] / np.sqrt(np.diag(o.covariance)[: len(o.gap)].clip(1e-14))
            for _, o in outlooks
        ]
    )
    target = np.abs(margins.min(axis=0)).argmin()
    return np.intp(hypotheses.index(outlooks[margins[:, target].argmin()][0])), target
