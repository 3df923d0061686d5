"""What a confirmatory trial's simulation assumes, as noun phrases."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ....core.wording import listed, number, percent
from ..parts.confirmatory.plan import Plan
from ..parts.confirmatory.tables import Endpoint
from ..parts.confirmatory.truth import included
from .confirmatory_methods import months, names, quoted


class AssumptionWords:
    """A number may be a prior, which prints as words."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.protocol = plan, plan.protocol

    def effect(self) -> str:
        """What treatment does to each endpoint."""
        plan, nulls = self.plan, self.protocol.true_nulls
        if len(set(nulls)) >= plan.is_tested.sum():
            return "every null hypothesis holding"
        if nulls:
            return f"the null holding for {names(nulls)}"
        return listed(f"{self._effect(x)} for {quoted(name)}" for name, x in plan.endpoints.items())

    def assumptions(self) -> list[str]:
        """The control arm, how the endpoints are related, the strata and recruitment."""
        found = [
            f"{self._control(table)} for {quoted(name)}"
            for name, table in self.plan.endpoints.items()
        ]
        if strata := self.protocol.strata:
            found.append(f"shares of {self._each(strata, percent)}")
        return [*found, *self._relations(), *self._recruitment()]

    def losses(self) -> str:
        """Dropout, and competing events."""
        found = []
        if self.protocol.yearly_dropout:
            found.append(f"dropout of {self._each(self.protocol.yearly_dropout, percent)} a year")
        kinds = {
            "yearly_dropout": "dropout of {} a year",
            "dropout": "{} with no outcome",
            "yearly_competing": "competing events in {} a year",
        }
        for name, table in self.plan.endpoints.items():
            for key, words in kinds.items():
                if (value := getattr(table, key)) is not None:
                    found.append(f"{words.format(self._each(value, percent))} for {quoted(name)}")
        return listed(found)

    def _each(self, value: Any, write: Callable[[float], str] = number) -> str:
        """A value, or one for each arm or stratum, or one for each piece."""
        if isinstance(value, tuple):
            return ", then ".join(self._each(each, write) for each in value)
        if not isinstance(value, Mapping):
            return write(value)
        return listed(
            f"{self._each(each, write)} {'on' if key in self.plan.arms else 'in'} {quoted(key)}"
            for key, each in value.items()
        )

    def _effect(self, table: Endpoint) -> str:
        if table.type == "binary":
            return f"a chance on treatment of {self._each(table.p1, percent)}"
        if table.type == "continuous":
            return f"a difference in means of {self._each(table.effect)}"
        if table.treated_median is not None:
            text = f"a median on treatment of {self._each(table.treated_median, months)}"
        else:
            text = (
                f"a hazard ratio of {self._each((*table.early_hazard_ratios, table.hazard_ratio))}"
            )
        if table.early_hazard_ratios:
            text += f" (changing at {listed(map(months, table.change_times))})"
        if table.delay:
            text += f" after a delay of {self._each(table.delay, months)}"
        if table.treated_cure is not None:
            text += f" with {self._each(table.treated_cure, percent)} cured on treatment"
        return text

    def _control(self, table: Endpoint) -> str:
        if table.type != "time":
            text = f"a standard deviation of {self._each(1 if table.sd is None else table.sd)}"
            if table.type == "binary":
                text = f"a chance on control of {self._each(table.p0, percent)}"
            elif isinstance(table.mean, Mapping):
                text += f" about means of {self._each(table.mean)}"
            return f"{text} at {months(table.lag)}" if table.lag else text
        if table.median is not None:
            text = f"a median on control of {self._each(table.median, months)}"
        elif table.survival:
            rates = zip(table.survival, table.at, strict=True)
            each = listed(f"{self._each(rate, percent)} at {months(at)}" for rate, at in rates)
            text = f"control survival of {each}"
        else:
            text = f"monthly hazards on control of {self._each(table.hazards)}"
            if table.change_times:
                text += f" (changing at {listed(map(months, table.change_times))})"
        if table.after_progression is not None:
            after = self._each(table.after_progression, months)
            text += f" before progression (a median of {after} after it)"
        if table.cure is not None:
            others = "" if table.survival else " among those not cured"
            text += f"{others}, with {self._each(table.cure, percent)} cured,"
        return text

    def _relations(self) -> Iterator[str]:
        endpoints, related = self.plan.endpoints, included(self.plan)
        stated = {(a, b): x for a in endpoints for b, x in (endpoints[a].correlation or {}).items()}
        for pair in related.items():
            has_copula = pair in stated or pair[::-1] in stated
            model = "" if has_copula else " (by an illness-death model)"
            yield f"{quoted(pair[0])} ending no later than {quoted(pair[1])}{model}"
        for pair, value in stated.items():
            yield f"a correlation of {number(value)} between {names(pair)} in a Gaussian copula"
        if len(endpoints) > 1 and not (related or stated):
            yield "independent endpoints"

    def _recruitment(self) -> Iterator[str]:
        p = self.protocol
        text = f"recruitment over {months(p.accrual)}"
        if p.accrual_rate:
            text = f"recruitment of {number(p.accrual_rate)} a month"
        elif p.selection or self.plan.has_late_arm:
            text = f"recruitment at the rate that would fill every arm in {months(p.accrual)}"
        if p.ramp:
            text += f" (rising from 0 over the first {months(p.ramp)})"
        elif p.early_rates:
            steps = zip(p.early_rates, p.early_until, strict=True)
            each = listed(f"{number(rate)} until month {number(end)}" for rate, end in steps)
            text += f" (after {each})"
        elif p.accrual_pattern:
            text += f" (at relative rates of {listed(map(number, p.accrual_pattern))})"
        yield f"Poisson {text}" if p.poisson else text
        for name, date in (p.opens or {}).items():
            yield f"{quoted(name)} opening after {months(date)}"
