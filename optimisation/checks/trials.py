"""What was recorded as the trials ran: slips, failures and the simulator's own warnings."""

import math
import re
from collections.abc import Iterator

from ...simulators import SimulatorError
from ...simulators.execution.draws import FINDING, UNSEEDED
from ...simulators.execution.trials import NO_PREVIEW, PREVIEWED_TWICE
from ...simulators.failures import check_failures
from .case import Case, Finding
from .decisions import UNDECIDED
from .draws import NO_DRAWS

_MOST_WARNINGS = 10
_JUDGED_ELSEWHERE = (NO_DRAWS, UNDECIDED, NO_PREVIEW, PREVIEWED_TWICE)
# Release 1.1.0 gave its answer with these warnings, and a result that it stored has only them.
_STORED_SLIP = re.compile(
    r"The simulator (does not use|drew nothing)|Trials repeat random|Each trial uses one seed twice"
    r"|The parameters together explain none"
    r"|No output varied|'.*' (is not always 0 or 1|had no value in .* which were left out)"
)


def recorded_slips(case: Case) -> Iterator[Finding]:
    """Refuse trials that repeat their draws, or whose decision is not one."""
    for text in filter(_STORED_SLIP.match, case.said):
        yield SimulatorError(text)
    for text in sorted(case.warnings):
        if text.startswith(UNSEEDED):
            yield text.removeprefix(FINDING)
        elif text.startswith(FINDING) and not text.startswith(_JUDGED_ELSEWHERE):
            yield SimulatorError(text.removeprefix(FINDING))


def failures(case: Case) -> Iterator[Finding]:
    """Refuse more failed trials than the study allows, and say how the others were counted."""
    failed, policy = sum(each.failures for each in case.evaluations), case.study.failures
    if failed and case.is_finished:
        cause = next(filter(None, (each.first_failure for each in case.evaluations)), "")
        # With previews the count is an estimate, which chance alone may put over the allowance.
        strata = [x for each in case.evaluations if each.previews for x in each.previews.strata]
        error = math.sqrt(sum(x.failures * x.weight * (x.weight - 1) for x in strata))
        if failed - 2 * error > policy.allowed * case.trials:
            check_failures(policy, failed, case.trials, cause)
        counted = ", ".join(f"{name} = {value}" for name, value in policy.count_as.items())
        text = f"{failed:,} of {case.trials:,} trials failed, and were counted as {counted}."
        yield f"{'About ' if error else ''}{text} {cause}".strip()


def simulator_warnings(case: Case) -> Iterator[Finding]:
    """Pass on the commonest of the simulator's own warnings."""
    own = [item for item in case.warnings.items() if not item[0].startswith(FINDING)]
    for text, count in sorted(own, key=lambda item: (-item[1], item[0]))[:_MOST_WARNINGS]:
        yield f"The simulator warned in {count:,} of {case.trials:,} trials: {text}"


def too_few_values(case: Case) -> Iterator[Finding]:
    """Say why an output that may be undefined has no figure."""
    if case.question not in ("power", "sensitivity"):
        return
    for name in case.study.failures.may_be_undefined:
        known = [{re.split(r"[=\[]", output)[0] for output in x.outputs} for x in case.evaluations]
        if any(name not in outputs for outputs in known):
            yield f"The output '{name}' had a value in too few trials to estimate its mean."
