"""The search loop: ask the strategy, simulate, tell it. Every way of running a study ends here."""

import math
import time
from dataclasses import replace

import numpy as np

from ..evidence import Evidence
from ..results import Diagnostics, OptimiseResult, StopReason
from ..search.pareto import hypervolume
from ..strategies import Step, Strategy
from .diagnostics import hypervolume_trace, surfaces
from .evaluator import Evaluator, Request
from .summary import counts, in_order

# The result so far is offered at most this often.
PUBLISH_SECONDS = 1.0
# The fewest trials that give a mean an error.
FEWEST = 2


def search(strategy: Strategy, evidence: Evidence, evaluator: Evaluator) -> StopReason:
    """Add to `evidence` until there is a reason to stop."""
    study, ledger = strategy.study, evaluator.ledger
    deadline = time.monotonic() + (study.search.time_limit or math.inf)
    remaining, published = study.search.simulations - ledger.simulations("search"), -math.inf
    while study.quantities:
        if remaining < FEWEST * len(study.searched_hypotheses):
            return "budget"
        if time.monotonic() >= deadline and not strategy.unseen_hypotheses(evidence):
            return "time_limit"
        step = strategy.ask(evidence, remaining)
        if step.settled and study.search.stop_when_settled:
            return "settled"
        if not (requests := _requests(strategy, step, remaining, probe=evidence.simulations == 0)):
            return "budget"
        volume = None
        if step.front is not None:
            volume = hypervolume(step.front.losses, strategy.reference(evidence))
            if time.monotonic() >= published + PUBLISH_SECONDS:
                _publish(step, evaluator)
                published = time.monotonic()
        evidence.add(evaluator.run(requests, "search", volume))
        remaining -= sum(request.trials for request in requests)
    return "settled"


def _requests(strategy: Strategy, step: Step, remaining: int, probe: bool) -> list[Request]:
    requests = []
    for proposal in step.proposals:
        trials = min(proposal.trials, remaining)
        if trials < FEWEST:
            break
        remaining -= trials
        models = step.belief.models.items() if step.belief else ()
        predicted = {
            quantity.output: model.estimates(np.array([proposal.point]))[0]
            for quantity, model in models
            if quantity.hypothesis == proposal.hypothesis
        }
        design = strategy.space.decode(proposal.point)
        requests.append(Request(design, proposal.hypothesis, trials, predicted))
    if probe and len(strategy.space.survey) > 1:
        # A misspelt output should show after two trials, not after the whole opening design.
        firsts = {request.hypothesis: request for request in reversed(requests)}
        return [
            request if strategy.study.is_of_value(name) else replace(request, trials=FEWEST)
            for name, request in reversed(firsts.items())
        ]
    return requests


def _publish(step: Step, evaluator: Evaluator) -> None:
    ledger = evaluator.ledger
    if step.belief is not None and step.front is not None:
        ledger.journal.publish(
            OptimiseResult(
                study=ledger.start.study,
                provenance=ledger.start.provenance,
                evaluations=[],
                pareto=step.belief.describe(in_order(step.front, most=100).points),
                simulations=counts(ledger),
                diagnostics=Diagnostics(
                    hypervolume=hypervolume_trace(ledger.evaluations),
                    surfaces=surfaces(step.belief),
                ),
            )
        )
