"""The limits on a grid of values, which are checked before anything is built for it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sized

from ...core.errors import InputError
from .scenarios import Scenario, scenario_key
from .tables import Tables

MAX_GRID = 2500
# Each takes about a millisecond and some kilobytes, however few its trials.
MAX_CASES = 100_000


def require_small_grid(study: Tables, vary: Mapping[str, Sized], hypotheses: Iterable[str]) -> None:
    """Refuse a grid with too many points, or with too many once each has every scenario."""
    points = math.prod(map(len, vary.values()))
    if points > MAX_GRID:
        raise InputError(f"gives {points:,} combinations, and the most is {MAX_GRID:,}.", "vary")
    scenarios = sum(len(left_to_vary(study, name, vary)) for name in hypotheses)
    if points * scenarios > MAX_CASES:
        raise InputError(
            f"gives {points:,} combinations in each of {scenarios:,} scenarios, which is "
            f"{points * scenarios:,} in all, and the most is {MAX_CASES:,}. Give fewer values, or "
            "fewer scenarios or hypotheses.",
            "vary",
        )


def left_to_vary(study: Tables, hypothesis: str, fixed: Collection[str]) -> list[Scenario]:
    """The scenarios that still differ once the parameters `fixed` are given values."""
    left = (
        {k: v for k, v in each.items() if k not in fixed} for each in study.scenarios(hypothesis)
    )
    return list({scenario_key(each): each for each in left}.values())
