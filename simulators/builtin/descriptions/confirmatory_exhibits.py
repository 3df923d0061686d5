"""A confirmatory trial's table of bounds, its graph and its timeline."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.exhibits import Plot, Table
from ..parts.confirmatory.closed import Family
from ..parts.confirmatory.conduct import Blueprint
from ..parts.confirmatory.plan import Plan
from ..parts.trial import Array
from .bounds import Monitored, bounds_table
from .drawings import graph, timeline

_MOST_LEVELS = 16  # of one test. A graph of k tests can give it 2 ^ (k - 1)


def exhibits_of(
    plan: Plan, blueprint: Blueprint | None, outputs: Mapping[str, Estimate]
) -> Iterator[Table | Plot]:
    """With a prior there is no `blueprint`, and so only the graph."""
    if blueprint:
        yield _table(blueprint, outputs)
        yield timeline(blueprint.forecast.timeline, list(blueprint.forecast.dates), "months")
    tested = {plan.names[row]: row for row in np.flatnonzero(plan.is_tested)}
    if len(tested) > 1:
        levels = {name: plan.levels[-1, row] for name, row in tested.items()}
        shares = {a: {b: plan.transitions[tested[a], tested[b]] for b in tested} for a in tested}
        yield graph(levels, shares)


def _table(blueprint: Blueprint, outputs: Mapping[str, Estimate]) -> Table:
    plan, notes = blueprint.plan, ["A trial's own bounds follow the information that it has."]
    tests = [each for family in blueprint.families for each in _combined(blueprint, family)]
    if plan.is_closed:
        notes = ["An efficacy bound is on the combined z of an intersection that has that level."]
    for row, test in enumerate(plan.tests):
        levels = [] if plan.is_closed else plan.levels_of(row)
        if len(levels) > _MOST_LEVELS:
            notes.append(f"'{test.name}' can have {len(levels)} levels, of which these are some.")
            levels = [levels[round(x)] for x in np.linspace(0, len(levels) - 1, _MOST_LEVELS)]
        tests += [_single(blueprint, row, level, outputs) for level in levels]
        if test.futility_looks and not levels:
            tests.append(_single(blueprint, row, None, {}))
    if len(plan.tests) > 1 and not plan.is_closed:
        notes.append("The chances of crossing are those of one test with that level throughout.")
    if any("rejected" in each.facts for each in tests):
        notes.append("The chance of rejection is simulated, for the whole trial as planned.")
    kinds = {plan.is_time(test.comparison.endpoint) for test in plan.tests}
    effects = ["hazard ratio" if is_time else "difference" for is_time in sorted(kinds)]
    return bounds_table(tests, " or ".join(effects), " ".join(notes))


def _facts(blueprint: Blueprint, name: str, level: float | None, looks: Array) -> dict[str, object]:
    forecast = blueprint.forecast
    facts = {"test": name, "level": level or np.nan, "look": looks + 1}
    return facts | {"date": forecast.dates[looks], "participants": forecast.participants[looks]}


def _single(
    blueprint: Blueprint, row: int, level: float | None, outputs: Mapping[str, Estimate]
) -> Monitored:
    """One test at a level. With none, it has only its bounds for futility."""
    plan, forecast, boundary = blueprint.plan, blueprint.forecast, blueprint.boundaries[row]
    name, (endpoint, _, _, null, _), *_ = test = plan.tests[row]
    looks, efficacy = np.array(test.analyses), np.full(len(plan.looks), np.inf)
    if level:
        efficacy[boundary.looks] = boundary.planned(level)
    counts = np.maximum.accumulate(forecast.counts[row, looks].clip(1e-9))[:, None]
    errors = forecast.errors[row, looks, None]
    steps = plan.sign(endpoint) * np.where(errors > 0, errors, np.nan)
    facts = _facts(blueprint, name, level, looks)
    names = [f"crossed_{name}[{look + 1}]" for look in range(len(plan.looks))]
    names = names if len(names) > 1 else [f"rejected_{name}"]
    if all(each in outputs for each in names):
        facts["rejected"] = np.cumsum([outputs[each].estimate for each in names])[looks]
    return Monitored(
        counts / counts[-1],
        efficacy[looks, None],
        boundary.futility[looks, None],
        facts | {"events" if plan.is_time(endpoint) else "outcomes": counts},
        binding=test.rules.binding,
        effect_at=lambda z: plan.effect(endpoint, null + z * steps),
        means=(_true_effect(blueprint, row) - null) / steps if level else None,
        is_normal=bool(level),
    )


def _true_effect(blueprint: Blueprint, row: int) -> float:
    """The log hazard ratio or difference that a test estimates, or NaN if no one number is it."""
    truth, (endpoint, arm, members, _, _) = blueprint.truth, blueprint.plan.tests[row].comparison
    strata = list(members)
    if measured := truth.measured.get(endpoint):
        effects = (measured.means[arm] - measured.means[0])[strata, 0]
        return float(np.average(effects, weights=truth.shares[strata, 0]))
    timed = truth.timed[endpoint]
    ratios = np.unique([each[arm, strata, 0] for each in timed.ratios])
    is_plain = not (timed.cure.any() or timed.delay.any()) and timed.hazard_after is None
    return float(np.log(ratios[0])) if is_plain and len(ratios) == 1 else np.nan


def _combined(blueprint: Blueprint, family: Family) -> Iterator[Monitored]:
    """The combination test of some tests, at each level that an intersection can give them."""
    plan, looks = blueprint.plan, np.array(family.test.looks)
    name = ", ".join(plan.names[row] for row in family.members)
    totals = plan.levels[:, family.members].sum(axis=1).round(12)
    for level, subset in zip(*np.unique(totals, return_index=True), strict=True):
        if level > 0:
            efficacy = family.bounds[subset, looks, None]
            futility = np.full_like(efficacy, -np.inf)
            shares, facts = (
                family.shares[looks, None].clip(1e-9),
                _facts(blueprint, name, level, looks),
            )
            yield Monitored(shares, efficacy, futility, facts, is_normal=False)
