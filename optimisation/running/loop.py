"""The search loop: ask the strategy, simulate, tell it. Every way of running a study ends here.

Each step is proposed while the one before it runs, so that workers do not wait for the surrogate.
It is always proposed from the steps before that one, however soon that one ends, so the result
depends on neither the clock nor the number of workers.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..results import Evaluation, Outputs, StopReason
from ..search.pareto import hypervolume
from ..search.proposals import Proposal
from ..strategies.base import Step, Strategy
from ..strategies.hypervolume import Hypervolume
from ..surrogate.evidence import Evidence, informs_the_search
from .budget import FEWEST, Budget
from .evaluator import Evaluator, Request
from .summary import result_so_far

# The result so far is offered at most this often.
PUBLISH_SECONDS = 1.0


@dataclass(frozen=True)
class _Running:
    """A step that the evidence does not hold yet."""

    proposals: list[Proposal]
    wait: Callable[[], list[Evaluation]]


def search(strategy: Strategy, evaluator: Evaluator) -> StopReason:
    """Add evaluations to the ledger until there is a reason to stop."""
    study, ledger = strategy.study, evaluator.ledger
    evidence, running = _resumed(strategy, ledger.evaluations)
    budget, published = Budget(study, ledger), -math.inf
    while study.quantities:
        pending = running.proposals if running else []
        budget.settle(evidence.evaluations)
        if stop := budget.exhausted(opened=not strategy.unseen_hypotheses(evidence)):
            step = Step(stop=stop)
        else:
            step = strategy.ask(evidence, pending, budget.likely(pending))
        following = None
        if proposals := _affordable(step.proposals, budget.remaining):
            if not evidence.simulations:
                proposals = _probes(proposals, strategy, evaluator)
            budget.spend(sum(proposal.trials for proposal in proposals))
            most = ledger.simulations("search", "verification") + budget.likely(proposals)
            step = replace(step, proposals=proposals, total=step.total and min(step.total, most))
            following = _start(step, strategy, evidence, evaluator)
        elif not running:
            return step.stop
        if step.so_far and time.monotonic() >= published + PUBLISH_SECONDS:
            ledger.journal.publish(result_so_far(step.so_far, evaluator))
            published = time.monotonic()
        if running:
            evidence.add(running.wait())
        running = following
    return "settled"


def search_again(
    strategy: Hypervolume, evidence: Evidence, evaluator: Evaluator, allowance: int
) -> None:
    """Search on, beyond the budget, once verification has shown what the search had not seen."""
    known, stored = {each.step for each in evidence.evaluations}, list[Evaluation]()
    for each in evaluator.ledger.evaluations:
        if each.purpose == "replacement" and each.step not in known:
            stored.append(each)
        elif stored:  # any others belong to a later round of verification
            break
    evidence.add(stored)
    remaining = allowance - sum(each.simulations for each in stored)
    while True:
        step = strategy.ask(evidence, [], remaining)
        proposals = _affordable(step.proposals, remaining)
        if not proposals:
            return
        step = replace(step, proposals=[replace(each, purpose="replacement") for each in proposals])
        evidence.add(_start(step, strategy, evidence, evaluator).wait())
        remaining -= sum(each.trials for each in proposals)


def _resumed(strategy: Strategy, stored: list[Evaluation]) -> tuple[Evidence, _Running | None]:
    """The state in which an unbroken search would have been, with its last step still running."""
    seen = list(filter(informs_the_search, stored))
    last = [each for each in seen if each.step == seen[-1].step]
    evidence = Evidence(strategy.space, seen[: len(seen) - len(last)])
    proposals = [
        Proposal(
            np.array(where[:-1]), each.hypothesis, each.simulations, int(where[-1]), each.purpose
        )
        for each in last
        if (where := evidence.input_of(each))
    ]
    if not proposals:
        evidence.add(last)
    return evidence, _Running(proposals, lambda: last) if proposals else None


def _affordable(proposals: list[Proposal], remaining: int) -> list[Proposal]:
    kept = []
    for proposal in proposals:
        if (trials := min(proposal.trials, remaining)) >= FEWEST:
            kept.append(replace(proposal, trials=trials))
            remaining -= trials
    # What is left of a budget after sharing it out would not make a step of its own.
    if kept and not kept[-1].purpose and remaining < len(kept):
        kept[-1] = replace(kept[-1], trials=kept[-1].trials + remaining)
    return kept


def _probes(proposals: list[Proposal], strategy: Strategy, evaluator: Evaluator) -> list[Proposal]:
    """A misspelt output should show after two trials, not after the whole opening design."""
    if len(strategy.space.survey) < 3:
        return proposals
    firsts = {proposal.hypothesis: proposal for proposal in reversed(proposals)}
    fixed = evaluator.source.fixed_trials
    return [replace(p, trials=fixed.get(name, FEWEST)) for name, p in reversed(firsts.items())]


def _start(step: Step, strategy: Strategy, evidence: Evidence, evaluator: Evaluator) -> _Running:
    space, budget = strategy.space, strategy.study.search.simulations
    requests = [
        Request(
            design=space.decode(proposal.point),
            hypothesis=proposal.hypothesis,
            scenario=space.scenarios[proposal.hypothesis][proposal.scenario],
            simulations=proposal.trials,
            phase="verification" if proposal.purpose == "confirmation" else "search",
            predicted=predicted,
            purpose=proposal.purpose,
            first_look=proposal.first_look,
        )
        for proposal, predicted in zip(step.proposals, _predictions(step), strict=True)
    ]
    stage, volume = str(requests[0].phase), None
    if so_far := step.so_far:
        volume = hypervolume(so_far.front.losses, strategy.reference(evidence))
        if so_far.shortlist:
            stage += f", within {so_far.precision(so_far.front, so_far.shortlist):.1%}"
    wait = evaluator.submit(requests, stage, volume)
    return _Running(step.proposals, lambda: wait(step.total or budget))


def _predictions(step: Step) -> list[Outputs]:
    """What the models expect of each proposal."""
    predicted: list[Outputs] = [{} for _ in step.proposals]
    for (hypothesis, output), model in step.so_far.fitted.models.items() if step.so_far else ():
        if own := {r: p for r, p in enumerate(step.proposals) if p.hypothesis == hypothesis}:
            inputs = np.array([[*proposal.point, proposal.scenario] for proposal in own.values()])
            for row, figure in zip(own, model.predictions(inputs), strict=True):
                predicted[row][output] = figure
    return predicted
