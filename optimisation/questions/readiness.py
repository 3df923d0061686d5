"""Trying a study before a night is spent on it."""

from statistics import fmean
from typing import TYPE_CHECKING

from ...core.journal import Journal
from ...simulators import Runner
from ...simulators.execution.beside_lme4 import BesideLme4
from ...simulators.source.reference import SimulatorLike
from ..checks import Case
from ..checks.case import Outlook
from ..checks.ranges import out_of_reach
from ..designs.extremes import corner_designs
from ..designs.space import Space
from ..figures.levels import simulated_settings
from ..figures.worst_case import summary
from ..forecast import likely_seconds, likely_trials, planned_trials
from ..ranges.pilot import Pilot
from ..ranges.probes import SERIES, Probes, a_few
from ..ranges.slope import measured_slope
from ..ranges.widening import find_ranges, open_ends
from ..results import CheckResult, Corner, Evaluation, ScenarioResult
from ..simulating.experiment import Experiment
from ..simulating.holding import holding_nulls, without_additions
from ..study import Design, Study, StudyLike
from ..study.settings import FIRST_REPLICATE
from ..value.joining import source_for
from .front import require_searchable
from .preview_gain import advice_on_previews, measure_gain

if TYPE_CHECKING:
    from ..value.rows import PsaLike

# Corners are tried briefly, and then for about this many seconds in all if trials are cheap.
SECONDS = 2.0
MAX_TRIALS = 200
# A pilot may take this share of the search's likely time, kept between so many seconds.
PILOT_SHARE, PILOT_SECONDS = 0.02, (4, 20)
FEWEST_FOR_A_PILOT, MOST_FOR_A_PILOT = 600, 5000
# Where no design is near its limits, few trials settle each: as if power rose this steeply.
NO_MARGIN_TO_FIND = 20.0


