"""The EVPPI of groups of a model's parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from scipy.special import stdtrit

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.estimate import Estimate
from ....core.journal import Journal
from ....core.models import validate
from ....simulators import Runner
from ...arguments import check_wtp
from ...checks import NestedValue, review
from ...decision.groups import GroupsGiven
from ...decision.settings import Population, as_list
from ...regression.evppi import value_groups
from ..model import EconomicModel, ModelSource, load_model
from ..parameters.joint import Draws
from ..parameters.resampling import approximation_of
from ..sampling import cohort_sample
from ..settings import (
    DEFAULT_MAX_EVALUATIONS,
    DEFAULT_REGRESSION_RUNS,
    REGRESSIONS,
    EvppiSettings,
    Form,
    Method,
    NestedMethod,
)
from ..work import Work
from .blocks import SURVEY_RUNS, Problem
from .estimator import FEW_EVENTS, FEWEST_EVALUATIONS, NestedEstimator
from .levels import SCRAMBLINGS
from .planning import Term
from .results import LevelResult, ModelEvppiResult, NestedGroupResult


def model_evppi(
    model: ModelSource,
    wtp: float | None = None,
    groups: GroupsGiven | None = None,
    *,
    singles: bool = False,
    method: Method = "mlqmc",
    rmse: float | None = None,
    form: Form | None = None,
    outer: int | None = None,
    inner: int | None = None,
    max_evaluations: int = DEFAULT_MAX_EVALUATIONS,
    runs: int | None = None,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    seed: int = 1,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> ModelEvppiResult:
    """Estimate the expected value of partial perfect information (EVPPI) by running a model.

    The multilevel and quasi-Monte Carlo methods follow Fang et al. (2021).

    Args:
        model: A model file, ``"builtin:NAME"``, a dictionary of the file's keys, or an
            `EconomicModel`.
        wtp: The threshold. By default, the model's own.
        groups: The parameters to learn together. Each group is a list of names, or names joined by
            commas. A dictionary names the groups. By default, the model's, or each parameter alone.
        singles: Whether to value every parameter alone too, after the groups.
        method: ``"mlqmc"``, ``"mlmc"``, ``"qmc"`` and ``"nested"`` run the model until `rmse` is
            reached. ``"regression"``, ``"gam"`` and ``"gp"`` draw a PSA and do as `evppi` does.
        rmse: The root mean square error to reach, in money. By default, about 1% of the EVPI.
        form: For the multilevel methods, ``"diff"`` or ``"direct"``. By default, the cheaper.
        outer: For ``"nested"``, the draws of the group, in place of `rmse`.
        inner: With `outer`, the draws of the other parameters at each.
        max_evaluations: The limit on runs of the model, for all groups together.
        runs: For a regression, the size of the PSA. By default, 10,000.
        thresholds: For a regression, the thresholds at which each group also gets `curves`.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.
        seed: With the model, it fixes the result, whatever the number of workers.
        runner: A `Runner` to use, in place of the shared one.
        workers: The number of worker processes; 0 runs in this one. By default, one for each core.
        journal: Where finished work is kept, so that the call can be resumed.

    Returns:
        The EVPI, and each group's EVPPI with its standard error and bias.

    Raises:
        InputError: The model or a group is not valid, or a setting does not fit the method.
        SimulatorError: The model's function raised an error.

    Example:
        >>> model_evppi("builtin:depression", groups=["cbt"], rmse=1, workers=0).to_frame()
    """
    check_wtp(wtp)
    given = {
        "wtp": wtp,
        "groups": groups,
        "singles": singles,
        "method": method,
        "rmse": rmse,
        "form": form,
        "outer": outer,
        "inner": inner,
        "max_evaluations": max_evaluations,
        "runs": runs,
        "thresholds": as_list(thresholds),
        "population": population,
        "seed": seed,
    }
    settings = validate(EvppiSettings, given)
    return run_evppi(Work(load_model(model), runner, workers, journal), settings)


def run_evppi(work: Work, settings: EvppiSettings) -> ModelEvppiResult:
    result = (_by_regression if settings.method in REGRESSIONS else _by_nesting)(work, settings)
    work.finish()
    return result


def _by_regression(work: Work, settings: EvppiSettings) -> ModelEvppiResult:
    spec = work.model.spec
    spec.require_cohort()
    wtp, groups = spec.threshold(settings.wtp), spec.asked(settings.groups, settings.singles)
    result = value_groups(
        cohort_sample(work, settings.runs or DEFAULT_REGRESSION_RUNS, settings.seed),
        wtp,
        groups,
        settings.method if settings.method == "gam" or settings.method == "gp" else None,
        settings.thresholds,
        settings.population,
        Journal(),
    )
    shared = {name: value for name, value in result if name != "runs"}
    return ModelEvppiResult(**shared, total_evaluations=result.runs, inputs=spec.inputs())


def _by_nesting(work: Work, settings: EvppiSettings) -> ModelEvppiResult:
    model, method, people = work.model, cast(NestedMethod, settings.method), settings.population
    wtp, asked = (
        model.spec.threshold(settings.wtp),
        model.spec.asked(settings.groups, settings.singles),
    )

    _check_budget(settings, len(asked))
    for _, names in asked:
        for label, joint in _cut_across(model, names).items():
            review(approximation_of(joint, model.space.draws[label]))
    groups: list[NestedGroupResult] = []

    def start(label: str, names: Sequence[str], to_come: int) -> NestedEstimator:
        problem = Problem(work.caller, model.space.recipe(names), tuple(names), wtp, settings.seed)
        share = (settings.max_evaluations - work.evaluations) // to_come
        return NestedEstimator(work, problem, method, label, share)

    whole = start("EVPI", model.spec.uncertain, len(asked) + 1)
    rmse = None if settings.outer else settings.rmse or _default_rmse(whole.surveyed, model)

    def finish(estimator: NestedEstimator, label: str, names: list[str]) -> NestedGroupResult:
        if rmse is not None:
            estimator.reach(rmse, settings.form)
        else:
            assert settings.outer and settings.inner
            estimator.run_fixed(settings.outer, settings.inner)
        return _describe(estimator, model, label, names, method, rmse)

    total = finish(whole, "EVPI", model.spec.uncertain)

    def result() -> ModelEvppiResult:
        return ModelEvppiResult(
            wtp=wtp,
            total_evaluations=work.evaluations,
            rmse=rmse,
            strategies=list(work.caller.strategies),
            best=work.caller.strategies[whole.best()],
            evpi=total.evppi,
            population=people,
            population_evpi=total.evppi.scaled(people.size()) if people else None,
            groups=groups,
            inputs=model.spec.inputs(),
            units=model.spec.units,
            reading=[*model.reading, f"Runs of '{model.spec.name}', seed {settings.seed}."],
            warnings=[f"{g.name}: {text}" for g in (total, *groups) for text in g.warnings],
        )

    for label, names in asked:
        group = finish(start(label, names, len(asked) - len(groups)), label, names)
        evpi = total.evppi.estimate
        in_context = {
            "share_of_evpi": group.evppi.estimate / evpi if evpi > 0 else None,
            "population_evppi": group.evppi.scaled(people.size()) if people else None,
        }
        groups.append(group.model_copy(update=in_context))
        work.journal.publish(result())
    return result()


def _check_budget(settings: EvppiSettings, groups: int) -> None:
    each = FEWEST_EVALUATIONS
    if settings.outer and settings.inner:
        each = settings.outer * settings.inner + SURVEY_RUNS
    if (least := each * (groups + 1)) > settings.max_evaluations:
        raise InputError(
            f"the EVPI and these groups need at least {least:,} evaluations.", "max_evaluations"
        )


def _default_rmse(net_benefits: Array, model: EconomicModel) -> float:
    """1% of a rough EVPI, to one figure; and something attainable when that is next to nothing."""
    increments = net_benefits - net_benefits[net_benefits.mean(axis=1).argmax()]
    rough = max(0.01 * increments.max(axis=0).mean(), 0.0002 * increments.std(axis=1).max())
    # Here the rough EVPI is mostly patient noise, and many times too large.
    rough /= 5 if model.spec.patient_level else 1
    return float(f"{rough:.1g}") or 1.0


def _describe(
    estimator: NestedEstimator,
    model: EconomicModel,
    label: str,
    names: list[str],
    method: NestedMethod,
    target: float | None,
) -> NestedGroupResult:
    terms, bias = estimator.terms, estimator.bias()
    value = _sum(terms, estimator.evaluations)
    rmse = math.hypot(value.standard_error, bias)
    warnings = review(NestedValue(value, bias, target, method))
    notes = [
        f"The rest of {joint.file} was drawn from a multivariate {joint.approximation} "
        "approximation, whose error is in neither the standard error nor the bias."
        for joint in _cut_across(model, names).values()
    ]
    if terms[0].events < FEW_EVENTS:
        notes.append(
            f"Learning these changed the choice at only {terms[0].events} of "
            f"{terms[0].level.points:,} points. The standard error allows for one not yet seen."
        )
    is_diff = len(terms) > 1 and terms[0].level.inner == 1
    has_diff = is_diff and not model.spec.patient_level
    # Strong's figure is the excess at twice the true noise variance over that at the true one.
    # Between tied strategies, that is only this share of the bias.
    reach = bias / (math.sqrt(2) - 1) if method == "nested" else bias
    interval = {"low": max(value.low - reach, 0.0), "high": max(value.high, 0.0)}
    return NestedGroupResult(
        name=label,
        parameters=names,
        # A sum of terms can dip below zero, where the truth cannot.
        evppi=value.model_copy(update={"estimate": max(value.estimate, 0.0), **interval}),
        bias=bias,
        method=method,
        rmse=rmse,
        evaluations=estimator.evaluations,
        form="diff" if is_diff else "direct",
        diff=_sum(terms[1:]).scaled(-1) if has_diff else None,
        levels=[
            LevelResult(
                inner=term.level.inner,
                coarser=term.coarser and term.coarser.inner,
                outer=term.level.points,
                evaluations=term.level.evaluations,
                term=_sum([term]),
            )
            for term in terms
        ],
        share_of_evpi=None,
        population_evppi=None,
        trusted=not warnings,
        warnings=warnings,
        notes=notes,
    )


def _sum(terms: list[Term], evaluations: int | None = None) -> Estimate:
    mean, error = sum(t.mean for t in terms), math.sqrt(sum(t.variance for t in terms))
    level = terms[0].level
    half_width = float(stdtrit((SCRAMBLINGS if level.quasi else level.points) - 1, 0.975)) * error
    return Estimate(
        estimate=mean,
        standard_error=error,
        low=mean - half_width,
        high=mean + half_width,
        simulations=evaluations or sum(term.level.evaluations for term in terms),
        source="simulation",
    )


def _cut_across(model: EconomicModel, learnt: list[str]) -> dict[str, Draws]:
    """The files of draws of which the group learns a part."""
    return {
        label: joint
        for label, joint in model.spec.joint.items()
        if isinstance(joint, Draws) and set() < set(joint.names) & set(learnt) < set(joint.names)
    }
