"""Group sequential bounds from Lan and DeMets's error spending.

Each bound is set so that, under the null, the chance of first crossing it is what the spending
function allows. That chance is a multivariate normal integral, taken by Genz's method on fixed
points with the tail first, so that it is as accurate at a level of 1e-12 as at 0.01.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ....core import lazy_scipy as scipy
from ....core.errors import InputError
from .course import Course
from .domains import Spending
from .inference import ratio
from .trial import Array, collapsed, require, require_length

MAX_LOOKS = 20
_LEAST = 1e-9  # the share of a look that can expect no information
_SHARED_POINTS = 8192  # for bounds that all trials share
_OWN_POINTS = 64  # for those of one trial


def look_fractions(analyses: Sequence[float] | Array) -> Array:
    """The share of the full trial at each analysis.

    Args:
        analyses: Rising shares, to which 1 is added if it is missing, or one whole number of
            evenly spaced analyses.
    """
    shares = np.array(analyses, dtype=float).ravel()
    if len(shares) == 1 and shares[0] > 1 and shares[0].is_integer():
        require(shares <= MAX_LOOKS, "analyses", shares, f"at most {MAX_LOOKS}")
        return np.arange(1, int(shares[0]) + 1) / int(shares[0])
    require(
        (np.diff(shares, prepend=0) > 0) & (shares <= 1),
        "analyses",
        None,
        "a whole number of analyses, or shares that rise from above 0 to at most 1, such as 0.5 "
        f"and 0.75 (got {', '.join(f'{share:g}' for share in shares[:MAX_LOOKS])})",
    )
    return shares if len(shares) and shares[-1] == 1 else np.append(shares, 1.0)


def look_schedule(
    points: Sequence[float], analyses: Sequence[float], name: str
) -> tuple[Array, Array]:
    """The events or date of each look, and its share of the trial.

    A share of the calendar is no share of the information: for dates, see `information_shares`.

    Args:
        points: One value for each look, or just the last.
        analyses: The number of equally spaced looks, or each look's share of the trial. They place
            the looks if only the last point is given. If they are left out, the shares are those of
            `points`.
        name: The parameter that an error about `points` should name.

    Example:
        >>> events, shares = look_schedule([300], [0.5, 0.75, 1], "events")
    """
    values = np.array(points, dtype=float)
    require(len(values) > 0, name, 0, "a list of 1 or more values")
    require(len(values) <= MAX_LOOKS, name, len(values), f"a list of {MAX_LOOKS} values at most")
    require(np.diff(values, prepend=0) > 0, name, values, "higher at each look than at the last")
    fractions = look_fractions(analyses if len(analyses) else values / values[-1])
    if len(values) == 1:
        return values * fractions, fractions
    require_length(fractions, "analyses", len(values), f"of {name}")
    return values, fractions


def information_shares(
    dates: Sequence[float], analyses: Sequence[float], information: Callable[[float], Array]
) -> Array:
    """The shares at which error is spent by looks at dates, with a row for each look.

    They are the shares of the last look's expected information, unless `analyses` lists a share
    beside each of several dates.

    Args:
        dates: The date of each look, or just the last, as for `look_schedule`.
        analyses: As for `look_schedule`.
        information: Gives the information expected by a date: one value, or one for each trial.

    Example:
        >>> shares = information_shares([18, 36], [], lambda date: np.array([date**2]))
    """
    calendar, shares = look_schedule(dates, analyses, "dates")
    if len(calendar) == 1 or (len(dates) > 1 and 0 < max(analyses, default=0) <= 1):
        return shares[:, None]
    expected = np.array(np.broadcast_arrays(*map(information, calendar)))
    shares = np.maximum.accumulate(ratio(expected, expected[-1], otherwise=0.0).clip(_LEAST, 1))
    shares[-1] = 1
    return shares


class SpendingBounds:
    """Bounds on z for efficacy and futility that hold the one-sided level ``alpha / 2``.

    Args:
        analyses: How many equally spaced looks, or the share of the trial at each.
        alpha: Two-sided significance level.
        spending: "obrien-fleming" or "pocock" for Lan and DeMets's functions of those types, or
            "none" to spend nothing before the last look.
        gamma: If given, Hwang, Shih and DeCani's function with this parameter is used instead.
        futility: Stop if z is below this: one value for all interim looks, or one for each.
        binding: Whether the efficacy bounds count on the futility stop, which lowers them.
        efficacy: A bound for each look, to use in place of spending.
        shares: The shares at which error is spent, from `information_shares`, if the looks are at
            dates. By default they are those of `analyses`.

    Attributes:
        fractions: The share of the full trial at each look.
        planned: The efficacy bounds if information comes as planned, a row for each look.

    Example:
        >>> bounds = SpendingBounds([0.5, 0.75, 1], alpha=0.05, futility=[0.0])
        >>> print(bounds.planned)
    """

    def __init__(
        self,
        analyses: Sequence[float] | Array,
        alpha: ArrayLike,
        spending: Spending = "obrien-fleming",
        gamma: ArrayLike | None = None,
        futility: Sequence[float] = (),
        binding: bool = False,
        efficacy: Sequence[float] = (),
        shares: Array | None = None,
    ) -> None:
        self.fractions = look_fractions(analyses)
        looks = len(self.fractions)
        require(looks <= MAX_LOOKS, "analyses", looks, f"at most {MAX_LOOKS}")
        if len(futility) > 1:
            require_length(futility, "futility", looks - 1, "interim analysis")
        require(np.inf not in futility, "futility", None, "-inf, and not inf, for no bound")
        require(-np.inf not in efficacy, "efficacy", None, "inf, and not -inf, for no bound")
        require(min(efficacy, default=0) < np.inf, "efficacy", None, "finite at some look")
        self._futility = np.full(looks, -np.inf)
        self._futility[:-1] = futility if len(futility) else -np.inf
        self._floor = self._futility if binding else np.full(looks, -np.inf)
        self.alpha = np.asarray(alpha)
        self._given = len(efficacy) > 0
        shares = self.fractions[:, None] if shares is None else shares
        self._allowed = _spent(shares, collapsed(alpha) / 2, spending, gamma)
        if self._given:
            require_length(efficacy, "efficacy", looks, "analysis")
            self.planned = np.array(efficacy, dtype=float)[:, None]
        elif self._allowed.shape[1] == 1:
            self.planned = _shared(*map(tuple, (shares[:, 0], self._allowed[:, 0], self._floor)))
        else:
            self.planned = _plan(shares, self._allowed, self._floor, _OWN_POINTS)
        self._used: list[Array] = []
        self._information: list[Array] = []
        self._spent_so_far: Array = np.zeros(1)

    def apply(self, course: Course, z: Array, information: Array | None = None) -> None:
        """Stop the trials whose z crosses a bound at the present look.

        Args:
            course: The trials.
            z: The statistic, positive for a benefit. NaN crosses nothing.
            information: The reciprocal of the estimate's variance, if it may not be in the planned
                proportions. Each trial's bounds then follow its own information.
        """
        if information is None or self._given or len(self.fractions) == 1:
            bound = self.planned[course.look]
        else:
            bound = self._observed(course, np.where(np.isnan(z), np.nan, information))
        self._decide(course, z > bound, z)

    def apply_to_largest(self, course: Course, z: Array, correlation: Array) -> None:
        """At the last look, test the largest of several statistics with the error that is left.

        Args:
            course: The trials, whose interim looks used the planned bounds.
            z: The statistics, a row for each.
            correlation: Of these and then the interim looks' statistics, in an array
                (trials, statistics, statistics).
        """
        largest, count = z.max(axis=0), len(z)
        if self._given:
            return self._decide(course, largest >= self.planned[-1], largest)
        left = np.diff(self._allowed, axis=0, prepend=0)[-1] + np.zeros_like(largest)
        # By Bonferroni's inequality, the clearest trials need no integral.
        crosses = count * scipy.special.ndtr(-largest) <= left
        rows = course.running & ~crosses & np.isfinite(largest)
        if len(self.fractions) == 1:
            rows &= scipy.special.ndtr(-largest) <= left
        value, chance = largest[rows], np.zeros(rows.sum())
        ceilings = list(np.broadcast_to(self.planned, (len(self.planned), len(rows)))[:-1, rows])
        interims = list(range(count, count + len(ceilings)))
        for first in range(count):
            order = [first, *range(first), *interims]
            root = _root(correlation[rows][:, order][:, :, order])
            lower = [-np.inf] * first + list(self._floor[:-1])
            chance += _crossing(root, lower, [value] * first + ceilings, value, 2 * _OWN_POINTS)
        crosses[rows] = chance <= left[rows]
        return self._decide(course, crosses, largest)

    def _decide(self, course: Course, crosses: Array, z: Array) -> None:
        course.stop("efficacy", crosses, success=True)
        course.stop("futility", z < self._futility[course.look], binding=False)

    def _observed(self, course: Course, information: Array) -> Array:
        """This look's bound. A look with no test spends nothing, and passes its share on."""
        tested = course.running & (information > 0) & np.isfinite(information)
        before = self._information[-1] if self._information else np.full(len(tested), 1e-100)
        # An estimate of the information may fall from one look to the next, which none can truly.
        self._information.append(np.maximum(np.where(tested, information, 0), 1.001 * before))
        spend = np.where(tested, self._allowed[course.look] - self._spent_so_far, 0.0)
        self._spent_so_far = self._spent_so_far + spend
        bound = np.full(len(tested), np.inf)
        earlier = [used[tested] for used in self._used]
        floors = [
            np.where(np.isinf(b), -np.inf, f) for b, f in zip(earlier, self._floor, strict=False)
        ]
        own = np.array(self._information)[:, tested]
        spent = self._spent_so_far[tested]
        bound[tested] = _next_bound(own, floors, earlier, spend[tested], spent, _OWN_POINTS)
        self._used.append(bound)
        return bound


