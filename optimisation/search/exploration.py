"""Reading fronts from the surrogate over the whole design space.

Small spaces are enumerated. In large ones the best designs are bred from the simulated ones, always
on the grid: optimising a continuous relaxation and rounding it stalls.
"""

from collections.abc import Callable

import numpy as np

from ..points import Array, among, distinct
from ..surrogate.forecast import Model
from .belief import Belief, Pool
from .pareto import covers, non_dominated, spread_along

# Below this margin a design has under one chance in a hundred.
PLAUSIBLE = -2.3
# With this much slack a design is safe enough that nothing it dominates matters.
SAFE = 1.5
MAX_CONTENDERS = 1500
MAX_FRONT = 500
# With five objectives nearly every design is undominated, and the front would grow without end.
MAX_BRED = 5000
MAX_ENUMERATED = 200_000


def contenders(belief: Belief[Model], simulated: Array, rng: np.random.Generator) -> Pool:
    """The designs that may end on the front: none has a rival both better and safer."""
    space = belief.space

    def select(pool: Pool) -> Pool:
        bar = min(PLAUSIBLE - 1, np.sort(pool.margin)[-min(len(pool), 50)])
        pool = pool[pool.margin >= bar]
        risk = -pool.slack.clip(max=SAFE)
        rows = non_dominated(np.column_stack([pool.losses, risk]), pool.slack)
        if (pool.hopes != pool.losses).any():
            rows = np.union1d(rows, non_dominated(np.column_stack([pool.hopes, risk]), pool.slack))
        return pool[rows if len(rows) <= MAX_CONTENDERS else rng.permutation(rows)[:MAX_CONTENDERS]]

    pool = belief.assess(distinct(np.vstack([simulated[space.allowed(simulated)], space.survey])))
    generations = 0 if space.size <= 2 * len(space.survey) else 2 + 2 * space.dimensions
    return _breed(belief, pool, select, generations, 500, rng)


def best_front(belief: Belief[Model], start: Pool, excluded: Array) -> Pool:
    """The front, sought thoroughly, without the `excluded` designs.

    If no design is confident, the result is the single design that comes nearest.
    """
    space, rng = belief.space, np.random.default_rng(0)

    def select(pool: Pool) -> Pool:
        if not (usable := ~among(pool.points, excluded)).any():
            return pool
        front = (pool := pool[usable]).front()
        if len(front) > MAX_BRED:
            front = front[rng.permutation(len(front))[:MAX_BRED]]
        return front if len(front) else pool[np.lexsort((-pool.slack, pool.shortfall))[:20]]

    if space.size <= MAX_ENUMERATED:
        points = space.everything()
        pool = select(belief.assess(points[space.allowed(points)]))
    else:
        pool = start | belief.assess(space.survey)
        pool = _breed(belief, pool, select, 20 * space.dimensions, 1000, rng)
    return thinned(pool) if pool.slack[0] >= 0 else pool[[0]]


def thinned(front: Pool, count: int = MAX_FRONT) -> Pool:
    """At most `count` designs that span `front`. Real parameters can put thousands on it."""
    return front if len(front) <= count else front[sorted(spread_along(front.losses, count))]


def _breed(
    belief: Belief[Model],
    pool: Pool,
    select: Callable[[Pool], Pool],
    generations: int,
    litter: int,
    rng: np.random.Generator,
) -> Pool:
    pool = select(pool)
    for _ in range(generations):
        children = distinct(belief.space.mutate(pool.points, litter, rng))
        children = children[belief.space.allowed(children)]
        if len(children):
            pool = select(pool | belief.assess(children))
    return pool


def is_settled(pool: Pool) -> bool:
    """Whether no design with a real chance could better the front by 0.2% in any objective."""
    front = pool.front()
    if len(front) == 0:
        return bool(pool.margin.max() < -4)
    hopes = pool.hopes[pool.margin > PLAUSIBLE]
    return bool(covers(front.losses, hopes + 0.002 * np.abs(hopes)).any(axis=1).all())
