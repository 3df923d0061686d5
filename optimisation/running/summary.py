"""Small parts of a result, which a result so far has too."""

import numpy as np

from ..results import AssessedDesign, Evaluation, SimulationCounts
from ..search.belief import Pool
from ..search.exploration import MAX_FRONT, thinned
from ..study import Study
from .history import Ledger


def in_order(front: Pool, most: int = 2 * MAX_FRONT) -> Pool:
    """At most so many designs of `front`, best first by each objective in turn."""
    front = thinned(front, most)
    return front[np.lexsort(front.losses.T[::-1])]


def counts(ledger: Ledger) -> SimulationCounts:
    """The trials so far."""
    return SimulationCounts(
        search=ledger.simulations("search"),
        verification=ledger.simulations("verification"),
        reused=ledger.start.reused,
    )


def with_failures(
    study: Study, evaluations: list[Evaluation], designs: list[AssessedDesign]
) -> list[AssessedDesign]:
    """`designs`, with the failed and undefined trials behind each modelled figure counted."""
    missing = {}
    for path, criterion in study.criteria():
        behind = [
            e
            for e in evaluations
            if e.hypothesis == criterion.hypothesis and e.phase != "verification"
        ]
        defined = [e.outputs[criterion.output] for e in behind if criterion.output in e.outputs]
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
