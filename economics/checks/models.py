"""Figures that come from running a model: nested values, and patient-level PSAs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...core.errors import InputError
from ...core.estimate import Estimate

# Beyond these limits, a normal or t approximates draws poorly.
SKEWNESS_LIMIT = 0.5
HEAVY_TAILS_DF = 10


@dataclass(frozen=True)
class Approximation:
    """A file of draws, part of which is to be drawn given the rest from a normal or a t.

    `df` is that of the t whose tails are like the draws'.
    """

    file: str
    family: str
    draws: int
    skewness: Mapping[str, float]
    df: float


@dataclass(frozen=True)
class NestedValue:
    """A value by nested sampling, and the root mean square error that was asked for, if any."""

    value: Estimate
    bias: float
    target: float | None
    method: str


@dataclass(frozen=True)
class PatientPlan:
    """What a pilot of `patients` in each run found, and how many are `needed` and `left`."""

    patients: int
    k: float
    is_resolved: bool
    needed: int
    left: int


@dataclass(frozen=True)
class PatientOutput:
    """One increment's `variance` due to parameters, and the `noise` variance of a run's mean."""

    name: str
    strategy: str
    variance: Estimate
    noise: float
    patients: float
    probability: Estimate | None = None

    @property
    def subject(self) -> str:
        return f"The variance of the incremental {self.name} of '{self.strategy}' due to parameters"


def draws_skewed(draws: Approximation) -> None:
    limit = max(SKEWNESS_LIMIT, 3 * math.sqrt(6 / draws.draws))
    if skewed := [name for name, skewness in draws.skewness.items() if abs(skewness) > limit]:
        raise InputError(
            f"The draws of {', '.join(skewed)} in {draws.file} are skewed, so the {draws.family} "
            "approximation that this group needs would give a wrong value. List ratios and rates "
            "under log, and probabilities under logit, or use the method regression, which needs "
            "no approximation.",
            "groups",
        )


def draws_heavy_tailed(draws: Approximation) -> None:
    if draws.family == "normal" and draws.df < HEAVY_TAILS_DF:
        raise InputError(
            f"The draws in {draws.file} have tails like a t with {draws.df:.0f} degrees of "
            'freedom, so a normal approximation would give a wrong value. Set approximation = "t", '
            "or use the method regression.",
            "groups",
        )


def error_not_reached(found: NestedValue) -> Iterator[str]:
    rmse = math.hypot(found.value.standard_error, found.bias)
    if found.target is not None and rmse > found.target:
        other = "" if found.method == "mlqmc" else ", or use the method mlqmc"
        yield (
            f"The error is about {rmse:.2g}, not the {found.target:g} asked for. Raise "
            f"max_evaluations{other}."
        )


def too_few_inner_draws(found: NestedValue) -> Iterator[str]:
    value = found.value
    if found.target is None and found.bias > max(value.standard_error, 0.1 * value.estimate):
        yield (
            f"The upward bias is about {found.bias:.2g}, and the interval reaches lower to allow "
            "for it. More inner draws would narrow it."
        )


def pilot_unresolved(plan: PatientPlan) -> Iterator[str]:
    if not plan.is_resolved:
        yield (
            f"With {plan.patients:,} patients in each run, the pilot could hardly see the "
            f"parameters' effect through patient noise, so k may be far above {plan.k:,.0f}."
        )


def too_few_patients_allowed(plan: PatientPlan) -> Iterator[str]:
    if plan.needed > plan.left:
        yield (
            f"The plan needs {plan.needed:,} patients, and max_patients leaves {plan.left:,}, so "
            "the errors are larger than was asked for."
        )


def noise_exceeds_the_runs(output: PatientOutput) -> None:
    variance = output.variance
    if variance.high < 0 and variance.estimate < -4 * variance.standard_error:
        raise InputError(
            f"{output.subject} is estimated as negative: {variance}. The runs' means have a "
            f"variance of {variance.estimate + output.noise:.4g}, less than the {output.noise:.4g} "
            "that patient noise alone should give them, by more than chance explains. Check that "
            "the patients of different runs do not share random numbers, and that the variances "
            "and the number of patients are right."
        )


def noise_hides_the_parameters(output: PatientOutput) -> Iterator[str]:
    variance, is_net_benefit = output.variance, output.name == "net benefit"
    if variance.estimate < 0 or (is_net_benefit and output.probability is None):
        found = "is estimated as negative" if variance.estimate < 0 else "cannot be told from zero"
        times = max(output.noise / variance.high if variance.high > 0 else 0, 4)
        yield (
            f"{output.subject} {found}: {variance}. Patient noise swamps it, so what rests on it "
            f"is left out. Use at least {times * output.patients:,.0f} patients in each run."
        )
