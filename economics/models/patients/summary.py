"""From the runs of a patient-level PSA to its result."""

from collections.abc import Sequence

import numpy as np

from ....core.errors import InputError
from ....core.estimate import Estimate
from ....core.journal import Journal
from ...checks import PatientOutput, Question, review
from ...checks.belonging import mismatch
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
from .results import PatientComparison, PatientPsaResult, Pilot


def summarise(
    data: PatientRuns,
    settings: PatientAnalysis,
    wtp: float | None,
    groups: Sequence[Group],
    journal: Journal,
    pilot: Pilot | None = None,
    about_plan: Sequence[str] = (),
    is_from_file: bool = False,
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
    patients = float(data.patients.mean())
    doubts = [*review(Question(sample, wtp)), *about_plan]
    for comparison in comparisons:
        doubts += [text for each in _outputs(comparison, patients) for text in review(each)]
    # The other figures do not rest on the parameters, so they are given in any case.
    withheld = _why_no_regression(sample, wtp, is_from_file)
    if withheld and settings.groups:
        raise InputError(withheld, "groups")
    if withheld:
        total, partial = None, list[GroupResult]()
        warnings = [f"There is no EVPI by regression. {withheld}"]
    else:
        total, partial, warnings = _information(sample, wtp, groups, settings, journal)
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
        warnings=[*doubts, *warnings],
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


def _outputs(comparison: PatientComparison, patients: float) -> list[PatientOutput]:
    outputs = {
        "net benefit": comparison.net_benefit,
        "cost": comparison.cost,
        "effect": comparison.effect,
    }
    return [
        PatientOutput(
            name=name,
            strategy=comparison.strategy,
            variance=output.variance,
            noise=output.naive_variance - output.variance.estimate,
            patients=patients,
            probability=comparison.probability_cost_effective.probability,
        )
        for name, output in outputs.items()
        if output
    ]


def _why_no_regression(sample: PsaSample, wtp: float | None, is_from_file: bool) -> str | None:
    if not (width := len(sample.parameters)):
        return "A regression needs each run's parameters."
    if sample.runs < (fewest := max(20, 2 * width + 2)):
        return f"A regression on {width} parameters needs at least {fewest} runs."
    return mismatch(sample, wtp) if is_from_file else None


def _information(
    sample: PsaSample,
    wtp: float | None,
    groups: Sequence[Group],
    settings: PatientAnalysis,
    journal: Journal,
) -> tuple[GroupResult, list[GroupResult], list[str]]:
    """The EVPI, each group's EVPPI, and warnings. The EVPI is the EVPPI of all the parameters."""
    asked = [Group("EVPI", list(sample.parameters)), *groups]
    result = value_groups(sample, wtp, asked, None, None, settings.population, journal)
    total, *partial = result.groups
    value = total.evppi.estimate
    shares = [group.evppi.estimate / value if value > 0 else None for group in partial]
    return (
        total,
        [g.model_copy(update={"share_of_evpi": s}) for g, s in zip(partial, shares, strict=True)],
        [f"{group.name}: {text}" for group in result.groups for text in group.warnings],
    )
