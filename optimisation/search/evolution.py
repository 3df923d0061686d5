"""Reading fronts from the surrogate over the whole design space.

Small spaces are enumerated. Large ones are searched by an evolutionary algorithm that starts from
the simulated designs and stays on the grid: optimising a continuous relaxation and rounding stalls.
"""

from collections.abc import Callable

import numpy as np

from ..points import Array, among, distinct
from ..surrogate.models import QuantityModel
from .candidates import Candidates, Surrogate
from .pareto import covers, non_dominated, spread_along

Select = Callable[[Candidates], Candidates]

# Below this margin a design has under one chance in a hundred.
PLAUSIBLE = -2.3
# With this much slack a design is safe enough that nothing it dominates matters.
SAFE = 1.5
# The rest bound the time that a step takes, and the length of a result.
MAX_CONTENDERS = 1000
MAX_FRONT = 500
MAX_POPULATION = 4000
MAX_ENUMERATED = 200_000
SURVEYED, CHILDREN, PROBES = 600, 400, 100


def contenders(
    surrogate: Surrogate[QuantityModel],
    simulated: Array,
    rng: np.random.Generator,
    effort: int = 1,
    breadth: float = 1.0,
) -> Candidates:
    """The designs that may end on the front: none has a rival both better and safer.

    `effort` multiplies the generations, and `breadth` the designs that each one tries.
    """
    space, children = surrogate.space, round(breadth * CHILDREN)

    def select(pool: Candidates) -> Candidates:
        bar = min(PLAUSIBLE - 1, np.sort(pool.margin)[-min(len(pool), 50)])
        pool = pool[pool.margin >= bar]
        risk = -pool.slack.clip(max=SAFE)
        rows = non_dominated(np.column_stack([pool.cautious_losses, risk]), pool.slack)
        if (pool.optimistic_losses != pool.losses).any():
            hopeful = non_dominated(np.column_stack([pool.optimistic_losses, risk]), pool.slack)
            rows = np.union1d(rows, hopeful)
        return pool[rng.permutation(rows)[: effort * MAX_CONTENDERS]]

    survey = rng.permutation(space.survey)[: effort * SURVEYED]
    start = distinct(np.vstack([simulated[space.allowed(simulated)], survey]))
    generations = 0 if space.size <= len(survey) else effort * (2 + space.dimensions)
    quick = surrogate.screening(simulated[-PROBES:]) if len(simulated) else surrogate
    pool = evolve(quick, quick.assess(start), select, generations, children, rng)
    return surrogate.assess(pool.points) if quick.screened else pool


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
        front = (pool := pool[usable]).front()
        front = front[rng.permutation(len(front))[:MAX_POPULATION]]
        return front if len(front) else pool[np.lexsort((-pool.slack, pool.shortfall))[:20]]

    quick = surrogate.screening(start.points[: 3 * PROBES])
    if space.size * (1 + len(quick.screened)) * len(surrogate.models) <= MAX_ENUMERATED:
        points = space.everything()
        pool = select(quick.assess(points[space.allowed(points)]))
    else:
        pool = evolve(quick, start, select, 10 * space.dimensions, 1000, rng)
    if quick.screened:  # another scenario may be the worst for some of them
        pool = evolve(surrogate, surrogate.assess(pool.points) | start, select, 3, CHILDREN, rng)
    return thinned(pool) if pool.slack[0] >= 0 else pool[[0]]


def thinned(front: Candidates, count: int = MAX_FRONT) -> Candidates:
    """At most `count` designs that span `front`. Real parameters can put thousands on it."""
    return front if len(front) <= count else front[sorted(spread_along(front.losses, count))]


def evolve(
    surrogate: Surrogate[QuantityModel],
    pool: Candidates,
    select: Select,
    generations: int,
    children: int,
    rng: np.random.Generator,
) -> Candidates:
    """What `select` keeps of `pool` and its descendants."""
    pool = select(pool)
    for _ in range(generations if len(pool) else 0):
        points = distinct(surrogate.space.mutate(pool.points, children, rng))
        points = points[surrogate.space.allowed(points) & ~among(points, pool.points)]
        if len(points):
            pool = select(pool | surrogate.assess(points))
    return pool


def is_settled(pool: Candidates) -> bool:
    """Whether no design with a real chance could better the front by 0.2% in any objective."""
    front = pool.front()
    if len(front) == 0:
        return bool(pool.margin.max() < -4)
    hopes = pool.optimistic_losses[pool.margin > PLAUSIBLE]
    return bool(covers(front.losses, hopes + 0.002 * np.abs(hopes)).any(axis=1).all())
