"""The best value of a single objective that a truly feasible design has."""

import numpy as np

from ...core.estimate import Estimate
from .. import tuning
from ..surrogate.models import GPModel
from .candidates import Candidates, Surrogate, as_rivals_keep_it

# Enough to place the ends of a 95% interval to a twentieth of a standard deviation.
_DRAWS = 4000


def optimum(surrogate: Surrogate[GPModel], pool: Candidates) -> Estimate | None:
    """Its posterior over the contenders in `pool`, or None if it may be that none is feasible."""
    [objective], rng = surrogate.space.study.objectives.values(), np.random.default_rng(0)
    if not surrogate.models:
        return Estimate.exact(objective.sign * pool.losses.min())
    evenly = np.linspace(0, len(pool) - 1, tuning.POPULATION).round().astype(int)
    pool = pool[np.argsort(pool.losses[:, 0], kind="stable")[np.unique(evenly)]]
    losses = np.tile(pool.losses[:, 0], (_DRAWS, 1))
    for criterion, quantity in surrogate.criteria:
        model = surrogate.models[quantity]
        inputs = np.column_stack([pool.points, surrogate.worst_scenarios(criterion, pool.points)])
        draws = model.draws(inputs, _DRAWS, rng)
        if criterion is objective:
            # As an offset, so that one scenario can stand for the mean of several.
            losses += objective.sign * (draws - np.median(draws, axis=0))
        for constraint, _ in surrogate.constraints:
            if criterion is constraint:
                losses[as_rivals_keep_it(constraint).excess(draws) > 0] = np.inf
    best = objective.sign * losses.min(axis=1)
    low, high = np.quantile(best, [0.025, 0.975], method="inverted_cdf")
    if not np.isfinite([low, high]).all():
        return None
    best = best[np.isfinite(best)]
    return Estimate(
        estimate=np.clip(best.mean(), low, high),
        standard_error=best.std(),
        low=low,
        high=high,
        simulations=sum(int(model.seen.count.sum()) for model in surrogate.models.values()),
        source="model",
    )
