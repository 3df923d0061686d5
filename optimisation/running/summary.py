"""From a strategy's conclusion and the fresh trials to a result."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.estimate import Estimate
from ..designs.points import Mask
from ..diagnostic_records import Diagnostics
from ..figures.exhibits import as_records, exhibits_of_design
from ..figures.pooling import pool_estimates
from ..figures.worst_case import figure_over, scenario_results
from ..results import (
    AssessedDesign,
    Evaluation,
    OptimiseResult,
    SimulationCounts,
    full_analyses,
)
from ..search.candidates import Candidates
from ..search.evolution import MAX_FRONT, thinned
from ..search.pareto import covers, non_dominated
from ..strategies.base import Conclusion
from ..study import Study
from ..surrogate.evidence import informs_the_search
from .diagnosing import hypervolume_trace, surfaces
from .evaluator import DesignKey, Evaluator, key_of
from .history import Ledger
from .verification import FreshTrials

# Errors would halve with four times the trials if the surrogate had no more to learn of the shape.
# On the benchmarks it takes about five times, which is this many times more.
MORE_TO_HALVE = 4
# A result so far lists at most this many designs.
SHOWN_SO_FAR = 100


def reported_front(
    conclusion: Conclusion,
    fresh: FreshTrials,
    shortlisted: Collection[DesignKey],
    most: int = MAX_FRONT,
) -> Candidates:
    """The front, best first by each objective in turn, as fresh trials leave it.

    A design that they have confirmed stays whatever the model now says, and no unverified design
    displaces a verified one.
    """
    space, front = conclusion.fitted.space, conclusion.front
    confirmed = [
        d for k, d in fresh.designs.items() if k in shortlisted and fresh.verdict(k) == "confirmed"
    ]
    if confirmed:
        front = front | conclusion.fitted.assess(np.array([space.encode(d) for d in confirmed]))
    own = [fresh.verifications.get(key_of(space.decode(point))) for point in front.points]
    losses = front.losses.copy()
    for row, verification in enumerate(own):
        for column, objective in enumerate(space.study.objectives.values()):
            if figure := verification and figure_over(objective, verification.scenarios):
                losses[row, column] = objective.sign * figure.estimate
    front, verdicts = replace(front, losses=losses), np.array([v.verdict if v else "" for v in own])
    verified = front[np.isin(verdicts, ("confirmed", "inconclusive"))]
    verified = verified[non_dominated(verified.losses, verified.slack)]
    others = thinned(front[verdicts == ""], most - len(verified))
    rivalry = covers(verified.losses, others.losses) | covers(others.losses, verified.losses).T
    front = verified | others[np.flatnonzero(~rivalry.any(axis=1))]
    return front[np.lexsort(front.losses.T[::-1])]


def summarise(
    conclusion: Conclusion,
    fresh: FreshTrials,
    shortlisted: Collection[DesignKey],
    most: int = MAX_FRONT,
) -> OptimiseResult:
    """The result, without its evaluations, warnings and diagnostics."""
    ledger, surrogate, study = fresh.evaluator.ledger, conclusion.surrogate, fresh.study
    front = reported_front(conclusion, fresh, shortlisted, most)
    designs = [surrogate.space.decode(point) for point in front.points]
    verified = np.array([key_of(design) in fresh.verifications for design in designs], dtype=bool)
    unverified = (_with_audit(each, ledger) for each in surrogate.describe(front.points[~verified]))
    pareto = [
        _with_verification(surrogate.describe_any(design), fresh)
        if is_verified
        else next(unverified)
        for design, is_verified in zip(designs, verified, strict=True)
    ]
    off_front = [
        _explained(_with_verification(surrogate.describe_any(design), fresh), pareto, study)
        for design in fresh.designs.values()
        if design not in designs
    ]
    nearest = []
    if not pareto and conclusion.nearest is not None:
        nearest = surrogate.describe(conclusion.nearest[None])
    confirmed = np.array([fresh.verdict(key_of(d)) == "confirmed" for d in designs], dtype=bool)
    result = OptimiseResult(
        **common_fields(ledger),
        **_precision(conclusion, front, front[confirmed], ledger),
        optimum=_optimum(conclusion, pareto, confirmed) if ledger.stopped else None,
        pareto=_with_failures(study, ledger.evaluations, pareto),
        off_front=_with_failures(study, ledger.evaluations, off_front),
        nearest=next(iter(_with_failures(study, ledger.evaluations, nearest)), None),
    )
    return _with_tables(result) if ledger.stopped else result


def _with_tables(result: OptimiseResult) -> OptimiseResult:
    def tabled(each: AssessedDesign) -> AssessedDesign:
        if each.verification is None and len(result.pareto) > 1:
            return each
        return each.model_copy(update={"tables": as_records(exhibits_of_design(result, each))})

    designs = {"pareto": result.pareto, "off_front": result.off_front}
    return result.model_copy(update={key: list(map(tabled, x)) for key, x in designs.items()})


def result_so_far(conclusion: Conclusion, evaluator: Evaluator) -> OptimiseResult:
    """The same while the search runs, with any designs that it has confirmed."""
    fresh, space = FreshTrials(evaluator), conclusion.fitted.space
    for point in conclusion.shortlist.points if conclusion.shortlist else ():
        fresh.want(space.decode(point), 0)
    fresh.run()
    trace = hypervolume_trace(evaluator.ledger.evaluations)
    diagnostics = Diagnostics(hypervolume=trace, surfaces=surfaces(conclusion.fitted))
    result = summarise(conclusion, fresh, fresh.designs.keys(), SHOWN_SO_FAR)
    return result.model_copy(update={"diagnostics": diagnostics})


def common_fields(ledger: Ledger) -> dict[str, Any]:
    """What every result of a search has."""
    return {
        "study": ledger.start.study,
        "provenance": ledger.start.provenance,
        "evaluations": [],
        "stopped": ledger.stopped,
        "simulations": SimulationCounts(
            search=ledger.simulations("search"),
            verification=ledger.simulations("verification"),
            reused=ledger.start.reused,
        ),
        "full_analyses": full_analyses(
            e for e in ledger.evaluations if e.phase != "earlier_verification"
        ),
    }


def _precision(
    conclusion: Conclusion, front: Candidates, confirmed: Candidates, ledger: Ledger
) -> dict[str, Any]:
    if not len(front) or (ledger.stopped is None and conclusion.shortlist is None):
        return {}
    if math.isinf(reached := conclusion.precision(front, confirmed)):
        return {}
    trials = ledger.simulations("search", "earlier_verification")
    if conclusion.shortlist:
        trials += ledger.simulations("verification")
    if reached <= 0:
        return {"precision_reached": 0.0}
    more = int(float(f"{MORE_TO_HALVE * trials:.1e}"))
    return {"precision_reached": math.floor(reached * 1e5) / 1e5, "simulations_to_halve": more}


def _optimum(
    conclusion: Conclusion, pareto: list[AssessedDesign], confirmed: Mask
) -> dict[str, Estimate] | None:
    if not pareto or not (best := conclusion.view.optimum):
        return None
    [(name, objective)] = conclusion.fitted.space.study.objectives.items()
    if confirmed[0] and objective.formula:  # the best is no worse than a confirmed design
        known = pareto[0].objectives[name].estimate
        better = min if objective.sign > 0 else max
        ends = {end: better(known, getattr(best, end)) for end in ("estimate", "low", "high")}
        best = best.model_copy(update=ends)
    return {name: best}


def _with_audit(assessed: AssessedDesign, ledger: Ledger) -> AssessedDesign:
    """`assessed` with the figure of each held rate that only an audit has simulated."""
    study = ledger.start.study
    if study.search.confirm:
        return assessed
    own = [e for e in ledger.evaluations if e.purpose == "audit" and e.design == assessed.design]
    scenarios = scenario_results(study, assessed.design, own, pool_estimates)
    figures = {name: figure_over(c, scenarios) for name, c in study.constraints.items() if c.held}
    audited = {name: figure for name, figure in figures.items() if figure}
    return assessed.model_copy(update={"constraints": audited | assessed.constraints})


def _with_verification(assessed: AssessedDesign, fresh: FreshTrials) -> AssessedDesign:
    """`assessed` with its verification, whose figures take the place of the search's."""
    verification = fresh.verifications[key_of(assessed.design)]
    changes: dict[str, Any] = {"verification": verification}
    own = verification.scenarios  # value has none: its held-out figure is of other PSA rows
    for table in ("objectives", "constraints"):
        criteria, searched = getattr(fresh.study, table), getattr(assessed, table)
        figures = {n: figure_over(c, own) or searched.get(n) for n, c in criteria.items()}
        changes[table] = {name: figure for name, figure in figures.items() if figure}
    return assessed.model_copy(update=changes)


