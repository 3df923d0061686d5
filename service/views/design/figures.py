"""Which figures of a study matter most, what to call them, and what the search observed of them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from ....core.estimate import Estimate, supported_digits
from ....optimisation.figures.levels import Setting, exceeds
from ....optimisation.figures.pooling import pool_estimates
from ....optimisation.figures.worst_case import across
from ....optimisation.results import Evaluation, OptimiseResult, Outputs, SensitivityResult
from ....optimisation.study import Constraint, Criterion, Design, Quantity, Study, scenario_key
from ..blocks import Column
from ..wording import count, decimals, listed, number, percent


def headline(study: Study, hypotheses: Mapping[str, Outputs]) -> list[Quantity]:
    """What the study names or declares, and a rejection rate under each other hypothesis."""
    limited = [q for constraint in study.constraints.values() if (q := constraint.quantity)]
    wanted = list(limited)
    for hypothesis, outputs in hypotheses.items():
        null = (study.nulls or {}).get(hypothesis)
        if study.is_of_value(hypothesis):
            wanted += [Quantity(hypothesis, name) for name in outputs]
        elif null and null.output:
            wanted.append(Quantity(hypothesis, null.output))
        elif all(quantity.hypothesis != hypothesis for quantity in limited):
            powers = [quantity.output for quantity in study.powers]
            is_null = hypothesis in study.null_hypotheses
            first = ["reject", *powers] if is_null else [*powers, "reject"]
            others = [quantity.output for quantity in (*limited, *study.quantities)]
            names = [name for name in (*first, "success", *others, *outputs) if name in outputs]
            wanted += [Quantity(hypothesis, name) for name in names[:1]]
    wanted += study.quantities
    return [q for q in dict.fromkeys(wanted) if q.output in hypotheses.get(q.hypothesis, {})]


def constraints_on(study: Study, quantity: Quantity) -> dict[str, Constraint]:
    return {name: each for name, each in study.constraints.items() if each.quantity == quantity}


def given_name(study: Study, quantity: Quantity) -> str | None:
    """What the study calls `quantity`, such as 'power'."""
    criteria = (*study.constraints.items(), *study.objectives.items())
    return next((name for name, each in criteria if each.quantity == quantity), None)


def label(study: Study, quantity: Quantity) -> str:
    """'power (success under alternative)', or 'reject under null'."""
    plain = f"{quantity.output} under {quantity.hypothesis}"
    if study.is_of_value(quantity.hypothesis):
        plain = "EVSI per person" if quantity.output == "evsi" else "ENBS"
    name = given_name(study, quantity)
    return f"{name} ({plain})" if name else plain


def heading(
    result: OptimiseResult | SensitivityResult,
    design: Design,
    hypotheses: Mapping[str, Outputs],
    quantity: Quantity,
) -> str:
    """The same, but a type I error that the study has not named is called one."""
    study, plain = result.study, label(result.study, quantity)
    if given_name(study, quantity):
        return plain
    setting = Setting(study, result.provenance, design, quantity.hypothesis)
    levels = setting.levels(hypotheses.get(quantity.hypothesis, ()))
    return f"{plain} (type I error)" if any(x.output == quantity.output for x in levels) else plain


def limit_words(setting: Setting, outputs: Outputs, output: str) -> str:
    """What is required of an output: 'power at least 0.9', or 'type I error, two-sided 5%'."""
    limits = constraints_on(setting.study, Quantity(setting.hypothesis, output))
    words = [f"{name} {each.describe()}" for name, each in limits.items()]
    for level in setting.levels(outputs):
        if level.output == output and level.source != "constraint":
            liberal = ": liberal" if exceeds(outputs[output], level) else ""
            words.append(f"type I error, {level}{liberal}")
    return "; ".join(words)


def column_of(
    label: str, figures: Iterable[Estimate | None], group: str = "", limits: Sequence[float] = ()
) -> Column:
    """A column whose estimates line up, with the digits that a typical one supports.

    It has one more if rounding would hide that an interval spans one of `limits`.
    """
    present = [each for each in figures if each]
    uncertain = [each for each in present if each.high > each.low]
    if not uncertain:
        shown = (float(number(each.estimate).replace(",", "")) for each in present)
        return Column(label, decimals(shown), group=group)
    digits = median_high(map(supported_digits, uncertain))
    hidden = any(
        each.low < limit < each.high
        and limit in (round(each.low, digits), round(each.high, digits))
        for each in uncertain
        for limit in limits
    )
    return Column(label, digits + hidden, group=group)


def trials_of(outputs: Outputs) -> int:
    """The trials behind one scenario's figures."""
    return max((each.simulations + (each.undefined or 0) for each in outputs.values()), default=0)


