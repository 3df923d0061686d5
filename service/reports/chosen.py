"""Which design of a search to write up."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...core.errors import InputError
from ...optimisation.results import AssessedDesign, OptimiseResult
from ...optimisation.study import Design, describe_design


def chosen_design(
    result: OptimiseResult, design: Mapping[str, Any] | None, studied: Iterable[Design] = ()
) -> tuple[AssessedDesign | None, str]:
    """The design asked for or else a fair default, with the reason for any default.

    `studied` are designs in which the user has shown an interest, newest first.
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
    sound = [e for e in result.off_front if e.verification and e.verification.verdict != "failed"]
    requests = reversed(result.study.verification.requests)
    for designs, reason in (
        ([request.design for request in requests], "the last one verified on request"),
        (studied, "the last one whose sensitivity was simulated"),
    ):
        for wanted in designs:
            for each in (*result.pareto, *sound):
                if each.design == wanted:
                    return each, "" if [each] == result.pareto else reason
    if len(result.pareto) <= 1:
        return next(iter(result.pareto), None), ""
    verified = [each for each in result.pareto if each.verification]
    confirmed = [e for e in verified if e.verification and e.verification.verdict == "confirmed"]
    kind = "confirmed" if confirmed else "verified" if verified else "Pareto-optimal"
    among = confirmed or verified or result.pareto
    if len(among) == 1:
        return among[0], f"the only {kind} design"
    return among[len(among) // 2], f"the middle one of the {kind} designs"
