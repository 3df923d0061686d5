"""One design's figures in each scenario, and in the worst of them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from statistics import NormalDist
from typing import Any, Literal

from ...core.estimate import Estimate
from ..previewed import pooled_rate
from ..results import Evaluation, Outputs, ScenarioResult
from ..study import (
    Constraint,
    Criterion,
    Design,
    Objective,
    Quantity,
    Scenario,
    Study,
    scenario_key,
)
from ..study.nulls import REJECTION
from ..study.parameters import Computed
from .pooling import pool_estimates

Pooling = Callable[[list[Evaluation], str, float], Estimate | None]


def across(criterion: Criterion, figures: Sequence[Estimate]) -> Estimate:
    """The figure of an objective or a constraint, from its figure in each scenario."""
    if isinstance(criterion, Objective) and criterion.over == "mean":
        return mean_over(figures)
    return worst_of(figures, _worse(criterion))


def figure_over(criterion: Criterion, scenarios: Sequence[ScenarioResult]) -> Estimate | None:
    """The same from a design's results, unless some scenario of its hypothesis has no figure."""
    hypothesis, output = criterion.quantity or (None, "")
    each = [own.outputs.get(output) for own in scenarios if own.hypothesis == hypothesis]
    figures = [figure for figure in each if figure is not None]
    return across(criterion, figures) if figures and len(figures) == len(each) else None


def worst_of(figures: Sequence[Estimate], sign: int) -> Estimate:
    """The largest of `figures` or, with a `sign` of -1, the smallest.

    The largest of noisy estimates tends to overstate the largest truth, so the interval is not that
    estimate's own. Its upper end is the highest of all the upper ends, which bounds the truth
    whichever scenario is really the worst. Its lower end is the highest of lower ends that hold
    simultaneously, by Bonferroni's inequality.
    """
    worst = max(figures, key=lambda figure: sign * figure.estimate)
    if len(figures) == 1:
        return worst
    wide = [_simultaneous(figure, len(figures)) for figure in figures]
    if sign > 0:
        ends = {"low": max(low for low, _ in wide), "high": max(each.high for each in figures)}
    else:
        ends = {"low": min(each.low for each in figures), "high": min(high for _, high in wide)}
    return worst.model_copy(update=ends)


def stands_out(worst: Estimate, figures: Sequence[Estimate]) -> bool:
    """Whether the trials tell `worst`, which is one of `figures`, from every other."""
    z = NormalDist().inv_cdf(0.975)
    alike = [
        abs(worst.estimate - each.estimate)
        <= z * math.hypot(worst.standard_error, each.standard_error)
        for each in figures
    ]
    return sum(alike) == 1


def _simultaneous(figure: Estimate, count: int) -> tuple[float, float]:
    """The ends of an interval that misses `count` times less often than that of `figure`."""
    tail, trials, rate = (1 - figure.level) / 2, figure.simulations, figure.estimate
    is_rate = figure.source == "simulation" and 0 <= figure.low < figure.high <= 1
    if is_rate and math.isclose(figure.standard_error**2 * trials, rate * (1 - rate)):
        levels = figure.level, 1 - 2 * tail / count
        one, every = (Estimate.proportion(round(rate * trials), trials, x) for x in levels)
        # The figure's own interval is wider than the exact one if it allows for repeated looks.
        low, high = figure.low - one.low + every.low, figure.high - one.high + every.high
        return max(low, 0.0), min(high, 1.0)
    usual, wider = (-NormalDist().inv_cdf(each) for each in (tail, tail / count))
    more = (wider - usual) * figure.standard_error
    return figure.low - more, figure.high + more


def mean_over(figures: Sequence[Estimate]) -> Estimate:
    """The mean of independent `figures`, which weigh equally."""
    count, first = len(figures), figures[0]
    if count == 1:
        return first
    mean = math.fsum(each.estimate for each in figures) / count
    # Combining each side of the intervals keeps a rate near 0 or 1 from seeming certain.
    return Estimate(
        estimate=mean,
        standard_error=math.hypot(*(each.standard_error for each in figures)) / count,
        low=mean - math.hypot(*(each.estimate - each.low for each in figures)) / count,
        high=mean + math.hypot(*(each.high - each.estimate for each in figures)) / count,
        level=first.level,
        simulations=sum(each.simulations for each in figures),
        source=first.source,
    )


