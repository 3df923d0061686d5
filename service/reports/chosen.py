"""Which design of a search to write up."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...core.errors import InputError
from ...optimisation.results import AssessedDesign, OptimiseResult
from ...optimisation.study import Design, describe_design
from ..views.design.picks import SETTLED, is_liberal, knee, soundest, standing


def chosen_design(
    result: OptimiseResult, design: Mapping[str, Any] | None, studied: Iterable[Design] = ()
) -> tuple[AssessedDesign | None, str]:
    """The design asked for or else a fair default, with the reason for any default.

    `studied` are designs in which the user has shown an interest, newest first. A design with a
    liberal test is never the default.
    """
    if design is not None:
        wanted = result.study.read_design(design)
        for each in (*result.pareto, *result.off_front):
            if each.design == wanted:
                return each, ""
        raise InputError(
            f"The design {describe_design(wanted)} is neither on this job's front nor verified by "
            "it. Verify it first, and use the job that this makes."
        )
    usable = [
        each
        for each in (*result.pareto, *result.off_front)
        if standing(result, each) in (*SETTLED, "inconclusive")
        or (each.verification is None and each in result.pareto)
    ]
    requests = reversed(result.study.verification.requests)
    for designs, reason in (
        ([request.design for request in requests], "the last one verified on request"),
        (studied, "the last one whose sensitivity was simulated"),
    ):
        for wanted in designs:
            for each in usable:
                if each.design == wanted:
                    return each, "" if [each] == result.pareto else reason
    if not (among := soundest(result)):
        return None, ""
    if len(result.pareto) == 1:
        return among[0], ""
    kinds = {"confirmed": "confirmed", None: "Pareto-optimal"}
    kind = kinds.get(standing(result, among[0]), "verified")
    held = " whose test is not liberal" * any(is_liberal(result, each) for each in result.pareto)
    if len(among) == 1:
        return among[0], f"the only {kind} design{held}"
    return knee(result.study, among), f"the knee of the {kind} designs{held}"
