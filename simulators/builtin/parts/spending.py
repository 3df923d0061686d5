"""Group sequential bounds from Lan and DeMets's error spending.

Each bound is set so that, under the null, the chance of first crossing it is what the spending
function allows.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ....core import lazy_scipy as scipy
from .course import Course
from .crossing import OWN_POINTS, cholesky, crossing, error_spent, next_bound, planned_bounds
from .domains import Spending
from .futility import Futility, ZAt
from .inference import ratio
from .scales import Scale
from .trial import Array, collapsed, require, require_length

MAX_LOOKS = 20
_LEAST = 1e-9  # the share of a look that can expect no information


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
        rule: Another rule for futility, in place of `futility`.
        z_at: For a rule that names an effect, the z at each look (row) if exactly that is seen.
        information: Each look's share of the information, if it is not `shares`.
        allowed: The one-sided error that may be spent by each look, in place of the function's.

    Attributes:
        fractions: The share of the full trial at each look.
        planned: The efficacy bounds if information comes as planned, a row for each look.
        futility: The futility bounds likewise, with -inf where there is none.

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
        *,
        rule: Futility | None = None,
        z_at: ZAt | None = None,
        information: Array | None = None,
        allowed: Array | None = None,
    ) -> None:
        self.fractions = look_fractions(analyses)
        looks = len(self.fractions)
        require(looks <= MAX_LOOKS, "analyses", looks, f"at most {MAX_LOOKS}")
        if len(futility) > 1:
            require_length(futility, "futility", looks - 1, "interim analysis")
        require(np.inf not in futility, "futility", None, "-inf, and not inf, for no bound")
        require(-np.inf not in efficacy, "efficacy", None, "inf, and not -inf, for no bound")
        require(min(efficacy, default=0) < np.inf, "efficacy", None, "finite at some look")
        self.alpha, self._given = np.asarray(alpha), len(efficacy) > 0
        shares = self.fractions[:, None] if shares is None else shares
        information = shares if information is None else information
        if allowed is None:
            allowed = error_spent(shares, collapsed(alpha) / 2, spending, gamma)
        self._allowed, self._floor = allowed, np.full((looks, 1), -np.inf)
        if self._given:
            require_length(efficacy, "efficacy", looks, "analysis")
            self.planned = np.array(efficacy, dtype=float)[:, None]
        else:
            self.planned = planned_bounds(information, allowed, self._floor)
        self.futility, binds = self._floor.copy(), binding and not self._given
        self.futility[:-1, 0] = futility if len(futility) else -np.inf
        self._rule, self._scale = rule, z_at if isinstance(z_at, Scale) else None
        if rule and rule.rule and looks > 1:
            require(not len(futility), "futility", None, f"left out, since {rule.rule} is given")
            plan = self.planned, allowed if binds else None, shares
            self.futility = rule.z_bounds(information, z_at, *plan)
        if binds:
            self._floor = self.futility
            self.planned = planned_bounds(information, allowed, self._floor)
        self._used: list[Array] = []
        self._information: list[Array] = []
        self._spent_so_far: Array = np.zeros(1)

    def apply(
        self,
        course: Course,
        z: Array,
        information: Array | None = None,
        estimate: Array | None = None,
    ) -> None:
        """Stop the trials whose z crosses a bound at the present look.

        Args:
            course: The trials.
            z: The statistic, positive for a benefit. NaN crosses nothing.
            information: The reciprocal of the estimate's variance, if it may not be in the planned
                proportions. Each trial's bounds then follow its own information.
            estimate: The effect, or its log if it is a ratio, if futility is judged by that.
        """
        if information is None or self._given or len(self.fractions) == 1:
            bound = self.planned[course.look]
        else:
            bound = self._observed(course, np.where(np.isnan(z), np.nan, information))
        futile = None
        if self._rule and estimate is not None and course.look < len(self.fractions) - 1:
            futile = self._rule.is_futile(self._scale, course.look, estimate)
        self._decide(course, z > bound, z, futile)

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
            root = cholesky(correlation[rows][:, order][:, :, order])
            lower = [-np.inf] * first + list(self._floor[:-1])
            chance += crossing(root, lower, [value] * first + ceilings, value, 2 * OWN_POINTS)
        crosses[rows] = chance <= left[rows]
        return self._decide(course, crosses, largest)

    def _decide(
        self, course: Course, crosses: Array, z: Array, futile: Array | None = None
    ) -> None:
        course.stop("efficacy", crosses, success=True)
        futile = z < self.futility[course.look] if futile is None else futile
        course.stop("futility", futile, binding=False)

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
            np.where(np.isinf(used), -np.inf, floor)[tested]
            for used, floor in zip(self._used, self._floor, strict=False)
        ]
        own = np.array(self._information)[:, tested]
        spent = self._spent_so_far[tested]
        bound[tested] = next_bound(own, floors, earlier, spend[tested], spent, OWN_POINTS)
        self._used.append(bound)
        return bound