def _worse(criterion: Criterion) -> int:
    """1 if larger values are worse, and -1 if smaller ones are."""
    assert isinstance(criterion, Objective | Constraint)
    return criterion.sign if isinstance(criterion, Objective) else -criterion.sign


def scenario_results(
    study: Study, design: Design, evaluations: Sequence[Evaluation], pool: Pooling | None = None
) -> list[ScenarioResult]:
    """Each scenario's figures.

    Args:
        study: The study that was simulated.
        design: The design that was simulated.
        evaluations: Its trials. Those of [value] belong to no scenario, and are left out.
        pool: What pools one output over a scenario's evaluations. A constrained output's interval
            is then at its constraint's level. Without it, each scenario has one evaluation.
    """
    groups: dict[tuple[str, str], list[Evaluation]] = {}
    rates = list(dict.fromkeys(name for each in evaluations for name in each.binary))
    for each in evaluations:
        group = groups.setdefault((each.hypothesis, scenario_key(each.scenario)), [])
        group.append(_with_absent_labels(each, rates))
    places = {name: _placing(study, name) for name in study.hypotheses}
    order = list(study.hypotheses)
    keys = [key for key in groups if key[0] in order]
    results = []
    keys.sort(key=lambda key: (order.index(key[0]), places[key[0]](groups[key][0].scenario)))
    for key in keys:
        own, hypothesis = groups[key], key[0]
        outputs = _pooled(study, own, pool) if pool else dict(sorted(own[0].outputs.items()))
        results.append(
            ScenarioResult(
                hypothesis=hypothesis,
                name=study.scenario_name(hypothesis, own[0].scenario),
                values=shown_values(study, design, hypothesis, own[0].scenario),
                outputs=outputs,
                rates=[n for n in outputs if all(n in e.binary for e in own if n in e.outputs)],
                # Quantiles cannot be pooled, and each says how many trials it rests on.
                spreads=max(own, key=lambda e: (bool(e.spreads), e.simulations)).spreads,
                examples=own[0].examples,
            )
        )
    return results


def _placing(study: Study, hypothesis: str) -> Callable[[Scenario], tuple[float, ...]]:
    """The order of scenarios. One between the points of a grid follows the point below it."""
    grid = study.scenarios(hypothesis)
    places = {scenario_key(scenario): place for place, scenario in enumerate(grid)}
    points = {name: sorted({each[name] for each in grid}) for name in study.ranges(hypothesis)}

    def place(scenario: Scenario) -> tuple[float, ...]:
        values = {n: x for n in points if isinstance(x := scenario.get(n), int | float)}
        below = {n: points[n][bisect_right(points[n], x) - 1] for n, x in values.items()}
        return places.get(scenario_key(scenario | below), 0), *values.values()

    return place


def _pooled(study: Study, evaluations: list[Evaluation], pool: Pooling) -> Outputs:
    levels = {each.quantity: each.level for each in study.constraints.values()}
    hypothesis = evaluations[0].hypothesis
    outputs = {
        name: figure
        for name in dict.fromkeys(name for each in evaluations for name in each.outputs)
        if (figure := pool(evaluations, name, levels.get(Quantity(hypothesis, name), 0.95)))
    }
    # The mean of several quantiles is none: that of sizes 80 and 160 is a size that no trial has.
    largest = max(evaluations, key=lambda each: each.simulations).outputs
    quantiles = (x.quantity.output for x in study.objectives.values() if x.quantile and x.quantity)
    return outputs | {name: largest[name] for name in quantiles if name in largest}


def shown_values(study: Study, design: Design, hypothesis: str, scenario: Scenario) -> Scenario:
    """A scenario's varied values, and those that formulas make of them."""
    given = study.parameters_under(hypothesis)
    return scenario | {
        name: value
        for name, value in study.parameters_at(design, hypothesis, scenario).items()
        if isinstance(given.get(name), Computed) and isinstance(value, int | float | list)
    }


