"""The operating characteristics of one design, as it is and as its assumptions vary."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from ...core.journal import Journal
from ...simulators import Runner
from ...simulators.source.reference import SimulatorLike
from ..checks.case import Case, Question
from ..figures.exhibits import as_records, exhibits_of_power
from ..figures.levels import Setting
from ..figures.worst_case import scenario_results, summary
from ..results import (
    Evaluation,
    PowerResult,
    ScenarioResult,
    SensitivityPoint,
    SensitivityResult,
    full_analyses,
)
from ..simulating.experiment import Experiment
from ..study import Design, Study, StudyLike, Value
from ..study.design import as_values
from ..study.grid import left_to_vary, require_small_grid
from ..study.merging import plain
from ..study.rules import check_hypotheses
from ..study.settings import FIRST_REPLICATE, MAX_SIMULATIONS
from .quick import is_quick
from .variations import changes_under, lost_nulls, prior_named, replaced_priors, worth_varying


def power(
    study: StudyLike,
    design: Mapping[str, Any],
    *,
    simulations: int = 10_000,
    hypotheses: Sequence[str] | None = None,
    simulator: SimulatorLike | None = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> PowerResult:
    """Estimate the power and the other operating characteristics of one design.

    The trials use random numbers that no search uses, so they are an independent check of one.

    Args:
        study: The path of a TOML or JSON file, a dictionary with the same keys, or a `Study`. It
            needs no objectives.
        design: A value for each design parameter. It may lie outside the study's ranges.
        simulations: Trials in each scenario of each hypothesis.
        hypotheses: The names of those to simulate. By default, all.
        simulator: A function or a reference to one, in place of the study's.
        runner: Where trials run. By default, on this machine's cores.
        workers: How many processes run trials, if there is no `runner`. With 0, this process does.
        journal: Receives progress and keeps the work, so that the call can be resumed.

    Returns:
        The mean of every output under each hypothesis, with its Monte Carlo error.

    Raises:
        InputError: The study or the design is invalid, or does not fit the simulator.
        SimulatorError: More trials failed than the study allows.

    Example:
        >>> result = power("study.toml", {"n": 360, "k": 40})
        >>> outputs = result.hypotheses["alternative"]
        >>> print(outputs["success"])
    """
    if runner is None and workers is None and is_quick(study, simulator, design, simulations):
        workers = 0
    experiment = Experiment(study, simulator, runner, workers, journal)
    study = experiment.study
    chosen, names = study.read_design(design), _named(study, hypotheses) or list(study.hypotheses)
    [evaluations], warnings = _simulate(experiment, "power", chosen, [{}], names, simulations)
    scenarios = scenario_results(study, chosen, evaluations)
    result = PowerResult(
        study=study,
        provenance=experiment.provenance,
        design=chosen,
        simulations=simulations,
        full_analyses=full_analyses(evaluations),
        hypotheses=summary(study, scenarios),
        scenarios=scenarios,
        warnings=warnings,
    )
    return result.model_copy(update={"tables": as_records(exhibits_of_power(result))})


def sensitivity(
    study: StudyLike,
    design: Mapping[str, Any],
    vary: Mapping[str, Sequence[Any]],
    *,
    simulations: int = 2000,
    hypotheses: Sequence[str] | None = None,
    simulator: SimulatorLike | None = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> SensitivityResult:
    """Simulate one design over a grid of one or two assumptions or design parameters.

    A hypothesis with several scenarios shows the worst of them at each point.

    Args:
        study: The path of a TOML or JSON file, a dictionary with the same keys, or a `Study`.
        design: A value for each design parameter that is not varied.
        vary: The values of one or two names, which are crossed. A design parameter gives a power
            curve, and ``effect.sd`` varies a key of a prior.
        simulations: Trials at each point, in each scenario of each hypothesis.
        hypotheses: The names of those to simulate. By default all, except a null that the values
            would stop being null, or one that they would make the same as another.
        simulator: A function or a reference to one, in place of the study's.
        runner: Where trials run. By default, on this machine's cores.
        workers: How many processes run trials, if there is no `runner`. With 0, this process does.
        journal: Receives progress and keeps the work, so that the call can be resumed.

    Returns:
        The mean of every output under each hypothesis at each point.

    Raises:
        InputError: A name is unknown, the study is invalid, or the grid has over 2,500 points or
            100,000 points times scenarios.
        SimulatorError: More trials failed than the study allows.

    Example:
        >>> result = sensitivity("study.toml", {"n": 360, "k": 40}, {"icc": [0.02, 0.05, 0.08]})
        >>> print(result.to_frame())
    """
    varied = {name: list(plain(values)) for name, values in vary.items()}
    trials = simulations * math.prod(map(len, varied.values()))
    if runner is None and workers is None and is_quick(study, simulator, design, trials):
        workers = 0
    experiment = Experiment(study, simulator, runner, workers, journal)
    study = experiment.study
    if not 1 <= len(varied) <= 2 or not all(varied.values()):
        raise InputError("name one or two parameters, each with at least one value.", "vary")
    spare = {name: values[0] for name, values in varied.items() if name in study.design}
    chosen = study.read_design(spare | as_values(design))
    for name, values in varied.items():
        if name in study.design:
            values = [study.read_design({**chosen, name: value})[name] for value in values]
        varied[name] = list(dict.fromkeys(_scalar(value, name) for value in values))
    require_small_grid(study, varied, _named(study, hypotheses) or study.hypotheses)
    grid = [dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values())]
    names, notes = _named(study, hypotheses), list[str]()
    if not names:
        lost = lost_nulls(study, experiment.provenance, chosen, grid)
        names, notes = worth_varying(study, list(varied), lost)
    notes += replaced_priors(study, names, list(varied))
    found, remarks = _simulate(experiment, "sensitivity", chosen, grid, names, simulations)
    return SensitivityResult(
        study=study,
        provenance=experiment.provenance,
        design=chosen,
        varied=varied,
        simulations=simulations,
        full_analyses=sum(map(full_analyses, found)),
        points=[
            SensitivityPoint(values=values, hypotheses=summary(study, _results(own)))
            for values, own in zip(grid, found, strict=True)
        ],
        warnings=[*notes, *remarks],
    )


def _results(evaluations: list[Evaluation]) -> list[ScenarioResult]:
    return [
        ScenarioResult(hypothesis=e.hypothesis, values={}, outputs=e.outputs, rates=e.binary)
        for e in evaluations
    ]


def _scalar(value: Any, name: str) -> Value:
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{value!r} is not a number, text, true or false.", f"vary.{name}")
    return value


def _named(study: Study, hypotheses: Sequence[str] | None) -> list[str]:
    names = [hypotheses] if isinstance(hypotheses, str) else list(dict.fromkeys(hypotheses or ()))
    check_hypotheses(study, names, "hypotheses")
    return names


def _simulate(
    experiment: Experiment,
    question: Question,
    design: Design,
    grid: list[dict[str, Value]],
    hypotheses: list[str],
    simulations: int,
) -> tuple[list[list[Evaluation]], list[str]]:
    """The trials of every scenario at each point of `grid`, and remarks on them."""
    if not 2 <= simulations <= MAX_SIMULATIONS:
        limits = f"from 2 to {MAX_SIMULATIONS:,}"
        raise InputError(f"should be a whole number {limits} (got {simulations}).", "simulations")
    study = experiment.study
    experiment.check_arguments(hypotheses, [n for n in grid[0] if not prior_named(study, n)])
    cases = [(name, each) for name in hypotheses for each in left_to_vary(study, name, grid[0])]
    batches = [
        experiment.batch(
            {name: values.get(name, value) for name, value in design.items()},
            hypothesis,
            FIRST_REPLICATE["power"],
            simulations,
            changes_under(study, hypothesis, {n: v for n, v in values.items() if n not in design}),
            scenario,
            spread=question == "power",
        )
        for values in grid
        for hypothesis, scenario in cases
    ]
    provenance = experiment.provenance
    points = [
        [Setting(study, provenance, design, name, scenario | values) for name, scenario in cases]
        for values in grid
    ]
    experiment.admit(question, points, batches)
    stage = "full analyses" if experiment.has_previews else "simulation"
    tallies = experiment.run_with_previews(
        batches, lambda done, total: experiment.journal.progress(done, total, stage)
    )
    evaluations = list(map(experiment.evaluation, batches, tallies))
    found = [evaluations[row : row + len(cases)] for row in range(0, len(batches), len(cases))]
    simulated = [
        [(setting, evaluation.outputs) for setting, evaluation in zip(point, own, strict=True)]
        for point, own in zip(points, found, strict=True)
    ]
    return found, experiment.review(Case(study, provenance, question, simulated, evaluations))
