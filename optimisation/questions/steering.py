"""Carrying a search on for one design: what to ask for, whether from Python or as a job."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ...core.errors import InputError
from ..results import AssessedDesign, Evaluation
from ..study import Design, Study, describe_design, scenario_key
from ..study.focus import obstacle
from ..study.preference import Preference
from ..study.settings import MAX_SIMULATIONS, PRECISION_CAP

USUAL_TRIALS = 10_000


def search_on_for(study: Study, choice: Preference, confirm: bool) -> dict[str, Any] | None:
    """The changes that have a search go on for `choice`, or None if it should pick from its front.

    The ends of a front are within the precision, but a design between two others need not be.
    """
    is_an_end = choice.cost is None and not choice.caps and study.choice is None
    is_found = is_an_end or choice == study.choice
    must_confirm = confirm and not study.search.confirm
    if not study.search.precision or obstacle(study, choice) or (is_found and not must_confirm):
        return None
    caps = dict.fromkeys(study.choice.caps if study.choice else ()) | choice.caps
    changes: dict[str, Any] = {"choice": {"cost": choice.cost and choice.cost.text, "caps": caps}}
    if must_confirm:
        changes["search"] = {"confirm": True}
    return changes


def verifying_further(
    study: Study, evaluations: Iterable[Evaluation], design: Any, simulations: int | None
) -> Study:
    """`study` with a request that adds fresh trials to those that `design` has had.

    Raises:
        InputError: `simulations` would add none.
    """
    asked = study.verifying(design, simulations)
    had = _fresh_trials(study, evaluations, asked.verification.requests[-1].design)
    if (simulations or study.verification.simulations or USUAL_TRIALS) > had:
        return asked
    if simulations is None:
        return study.verifying(design, min(2 * had, MAX_SIMULATIONS))
    raise InputError(
        f"{describe_design(study.read_design(design))} has had {had:,} fresh trials already, and "
        f"they count towards the {simulations:,}. Ask for more than {had:,}.",
        "simulations",
    )


def _fresh_trials(study: Study, evaluations: Iterable[Evaluation], design: Design) -> int:
    """The fewest that a design has had in any scenario."""
    trials: Counter[object] = Counter()
    for each in evaluations:
        if each.phase == "verification" and each.design == design:
            trials[each.hypothesis, scenario_key(each.scenario)] += each.simulations
    hypotheses = study.simulated_hypotheses
    return min(trials[h, scenario_key(each)] for h in hypotheses for each in study.scenarios(h))


def trials_to_verify(study: Study, assessed: AssessedDesign | None) -> int:
    """The fresh trials to ask for: more than the design has had, since they count those."""
    usual = study.verification.simulations or USUAL_TRIALS
    if assessed is None:
        return usual
    if (fresh := assessed.verification) is None:
        # Nine times in ten, this confirms a rate that is as the surrogate has it.
        needed = []
        for name, figure in assessed.constraints.items():
            limit, rate = study.constraints.get(name), figure.estimate
            if limit and limit.quantity and 0 < rate < 1 and limit.sign * (rate - limit.limit) > 0:
                needed.append((3.3 / (rate - limit.limit)) ** 2 * rate * (1 - rate))
        return max(usual, min(1000 * math.ceil(max(needed, default=0) / 1000), 10 * usual))
    # A mean over scenarios counts the trials of them all.
    figures = [each.outputs for each in fresh.scenarios] or list(fresh.hypotheses.values())
    had = max(x.simulations for outputs in figures for x in outputs.values())
    return min(max(fresh.simulations_to_settle or 0, 2 * had), max(10 * had, usual))


def is_uncapped(study: Study) -> bool:
    """Whether a study searches to a precision, with no cap of its own."""
    return bool(study.search.precision) and study.search.simulations == PRECISION_CAP


def trials_to_add(study: Study) -> int:
    """What amending a finished search adds to its budget by default."""
    return 0 if is_uncapped(study) else study.search.simulations // 2
