"""Trying a study before a night is spent on it."""

import math
from statistics import fmean

from ...core.journal import Journal
from ...simulators import Runner, SimulatorLike
from ..checks import Case
from ..corners import corner_designs
from ..experiment import Experiment
from ..forecast import likely_trials, shortlist_size
from ..levels import simulated_settings
from ..results import CheckResult, Corner, ScenarioResult
from ..scenarios import summary
from ..space import Space
from ..study import Scenario, Study, StudyLike
from ..study.settings import FIRST_REPLICATE
from ..value.rows import PsaLike
from ..value.source import source_for
from .front import require_searchable

# Corners are tried twice: briefly, then for about this many seconds in all if trials are cheap.
SECONDS = 2.0
MAX_TRIALS = 200
# Rough costs of loading the libraries, and of proposing one step for each design parameter and
# quantity. Steps grow by an eighth.
START_SECONDS = 5.0
STEP_SECONDS = 0.05


def check(
    study: StudyLike,
    *,
    simulator: SimulatorLike | None = None,
    psa: PsaLike = None,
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
        The outputs at each corner, rough forecasts of trials and seconds, and warnings.

    Raises:
        InputError: The study is invalid, or does not fit its simulator.
        SimulatorError: More trials failed than the study allows.

    Example:
        >>> report = check("study.toml")
        >>> print(report.search_seconds + report.verification_seconds, report.warnings)
    """
    experiment = Experiment(study, simulator, runner, workers, journal)
    study = experiment.study
    require_searchable(study)
    space = Space(study)
    designs, hypotheses = corner_designs(space), list(study.hypotheses)
    source_for(experiment, psa).check(space, designs[0])
    trials = 2
    cases = [(name, scenario) for name in hypotheses for scenario in _few(study.scenarios(name))]
    for _ in range(2):
        first = FIRST_REPLICATE["power"]
        batches = [
            experiment.batch(d, h, first, trials, scenario=s) for d in designs for h, s in cases
        ]
        total = trials * len(batches)
        tallies = experiment.run(batches, 0, total, "check")
        affordable = int(trials * SECONDS / max(sum(tally.seconds for tally in tallies), 1e-6))
        if affordable < 2 * trials or trials > 2:
            break
        trials = min(affordable, MAX_TRIALS)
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
    provenance, evaluations = (
        experiment.provenance,
        list(map(experiment.evaluation, batches, tallies)),
    )
    places = [simulated_settings(study, provenance, x.design, x.hypotheses) for x in corners]
    warnings = experiment.review(Case(study, provenance, "check", places, evaluations))
    cores = max(1, experiment.runner.workers)
    pace = fmean(corner.seconds_per_trial for corner in corners) / cores
    searching, verifying = likely_seconds(study, pace)
    return CheckResult(
        study=study,
        corners=corners,
        workers=experiment.runner.workers,
        search_seconds=searching,
        verification_seconds=verifying,
        simulations=sum(_planned_trials(study)),
        warnings=warnings,
    )


def likely_seconds(study: Study, pace: float) -> tuple[float, float]:
    """The time of the search and of verification, if each trial adds `pace` seconds."""
    searched, verified = _planned_trials(study)
    limit = START_SECONDS + (study.search.time_limit or math.inf)
    searching = min(limit, _proposing_seconds(study, searched) + searched * pace)
    # The time limit of a search to a precision covers its verification too.
    return searching, min(
        verified * pace, limit - searching if study.search.precision else math.inf
    )


def _few(scenarios: list[Scenario]) -> list[Scenario]:
    """The first, the middle and the last."""
    return [scenarios[at] for at in sorted({0, len(scenarios) // 2, len(scenarios) - 1})]


def _proposing_seconds(study: Study, trials: int) -> float:
    dimensions = len(study.design)
    steps = 8 * math.log(max(trials / 500, 1))
    return START_SECONDS + steps * STEP_SECONDS * dimensions * len(study.quantities)


def _planned_trials(study: Study) -> tuple[int, int]:
    """The trials of the search, and of one round of verification."""
    if study.search.precision:
        total = likely_trials(study)
        return total // 4, total - total // 4
    scenarios = sum(len(study.scenarios(name)) for name in study.simulated_hypotheses)
    verified = shortlist_size(study) * study.verification.simulations * scenarios
    return study.search.simulations * bool(study.quantities), verified
