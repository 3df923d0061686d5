"""PSA samples drawn from a model: of a given size, or as large as convergence needs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.journal import Journal
from ...core.models import validate
from ...simulators import Runner
from ..analysis import psa
from ..arguments import check_wtp
from ..decision.convergence import convergence
from ..decision.names import find
from ..decision.results import PsaResult
from ..decision.sample import PsaSample
from ..decision.settings import ConvergenceRules, Population, as_list
from .calling import Caller, Function
from .model import ModelSource, load_model
from .parameters.recipes import Recipe, Values
from .patients.simulation import simulate_runs
from .settings import DEFAULT_MAX_RUNS, PsaSettings, SampleSettings
from .space import draw, flatten
from .work import Arrays, Work, stream

BLOCK_RUNS = 500
FIRST_LOOK = 1000
# Each look has at least a quarter more runs than the last, and at most four times as many.
LEAST_GROWTH, MOST_GROWTH = 1.25, 4


@dataclass(frozen=True)
class _Rows:
    number: int
    evaluations: int


@dataclass(frozen=True)
class _Task:
    caller: Caller
    recipe: Recipe
    seed: int

    def parameters(self, rows: _Rows) -> Values:
        # A whole block is always drawn, so that a longer sample begins with the shorter one.
        values = draw(self.recipe, stream(self.seed, "psa", rows.number), BLOCK_RUNS)
        return {name: array[: rows.evaluations] for name, array in values.items()}

    def __call__(self, function: Function, rows: _Rows) -> Arrays:
        rng, shape = stream(self.seed, "psa model", rows.number), (rows.evaluations, 1)
        return {"outcomes": self.caller.outcomes(function, self.parameters(rows), shape, rng)}


class _Sampler:
    """The first so many runs of the one endless PSA that a seed defines."""

    def __init__(self, work: Work, seed: int) -> None:
        self._work = work
        self._task = _Task(work.caller, work.model.space.recipe(), seed)
        self._outcomes: list[Array] = []

    def sample(self, runs: int, with_parameters: bool = False) -> PsaSample:
        starts = range(0, runs, BLOCK_RUNS)
        blocks = [_Rows(n, min(BLOCK_RUNS, runs - start)) for n, start in enumerate(starts)]
        task, model = self._task, self._work.model
        fresh = self._work.run(task, ("psa", task.seed), blocks[len(self._outcomes) :], "PSA")
        self._outcomes += [arrays["outcomes"][..., 0] for arrays in fresh]
        costs, effects = np.concatenate(self._outcomes, axis=2)
        parameters = None
        if with_parameters:
            drawn = [flatten(task.parameters(rows), (rows.evaluations, 1)) for rows in blocks]
            parameters = {
                n: np.concatenate([part[n] for part in drawn]) for n in model.spec.uncertain
            }
        return PsaSample(
            costs=costs.T,
            effects=effects.T,
            parameters=parameters,
            strategies=task.caller.strategies,
            currency=model.spec.currency,
            effect_name=model.spec.effect_name,
            reading=[*model.reading, f"{runs:,} runs of '{model.spec.name}', seed {task.seed}."],
        )


def draw_sample(
    model: ModelSource,
    runs: int,
    *,
    patients: int | None = None,
    seed: int = 1,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> PsaSample:
    """Draw a PSA sample from a model.

    Args:
        model: A model file, ``"builtin:NAME"``, a dictionary of the file's keys, or an
            `EconomicModel`.
        runs: The number of runs.
        patients: For a patient-level model, the patients in each run. Their noise is averaged out
            by regression, but inflates the EVPI and flattens the acceptability curves.
        seed: With the model, it fixes the result, whatever the number of workers.
        runner: A `Runner` to use, in place of the shared one.
        workers: The number of worker processes; 0 runs in this one. By default, one for each core.
        journal: Where finished work is kept, so that the call can be resumed.

    Returns:
        The costs, effects and parameters of each run.

    Raises:
        InputError: The model is not valid, or `patients` does not fit it.
        SimulatorError: The model's function raised an error.

    Example:
        >>> sample = draw_sample("builtin:markov", 5000, workers=0)
    """
    settings = validate(SampleSettings, {"runs": runs, "patients": patients, "seed": seed})
    loaded = load_model(model)
    if loaded.spec.patient_level != (patients is not None):
        needs = "needs this" if loaded.spec.patient_level else "does not take this"
        level = "patient-level" if loaded.spec.patient_level else "cohort"
        raise InputError(f"a {level} model {needs}.", "patients")
    work = Work(loaded, runner, workers, journal)
    if settings.patients is None:
        sample = cohort_sample(work, settings.runs, settings.seed)
    else:
        sample = simulate_runs(work, settings.runs, settings.patients, settings.seed).sample
    work.finish()
    return sample


def cohort_sample(work: Work, runs: int, seed: int) -> PsaSample:
    work.expected = runs
    return _Sampler(work, seed).sample(runs, with_parameters=True)


def model_psa(
    model: ModelSource,
    wtp: float | None = None,
    *,
    runs: int | None = None,
    max_runs: int = DEFAULT_MAX_RUNS,
    rules: ConvergenceRules | Mapping[str, Any] | None = None,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    reference: str | None = None,
    seed: int = 1,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> PsaResult:
    """Run a model's PSA until it has converged, and analyse it as `psa` does.

    A rule can be met for a while by chance, so it has to hold at two looks in a row.

    Args:
        model: A model file, ``"builtin:NAME"``, a dictionary of the file's keys, or an
            `EconomicModel`.
        wtp: The threshold. By default, the model's own.
        runs: Draw exactly this many runs, converged or not.
        max_runs: Stop here, converged or not.
        rules: How precise the PSA has to be: `ConvergenceRules`, or a dictionary of its fields.
        thresholds: The thresholds of the curves. By default, from zero to twice `wtp`.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.
        reference: The strategy that increments are taken from. By default, the first.
        seed: With the model, it fixes the result, whatever the number of workers.
        runner: A `Runner` to use, in place of the shared one.
        workers: The number of worker processes; 0 runs in this one. By default, one for each core.
        journal: Where finished work is kept, so that the call can be resumed.

    Returns:
        The same result as `psa`, with what the model assumed in `inputs`.

    Raises:
        InputError: The model is not valid, or is patient-level (use `patient_psa`).
        SimulatorError: The model's function raised an error.

    Example:
        >>> model_psa("builtin:markov", rules={"evpi": 0.05}, workers=0).runs
    """
    check_wtp(wtp)
    given = {
        "wtp": wtp,
        "runs": runs,
        "max_runs": max_runs,
        "rules": rules,
        "thresholds": as_list(thresholds),
        "population": population,
        "reference": reference,
        "seed": seed,
    }
    settings = validate(PsaSettings, given)
    return run_psa(Work(load_model(model), runner, workers, journal), settings)


def run_psa(work: Work, settings: PsaSettings) -> PsaResult:
    work.model.spec.require_cohort()
    wtp = work.model.spec.threshold(settings.wtp)
    if settings.reference is not None:
        find(settings.reference, work.caller.strategies, "strategy")
    sampler, work.expected = _Sampler(work, settings.seed), settings.runs
    sample = sampler.sample(settings.runs or min(FIRST_LOOK, settings.max_runs))
    held_before = False
    while settings.runs is None and sample.runs < settings.max_runs:
        judged = convergence(sample, wtp, settings.rules)
        if judged.converged and held_before:
            sample.reading.append("It ran until the required rules held at two looks in a row.")
            break
        held_before = judged.converged
        needed = math.inf if judged.more_runs is None else sample.runs + judged.more_runs
        runs = min(max(needed, LEAST_GROWTH * sample.runs), MOST_GROWTH * sample.runs)
        sample = sampler.sample(min(math.ceil(runs / BLOCK_RUNS) * BLOCK_RUNS, settings.max_runs))
    else:
        if settings.runs is None:
            sample.reading.append(f"It stopped at max_runs, which is {settings.max_runs:,}.")
    result = psa(
        sample,
        wtp,
        thresholds=settings.thresholds,
        population=settings.population,
        rules=settings.rules,
        reference=settings.reference,
    )
    work.finish()
    return result.model_copy(update={"inputs": work.model.spec.inputs()})
