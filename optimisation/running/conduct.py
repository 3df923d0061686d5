"""One search from its first trial to its result. Importing this loads torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from ..evidence import Evidence
from ..experiment import Experiment, simulator_remarks
from ..results import History, OptimiseResult
from ..search.belief import Belief
from ..space import Space
from ..strategies import strategy_for
from ..value.advice import with_basis
from ..value.strategy import ValueSearch
from .advice import advice
from .diagnostics import diagnose
from .evaluator import Evaluator
from .history import Ledger, open_ledger
from .loop import search
from .summary import counts, with_failures
from .verification import verify


def conduct(experiment: Experiment, previous: History | None) -> OptimiseResult:
    """Search, verify and sum up."""
    study, space = experiment.study, Space(experiment.study)
    possible = space.allowed(space.survey).any()
    experiment.check_arguments(study.hypotheses)
    provenance = experiment.provenance
    if valuer := experiment.valuer:
        valuer.check(space)
        provenance = provenance.model_copy(update={"psa": valuer.rows.fingerprint})
    ledger = open_ledger(experiment.journal, study, provenance, previous, experiment)
    for note in ledger.start.notes:
        experiment.journal.log(note)
    with _one_thread():
        result, unreplaced = (
            _search(experiment, space, ledger) if possible else _ruled_out(space, ledger)
        )
    if valuer:
        result = with_basis(result, valuer.basis())
    evaluations = ledger.evaluations
    remarks = simulator_remarks(
        study,
        sum(evaluation.simulations for evaluation in evaluations),
        sum(evaluation.failures for evaluation in evaluations),
        (evaluation.warnings for evaluation in evaluations),
        (evaluation.first_failure for evaluation in evaluations),
    )
    warnings = [*advice(result, unreplaced), *remarks, *ledger.start.notes]
    return result.model_copy(update={"warnings": warnings})


def _search(experiment: Experiment, space: Space, ledger: Ledger) -> tuple[OptimiseResult, bool]:
    study, strategy, evaluator = space.study, strategy_for(space), Evaluator(experiment, ledger)
    if experiment.valuer and any(map(study.is_of_value, study.searched_hypotheses)):
        strategy = ValueSearch(space, experiment.valuer.rows.searched.runs)
    evidence = Evidence(space, (e for e in ledger.evaluations if e.phase != "verification"))
    if ledger.stopped is None:
        reason = search(strategy, evidence, evaluator)
        if (
            reason == "budget"
            and ledger.start.reused
            and not all(map(evidence.designs, study.quantities))
        ):
            raise InputError(
                "the earlier trials have used up the budget, and some of what the study now names "
                "has never been simulated. Raise it.",
                "search.simulations",
            )
        ledger.stop(reason)
        ledger.journal.log(f"The search stopped ({reason.replace('_', ' ')}).")
    verified = verify(strategy, evidence, evaluator)
    conclusion, evaluations = verified.conclusion, ledger.evaluations
    nearest = []
    if not verified.pareto and conclusion.nearest is not None:
        nearest = conclusion.belief.describe(np.array([conclusion.nearest]))
    result = OptimiseResult(
        **_common(ledger),
        pareto=with_failures(study, evaluations, verified.pareto),
        off_front=with_failures(study, evaluations, verified.off_front),
        nearest=next(iter(with_failures(study, evaluations, nearest)), None),
        diagnostics=diagnose(strategy, evidence, conclusion, evaluations),
    )
    return result, verified.unreplaced


def _ruled_out(space: Space, ledger: Ledger) -> tuple[OptimiseResult, bool]:
    """The result when the formula constraints leave no design to simulate."""
    if ledger.stopped is None:
        ledger.stop("settled")
    [nearest] = Belief(space, {}).describe(space.survey)
    return OptimiseResult(**_common(ledger), pareto=[], nearest=nearest), False


def _common(ledger: Ledger) -> dict[str, Any]:
    return {
        "study": ledger.start.study,
        "provenance": ledger.start.provenance,
        "evaluations": ledger.evaluations,
        "stopped": ledger.stopped,
        "simulations": counts(ledger),
    }


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are small, the cores belong to the workers, and sums split over threads would
    make the result depend on the machine."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