def _spent(share: Array, level: Array, spending: str, gamma: ArrayLike | None) -> Array:
    """The error that may be spent by each look (row)."""
    if gamma is not None:
        shape = collapsed(gamma)
        require(np.abs(shape) <= 40, "spending_gamma", shape, "from -40 to 40")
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


@lru_cache(maxsize=1024)
def _shared(fractions: tuple[float], allowed: tuple[float], floor: tuple[float]) -> Array:
    shares, spent = np.array([fractions, allowed])[:, :, None]
    bounds = _plan(shares, spent, np.array(floor), _SHARED_POINTS)
    bounds.flags.writeable = False
    return bounds


def _plan(fractions: Array, allowed: Array, floor: Array, points: int) -> Array:
    bounds: list[Array] = []
    for look, spend in enumerate(np.diff(allowed, axis=0, prepend=0)):
        so_far = fractions[: look + 1]
        bounds.append(_next_bound(so_far, floor[:look], bounds, spend, allowed[look], points))
    return np.array(bounds)


def _next_bound(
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
        latest_first = information[::-1].T
        shares = latest_first[:, :, None] / latest_first[:, None, :]
        root = _root(np.sqrt(np.minimum(shares, 1 / shares)))
        # On the z scale the chance is nearly linear in the bound, so secants converge at once.
        last, last_miss = target + 1, np.full_like(target, np.nan)
        for _ in range(20):
            chance = _crossing(root, list(lower)[::-1], upper[::-1], bound, points)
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


def _root(correlation: Array) -> Array:
    """Cholesky's factor, with trials last. Estimated correlations may be singular, or worse."""
    size = correlation.shape[-1]
    matrix, root = np.moveaxis(correlation, 0, -1), np.zeros((size, size, len(correlation)))
    for column in range(size):
        rest = matrix[column:, column] - (root[column:, :column] * root[column, :column]).sum(1)
        root[column:, column] = np.where(rest[0] > 1e-8, rest / np.sqrt(np.abs(rest[0]) + 1e-16), 0)
        root[column, column] = np.maximum(root[column, column], 1e-4)
    return root


def _crossing(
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
