"""The Pareto set of a study."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.journal import Journal
from ...simulators import Runner
from ...simulators.source.reference import SimulatorLike
from ..ranges.widening import search_open_ranges
from ..results import History, OptimiseResult
from ..running.history import same_code
from ..simulating.experiment import Experiment
from ..simulating.holding import without_additions
from ..study import Study, StudyLike, load_study
from ..study.formulas import broken_formulas
from ..value.joining import source_for
from .focusing import focused_history, search_for_choice
from .steering import verifying_further

if TYPE_CHECKING:
    from ..value.rows import PsaLike

FEWEST_SIMULATIONS = 20


def optimise(
    study: StudyLike,
    *,
    simulations: int | None = None,
    precision: float | None = None,
    confirm: bool | None = None,
    seed: int | None = None,
    previous: History | None = None,
    simulator: SimulatorLike | None = None,
    psa: "PsaLike" = None,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> OptimiseResult:
    """Find the best designs of a study, and confirm some of them on fresh trials.

    The best designs are its Pareto set: those that meet the constraints, and cannot be bettered in
    one objective without being worse in another. The study and its seed fix the result, however
    many workers there are.

    Args:
        study: The path of a TOML or JSON file, a dictionary with the same keys, or a `Study`. It
            needs `design`, `hypotheses` and `objectives`, as in the example.
        simulations: The trials that the search may spend, in place of the study's budget. With a
            precision, a cap on all trials.
        precision: Go on until the confirmed designs are within this share of the best, such as
            0.02. It takes the place of a budget.
        confirm: With False, only estimate the best design, and prove none of its limits.
        seed: The random seed, in place of the study's.
        previous: An earlier result to carry on from. Its trials are reused where the simulator and
            their parameters are unchanged.
        simulator: In place of the study's: ``"trial.py:simulate"``, ``"trial.R:simulate"``,
            ``"builtin:NAME"`` or a function. A function takes a NumPy generator, then the design
            and the parameters by name, and returns one trial's outputs as a dictionary.
        psa: A PSA sample or an economic model, in place of the one that the study's `value` table
            names.
        runner: Where trials run. By default, on this machine's cores.
        workers: How many processes run trials, if there is no `runner`. With 0, this process does.
        journal: Receives progress and keeps the work. Given the same one again, a search resumes.

    Returns:
        The Pareto set in `pareto`, each design with its estimates and any verdict from fresh
        trials. Print it, or call its `to_frame`, or pass it to `choose`. If no design meets the
        constraints, `pareto` is empty and `warnings` says what to change.

    Raises:
        InputError: The study is invalid, or does not fit its simulator.
        SimulatorError: More trials failed than the study allows, which by default is none.
        RayError: The workers could not be reached, or were lost.

    Example:
        >>> def simulate(rng, *, n, effect):
        ...     difference = rng.normal(effect, 1, n).mean() - rng.normal(0, 1, n).mean()
        ...     return {"success": difference * (n / 2) ** 0.5 > 1.96}
        >>> limit = {"output": "success", "hypothesis": "alternative", "at_least": 0.9}
        >>> study = {
        ...     "design": {"n": {"type": "integer", "low": 10, "high": 300}},
        ...     "hypotheses": {"alternative": {"effect": 0.5}},
        ...     "objectives": {"participants": {"formula": "2 * n"}},
        ...     "constraints": {"power": limit},
        ... }
        >>> result = optimise(study, simulator=simulate, precision=0.05)
        >>> best = result.pareto[0]
        >>> print(best.design, best.constraints["power"], best.verification.verdict)
    """
    if not isinstance(previous, History | None):
        raise InputError("should be the result of an earlier search.", "previous")
    given = {"simulations": simulations, "precision": precision, "confirm": confirm, "seed": seed}
    if search := {name: value for name, value in given.items() if value is not None}:
        study = load_study(study).amended({"search": search})
    experiment = Experiment(study, simulator, runner, workers, journal)
    require_searchable(experiment.study)
    experiment.runner  # noqa: B018 (Ray starts while torch loads)

    return _search(experiment, psa, previous)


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
    """Simulate one design afresh, and judge whether it meets the constraints.

    Args:
        result: What `optimise` returned.
        design: A value for each design parameter. It need not be on the front.
        simulations: Its fresh trials under each hypothesis, counting any that it has had. By
            default, the study's `verification.simulations`, or else twice what it has had.
        simulator: The one that the search ran, if the study does not name it.
        psa: The PSA or economic model that the search was given, if any.
        runner: Where trials run. By default, on this machine's cores.
        workers: How many processes run trials, if there is no `runner`. With 0, this process does.
        journal: Receives progress and keeps the work, so that the call can be resumed.

    Returns:
        A new result, in which the design has its `verification`. It is in `pareto` or in
        `off_front`.

    Raises:
        InputError: The design is incomplete or breaks a formula's constraint, it has had
            `simulations` fresh trials already, or the simulator has changed.
        SimulatorError: More trials failed than the study allows.

    Example:
        >>> result = verify(optimise("study.toml"), {"n": 360, "k": 40}, simulations=50_000)
        >>> print(result.to_frame(off_front=True))
    """
    study = verifying_further(result.study, result.evaluations, design, simulations)
    experiment = Experiment(study, simulator, runner, workers, journal)
    if not same_code(result.provenance, experiment.provenance):
        raise InputError(
            "this is not the simulator that the search ran. For a new one, use optimise.",
            "simulator",
        )
    return _search(experiment, psa, result)


def _search(experiment: Experiment, psa: "PsaLike", previous: History | None) -> OptimiseResult:
    from ..running.run import run_search

    experiment.study = without_additions(experiment.study)
    source = source_for(experiment, psa)
    if source.study.choice is None:
        return search_open_ranges(source, previous and focused_history(previous), run_search)
    return search_for_choice(source, previous, partial(search_open_ranges, search=run_search))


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
