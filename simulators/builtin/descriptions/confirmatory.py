"""What a confirmatory trial knows of itself: its nulls, its refusals and its words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ....core.estimate import Estimate
from ....core.exhibits import Plot, Table
from ....core.wording import listed
from ..parts.confirmatory.adaptations import raised_wait
from ..parts.confirmatory.conduct import Blueprint, blueprint_of
from ..parts.confirmatory.plan import Plan, Wait, whole
from ..parts.confirmatory.tables import Confirmatory
from ..parts.confirmatory.truth import Truth, edges_of
from ..parts.declaration import arguments_of
from ..parts.domains import Domain, Group, domain_of
from .base import Description, Level, Unknown, unused_if
from .confirmatory_assumptions import AssumptionWords
from .confirmatory_exhibits import exhibits_of
from .confirmatory_methods import MethodWords, quoted

# With more tests than this, the partial nulls are those with one true null or one false.
EVERY_PARTIAL_NULL = 6
# The shares of trials that may wait for events in vain: without a word, and at all.
_SELDOM, _TOO_OFTEN = 0.01, 0.1
_NEARLY_ALL = 0.95  # of the participants, who should have entered by the last look
_LARGE = 1000  # a control arm in which rounding does not matter


class ConfirmatoryTrial(Description):
    capped_by, topics = ("looks",), ("futility",)
    named = {
        "any_rejected": "chance of rejecting any hypothesis",
        "all_rejected": "chance of rejecting every hypothesis",
        "false_rejection": "chance of rejecting a true null hypothesis",
        "short_of_events": "chance that a look's events never come",
        "increased": "chance that the number of events is raised",
    }

    def __init__(self, values: Mapping[str, Any], unit: str = "") -> None:
        super().__init__(values, "months")
        self._stated_unit = unit

    @cached_property
    def plan(self) -> Plan:
        """The arms, strata, looks and tests."""
        return Plan(_table(Confirmatory, vars(self.p)))

    @cached_property
    def blueprint(self) -> Blueprint | None:
        """The forecast and the bounds as well, unless a parameter has a prior."""
        return None if _has_prior(vars(self.p)) else blueprint_of(self.plan.protocol)

    @cached_property
    def _true_nulls(self) -> list[bool] | None:
        """Whether each test's null is true, unless that has a prior."""
        if _has_prior([self.p.endpoints, self.p.strata]):
            return None
        return list(Truth(self.plan).is_null[self.plan.is_tested, 0])

    @property
    def labels(self) -> dict[str, str]:
        plan, labels = self.plan, super().labels
        nulls = self._true_nulls or [False] * len(self._tested)
        power = "assurance" if _has_prior(vars(self.p)) else "power"
        for name, is_null in zip(self._tested, nulls, strict=True):
            words = "chance of rejecting" if is_null else f"{power} for"
            labels[f"rejected_{name}"] = f"{words} {quoted(name)}"
        if not any(nulls):
            labels["any_rejected"] = f"{power} to reject any hypothesis"
            labels["all_rejected"] = f"{power} to reject every hypothesis"
        for name in (*plan.names, *plan.arms, *plan.strata):
            labels[f"selected_{name}"] = f"chance that {quoted(name)} is selected"
        for name in plan.endpoints:
            labels[f"events_{name}"] = f"expected number of {quoted(name)} events"
        return labels

    def levels(self) -> list[Level]:
        return [Level("false_rejection", self.plan.level, 1)]

    def error_name(self, output: str) -> str:
        if output != "false_rejection":
            return "type I error"
        name = "familywise type I error"
        return f"{name} if futility is ignored" if self.p.ignore_futility else name

    def boundary(self) -> None:
        """Each test has its own."""

    @property
    def has_margin(self) -> bool:
        return any(test.comparison.null for test in self.plan.tests)

    def null_values(self) -> dict[str, Any]:
        return self._null_of(self._tested)

    def partial_nulls(self) -> list[dict[str, Any]]:
        names = self._tested
        sizes = range(len(names), 0, -1)
        if len(names) > EVERY_PARTIAL_NULL:
            sizes = [len(names), len(names) - 1, 1]  # type: ignore[assignment]
        # A whole population's null holds its subgroups' too, so many sets are one and the same.
        distinct: dict[frozenset[object], tuple[str, ...]] = {}
        for size in sizes:
            for subset in combinations(names, size):
                distinct.setdefault(self._effects_under(subset), subset)
        return [self._null_of(list(subset)) for subset in list(distinct.values())[1:]]

    def _effects_under(self, true_nulls: tuple[str, ...]) -> frozenset[object]:
        worst: dict[tuple[str, int, int], float] = {}
        for endpoint, arm, strata, null, _ in edges_of(self.plan, true_nulls):
            for cell in ((endpoint, arm, stratum) for stratum in strata):
                worst[cell] = min(worst.get(cell, math.inf), self.plan.sign(endpoint) * null)
        return frozenset(worst.items())

    @property
    def _tested(self) -> list[str]:
        return [name for name, x in zip(self.plan.names, self.plan.is_tested, strict=True) if x]

    @property
    def _may_overrule(self) -> bool:
        return any(test.futility_looks and not test.rules.binding for test in self.plan.tests)

    def _null_of(self, tests: list[str]) -> dict[str, Any]:
        return {"true_nulls": tests} | ({"ignore_futility": True} if self._may_overrule else {})

    def can_err(self) -> bool:
        return self._true_nulls is None or any(self._true_nulls)

    def effects_in(self) -> str:
        return "endpoints"

    def can_succeed(self) -> bool:
        return self._true_nulls is None or not all(self._true_nulls)

    def quoted(self, under_null: bool) -> list[str]:
        if under_null:
            return []
        # A test that is seldom selected has little power, which is no fault of the design.
        has_powers = len(self._tested) > 1 and not self.p.selection
        powers = [f"rejected_{name}" for name in self._tested] if has_powers else []
        sizes = ["participants"] if self._may_end_early else []
        return [*powers, *sizes, "duration"]

    @property
    def _may_end_early(self) -> bool:
        return len(self.plan.looks) > 1 or self._cut_short() is not None

    def _cut_short(self) -> str | None:
        """What to say if the last look is expected well before everyone has entered."""
        if self.p.selection or self.blueprint is None:
            return None
        forecast, planned = self.blueprint.forecast, sum(self.plan.sizes)
        if forecast.participants[-1] >= _NEARLY_ALL * planned:
            return None
        return (
            f"the last look is expected at month {forecast.dates[-1]:.3g}, when only "
            f"{forecast.participants[-1]:,.0f} of the {planned:,} participants have entered."
        )

    def unused(self) -> dict[str, str]:
        p, plan = self.p, self.plan
        takes_time = any(
            (plan.is_time(name) or each.lag) and each.yearly_dropout is None
            for name, each in plan.endpoints.items()
        )
        why = "each endpoint has its own, or has no lag in which anyone could drop out"
        return {
            **unused_if(not takes_time, why, "yearly_dropout"),
            **unused_if(p.accrual_rate, "accrual_rate sets the length of accrual", "accrual"),
            **unused_if(not p.strata, "there are no strata", "quotas"),
            **unused_if(not self._may_overrule, "no futility rule can be", "ignore_futility"),
        }

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if self._stated_unit in ("hours", "days", "weeks", "years"):
            yield f"protocol.unit is {self._stated_unit}, but this trial's times are in months."
        yield from self._beyond_the_participants()
        for (first, least), (second, value) in self._in_order():
            if value < least:
                yield f"{second} = {value:g} should be at least {first}, which is {least:g}."
        yield from self._futile_at_once()
        if not self.plan.waits[-1] and (text := self._cut_short()):
            yield f"{text} Give it a later date, or shorten accrual."
        short = outputs.get("short_of_events")
        if short and short.low > _TOO_OFTEN:
            yield (
                f"looks wait for events that never come in {short.estimate:.0%} of trials. Lower "
                "the events, raise n, or give the look a latest date."
            )

    def _beyond_the_participants(self) -> Iterator[str]:
        plan, strata = self.plan, list((self.p.strata or {"all": 1}).values())
        # Control recruits for longer if an arm opens late.
        treated = max(plan.sizes, plan.enriched_sizes)[1:]
        sizes = [plan.places - sum(treated), *treated]
        for _, wait in self._needed():
            share = 1 if self.p.selection else sum(strata[each] for each in wait.strata)
            most = share * sum(sizes[arm] for arm in wait.arms)
            if (wait.number or 0) > most + 0.5:
                yield (
                    f"{wait.path} = {wait.number:,} cannot be reached among {most:,.0f} "
                    "participants. Lower it, or raise n."
                )

    def _needed(self) -> Iterator[tuple[int, Wait]]:
        """The waits that a look cannot do without, each with its look."""
        for place, look in enumerate(self.plan.looks):
            if not look.latest and look.whichever == "later":
                yield from ((place, wait) for wait in self.plan.waits[place])

    def _in_order(self) -> Iterator[tuple[tuple[str, float], tuple[str, float]]]:
        """Pairs of paths with their values, of which the first cannot be the greater."""
        plan = self.plan
        latest: dict[object, tuple[str, float]] = {}
        for number, (look, waits) in enumerate(zip(plan.looks, plan.waits, strict=True), 1):
            targets: dict[object, tuple[str, float]] = {
                wait._replace(number=None, path=""): (wait.path, wait.number or 0) for wait in waits
            }
            if look.date:
                targets["date"] = f"looks.{number}.date", look.date
            if len(targets) == 1 and not (plan.least[number - 1] or look.gap or look.latest):
                [(counted, target)] = targets.items()
                if counted in latest:
                    yield latest[counted], target
                latest[counted] = target
            if plan.protocol.selection and number == plan.protocol.selection.look:
                latest = {}  # what is dropped no longer counts
        if rules := plan.protocol.reestimation:
            wait = raised_wait(plan, rules)
            yield (wait.path, wait.number or 0), ("reestimation.most", whole(rules.most))

    def _futile_at_once(self) -> Iterator[str]:
        tests = enumerate(self.plan.tests)
        rows = [row for row, test in tests if test.rules.futility or test.rules.futility_effect]
        if not rows or self.blueprint is None:
            return
        for row in rows:
            boundary, levels = self.blueprint.boundaries[row], self.plan.levels_of(row)
            efficacy = boundary.planned(levels[0]) if levels else np.inf
            is_met = boundary.futility[boundary.looks] >= efficacy
            if is_met.any():
                yield (
                    f"the futility bound of tests.{self.plan.names[row]} is beyond its efficacy "
                    f"bound at look {boundary.looks[is_met.argmax()] + 1}, so every trial ends the "
                    "test there. futility is a z, and futility_effect a ratio or a difference."
                )

    def ceilings(self) -> dict[str, tuple[float, str]]:
        found = {
            f"{second}_in_order": (0.0, f"{second} - {first}")
            for (first, _), (second, _) in self._in_order()
        }
        large = self.changed(n=_LARGE)
        if not any(self._needed()) or (blueprint := large.blueprint) is None:
            return found
        everyone = sum(large.plan.sizes)
        total = f"n * {everyone / _LARGE:.4g}"
        if not isinstance(self.p.allocation, Mapping):
            total = f"n * (1 + {len(self.plan.arms) - 1} * allocation)"
        # A target stays two standard deviations below the number that would ever come.
        for look, wait in self._needed():
            counts = blueprint.forecast.eventually[look][wait]
            share, variance = counts.mean() / everyone, counts.var() / everyone
            spare = f" - 2 * sqrt({variance:.2g} * {total})" if variance else ""
            found[f"{wait.path}_in_reach"] = share, f"{share:.4g} * {total}{spare} - {wait.path}"
        return found

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if text := self._cut_short():
            yield f"{text} The figures allow for that."
        short = outputs.get("short_of_events")
        if short and short.low > _SELDOM:
            yield (
                f"in {short.estimate:.0%} of trials a look's events never come, and it takes place "
                "at the last event. A latest date would shorten those trials."
            )

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table | Plot]:
        return exhibits_of(self.plan, self.blueprint, outputs)

    def size(self) -> str:
        plan = self.plan
        control, *treated = plan.sizes
        start = "up to " if self._may_end_early else ""
        each = f"{control:,} participants an arm"
        if set(treated) != {control}:
            arms = zip(treated, map(quoted, plan.arms[1:]), strict=True)
            others = [
                f"{size:,} on {arm if len(treated) > 1 else 'treatment'}" for size, arm in arms
            ]
            each = listed([f"{control:,} participants on control", *others])
        if plan.has_late_arm:
            return f"{start}{each}, with more on control for an arm that opens late"
        if self.p.selection and len(treated) > 1:
            return start + each
        return f"{start}{each}, {sum(plan.sizes):,} in all"

    def methods(self) -> str:
        return MethodWords(self.plan, self.blueprint).text()

    def effect(self) -> str:
        return AssumptionWords(self.plan).effect()

    def assumptions(self) -> list[str]:
        return AssumptionWords(self.plan).assumptions()

    def losses(self) -> str:
        return AssumptionWords(self.plan).losses()


def _table(group: type[Group], given: Mapping[str, Any]) -> Any:
    """A table as the simulator takes it, but unchecked, so that a prior may stand for a number."""
    keys = {x.name: (given.get(x.name, x.default), x.annotation) for x in arguments_of(group)}
    return group(**{key: _typed(value, domain_of(kind)) for key, (value, kind) in keys.items()})


def _typed(value: Any, domain: Domain | None) -> Any:
    if value is None or domain is None:
        return value
    if domain.depth:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_typed(item, replace(domain, depth=domain.depth - 1)) for item in items)
    if domain.table:
        return _table(domain.table, value)
    if isinstance(value, Mapping):
        return {key: _typed(item, domain.item) for key, item in value.items()}
    return int(value) if domain.kind == "integer" else value


def _has_prior(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_has_prior, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, Unknown)
