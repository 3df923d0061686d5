"""The decision over a range of thresholds, and the cost-effectiveness plane."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimate import Estimate
from .choice import evpi, probabilities_best
from .icers import differences, dominance
from .results import Cloud, CurvePoint
from .sample import PsaSample
from .settings import MOST_THRESHOLDS, Population, as_list

DEFAULT_THRESHOLDS = 41
PLANE_POINTS = 1000


def grid(
    sample: PsaSample, thresholds: Iterable[float] | None, wtp: float | None = None
) -> list[float]:
    """`thresholds` in rising order, each once.

    Without any, they run from zero to twice `wtp`, and take in the frontier's ICERs on the way.
    """
    if thresholds is None and wtp is not None and sample.costs is not None:
        even = np.linspace(0, 2 * wtp or 50_000, DEFAULT_THRESHOLDS).tolist()
        return sorted({*even, *switches(sample, even)})
    values = [] if thresholds is None else _amounts(thresholds)
    if sample.costs is None and not sample.by_threshold.keys() >= set(values):
        raise InputError(
            "Net benefits belong to one threshold. Give costs and effects to vary it.", "thresholds"
        )
    if len(values) > MOST_THRESHOLDS:
        raise InputError(
            f"Give at most {MOST_THRESHOLDS:,} thresholds, not {len(values):,}.", "thresholds"
        )
    return values


def switches(sample: PsaSample, thresholds: Sequence[float]) -> dict[float, str]:
    """The frontier's ICERs within the rising `thresholds`, and the strategy best from each on."""
    if sample.costs is None or sample.effects is None or not thresholds:
        return {}
    costs, effects = sample.costs.mean(axis=0), sample.effects.mean(axis=0)
    icers = {
        float((costs[b] - costs[a]) / (effects[b] - effects[a])): sample.strategies[b]
        for a, b in pairwise(dominance(costs, effects)[0])
    }
    return {at: name for at, name in icers.items() if thresholds[0] < at < thresholds[-1]}


def _amounts(thresholds: Iterable[float]) -> list[float]:
    try:
        return sorted({float(value) for value in as_list(thresholds) or ()})
    except (TypeError, ValueError):
        raise InputError("give amounts, such as [20000, 30000].", "thresholds") from None


def curve_point(
    sample: PsaSample,
    wtp: float,
    best: str | None,
    base: int,
    people: Population | None,
    level: float,
) -> CurvePoint:
    """The decision at `wtp`. At an ICER two strategies tie, and `best` is the dearer."""
    # By columns, since a maximum over each of many short rows is slow otherwise.
    net_benefits = np.asfortranarray(sample.net_benefit(wtp))
    names, value = sample.strategies, evpi(net_benefits, level)
    return CurvePoint(
        wtp=wtp,
        best=best or names[int(net_benefits.mean(axis=0).argmax())],
        probability_best=dict(zip(names, probabilities_best(net_benefits, level), strict=True)),
        probability_better={
            name: probabilities_best(net_benefits[:, [index, base]], level)[0]
            for index, name in enumerate(names)
            if index != base
        },
        net_benefit={
            name: Estimate.of_sample(column, level)
            for name, column in zip(names, net_benefits.T, strict=True)
        },
        evpi=value,
        population_evpi=value.scaled(people.size()) if people else None,
    )


def plane(sample: PsaSample, others: list[int], base: int) -> list[Cloud]:
    rows = np.linspace(0, sample.runs - 1, min(sample.runs, PLANE_POINTS)).astype(int)
    return [
        Cloud(
            strategy=sample.strategies[other],
            costs=for_plotting(columns[0][rows]),
            effects=for_plotting(columns[1][rows]),
            covariance=np.cov(columns[::-1]).tolist(),
        )
        for other in others
        if (columns := differences(sample, other, base))
    ]


def for_plotting(values: Array) -> list[float]:
    """`values` to the few digits that a plot can show, which keeps results small."""
    return [float(f"{value:.5g}") for value in values.tolist()]
