"""Rules for futility, each turned into bounds on z.

With a share t of the information, z is normal with mean drift * sqrt(t) and variance 1.
Conditional and predictive power are chances of crossing the last efficacy bound.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ....core import lazy_scipy as scipy
from .crossing import bisect, error_spent, next_bound, planned_bounds, points_for, shared_if_alike
from .domains import Bound, Group, Level, Real, Share, Spending
from .scales import Scale
from .trial import Array, collapsed, require, require_length

# The z at each look (row) if the data showed exactly some effect.
ZAt = Callable[[Array], Array]


class Futility(Group):
    """Rules for futility other than a bound on z. A trial may have one.

    Stopping:
        futility_effect (Futility by the observed effect): Stop if an interim estimate is worse than
            this hazard, rate or odds ratio, or this difference in means or risks. Like the next
            two, it is one value or one for each interim analysis. Use inf for no bound.
        futility_conditional_power (Futility by conditional power; proportion): Stop if the chance
            of crossing the last efficacy bound is below this, were the effect as estimated so far,
            or else planned_effect. Use 0 for no bound.
        futility_predictive_power (Futility by predictive power; proportion): The same, with that
            chance averaged over the effect's posterior from a flat prior.
        futility_spending (Futility by spending the type II error): "obrien-fleming" or "pocock", to
            spend futility_beta by Lan and DeMets's function of that type.
        futility_gamma (Gamma for the type II error): If given, futility_beta is spent by Hwang,
            Shih and DeCani's function instead.
        futility_beta (Type II error to spend; proportion): One minus the planned power.
        planned_effect (Planned effect): The effect that conditional power or the type II error
            assumes, whatever the truth. By default the error is spent at the effect for which this
            design's power is exactly 1 - futility_beta.
    """

    futility_effect: Sequence[Bound] = ()
    futility_conditional_power: Sequence[Share] = ()
    futility_predictive_power: Sequence[Share] = ()
    futility_spending: Spending = "none"
    futility_gamma: Real = None
    futility_beta: Level = 0.1
    planned_effect: Real = None

    @property
    def rule(self) -> str | None:
        """The key that states the rule, or None if no look has a bound."""
        given = [
            name
            for name, values in self._lists.items()
            if any(np.isfinite(values) if name == "futility_effect" else values)
        ]
        if self.futility_gamma is not None:
            given.append("futility_gamma")
        elif self.futility_spending != "none":
            given.append("futility_spending")
        if len(given) > 1:
            require(False, given[1], None, f"left out, since {given[0]} is the rule for futility")
        return given[0] if given else None

    def checked(self, z_at: ZAt | None) -> Self:
        """Itself, if the rule can be applied.

        Args:
            z_at: Gives the z that goes with an effect, if the trial knows that.
        """
        if self.rule:
            beta, unknown = self.futility_beta, "left out of this trial"
            require(beta <= 0.5, "futility_beta", beta, "at most 0.5, such as 0.1 for 90% power")
            require(bool(z_at) or not len(self.futility_effect), "futility_effect", None, unknown)
            require(bool(z_at) or self.planned_effect is None, "planned_effect", None, unknown)
        return self

    def refuse_if(self, holds: bool, test: str) -> None:
        """Refuse any rule for a test whose z does not grow in step with the effect.

        Args:
            holds: Whether the test is such.
            test: What to call it.
        """
        if holds and self.rule:
            require(False, self.rule, None, f"left out of {test}. Give futility, a bound on z")

    def is_futile(self, scale: Scale | None, look: int, estimate: Array) -> Array | None:
        """Which estimates stop their trials at an interim look, or None if z decides that.

        Args:
            scale: That of the test.
            look: Counted from 0.
            estimate: The effect in each trial, or its log if it is a ratio.
        """
        if scale is None or not len(self.futility_effect):
            return None
        return scale.is_worse(estimate, self.futility_effect[look % len(self.futility_effect)])

    def unused(self) -> dict[str, str]:
        """The keys that this rule has no use for, each with why."""
        idle = {}
        if self.rule not in ("futility_gamma", "futility_spending"):
            idle["futility_beta"] = "no type II error is spent"
            if self.rule != "futility_conditional_power":
                idle["planned_effect"] = "no rule for futility assumes an effect"
        if self.rule == "futility_gamma":
            idle["futility_spending"] = "futility_gamma replaces it"
        return idle

    def z_bounds(
        self,
        information: Array,
        z_at: ZAt | None,
        efficacy: Array,
        allowed: Array | None = None,
        spent_at: Array | None = None,
    ) -> Array:
        """The rule as a bound on z at each look (row), with -inf where there is none.

        Args:
            information: Each look's share of the information, in a row of its own.
            z_at: Gives the z at each look if the data showed exactly some effect.
            efficacy: The efficacy bounds without any futility.
            allowed: If futility binds, the type I error that may be spent by each look.
            spent_at: The shares at which error is spent, if they are not the information's.
        """
        rule, looks = self.rule or "", len(information)
        self.checked(z_at)
        if z_at and rule == "futility_effect":
            effects = self._by_look(rule, looks, np.inf)
            z = z_at(np.where(np.isfinite(effects), effects, 1.0))
            is_known = np.isinf(effects) | ~np.isnan(z)
            require(is_known, rule, effects, "an effect that the trial could show")
            return np.where(np.isfinite(effects), z, -np.inf)
        require(np.isfinite(efficacy[-1]), rule, None, "left out, with no last efficacy bound")
        drift = None
        if z_at and self.planned_effect is not None and rule != "futility_predictive_power":
            planned = collapsed(self.planned_effect)
            drift = z_at(planned)[-1:]
            require(drift > 0, "planned_effect", planned, "a benefit that the trial could show")
        if rule in self._lists:
            chances = self._by_look(rule, looks, 0.0)
            return _by_power(rule, chances, information, efficacy, allowed, drift)
        beta = collapsed(self.futility_beta)
        shares = information if spent_at is None else spent_at
        spent = error_spent(shares, beta, self.futility_spending, self.futility_gamma, rule)
        return _by_spending(spent, information, efficacy, allowed, drift)

    @property
    def _lists(self) -> dict[str, Sequence[float]]:
        return {
            "futility_effect": self.futility_effect,
            "futility_conditional_power": self.futility_conditional_power,
            "futility_predictive_power": self.futility_predictive_power,
        }

    def _by_look(self, name: str, looks: int, none: float) -> Array:
        values = self._lists[name]
        if len(values) > 1:
            require_length(values, name, looks - 1, "interim analysis")
        return np.append(np.broadcast_to(values, looks - 1), none)[:, None]


@shared_if_alike
def _by_power(
    rule: str, chances: Array, share: Array, efficacy: Array, allowed: Array | None, drift: Any
) -> Array:
    root = np.sqrt(share)
    slack = np.sqrt(np.maximum(1 - share, 1e-300)) * scipy.special.ndtri(chances)

    def futility(last: Array) -> Array:
        if rule == "futility_predictive_power":
            return np.asarray(last * root + slack)
        if drift is None:
            return np.asarray((last + slack) * root)
        return np.asarray((last + slack - drift * (1 - share)) / root)

    last = efficacy[-1]
    if allowed is not None:  # bounds that bind lower the last efficacy bound, which they rest on
        last = bisect(lambda x: x - planned_bounds(share, allowed, futility(x))[-1], last - 4, last)
    return futility(last)


@shared_if_alike
def _by_spending(
    spent: Array, information: Array, efficacy: Array, allowed: Array | None, planned: Any
) -> Array:
    """With no `planned` drift, it is the one at which the last two bounds meet."""
    plan = spent, information, efficacy, allowed
    if planned is None:
        near = efficacy[-1] - scipy.special.ndtri(spent[-1])
        planned = bisect(lambda drift: _at_drift(drift, *plan)[1], near - 2, near + 2)
    futility, _ = _at_drift(planned, *plan)
    futility[-1] = -np.inf
    return futility


def _at_drift(
    drift: Array, spent: Array, information: Array, efficacy: Array, allowed: Array | None
) -> tuple[Array, Array]:
    """The futility bounds, and how far the last lies above the last efficacy bound."""
    spent, mean, efficacy = np.broadcast_arrays(spent, drift * np.sqrt(information), efficacy)
    futility, efficacy, points = np.empty(spent.shape), efficacy.copy(), points_for(spent)
    for look in range(len(spent)):
        so_far, lower, upper = information[: look + 1], futility[:look], efficacy[:look]
        if allowed is not None:
            spend = np.diff(allowed + 0 * spent, axis=0, prepend=0)[look]
            efficacy[look] = next_bound(so_far, lower, list(upper), spend, allowed[look], points)
        # How far z falls short of its mean is a z under the null, with the two bounds swapped.
        limits = mean[:look] - upper, list(mean[:look] - lower)
        spend = np.diff(spent, axis=0, prepend=0)[look]
        futility[look] = mean[look] - next_bound(so_far, *limits, spend, spent[look], points)
        gap = futility[look] - efficacy[look]
        futility[look] = np.minimum(futility[look], efficacy[look])
    return futility, gap
