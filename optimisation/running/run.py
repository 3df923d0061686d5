"""One search from its first trial to its result. Importing this loads torch."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from ..checks import case_of
from ..designs.space import Space
from ..forecast import shortlist_size
from ..results import History, OptimiseResult
from ..search.candidates import Surrogate
from ..search.pareto import spread_along
from ..simulating.source import Source
from ..strategies.base import Conclusion, Strategy
from ..strategies.ego import Ego
from ..strategies.hypervolume import Hypervolume, MonteCarloHypervolume
from ..strategies.sobol import FixedSobol
from ..study import describe_design
from ..surrogate.evidence import Evidence, informs_the_search
from ..value.strategy import ValueSearch
from .budget import not_counted
from .diagnosing import diagnose
from .evaluator import DesignKey, Evaluator, key_of
from .history import Ledger, open_ledger
from .loop import search, search_again
from .summary import common_fields, reported_front, summarise
from .verification import FreshTrials

STRATEGIES: dict[str, type[Strategy]] = {
    "hypervolume": Hypervolume,
    "qlognehvi": MonteCarloHypervolume,
    "ego": Ego,
    "sobol": FixedSobol,
}


def run_search(source: Source, previous: History | None) -> OptimiseResult:
    """Search, verify and sum up."""
    torch.broadcast_shapes((1,), (1,))  # its first call loads SymPy, which is done while Ray starts
    experiment, study, space = source.experiment, source.study, Space(source.study)
    possible = space.allowed(space.survey).any()
    source.check(space)
    ledger = open_ledger(experiment.journal, study, source.provenance, previous, experiment)
    for note in ledger.start.notes:
        experiment.journal.log(note)
    if possible:
        with _one_thread(), Evaluator(source, ledger) as evaluator:
            result = _search_and_verify(strategy_for(space, source), evaluator)
    else:
        result = _ruled_out(space, ledger)
    evaluations = ledger.evaluations
    result = source.complete(result.model_copy(update={"evaluations": evaluations}))
    warnings = [*experiment.review(case_of(result)), *ledger.start.notes]
    return result.model_copy(update={"warnings": warnings})


def strategy_for(space: Space, source: Source) -> Strategy:
    """The strategy that a study asks for."""
    study = space.study
    fixed = [n for name, n in source.fixed_trials.items() if name in study.searched_hypotheses]
    return ValueSearch(space, *fixed) if fixed else STRATEGIES[study.search.strategy](space)


def _search_and_verify(strategy: Strategy, evaluator: Evaluator) -> OptimiseResult:
    study, ledger = strategy.study, evaluator.ledger
    reason = ledger.stopped or search(strategy, evaluator)
    evidence = _searched(strategy.space, ledger)
    if ledger.stopped is None:
        if ledger.start.reused and not all(map(evidence.designs, evidence.modelled)):
            raise InputError(
                "the earlier trials have used up the budget, and some of what the study now names "
                "has never been simulated. Raise it.",
                "search.simulations",
            )
        ledger.stop(reason)
        ledger.journal.log(f"The search stopped ({reason.replace('_', ' ')}).")
    fresh, settings = FreshTrials(evaluator), study.verification
    for request in settings.requests:
        trials = request.simulations or settings.simulations or type(settings)().simulations
        fresh.want(study.read_design(request.design), trials)
    conclusion = strategy.conclude(evidence, evidence.points[:0])
    if ledger.stopped == "paused":
        fresh.run()
        shortlisted = set[DesignKey]()
    elif conclusion.shortlist is None and study.search.confirm:
        conclusion, shortlisted = _verify(conclusion, strategy, evidence, fresh)
    else:
        points = conclusion.shortlist.points if conclusion.shortlist else evidence.points[:0]
        designs = [strategy.space.decode(point) for point in points]
        for design in designs:
            fresh.want(design, 0)
        own = [each for each in evidence.evaluations if each.phase != "earlier_verification"]
        spent = sum(each.simulations for each in own) - not_counted(study, own)
        fresh.want_the_unconstrained(designs, max(0, study.search.simulations - spent))
        fresh.run()
        shortlisted = set(map(key_of, designs))
    diagnostics = diagnose(strategy, evidence, conclusion, ledger.evaluations)
    result = summarise(conclusion, fresh, shortlisted)
    return result.model_copy(update={"diagnostics": diagnostics})


def _searched(space: Space, ledger: Ledger) -> Evidence:
    """What the search knew when it stopped, which was before verification sought replacements."""
    seen = list(filter(informs_the_search, ledger.evaluations))
    while seen and seen[-1].purpose == "replacement":
        seen.pop()
    return Evidence(space, seen)


def _verify(
    conclusion: Conclusion, strategy: Strategy, evidence: Evidence, fresh: FreshTrials
) -> tuple[Conclusion, set[DesignKey]]:
    """Verify a shortlist on a fixed number of trials, replacing the designs that fail."""
    space, settings = strategy.space, strategy.study.verification
    excluded, shortlisted = evidence.points[:0], set[DesignKey]()
    for _ in range(settings.rounds):
        front = reported_front(conclusion, fresh, shortlisted)
        designs = [space.decode(point) for point in front.points]
        kept = [row for row, design in enumerate(designs) if key_of(design) in shortlisted]
        for row in spread_along(
            front.losses, settings.shortlist if settings.simulations else 0, kept
        ):
            shortlisted.add(key_of(designs[row]))
            fresh.want(designs[row], settings.simulations)
        fresh.run()
        failed = [design for design in designs if fresh.is_rejected(key_of(design))]
        if not failed:
            break
        for design in failed:
            fresh.evaluator.ledger.journal.log(f"{describe_design(design)} failed verification.")
            evidence.add(fresh.evaluations(key_of(design)))
        # A liberal test or a hidden peak is news to the surrogate, which has to learn its extent.
        is_refined = any(len(space.scenarios[h]) > size for h, size in space.grid_sizes.items())
        if is_refined or evidence.modelled != space.study.searched_quantities:
            allowance = (1 + shortlist_size(space.study)) * settings.simulations
            searcher = strategy if isinstance(strategy, Hypervolume) else Hypervolume(space)
            search_again(searcher, evidence, fresh.evaluator, allowance)
        excluded = np.vstack([excluded, front.points[[design in failed for design in designs]]])
        conclusion = strategy.conclude(evidence, excluded)
    return conclusion, shortlisted


def _ruled_out(space: Space, ledger: Ledger) -> OptimiseResult:
    """The result when the formula constraints leave no design to simulate."""
    if ledger.stopped is None:
        ledger.stop("settled")
    [nearest] = Surrogate(space, {}).describe(space.survey)
    return OptimiseResult(**common_fields(ledger), pareto=[], nearest=nearest)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are small, the cores belong to the workers, and sums split over threads would
    make the result depend on the machine. Gradients are asked for only where they are needed."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1), torch.no_grad():
            yield
    finally:
        torch.set_num_threads(threads)
