"""Constraints on the mean over a hypothesis's scenarios.

Trials that each draw a scenario at random are independent and alike, and their mean is that mean.
So they are a hypothesis with no scenarios, to which the search and its exact tests apply unchanged.
It is made when a study is read, and is never written out.
"""

from ...core.errors import InputError
from .criteria import ON_AVERAGE
from .tables import Tables


def add_averages(study: Tables) -> None:
    """Move each such constraint to a hypothesis of that kind."""
    taken = {name for name in study.hypotheses if not study.averaged_by(name)}
    for name, constraint in study.constraints.items():
        source = constraint.hypothesis
        if constraint.over != "mean" or source not in taken or len(study.scenarios(source)) == 1:
            continue
        average = source + ON_AVERAGE
        if average in taken:
            text = f"this name is kept for the mean over the scenarios of '{source}'. Rename it."
            raise InputError(text, f"hypotheses.{average}")
        study.hypotheses[average] = {}
        study.constraints[name] = constraint.model_copy(update={"hypothesis": average})