def check(
    study: StudyLike,
    *,
    simulator: SimulatorLike | None = None,
    psa: "PsaLike" = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> CheckResult:
    """Validate a study, try its simulator at the corners of the space, and estimate the run time.

    Args:
        study: The path of a TOML or JSON file, a dictionary with the same keys, or a `Study`.
        simulator: A function or a reference to one, in place of the study's.
        psa: A PSA sample or an economic model, in place of the study's.
        runner: Where trials run. By default, on this machine's cores.
        workers: How many processes run trials, if there is no `runner`. With 0, this process does.
        journal: Receives progress.

    Returns:
        The outputs at each corner, rough forecasts of trials and seconds, and warnings. Its `study`
        has the ranges that a search would begin with.

    Raises:
        InputError: The study is invalid, or does not fit its simulator.
        SimulatorError: More trials failed than the study allows.

    Example:
        >>> report = check("study.toml")
        >>> print(report.search_seconds + report.verification_seconds, report.warnings)
    """
    experiment = Experiment(study, simulator, runner, workers, journal)
    require_searchable(experiment.study)
    experiment.study = without_additions(experiment.study)
    source, pilot, best = source_for(experiment, psa), None, None
    if open_ends(source.study):
        found, pilot, best = find_ranges(source)
        source = source.over(found)
    written, source = source, holding_nulls(source)
    experiment, study, space = source.experiment, source.study, Space(source.study)
    designs = corner_designs(space)
    source.check(space, designs[0])
    corners, evaluations = _try(experiment, designs)
    cores = max(1, experiment.runner.workers)
    seconds = fmean(corner.seconds_per_trial for corner in corners)
    affordable = _affordable(study, seconds / cores)
    if pilot is None and affordable >= FEWEST_FOR_A_PILOT and not study.value:
        pilot = Pilot(Probes(written, min(affordable / 2, MOST_FOR_A_PILOT)))
        best = pilot.best()
    slope, bounds = None, []
    if pilot and best and best.runs:
        bounds = pilot.bounds_in_the_way(best)
        [timed], _ = _try(experiment, [best.design], SECONDS / 4, MOST_FOR_A_PILOT)
        seconds = timed.seconds_per_trial
        if bounds or out_of_reach(study, pilot.probes.evaluations):
            slope = NO_MARGIN_TO_FIND
        elif study.search.precision:
            slope = measured_slope(pilot, best.design, min(affordable // 2, MOST_FOR_A_PILOT))
    experiment.journal.clear(SERIES)
    trials = planned_trials(study, slope)
    gain = measure_gain(experiment, space, [best.design] if best and best.runs else designs)
    searching, verifying = likely_seconds(
        study, trials, seconds / cores / (gain.time_saved if gain else 1)
    )
    advice = advice_on_previews(experiment, gain, seconds, searching + verifying)
    outlook = Outlook(
        pilot=pilot.probes.evaluations if pilot else [],
        design=best.design if best else {},
        bounds=bounds,
        trials=sum(trials) if study.search.precision else trials[0],
        full_analyses=round(sum(trials) / max(1, gain.fewer_analyses if gain else 1)),
        seconds=searching + verifying if study.search.precision else searching,
    )
    provenance = experiment.provenance
    places = [simulated_settings(study, provenance, x.design, x.hypotheses) for x in corners]
    compared = _beside_lme4(experiment, [best.design, *designs] if best and best.runs else designs)
    case = Case(
        study, provenance, "check", places, evaluations, outlook=outlook, beside_lme4=compared
    )
    return CheckResult(
        study=study,
        corners=corners,
        workers=experiment.runner.workers,
        search_seconds=searching,
        verification_seconds=verifying,
        simulations=sum(trials),
        slope=slope,
        seconds_per_trial=seconds,
        previews=gain,
        warnings=[*experiment.review(case), *advice],
    )


def _beside_lme4(experiment: Experiment, designs: list[Design]) -> BesideLme4 | None:
    study = experiment.study
    batches = [
        experiment.batch(design, name, FIRST_REPLICATE["power"], 1, scenario=scenario)
        for design in designs
        for name in study.hypotheses
        for scenario in study.scenarios(name)[:1]
    ]
    return experiment.runner.beside_lme4(experiment.simulator, batches, study.failures)


def _affordable(study: Study, pace: float) -> int:
    """The trials that a pilot may take, if each adds `pace` seconds."""
    least, most = PILOT_SECONDS
    seconds = min(max(PILOT_SHARE * likely_trials(study) * pace, least), most)
    return int(seconds / max(pace, 1e-9))


def _try(
    experiment: Experiment, designs: list[Design], seconds: float = SECONDS, most: int = MAX_TRIALS
) -> tuple[list[Corner], list[Evaluation]]:
    """A few trials of each design under every hypothesis, which take about so long in all."""
    study, trials = experiment.study, 2
    cases = [(name, each) for name in study.hypotheses for each in a_few(study.scenarios(name))]
    # A built-in trial may plan its bounds at its first call, which says little of its pace.
    warm_ups = int(experiment.provenance.simulator.startswith("builtin:"))
    for attempt in range(2 + 2 * warm_ups):
        first = FIRST_REPLICATE["power"]
        batches = [
            experiment.batch(d, h, first, trials, scenario=s) for d in designs for h, s in cases
        ]
        total = trials * len(batches)
        tallies = experiment.run(batches, 0, total, "check")
        affordable = int(trials * seconds / max(sum(tally.seconds for tally in tallies), 1e-6))
        if attempt >= warm_ups and (affordable < 2 * trials or trials == most):
            break
        trials = max(min(affordable, most), trials)
    corners = []
    for row, design in enumerate(designs):
        own = list(zip(batches, tallies, strict=True))[row * len(cases) : (row + 1) * len(cases)]
        scenarios = [
            ScenarioResult(
                hypothesis=batch.hypothesis,
                values={},
                outputs=experiment.outcome(batch, tally)["outputs"],
                rates=sorted(tally.binary),
            )
            for batch, tally in own
        ]
        corners.append(
            Corner(
                design=design,
                hypotheses=summary(study, scenarios),
                seconds_per_trial=fmean(tally.seconds / tally.trials for _, tally in own),
            )
        )
    return corners, list(map(experiment.evaluation, batches, tallies))
