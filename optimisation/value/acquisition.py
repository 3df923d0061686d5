"""Where an evaluation of value teaches most about the front.

Hypervolume improvement keeps returning to the designs whose power is in doubt, which no evaluation
of value can settle. What it can settle is how the likely members of the front compare. So draws of
the surrogate vote for those members, and the design is chosen that most narrows their values.
Differences count most, which is why it often lies on the flank of a flat peak.
"""

import numpy as np

from ..designs.points import Array, distinct
from ..search.candidates import Candidates, Surrogate
from ..search.pareto import non_dominated
from ..study.value import HYPOTHESIS
from ..surrogate.models import GPModel
from .estimates import EVSI

DRAWS = 128
CANDIDATES = 300
FURTHER_OPTIONS = 100
# How much the level of the front counts, beside the differences along it.
LEVEL = 0.1


def choose_evsi_designs(
    surrogate: Surrogate[GPModel], pool: Candidates, count: int, rows: int, rng: np.random.Generator
) -> list[Array]:
    """The designs at which to evaluate value next, each chosen given those before it."""
    space, candidates = surrogate.space, _candidates(surrogate, pool, rng)
    others = rng.permutation(space.survey)[:FURTHER_OPTIONS]
    points, size = distinct(np.vstack([candidates.points, others])), len(candidates)
    model = surrogate.models[EVSI]
    mean, covariance = (part.numpy() for part in model.joint(points))
    votes = _votes(surrogate, candidates, covariance[:size, :size], rng)
    noise = model.link.trial_noise(mean, np.sqrt(np.diag(covariance))) / rows
    chosen = []
    for _ in range(count):
        cross, spread = covariance[:size], np.diag(covariance) + noise
        narrowing = (votes @ cross**2 - (1 - LEVEL) * (votes @ cross) ** 2).sum(axis=0) / spread
        best = int(narrowing.argmax())
        column = covariance[:, best]
        covariance = covariance - np.outer(column, column) / spread[best]
        chosen.append(points[best])
    return chosen


def _candidates(
    surrogate: Surrogate[GPModel], pool: Candidates, rng: np.random.Generator
) -> Candidates:
    """The contenders and designs about them, if they are as likely as not to be feasible."""
    space, bar = surrogate.space, min(0.0, pool.margin.max())
    pool = pool[rng.permutation(np.flatnonzero(pool.margin >= bar))[: CANDIDATES // 2]]
    near = distinct(space.mutate(pool.points, 4 * CANDIDATES, rng))
    pool = pool | surrogate.assess(near[space.allowed(near)])
    return pool[np.flatnonzero(pool.margin >= bar)[:CANDIDATES]]


def _votes(
    surrogate: Surrogate[GPModel],
    candidates: Candidates,
    covariance: Array,
    rng: np.random.Generator,
) -> Array:
    """Two rows: each candidate's share of the drawn fronts, and of their most valuable ends."""
    values, vectors = np.linalg.eigh(covariance)
    errors = (rng.normal(size=(DRAWS, len(values))) * np.sqrt(values.clip(0))) @ vectors.T
    scale = np.zeros_like(candidates.losses)
    for column, objective in enumerate(surrogate.space.study.objectives.values()):
        if objective.quantity and objective.hypothesis == HYPOTHESIS:
            sd = surrogate.models[objective.quantity].marginals(candidates.points)[1]
            scale[:, column] = objective.sign * sd / np.sqrt(np.diag(covariance))
    drawn = candidates.losses + scale * errors[:, :, None]
    fronts = np.concatenate([non_dominated(losses) for losses in drawn])
    ends = drawn[:, :, scale.any(axis=0)].argmin(axis=1).ravel()
    return np.array(
        [np.bincount(rows, minlength=len(values)) / len(rows) for rows in (fronts, ends)]
    )
