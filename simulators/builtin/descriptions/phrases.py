"""Phrases that several trials share."""

from ....core.wording import count, percent
from ..parts.arms import arm_sizes


def two_arms(n: int, allocation: float = 1.0) -> str:
    """'86 participants an arm, 172 in all'."""
    control, treated = arm_sizes(n, allocation)
    total = f"{control + treated:,} in all"
    if control == treated:
        return f"{count(control, 'participant')} an arm, {total}"
    return f"{count(control, 'participant')} on control and {treated:,} on treatment, {total}"


def parallel(outcome: str, non_inferiority: bool = False) -> str:
    """The opening sentence of an individually randomised trial of two arms."""
    aim = "non-inferiority" if non_inferiority else "superiority"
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
