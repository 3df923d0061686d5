"""Whether tf_fit_mixed gives the user's own trials the analysis that lme4 would."""

from collections.abc import Iterator

from ...simulators import SimulatorError
from ...simulators.execution.beside_lme4 import FAILED, Gap
from .case import Case, Finding

# Each is several times what glmer's own stopping rule leaves in a fit.
_ESTIMATE, _STANDARD_ERROR, _P_VALUE, _LOG_LIKELIHOOD = 0.1, 0.05, 0.02, 0.01
# Either fitter can stop on a lesser peak, and a p-value can be on its limit, but not this often.
_SYSTEMATIC = 3
_USE_LME4 = "Write lmer or glmer in its place."


def unlike_lme4(case: Case) -> Iterator[Finding]:
    """Refuse a model that the two often fit differently, or else say how near they are."""
    found = case.beside_lme4
    if found is None:
        return
    if found.lacking:
        yield f"tf_fit_mixed was not compared with lme4. For that, run in R {found.lacking}"
        return
    used = {FAILED, *((each.output or "").partition("=")[0] for _, each in case.study.criteria())}
    trials, changed = len(found.changes), sum(bool(names & used) for names in found.changes)
    gaps = [gap for gap in found.gaps if not _is_lme4s_fault(gap)]
    apart = sum(not _agrees(gap) for gap in gaps)
    if changed >= _SYSTEMATIC:
        yield SimulatorError(
            f"{changed} of {trials} trials ended otherwise when lme4 did tf_fit_mixed's fits. Does "
            "the simulator act on lme4's warnings, or catch an error from something that only "
            f"lme4's fits can do? {_USE_LME4}"
        )
    elif apart >= max(_SYSTEMATIC, len(gaps) / 4):
        yield SimulatorError(
            f"tf_fit_mixed and lme4 disagreed on {apart} of {len(gaps)} fits: {_largest(gaps)}. "
            f"The data may not identify all of the model's variances. {_USE_LME4}"
        )
    elif not found.gaps:
        yield f"tf_fit_mixed was not compared with lme4: it made no fit in {trials} trials."
    else:
        ended = f"{trials - changed} ended the same way" if changed else "all ended the same way"
        text = f"tf_fit_mixed was compared with lme4 on {trials} of your trials, and {ended}."
        if gaps:
            text += f" In {len(gaps)} fits, {_largest(gaps)}."
        if others := len(found.gaps) - len(gaps):
            text += (
                f" In {others} they differed, where lme4 warned or stopped short of the maximum."
            )
        yield text


def _agrees(gap: Gap) -> bool:
    return (
        gap.estimate <= _ESTIMATE
        and gap.standard_error <= _STANDARD_ERROR
        and gap.p_value <= _P_VALUE
    )


def _is_lme4s_fault(gap: Gap) -> bool:
    is_no_worse = gap.log_likelihood > -_LOG_LIKELIHOOD
    fell_short = gap.log_likelihood > _LOG_LIKELIHOOD or bool(gap.lme4_warned and is_no_worse)
    return fell_short and not _agrees(gap)


def _largest(gaps: list[Gap]) -> str:
    estimate, error, p_value, *_ = map(max, zip(*gaps, strict=True))
    return (
        f"estimates differed by up to {estimate:.3f} standard errors, standard errors by "
        f"{error:.1%} and p-values by {p_value:.4f}"
    )
