"""The Pareto set of a study."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.journal import Journal
from ...simulators import Runner, SimulatorLike
from ..experiment import Experiment
from ..results import History, OptimiseResult
from ..running.history import same_code
from ..study import Study, StudyLike, load_study
from ..study.formulas import broken_formulas

if TYPE_CHECKING:
    from ..value.rows import PsaLike

FEWEST_SIMULATIONS = 20


def optimise(
    study: StudyLike,
    *,
    simulations: int | None = None,
    seed: int | None = None,
    previous: History | None = None,
    simulator: SimulatorLike | None = None,
    psa: "PsaLike" = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> OptimiseResult:
    """Search for a study's Pareto set, and verify a shortlist of it on fresh trials.

    `study` is a `Study`, a dictionary or a file. `simulations`, `seed` and `simulator`, which may
    be any function, override the study's own.
    `previous` is an earlier result to carry on from: its evaluations are reused if all
    that shaped them is unchanged. Trials run on `runner`, or on an embedded Ray with `workers`
    workers (0 runs them in this process). Given the same `journal` again, a search resumes.
    `psa` is a PSA sample or an economic model, and overrides the one that [value] names.
    """
    if not isinstance(previous, History | None):
        raise InputError("should be the result of an earlier search.", "previous")
    given = {"simulations": simulations, "seed": seed}
    if search := {name: value for name, value in given.items() if value is not None}:
        study = load_study(study).amended({"search": search})
    experiment = Experiment(study, simulator, runner, workers, journal, psa)
    require_searchable(experiment.study)
    experiment.runner  # noqa: B018 (Ray starts while torch loads)

    from ..running.conduct import conduct

    return conduct(experiment, previous)


def verify(
    result: OptimiseResult,
    design: Mapping[str, Any],
    *,
    simulations: int | None = None,
    simulator: SimulatorLike | None = None,
    psa: "PsaLike" = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> OptimiseResult:
    """`result`, with `design` verified on `simulations` fresh trials in all under each hypothesis.

    The other arguments are those of `optimise`, and the simulator must be the one that it had.
    """
    study = result.study.verifying(design, simulations)
    experiment = Experiment(study, simulator, runner, workers, journal, psa)
    if not same_code(result.provenance, experiment.provenance):
        raise InputError(
            "this is not the simulator that the search ran. For a new one, use optimise.",
            "simulator",
        )
    from ..running.conduct import conduct

    return conduct(experiment, result)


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
    for request in study.verification.requests:
        if broken := broken_formulas(study, study.read_design(request.design)):
            raise InputError(
                f"this design breaks {' and '.join(broken)}, so no trial could confirm it.",
                "verification.requests",
            )
