"""The operating characteristics of one design, as it is and as its assumptions vary."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from ...core.journal import Journal
from ...simulators import Runner, SimulatorLike
from ..cautions import cautions
from ..experiment import Experiment, first_failure, simulator_remarks
from ..levels import Setting
from ..results import Outputs, PowerResult, SensitivityPoint, SensitivityResult
from ..study import Design, Study, StudyLike, Value
from ..study.design import as_values
from ..study.formulas import broken_formulas
from ..study.merging import plain
from ..study.rules import check_hypotheses
from ..study.settings import FIRST_REPLICATE, MAX_SIMULATIONS
from .variations import changes_under, lost_nulls, prior_named, replaced_priors, worth_varying

MAX_GRID = 2500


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
    """Simulate `design` so many times under each of `hypotheses`, by default all the study's.

    The other arguments are those of `optimise`. No search ever uses these trials' streams.
    """
    experiment = Experiment(study, simulator, runner, workers, journal)
    study = experiment.study
    chosen, names = study.read_design(design), _named(study, hypotheses) or list(study.hypotheses)
    [figures], remarks = _simulate(experiment, chosen, [{}], names, simulations)
    broken = [f"This design breaks {name}." for name in broken_formulas(study, chosen)]
    provenance = experiment.provenance
    simulated = [(Setting(study, provenance, chosen, name), x) for name, x in figures.items()]
    return PowerResult(
        study=study,
        provenance=provenance,
        design=chosen,
        simulations=simulations,
        hypotheses=figures,
        warnings=[*broken, *remarks, *cautions(simulated)],
    )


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
    """Simulate `design` over a grid of one or two parameters or design parameters.

    Varying a design parameter gives a power curve, and ``effect.sd`` varies a key of a prior.
    Unless `hypotheses` names it, a hypothesis is left out if the varied values take away its
    meaning: a null that would stop being null, or one that would be the same as another.
    """
    experiment = Experiment(study, simulator, runner, workers, journal)
    study, varied = experiment.study, {name: list(plain(values)) for name, values in vary.items()}
    if not 1 <= len(varied) <= 2 or not all(varied.values()):
        raise InputError("name one or two parameters, each with at least one value.", "vary")
    spare = {name: values[0] for name, values in varied.items() if name in study.design}
    chosen = study.read_design(spare | as_values(design))
    for name, values in varied.items():
        if name in study.design:
            values = [study.read_design({**chosen, name: value})[name] for value in values]
        varied[name] = list(dict.fromkeys(_scalar(value, name) for value in values))
    grid = [dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values())]
    if len(grid) > MAX_GRID:
        raise InputError(f"gives {len(grid):,} combinations, and the most is {MAX_GRID:,}.", "vary")
    names, notes = _named(study, hypotheses), list[str]()
    if not names:
        lost = lost_nulls(study, experiment.provenance, chosen, grid)
        names, notes = worth_varying(study, list(varied), lost)
    notes += replaced_priors(study, names, list(varied))
    figures, remarks = _simulate(experiment, chosen, grid, names, simulations)
    simulated = [
        (Setting(study, experiment.provenance, chosen, name, values), outputs)
        for values, point in zip(grid, figures, strict=True)
        for name, outputs in point.items()
    ]
    notes += cautions(simulated, "points")
    return SensitivityResult(
        study=study,
        provenance=experiment.provenance,
        design=chosen,
        varied=varied,
        simulations=simulations,
        points=[
            SensitivityPoint(values=v, hypotheses=f) for v, f in zip(grid, figures, strict=True)
        ],
        warnings=[*notes, *remarks],
    )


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
    design: Design,
    grid: list[dict[str, Value]],
    hypotheses: list[str],
    simulations: int,
) -> tuple[list[dict[str, Outputs]], list[str]]:
    if not 2 <= simulations <= MAX_SIMULATIONS:
        limits = f"from 2 to {MAX_SIMULATIONS:,}"
        raise InputError(f"should be a whole number {limits} (got {simulations}).", "simulations")
    study = experiment.study
    experiment.check_arguments(hypotheses, [n for n in grid[0] if not prior_named(study, n)])
    batches = [
        experiment.batch(
            {name: values.get(name, value) for name, value in design.items()},
            hypothesis,
            FIRST_REPLICATE["power"],
            simulations,
            changes_under(study, hypothesis, {n: v for n, v in values.items() if n not in design}),
        )
        for values in grid
        for hypothesis in hypotheses
    ]
    total = simulations * len(batches)
    tallies = experiment.run(batches, 0, total, "simulation")
    failures = sum(tally.failures for tally in tallies)
    remarks = simulator_remarks(
        experiment.study,
        total,
        failures,
        (t.warnings for t in tallies),
        map(first_failure, batches, tallies),
    )
    estimates = [tally.estimates() for tally in tallies]
    for name in sorted(
        {n for t, e in zip(tallies, estimates, strict=True) for n in t.outputs if n not in e}
    ):
        remarks.append(f"The output '{name}' had a value in too few trials to estimate its mean.")
    each = iter(estimates)
    return [{hypothesis: next(each) for hypothesis in hypotheses} for _ in grid], remarks
