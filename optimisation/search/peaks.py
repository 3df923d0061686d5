"""Where, between the simulated points of a range, a limit might be broken unseen."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from ...core.estimate import Estimate
from .. import tuning
from ..designs.points import Array
from ..study import Constraint, Scenario, scenario_key
from ..study.parameters import tidy


def hidden_peaks(
    constraint: Constraint,
    ranges: dict[str, list[float]],
    figures: Sequence[tuple[Scenario, Estimate]],
    is_rate: bool,
) -> list[Scenario]:
    """The further scenarios that one design needs, given its fresh `figures` in the others.

    A point that stands out from the line through its neighbours shows a curve that bends within a
    step. A peak beside it may stand out twice as far again. If that could pass the limit, the steps
    on both sides are halved.
    """
    found: dict[str, Scenario] = {}
    for name, (low, high) in ranges.items():
        lines: dict[str, list[tuple[Scenario, Estimate]]] = {}
        for scenario, figure in sorted(figures, key=lambda pair: pair[0][name]):
            lines.setdefault(scenario_key(scenario | {name: 0}), []).append((scenario, figure))
        for line in (each for each in lines.values() if len(each) > 2):
            places = np.array([scenario[name] for scenario, _ in line], dtype=float)
            heights, errors = _heights(constraint, [figure for _, figure in line], is_rate)
            for start, end in _doubtful_steps(places, heights, errors):
                if end - start > tuning.FINEST_STEP * (high - low):
                    digits = 2 - math.floor(math.log10(end - start))
                    scenario = line[0][0] | {name: tidy(round((start + end) / 2, digits))}
                    found[scenario_key(scenario)] = scenario
    return list(found.values())


def _heights(constraint: Constraint, figures: list[Estimate], is_rate: bool) -> tuple[Array, Array]:
    """How far each figure is beyond the limit, and its standard error. Rates are in probits."""
    values, limit = np.array([figure.estimate for figure in figures]), constraint.limit
    errors = np.array([figure.standard_error for figure in figures])
    if is_rate and 0 < limit < 1:
        counts = np.array([figure.effective_trials for figure in figures])
        rates = (values * counts + 0.5) / (counts + 1)
        values, limit = ndtri(rates), ndtri(limit)
        errors = np.sqrt(rates * (1 - rates) / counts * 2 * np.pi * np.exp(values**2))
    return constraint.sign * (limit - values), errors


def _doubtful_steps(places: Array, heights: Array, errors: Array) -> Iterator[list[float]]:
    left = np.diff(places)[1:] / (places[2:] - places[:-2])
    bend = heights[1:-1] - left * heights[:-2] - (1 - left) * heights[2:]
    noise = np.sqrt(errors[1:-1] ** 2 + (left * errors[:-2]) ** 2 + ((1 - left) * errors[2:]) ** 2)
    # An end has one neighbour, where a bend either way tells against a straight line.
    rise = np.r_[abs(bend[0]), bend, abs(bend[-1])] - np.r_[noise[0], noise, noise[-1]]
    doubtful = (rise > 0) & (heights + 2 * rise > 0)
    for step in np.flatnonzero(doubtful[:-1] | doubtful[1:]):
        yield places[step : step + 2].tolist()
