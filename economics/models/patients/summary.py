"""From the runs of a patient-level PSA to its result."""

from collections.abc import Sequence

import numpy as np

from ....core.errors import InputError
from ....core.estimate import Estimate
from ....core.journal import Journal
from ...decision.checks import warnings_at
from ...decision.choice import evpi
from ...decision.curves import grid
from ...decision.groups import Group
from ...decision.sample import PsaSample
from ...regression.evppi import value_groups
from ...regression.results import GroupResult
from ..settings import PatientAnalysis
from .acceptability import acceptability
from .allocation import allocate
from .anova import PatientRuns, Runs, components
from .results import Components, PatientComparison, PatientPsaResult, Pilot


def summarise(
    data: PatientRuns,
    settings: PatientAnalysis,
    wtp: float | None,
    groups: Sequence[Group],
    journal: Journal,
    pilot: Pilot | None = None,
    about_plan: Sequence[str] = (),
) -> PatientPsaResult:
    sample, people = data.sample, settings.population
    net_benefits = sample.net_benefit(wtp)
    thresholds = grid(sample, settings.thresholds, wtp)
    comparisons = [
        _compare(name, data.reference, runs, wtp, thresholds)
        for name, runs in data.increments.items()
    ]
    between = sum(each.net_benefit.variance.estimate for each in comparisons)
    within = sum(each.net_benefit.patient_variance.estimate for each in comparisons)
    total, partial, warnings = _information(sample, wtp, groups, settings, journal)
    patients = float(data.patients.mean())
    doubts = [text for each in comparisons for text in _comparison_warnings(each, patients)]
    return PatientPsaResult(
        wtp=sample.threshold(wtp),
        units=sample.units,
        runs=sample.runs,
        patients=patients,
        simulations=int(data.patients.sum()) + (pilot.simulations if pilot else 0),
        strategies=list(sample.strategies),
        best=sample.strategies[int(net_benefits.mean(axis=0).argmax())],
        comparisons=comparisons,
        pilot=pilot,
        allocation=allocate(within / between, settings.precision) if between > 0 else None,
        evpi=total and total.evppi,
        evpi_bias=total and total.bias,
        naive_evpi=evpi(net_benefits),
        population=people,
        population_evpi=total and total.population_evppi,
        groups=partial,
        reading=sample.reading,
        warnings=[*warnings_at(sample, wtp), *about_plan, *doubts, *warnings],
    )


def _compare(
    strategy: str, comparator: str, runs: Runs, wtp: float | None, thresholds: list[float]
) -> PatientComparison:
    has_costs = runs.means.shape[1] == 2
    weights = np.array([[at, -1] if has_costs else [1] for at in (wtp, *thresholds)], dtype=float)
    here, *curve = acceptability(runs, weights, [wtp, *thresholds])
    return PatientComparison(
        strategy=strategy,
        comparator=comparator,
        net_benefit=components(runs.combined(weights[0])),
        effect=components(runs.combined([1, 0])) if has_costs else None,
        cost=components(runs.combined([0, 1])) if has_costs else None,
        covariance=Estimate.of_sample(runs.contributions[:, 0, 1]) if has_costs else None,
        patient_covariance=Estimate.of_sample(runs.covariances[:, 0, 1]) if has_costs else None,
        probability_cost_effective=here,
        curves=curve,
    )


def _comparison_warnings(comparison: PatientComparison, patients: float) -> list[str]:
    outputs = {
        "net benefit": comparison.net_benefit,
        "cost": comparison.cost,
        "effect": comparison.effect,
    }
    doubts = []
    for name, output in outputs.items():
        subject = f"The variance of the incremental {name} of '{comparison.strategy}'"
        if output and output.variance.estimate < 0:
            doubts.append(f"{subject} due to parameters {_negative(output, patients)}")
        elif output is comparison.net_benefit and output.variance.low < 0:
            doubts.append(
                f"{subject} due to parameters, {output.variance}, cannot be told from zero, so k "
                "and the probabilities are rough. Use more patients in each run."
            )
    return doubts


def _negative(output: Components, patients: float) -> str:
    noise = output.naive_variance - output.variance.estimate
    text = (
        f"is estimated as negative: {output.variance}. The runs' means have a variance of "
        f"{output.naive_variance:.4g}, less than the {noise:.4g} that patient noise alone "
        "should give them. "
    )
    if output.variance.high <= 0:
        return text + (
            "That is more than chance explains. Check that the patients of different runs do not "
            "share random numbers, and that the variances and the number of patients are right."
        )
    return text + (
        "A variance cannot be negative, but its unbiased estimate can be when that noise swamps "
        "it. What rests on it is left out. Use at least "
        f"{max(output.patient_variance.estimate / output.variance.high, 4 * patients):,.0f} "
        "patients in each run."
    )


def _information(
    sample: PsaSample,
    wtp: float | None,
    groups: Sequence[Group],
    settings: PatientAnalysis,
    journal: Journal,
) -> tuple[GroupResult | None, list[GroupResult], list[str]]:
    """The EVPI, each group's EVPPI, and warnings. The EVPI is the EVPPI of all the parameters."""
    everything = list(sample.parameters)
    if not everything:
        return None, [], ["There is no EVPI by regression, which needs each run's parameters."]
    if sample.runs < (fewest := max(20, 2 * len(everything) + 2)):
        advice = f"A regression on {len(everything)} parameters needs at least {fewest} runs."
        if settings.groups:
            raise InputError(advice, "groups")
        return None, [], [f"There is no EVPI by regression. {advice}"]
    asked = [Group("EVPI", everything), *groups]
    result = value_groups(sample, wtp, asked, None, None, settings.population, journal)
    total, *partial = result.groups
    value = total.evppi.estimate
    shares = [group.evppi.estimate / value if value > 0 else None for group in partial]
    return (
        total,
        [g.model_copy(update={"share_of_evpi": s}) for g, s in zip(partial, shares, strict=True)],
        [f"{group.name}: {text}" for group in result.groups for text in group.warnings],
    )