def trials_words(scenarios: Iterable[Outputs], are_varied: bool, kind: str) -> str:
    """'2,000 to 8,000 fresh trials in each scenario'."""
    scenarios = list(scenarios)
    sizes, full = sorted(map(trials_of, scenarios)) or [0], analysed_in_full(scenarios)
    least = f"{sizes[0]:,} to " if sizes[0] < sizes[-1] else ""
    where = "in each scenario" if are_varied else "under each hypothesis"
    text = f"{least}{count(sizes[-1], f'{kind} trial')} {where}"
    return f"{text} ({full:,} full analyses in all)" if full else text


def analysed_in_full(scenarios: Iterable[Outputs]) -> int | None:
    """The full analyses behind some scenarios' figures, if previews ended any of their trials."""
    counts = [
        (max((x.full_analyses or 0 for x in each.values()), default=0), trials_of(each))
        for each in scenarios
    ]
    return sum(full or trials for full, trials in counts) if any(x for x, _ in counts) else None


def brackets_note(figures: Iterable[Estimate]) -> str:
    """What a table's intervals are."""
    figures = list(figures)
    text = f"Brackets hold {interval_levels(figures)} intervals"
    if any(each.full_analyses is not None for each in figures):
        return f"{text}, which allow for the trials that ended at their preview."
    return f"{text}, exact for rates."


def interval_levels(figures: Iterable[Estimate]) -> str:
    """'95%', or '90% or 95%'."""
    levels = {each.level for each in figures if each.source != "formula"}
    return listed(map(percent, sorted(levels)), "or")


@dataclass(frozen=True)
class Observed:
    """All that the search saw of one design, its repeats pooled."""

    design: Design
    simulations: int
    figures: dict[Quantity, Estimate]


def observed_values(study: Study, criterion: Criterion, seen: Sequence[Observed]) -> list[float]:
    """For each of `seen`, the observed mean or the formula's value; NaN if there is neither."""

    if formula := criterion.formula:
        names = formula.names & study.design.keys()
        columns = {name: np.array([each.design[name] for each in seen], float) for name in names}
        values = formula.evaluate({**study.constants, **columns})
        return list(np.broadcast_to(values, len(seen)).tolist())
    quantity = criterion.quantity
    figures = (each.figures.get(quantity) if quantity else None for each in seen)
    return [figure.estimate if figure else math.nan for figure in figures]


def observations(study: Study, evaluations: Iterable[Evaluation]) -> list[Observed]:
    """One entry for each design that the search simulated."""
    by_design: dict[tuple[object, ...], list[Evaluation]] = defaultdict(list)
    for evaluation in evaluations:
        if evaluation.phase != "verification":
            by_design[tuple(sorted(evaluation.design.items()))].append(evaluation)
    quantities = study.quantities
    return [
        Observed(
            repeats[0].design,
            sum(each.simulations for each in repeats),
            {q: pooled for q in quantities if (pooled := _observed(study, repeats, q))},
        )
        for repeats in by_design.values()
    ]


def _observed(study: Study, evaluations: list[Evaluation], quantity: Quantity) -> Estimate | None:
    """Over the scenarios that were simulated, which need not be all."""
    groups: dict[str, list[Evaluation]] = defaultdict(list)
    for each in evaluations:
        groups[scenario_key(each.scenario) if each.scenario else ""].append(each)
    figures = [figure for own in groups.values() if (figure := _pool(own, quantity))]
    if len(figures) < 2:
        return next(iter(figures), None)
    return across(next(c for _, c in study.criteria() if c.quantity == quantity), figures)


def _pool(evaluations: list[Evaluation], quantity: Quantity) -> Estimate | None:
    hypothesis, output = quantity
    relevant = [e for e in evaluations if e.hypothesis == hypothesis and output in e.outputs]
    # Most designs have one evaluation, and a long search has thousands of them.
    if len(relevant) == 1:
        return relevant[0].outputs[output]
    return pool_estimates(relevant, output, 0.95)