def _explained(
    assessed: AssessedDesign, pareto: list[AssessedDesign], study: Study
) -> AssessedDesign:
    """A verified design with the reason that it is not on the front."""

    def losses(each: AssessedDesign) -> list[float]:
        figures = (each.objectives.get(name) for name in study.objectives)
        signs = (objective.sign for objective in study.objectives.values())
        return [
            sign * f.estimate if f else math.nan for sign, f in zip(signs, figures, strict=True)
        ]

    verdict = assessed.verification and assessed.verification.verdict
    better = [
        n for n, d in enumerate(pareto, 1) if np.less_equal(losses(d), losses(assessed)).all()
    ]
    if verdict == "failed":
        limits = study.constraints.items()
        broken = [name for name, c in limits if c.side(assessed.constraints.get(name)) < 0]
        reason = f"Fresh trials show that it misses {' and '.join(broken) or 'a limit'}."
    elif better:
        reason = f"Design {better[0]} on the front is at least as good in every objective."
    elif verdict == "confirmed":
        reason = "It breaks no limit, but the search did not propose it. It is yours to use."
    else:
        reason = "Neither the surrogate nor its own trials show that it meets its limits."
    return assessed.model_copy(update={"off_front_reason": reason})


def _with_failures(
    study: Study, evaluations: list[Evaluation], designs: list[AssessedDesign]
) -> list[AssessedDesign]:
    """`designs`, with the failed and undefined trials behind each modelled figure counted."""
    missing = {}
    for path, criterion in study.criteria():
        hypothesis, output = criterion.quantity or ("", "")
        behind = [e for e in evaluations if e.hypothesis == hypothesis and informs_the_search(e)]
        defined = [e.outputs[output] for e in behind if output in e.outputs]
        undefined = sum(e.simulations for e in behind) - sum(f.simulations for f in defined)
        failures = sum(evaluation.failures for evaluation in behind)
        if failures or undefined:
            missing[path] = {"failures": failures or None, "undefined": undefined or None}

    def marked(assessed: AssessedDesign, table: str) -> dict[str, object]:
        return {
            name: figure.model_copy(update=missing.get(f"{table}.{name}"))
            if figure.source == "model"
            else figure
            for name, figure in getattr(assessed, table).items()
        }

    tables = ("objectives", "constraints")
    return (
        [d.model_copy(update={t: marked(d, t) for t in tables}) for d in designs]
        if missing
        else designs
    )
