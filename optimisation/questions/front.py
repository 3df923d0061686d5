"""The Pareto set of a study."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.journal import Journal
from ...simulators import Runner, SimulatorLike
from ..experiment import Experiment
from ..results import History, OptimiseResult
from ..running.history import same_code
from ..study import Study, StudyLike, load_study
from ..study.formulas import broken_formulas
from ..value.rows import PsaLike
from ..value.source import source_for

FEWEST_SIMULATIONS = 20


def optimise(
    study: StudyLike,
    *,
    simulations: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    previous: History | None = None,
    simulator: SimulatorLike | None = None,
    psa: PsaLike = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> OptimiseResult:
    """Search for a study's Pareto set, and verify a shortlist of it on fresh trials.

    Args:
        study: A `Study`, a dictionary or a file.
        simulations: The search's budget, in place of the study's. With a precision, a cap on all
            trials.
        precision: Go on until the confirmed designs are within this share of the best.
        seed: In place of the study's.
        previous: An earlier result to carry on from. Its evaluations are reused if all that shaped
            them is unchanged.
        simulator: In place of the study's. It may be any function.
        psa: A PSA sample or an economic model, in place of the one that [value] names.
        runner: Where trials run. By default, on an embedded Ray.
        workers: That Ray's workers. With 0, trials run in this process.
        journal: Keeps the work. Given the same one again, a search resumes.
    """
    if not isinstance(previous, History | None):
        raise InputError("should be the result of an earlier search.", "previous")
    given = {"simulations": simulations, "precision": precision, "seed": seed}
    if search := {name: value for name, value in given.items() if value is not None}:
        study = load_study(study).amended({"search": search})
    experiment = Experiment(study, simulator, runner, workers, journal)
    require_searchable(experiment.study)
    experiment.runner  # noqa: B018 (Ray starts while torch loads)

    from ..running.run import run_search

    return run_search(source_for(experiment, psa), previous)


def verify(
    result: OptimiseResult,
    design: Mapping[str, Any],
    *,
    simulations: int | None = None,
    simulator: SimulatorLike | None = None,
    psa: PsaLike = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> OptimiseResult:
    """`result`, with `design` verified on `simulations` fresh trials in all under each hypothesis.

    The other arguments are those of `optimise`, and the simulator must be the one that it had.
    """
    study = result.study.verifying(design, simulations)
    experiment = Experiment(study, simulator, runner, workers, journal)
    if not same_code(result.provenance, experiment.provenance):
        raise InputError(
            "this is not the simulator that the search ran. For a new one, use optimise.",
            "simulator",
        )
    from ..running.run import run_search

    return run_search(source_for(experiment, psa), result)


def require_searchable(study: Study) -> None:
    """Refuse a study that can be simulated but not optimised."""
    if not study.objectives:
        raise InputError(
            'give at least one, such as participants = { formula = "2 * n" }.', "objectives"
        )
    if study.search.simulations < (fewest := FEWEST_SIMULATIONS * len(study.searched_hypotheses)):
        raise InputError(
            f"a search needs at least {fewest} simulations, and thousands to do well.",
            "search.simulations",
        )
    varied = [name for name in study.searched_hypotheses if len(study.scenarios(name)) > 1]
    if varied and study.search.strategy != "hypervolume":
        raise InputError(
            f"only the default strategy can search over scenarios, as '{varied[0]}' has. Leave "
            "this out.",
            "search.strategy",
        )
    for request in study.verification.requests:
        if broken := broken_formulas(study, study.read_design(request.design)):
            raise InputError(
                f"this design breaks {' and '.join(broken)}, so no trial could confirm it.",
                "verification.requests",
            )
