"""What the trials with spending bounds say alike."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ....core.estimate import Estimate
from ....core.exhibits import Plot, Table
from ....core.wording import count, listed, number
from ..parts.arms import arm_sizes
from ..parts.futility import Futility
from ..parts.groups import Looks
from ..parts.recruitment import Recruitment
from ..parts.scales import Scale, analysed
from ..parts.spending import SpendingBounds, information_shares, look_fractions, look_schedule
from ..parts.trial import Array
from . import phrases
from .base import Level, unused_if
from .bounds import (
    Monitored,
    bounds_table,
    futility_condition,
    is_known,
    spending_function,
    too_demanding,
)
from .outcomes import Outcome

IGNORING = "success_ignoring_futility"
_AS_PLANNED = "Each trial's own bounds follow the information that it has."


class OneSided(Outcome):
    """A trial whose `reject` is its `success`, at half of `alpha`."""

    def levels(self) -> list[Level]:
        outputs = ["reject", IGNORING] if self.may_overrule() else ["reject"]
        return [Level(output, self.p.alpha / 2, 1) for output in outputs]

    def may_overrule(self) -> bool:
        """Whether there is a futility bound that does not bind."""
        return False

    def error_name(self, output: str) -> str:
        return "type I error" + (" if the futility bound is ignored" if output == IGNORING else "")

    def quoted(self, under_null: bool) -> list[str]:
        return [IGNORING] if under_null and self.may_overrule() else []


class Sequential(OneSided):
    """Looks at shares of the participants, unless `shares` and `when` say otherwise."""

    saves = "participants"  # the output that stopping early lowers

    def shares(self) -> Sequence[float]:
        return list(look_fractions(self.p.analyses))

    def information(self) -> Callable[[float], Array] | None:
        """The information expected by a date, if looks are at dates and the parameters say."""
        return None

    def spent_at(self) -> Sequence[float]:
        """The shares at which error is spent, or none if they are not known."""
        if not (dates := getattr(self.p, "dates", ())):
            return self.shares()
        if (information := self.information()) is None:
            return []
        return list(information_shares(dates, self.p.analyses, information)[:, 0])

    def when(self) -> str:
        shares = listed(f"{share:.0%}" for share in self.shares())
        return f"when {shares} of the participants have been followed up"

    @property
    def has_futility(self) -> bool:
        return any(map(math.isfinite, self.p.futility)) or self.rule.rule is not None

    @property
    def rule(self) -> Looks:
        return Looks(**vars(self.p))

    def may_overrule(self) -> bool:
        return self.has_futility and not self.p.binding and len(self.shares()) > 1

    def quoted(self, under_null: bool) -> list[str]:
        may_stop = len(self.shares()) > 1 and not under_null
        return [*super().quoted(under_null), *([self.saves] if may_stop else [])]

    def follows_information(self) -> bool:
        """Whether each trial's bounds depend on its own data."""
        return False

    def scale(self) -> Scale | None:
        """How an observed effect turns into z, if that is known."""
        return None

    def analysed(self) -> Array:
        """How many each arm can expect to have an outcome at each look."""
        sizes = arm_sizes(self.p.n, self.p.allocation)
        return analysed(sizes, np.array(self.shares()), self.p.dropout)

    def information_shares(self) -> Array | None:
        """Each look's expected share of the information, in a row of its own, if that is known."""
        if not (dates := getattr(self.p, "dates", ())):
            return np.array(self.shares())[:, None]
        information, calendar = self.information(), look_schedule(dates, self.p.analyses, "dates")
        return information_shares(list(calendar[0]), (), information) if information else None

    def bounds(self) -> SpendingBounds | None:
        """The planned bounds, if they are known."""
        p, scale, shares = self.p, self.scale(), np.array(self.spent_at())[:, None]
        if not (len(shares) and self.knows("alpha", "spending_gamma")):
            return None
        if not is_known(self.rule, scale):
            return None
        if (information := self.information_shares()) is not None:
            shares = np.where(information > 1e-8, shares, information)  # a look with no test
        given = getattr(p, "efficacy", ())
        return self.rule.bounds(p.alpha, np.array(self.shares()), shares, given, scale, information)

    def efficacy(self) -> Sequence[float]:
        """The planned efficacy bounds, or none if they are not known."""
        bounds = self.bounds()
        return list(bounds.planned[:, 0] if bounds else getattr(self.p, "efficacy", ()))

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        yield from phrases.level_for_bound(getattr(self.p, "efficacy", ()))
        futility = self.p.futility if len(self.shares()) > 1 else ()
        if futility and (efficacy := self.efficacy()) and futility[0] >= efficacy[0]:
            yield phrases.stops_at_once(futility[0], efficacy[0])
        if self.p.futility_effect and (bounds := self.bounds()):
            yield from too_demanding(self.rule, bounds.futility[0, 0], bounds.planned[0, 0])

    def facts(self) -> dict[str, object]:
        """What can be expected at each look, for the table of bounds."""
        sizes = arm_sizes(self.p.n, self.p.allocation)
        followed = analysed(sizes, np.array(self.shares())).sum(axis=0)[:, 0]
        expected = self.entry().at_look(followed, self.p.lag)
        return {"date": expected["duration"], "participants": expected["participants"]}

    def expected_z(self, scale: Scale) -> Array | None:
        """The mean of z at each look, if the effect is one number."""
        return scale(self.true_effect)

    def monitored(self, outputs: Mapping[str, Estimate]) -> Monitored | None:
        """The test as the table of bounds takes it, if its bounds are known."""
        bounds, information = self.bounds(), self.information_shares()
        if bounds is None or information is None:
            return None
        scale = None if self.equivalence else self.scale()
        return Monitored(
            information,
            bounds.planned,
            bounds.futility,
            self.facts(),
            binding=self.p.binding,
            effect_at=scale.effect if scale else None,
            means=self.expected_z(scale) if scale else None,
            is_normal=not self.equivalence,
            outputs=outputs,
        )

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table | Plot]:
        if test := self.monitored(outputs):
            is_fixed = bool(vars(self.p).get("efficacy")) or not self.follows_information()
            note = "" if is_fixed or len(self.shares()) == 1 else _AS_PLANNED
            yield bounds_table([test], self.effect_name, note)

    def unused(self) -> dict[str, str]:
        p, spending = self.p, ("spending", "spending_gamma", "binding")
        interim = "futility", *spending, *Futility.__annotations__
        return {
            **super().unused(),
            **self.rule.unused(),
            **unused_if(p.accrual_rate, "accrual_rate sets the length of accrual", "accrual"),
            **unused_if(p.spending_gamma is not None, "spending_gamma replaces it", "spending"),
            **unused_if(not self.has_futility, "there is no futility bound", "binding"),
            **unused_if(getattr(p, "efficacy", ()), "efficacy gives the bounds", *spending),
            **unused_if(len(self.shares()) == 1, "there is no interim analysis", *interim),
        }

    def size(self) -> str:
        return ("up to " if len(self.shares()) > 1 else "") + super().size()

    def methods(self) -> str:
        looks = len(self.shares())
        if looks == 1:
            return f"{super().methods()} The one analysis will take place {self.when()}."
        return (
            f"This is a two-arm, group sequential {self.aim} trial with {self.outcome()}. "
            f"{self.compared()}{self.smaller_z()} There will be up to "
            f"{count(looks, 'analysis', 'analyses')}, {self.when()}. "
            f"{self._efficacy_rule()}{self._futility_rule()}"
        )

    def _efficacy_rule(self) -> str:
        p, bounds = self.p, self.efficacy()
        in_turn = phrases.at_looks(bounds, 3)
        if getattr(p, "efficacy", ()):
            return f"The trial ends in favour of treatment if z exceeds {in_turn}."
        if p.spending_gamma is None and p.spending == "none":
            return "The trial will not stop early for efficacy."
        function = spending_function(p.spending, p.spending_gamma)
        if self.follows_information() or not bounds:
            shares = listed(f"{share:.0%}" for share in self.spent_at())
            shares = shares or "each analysis's expected share"
            return (
                f"Type I error will be spent by {function}, taken at {shares} of the information, "
                "with efficacy bounds that follow the information observed."
            )
        return f"Type I error will be spent by {function}, which puts the bounds on z at {in_turn}."

    def _futility_rule(self) -> str:
        if not self.has_futility:
            return ""
        kind = "binding" if self.p.binding else "not binding"
        if self.rule.rule:
            z = list(planned.futility[:-1, 0]) if (planned := self.bounds()) else []
            condition = futility_condition(self.rule, z, self.effect_name, self.written)
            return f" The trial stops for futility if {condition}. This rule is {kind}."
        bounds = self.p.futility
        limits = phrases.at_looks(bounds, 2) if len(bounds) > 1 else number(bounds[0], 2)
        return f" The trial stops for futility if an interim z is below {limits}, which is {kind}."

    def entry(self) -> Recruitment:
        """When participants enter."""
        p = self.p
        total = sum(arm_sizes(p.n, p.allocation))
        return Recruitment(total, p.accrual, p.accrual_rate, p.accrual_pattern)

    def assumptions(self) -> list[str]:
        assumed = super().assumptions()
        if lag := getattr(self.p, "lag", 0):
            # The study's unit is that of the outcome, if the outcome has one.
            unit = "" if hasattr(self.p, "sd") else self.unit
            assumed += [
                *self.recruitment(unit),
                f"an outcome {phrases.time(lag, unit)} after entry",
            ]
        return assumed
