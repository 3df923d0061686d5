"""Reading fronts from the surrogate over the whole design space.

Small spaces are enumerated. Large ones are searched by an evolutionary algorithm that starts from
the simulated designs and stays on the grid: optimising a continuous relaxation and rounding stalls.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from .. import tuning
from ..designs.points import Array, among, distinct
from ..surrogate.models import QuantityModel
from .candidates import Candidates, Surrogate
from .pareto import covers, non_dominated, spread_along

Select = Callable[[Candidates], Candidates]

# A result lists at most this many designs, and spaces up to this size are searched in full.
MAX_FRONT, MAX_ENUMERATED = 500, 200_000


def contenders(
    surrogate: Surrogate[QuantityModel], simulated: Array, rng: np.random.Generator, effort: int = 1
) -> Candidates:
    """The designs that may end on the front: none has another both better and safer."""
    space, certain = surrogate.space, -ndtri(tuning.NEGLIGIBLE_CHANCE)

    def select(pool: Candidates) -> Candidates:
        # If nearly all are hopeless, the least so are kept.
        pool = pool[pool.margin >= min(-certain, np.quantile(pool.margin, 1 - tuning.CHEAP))]
        risk = -pool.slack.clip(max=certain / 2)
        rows = non_dominated(np.column_stack([pool.cautious_losses, risk]), pool.slack)
        if (pool.optimistic_losses != pool.losses).any():
            hopeful = non_dominated(np.column_stack([pool.optimistic_losses, risk]), pool.slack)
            rows = np.union1d(rows, hopeful)
        return pool[rng.permutation(rows)[: 2 * effort * tuning.POPULATION]]

    survey = rng.permutation(space.survey)[: effort * tuning.POPULATION]
    start = distinct(np.vstack([simulated[space.allowed(simulated)], survey]))
    return evolve(surrogate, surrogate.assess(start), select, rng, effort)


def best_front(
    surrogate: Surrogate[QuantityModel], start: Candidates, excluded: Array
) -> Candidates:
    """The front, sought thoroughly, without the `excluded` designs.

    If no design is confident, the result is the single design that comes nearest.
    """
    space, rng = surrogate.space, np.random.default_rng(0)

    def select(pool: Candidates) -> Candidates:
        if not (usable := ~among(pool.points, excluded)).any():
            return pool
        pool = pool[usable]
        front = pool.front()
        nearest = np.lexsort((-pool.slack, pool.shortfall))[: tuning.TARGETS]
        return thinned(front, 2 * tuning.FINAL_EFFORT * MAX_FRONT) if len(front) else pool[nearest]

    quick = surrogate.screening(thinned(start, tuning.TARGETS).points)
    if space.size * sum(len(quick.scenarios(q)) for q in quick.models) <= MAX_ENUMERATED:
        points = space.everything()
        pool = select(quick.assess(points[space.allowed(points)]))
    else:
        pool = evolve(quick, quick.assess(start.points), select, rng, tuning.FINAL_EFFORT**2)
    if quick.screened:  # another scenario may be the worst for some of them
        pool = select(surrogate.assess((pool | start).points))
    return thinned(pool) if pool.slack[0] >= 0 else pool[[0]]


def thinned(front: Candidates, count: int = MAX_FRONT) -> Candidates:
    """At most `count` designs that span `front`. Real parameters can put thousands on it."""
    return front if len(front) <= count else front[sorted(spread_along(front.losses, count))]


def evolve(
    surrogate: Surrogate[QuantityModel],
    pool: Candidates,
    select: Select,
    rng: np.random.Generator,
    effort: int = 1,
) -> Candidates:
    """What `select` keeps of `pool` and its descendants. `effort` multiplies the generations."""
    space, pool = surrogate.space, select(pool)
    for _ in range(effort * space.dimensions if len(pool) else 0):
        points = distinct(space.mutate(pool.points, tuning.POPULATION, rng))
        points = points[space.allowed(points) & ~among(points, pool.points)]
        if len(points):
            pool = select(pool | surrogate.assess(points))
    return pool


def is_settled(pool: Candidates) -> bool:
    """Whether no design with a real chance could better the front."""
    hopeful = pool[pool.margin > ndtri(tuning.NEGLIGIBLE_CHANCE)]
    hopes = hopeful.optimistic_losses
    hopes = hopes + tuning.NEGLIGIBLE_CHANCE * np.abs(hopes)
    return bool(covers(pool.front().losses, hopes).any(axis=1).all())