def _with_absent_labels(evaluation: Evaluation, names: Iterable[str]) -> Evaluation:
    """`evaluation`, with a share of 0 for each of `names` that one of its labels never had."""
    outputs = evaluation.outputs
    shares = {stem: figure for name, figure in outputs.items() if (stem := label_of(name))}
    absent = {
        name: _never(evaluation, name, shares[stem])
        for name in names
        if name not in outputs and (stem := label_of(name)) in shares
    }
    changes = {"outputs": outputs | absent, "binary": [*evaluation.binary, *absent]}
    return evaluation.model_copy(update=changes) if absent else evaluation


def _never(evaluation: Evaluation, name: str, other_share: Estimate) -> Estimate:
    weighted = evaluation.is_sampled and pooled_rate(evaluation.strata(name), name, 0.95)
    if not weighted:
        return Estimate.proportion(0, other_share.simulations)
    return weighted.model_copy(update={"full_analyses": evaluation.full_analyses})


def label_of(output: str) -> str:
    """The label of which `output` is a share, as in ``reason=futility``; otherwise empty."""
    stem, is_share, _ = output.partition("=")
    return stem if is_share and not stem.endswith((" <", " >")) else ""


def summary(study: Study, scenarios: Sequence[ScenarioResult]) -> dict[str, Outputs]:
    """Each hypothesis's outputs in its worst scenario.

    An output that a constraint or an objective names is taken over all scenarios, as that
    criterion takes it. It is left out if some scenario has no figure for it.
    """
    hypotheses = {}
    for name in dict.fromkeys(each.hypothesis for each in scenarios):
        own = [each for each in scenarios if each.hypothesis == name]
        outputs = dict(worst_scenario(study, own).outputs)
        for output, rule in reversed(_rules(study, own)):
            if figure := figure_over(rule, own):
                outputs[output] = figure
            else:
                outputs.pop(output, None)
        hypotheses[name] = outputs
    return hypotheses


def worst_scenario(study: Study, scenarios: Sequence[ScenarioResult]) -> ScenarioResult:
    """The worst of one hypothesis's scenarios, by its first constraint or else its rejections."""
    for output, rule in _rules(study, scenarios):
        if all(output in each.outputs for each in scenarios):
            return max(scenarios, key=lambda each: _worse(rule) * each.outputs[output].estimate)
    return scenarios[0]


def _rules(study: Study, scenarios: Sequence[ScenarioResult]) -> list[tuple[str, Criterion]]:
    """The outputs by which one hypothesis's scenarios are judged, the most binding first."""
    name = scenarios[0].hypothesis
    criteria: list[Criterion] = [*study.constraints.values(), *study.objectives.values()]
    rules = [(c.quantity.output, c) for c in criteria if c.quantity and c.hypothesis == name]
    goal: Literal["minimise", "maximise"]
    goal = "minimise" if name in study.null_hypotheses else "maximise"
    declared = getattr((study.nulls or {}).get(name), "output", None)
    rejections = [n for n in scenarios[0].rates if REJECTION.search(n) or n == declared]
    rejections.sort(key=lambda output: (output != declared, output not in ("reject", "success")))
    unnamed: list[tuple[str, Criterion]] = [
        (output, Objective(output=output, hypothesis=name, goal=goal))
        for output in rejections
        if output not in dict(rules)
    ]
    limits = sum(isinstance(rule, Constraint) for _, rule in rules)
    return [*rules[:limits], *unnamed, *rules[limits:]]


def verified(
    study: Study, design: Design, evaluations: Sequence[Evaluation], pool: Pooling = pool_estimates
) -> dict[str, Any]:
    """The `hypotheses` and `scenarios` of a design's `Verification`, from its fresh trials."""
    scenarios = scenario_results(study, design, evaluations, pool)
    hypotheses: dict[str, Outputs] = {name: {} for name in study.simulated_hypotheses}
    hypotheses |= summary(study, scenarios)
    if of_value := [each for each in evaluations if each.hypothesis not in study.hypotheses]:
        hypotheses[of_value[0].hypothesis] = _pooled(study, of_value, pool)
    return {"hypotheses": hypotheses, "scenarios": scenarios}
