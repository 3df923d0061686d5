"""Phrases that several trials share."""

import math
from collections.abc import Iterator, Sequence

from ....core.wording import count, listed, number, percent
from ..parts.arms import arm_sizes

# No trial succeeds on a z, or on a posterior chance, as low as this.
A_LEVEL = 0.2
ONE_LOOK = "first_look is not below n, which leaves no interim analysis"


def two_arms(n: int, allocation: float = 1.0) -> str:
    """'86 participants an arm, 172 in all'."""
    control, treated = arm_sizes(n, allocation)
    total = f"{control + treated:,} in all"
    if control == treated:
        return f"{count(control, 'participant')} an arm, {total}"
    return f"{count(control, 'participant')} on control and {treated:,} on treatment, {total}"


def many_arms(n: int, allocation: float, treatments: int) -> str:
    """'86 participants an arm, 258 in all'."""
    control, treated = arm_sizes(n, allocation)
    each = "an arm" if control == treated else f"on control and {treated:,} on each treatment"
    return f"{count(control, 'participant')} {each}, {control + treatments * treated:,} in all"


def parallel(outcome: str, aim: str = "superiority") -> str:
    """The opening sentence of an individually randomised trial of two arms."""
    return f"This is a two-arm, parallel-group {aim} trial with {outcome}."


def continuous(higher_is_better: bool) -> str:
    """'a continuous primary outcome, on which higher values are better'."""
    side = "higher" if higher_is_better else "lower"
    return f"a continuous primary outcome, on which {side} values are better"


def binary(higher_is_better: bool) -> str:
    """'a binary primary outcome that treatment should make more common'."""
    change = "more" if higher_is_better else "less"
    return f"a binary primary outcome that treatment should make {change} common"


def mean_difference(effect: float, written: str) -> str:
    """The effect on a continuous outcome. `written` is `effect` with its unit."""
    return f"a difference in means of {written}" if effect else "no difference in means"


def risks(p0: float, p1: float, noun: str = "an event rate") -> str:
    """The effect on a binary outcome."""
    if p0 == p1:
        return f"{noun} of {percent(p0)} in both arms"
    return f"{noun} of {percent(p1)} on treatment against {percent(p0)} on control"


def time_to_event(higher_is_better: bool) -> str:
    """The outcome of a survival trial."""
    aim = "hasten" if higher_is_better else "delay"
    return f"the time to an event, which treatment should {aim}, as its primary outcome"


def score_test(has_margin: bool) -> str:
    """The test of two proportions."""
    if has_margin:
        return "Farrington and Manning's score test"
    return "Pearson's chi-squared test, without continuity correction,"


def points(difference: float) -> str:
    """'10 percentage points'."""
    return (
        f"{number(100 * difference)} percentage points"
        if math.isfinite(difference)
        else str(difference)
    )


def time(length: float, unit: str) -> str:
    """'12 months'."""
    if not math.isfinite(length):
        return str(length)
    unit = unit or "time units"
    return f"{number(length)} {unit.removesuffix('s') if length == 1 else unit}"


def time_unit(unit: str) -> str:
    """What follows "each": 'month'."""
    return unit.removesuffix("s") or "unit of time"


def heavy_dropout(dropout: float, lost: float, median: float) -> str:
    """The caution for a dropout rate that may have been meant for the whole trial."""
    return (
        f"dropout = {number(dropout)} is the chance in each unit of time, so {lost:.0%} would "
        f"leave by the median of {number(median)}. If it is meant for the whole trial, divide it "
        "by the length of follow-up."
    )


def stops_at_once(futility: float, efficacy: float) -> str:
    """The refusal of a futility bound that leaves no way to a second look."""
    return (
        f"futility = {number(futility)} is not below the first efficacy bound of {efficacy:.2f}, "
        "so every trial stops at its first look. Lower it: both are bounds on z."
    )


def level_for_bound(bounds: Sequence[float]) -> Iterator[str]:
    """The refusal of efficacy bounds that are plainly significance levels."""
    bounds = [bound for bound in bounds if math.isfinite(bound)]
    if bounds and all(0 < bound < A_LEVEL for bound in bounds):
        yield (
            f"efficacy = {listed(map(number, bounds))} looks like a p-value, but it is a bound on "
            "z, such as 1.96."
        )


def level_for_threshold(name: str, chance: float) -> Iterator[str]:
    """The refusal of a posterior threshold that is plainly a significance level."""
    if chance < A_LEVEL:
        yield (
            f"{name} = {number(chance)} looks like a significance level, but it is the posterior "
            f"chance that success needs, such as {number(1 - chance)}."
        )


def at_looks(bounds: Sequence[float], digits: int) -> str:
    """'0.00 and 0.50 in turn', or '0.50 at analysis 2' if some looks have no bound."""
    if math.inf in map(abs, bounds):
        pairs = ((look, x) for look, x in enumerate(bounds, start=1) if math.isfinite(x))
        return listed(f"{number(bound, digits)} at analysis {look}" for look, bound in pairs)
    return f"{listed(number(bound, digits) for bound in bounds)} in turn"


def beta(a: float, b: float) -> str:
    """'Beta(1, 1)'."""
    return f"Beta({number(a)}, {number(b)})"


def threshold(chance: float) -> str:
    """A posterior threshold, which a search may leave with many digits."""
    return percent(round(chance, 6)) if math.isfinite(chance) else str(chance)
