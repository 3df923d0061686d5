"""The chance that z first crosses a bound at a look, and the bounds that give some chances.

That chance is a multivariate normal integral, taken by Genz's method on fixed points with the tail
first, so that it is as accurate at a level of 1e-12 as at 0.01. Arrays have a row for each look,
and a column for each trial or just one for all.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....core import lazy_scipy as scipy
from ....core.errors import InputError
from .trial import Array, collapsed, require

_SHARED_POINTS = 8192  # for bounds that all trials share
OWN_POINTS = 64  # for those of one trial


def points_for(bounds: Array) -> int:
    """How many points an integral can afford."""
    return _SHARED_POINTS if bounds.shape[1] == 1 else OWN_POINTS


def one_column(values: Array) -> Array:
    """Just the first column, if all are alike."""
    return values[:, :1] if (values == values[:, :1]).all() else values


def shared_if_alike(function: Callable[..., Array]) -> Callable[..., Array]:
    """Remember what a function gives for arrays of one column, since every block asks again."""

    @lru_cache(maxsize=1024)
    def remembered(*keys: Any) -> Array:
        found = function(*(np.array(x)[:, None] if type(x) is tuple else x for x in keys))
        found.flags.writeable = False
        return found

    @wraps(function)
    def call(*values: Any) -> Array:
        if any(isinstance(x, np.ndarray) and x.shape[1] > 1 for x in values):
            return function(*values)
        return remembered(*(tuple(x[:, 0]) if isinstance(x, np.ndarray) else x for x in values))

    return call


def error_spent(
    share: Array, level: Array, spending: str, gamma: ArrayLike | None, name: str = "spending_gamma"
) -> Array:
    """The error that may be spent by each look. `name` is what a study calls `gamma`."""
    if gamma is not None:
        shape = collapsed(gamma)
        require(np.abs(shape) <= 40, name, shape, "from -40 to 40")
        shares = share * scipy.special.exprel(-shape * share) / scipy.special.exprel(-shape)
    elif spending == "obrien-fleming":
        shares = 2 * scipy.special.ndtr(scipy.special.ndtri(level / 2) / np.sqrt(share)) / level
    elif spending == "pocock":
        shares = np.log1p((np.e - 1) * share)
    elif spending == "none":
        shares = np.zeros_like(share)
        shares[-1] = 1
    else:
        raise InputError(f"there is no spending function '{spending}'.", "spending")
    return np.asarray(level * shares)


@shared_if_alike
def planned_bounds(information: Array, allowed: Array, floor: Array) -> Array:
    """The efficacy bounds that spend `allowed` by each look, if trials below `floor` must stop."""
    allowed = np.broadcast_arrays(allowed, information, floor)[0]
    bounds: list[Array] = []
    for look, spend in enumerate(np.diff(allowed, axis=0, prepend=0)):
        so_far = information[: look + 1], floor[:look], bounds
        bounds.append(next_bound(*so_far, spend, allowed[look], points_for(allowed)))
    return np.array(bounds)


def chances_above(information: Array, lower: Array, upper: Array) -> Array:
    """The chance under the null of having left by `upper`, by each look. There is one column."""
    chances = []
    for look, bound in enumerate(upper):
        earlier = list(lower[:look])[::-1], list(upper[:look])[::-1]
        root = latest_first(information[: look + 1])
        chances.append(crossing(root, *earlier, bound, _SHARED_POINTS))
    return np.cumsum(chances, axis=0)


def next_bound(
    information: Array,
    lower: Sequence[Array] | Array,
    upper: list[Array],
    spend: Array,
    spent: Array,
    points: int,
) -> Array:
    """The bound that is first crossed at the last of these looks with the chance `spend`, which
    brings the error that has been `spent` up to that."""
    target = -scipy.special.ndtri(np.maximum(spend, 1e-200))
    bound = target
    if upper and len(spend):
        root = latest_first(information)
        # On the z scale the chance is nearly linear in the bound, so secants converge at once.
        last, last_miss = target + 1, np.full_like(target, np.nan)
        for _ in range(20):
            chance = crossing(root, list(lower)[::-1], upper[::-1], bound, points)
            miss = -scipy.special.ndtri(np.maximum(chance, 1e-300)) - target
            with np.errstate(divide="ignore", invalid="ignore"):
                slope = np.nan_to_num((miss - last_miss) / (bound - last), nan=1.0)
            step = np.clip(miss / np.clip(slope, 0.02, 50), -2, 2)
            last, last_miss, bound = bound, miss, np.maximum(bound - step, -10)
            if np.abs(bound - last).max() < 0.1 / points:
                break
        # Looks that nearly coincide defeat the integral. But any z above the bound has stopped.
        stopped = spent + sum(scipy.special.ndtr(floor) for floor in lower)
        bound = np.maximum(bound, -scipy.special.ndtri(np.minimum(stopped, 1)))
    return np.where(spend > 1e-200, bound, np.inf)


def latest_first(information: Array) -> Array:
    """The root of the looks' correlations, in reverse order."""
    backwards = information[::-1].T
    shares = backwards[:, :, None] / backwards[:, None, :]
    return cholesky(np.sqrt(np.minimum(shares, 1 / shares)))


def cholesky(correlation: Array) -> Array:
    """Cholesky's factor, with trials last. Estimated correlations may be singular, or worse."""
    size = correlation.shape[-1]
    matrix, root = np.moveaxis(correlation, 0, -1), np.zeros((size, size, len(correlation)))
    for column in range(size):
        rest = matrix[column:, column] - (root[column:, :column] * root[column, :column]).sum(1)
        root[column:, column] = np.where(rest[0] > 1e-8, rest / np.sqrt(np.abs(rest[0]) + 1e-16), 0)
        root[column, column] = np.maximum(root[column, column], 1e-4)
    return root


def crossing(
    root: Array, lower: Sequence[Array | float], upper: Sequence[Array], bound: Array, points: int
) -> Array:
    """The chance that the first variable is above `bound` and each other is within its limits."""
    uniform, tail = _lattice(points, len(root)), scipy.special.ndtr(-bound)
    draws = [-scipy.special.ndtri(np.maximum(uniform[0] * tail, 1e-300))]
    chance = np.ones_like(draws[0])
    for row, (low, high) in enumerate(zip(lower, upper, strict=True), start=1):
        mean = sum(root[row, column] * draw for column, draw in enumerate(draws))
        below = scipy.special.ndtr((low - mean) / root[row, row]) if np.isfinite(low).any() else 0.0
        within = np.maximum(scipy.special.ndtr((high - mean) / root[row, row]) - below, 0)
        chance *= within
        if row < len(upper):
            draws.append(
                scipy.special.ndtri(np.clip(below + uniform[row] * within, 1e-300, 1 - 1e-16))
            )
    return np.asarray(tail * chance.mean(axis=0))


@cache
def _lattice(points: int, dimensions: int) -> Array:
    """Even steps on the first axis, and Richtmyer's folded sequence on the others."""
    primes = [p for p in range(2, 300) if all(p % q for q in range(2, p))]
    steps = np.arange(points) + 0.5
    others = np.abs(2 * (np.sqrt(primes[:dimensions])[:, None] * steps % 1) - 1)
    return np.vstack([steps / points, others])[:, :, None]


def bisect(excess: Callable[[Array], Array], low: Any, high: Any, steps: int = 16) -> Array:
    """Where each of some rising functions is 0, or the end of the range that is nearer to that."""
    for _ in range(steps):
        middle = (low + high) / 2
        is_above = excess(middle) > 0
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return np.asarray((low + high) / 2)
