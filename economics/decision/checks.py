"""Samples that can be analysed, but are unlikely to be what was meant."""

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.arrays import Array
from .sample import PsaSample

# More years of life, or QALYs, than one person can have.
MOST_YEARS = 150
FEWEST_RUNS, MOST_RUNS = 20, 20_000
UNRELATED = (
    "The parameters together explain none of the incremental net benefit. Check that they come "
    "from the same PSA as the outcomes, and that their rows are in the same order."
)


def sample_warnings(sample: PsaSample, are_totals: bool, per_person: bool) -> list[str]:
    """Warnings that the costs and effects may not be what they were taken for."""
    if sample.costs is None or sample.effects is None:
        return []
    cost, sizes = np.abs(sample.costs).mean(), np.abs(sample.effects).mean(axis=0)
    negative = (sample.effects < 0).mean(axis=0)
    if 0 < 10 * cost < sizes.mean():
        return [
            f"The effects (about {sizes.mean():,.0f}) are far larger than the costs (about "
            f"{cost:.3g}). Check that the two are not the wrong way round."
        ]
    if sizes.max() > MOST_YEARS and not per_person:
        return [
            f"The effects (about {sizes.max():,.0f}) are more than one person's QALYs can be. If "
            "they are totals for a cohort, so is every figure per person: give its size, or else 1 "
            "(cohort_size)."
        ]
    if are_totals and sizes.all() and ((negative > 0.02) & (negative < 0.98)).any():
        return [
            "Some effects are negative, as increments are, but the columns were taken as totals. "
            "If they are increments, the comparator is missing: put 'incremental' in each header."
        ]
    if are_totals and 0 < 5 * sizes.min() < np.median(sizes):
        return [
            f"'{sample.strategies[sizes.argmin()]}' has far smaller effects than the other "
            "strategies. If it is a parameter or an increment, name the columns (cost_columns and "
            "effect_columns)."
        ]
    return []


def warnings_at(sample: PsaSample, wtp: float | None) -> list[str]:
    """The sample's own warnings, and those about using its net benefits at the threshold `wtp`."""
    warnings = list(sample.warnings)
    if sample.net_benefits is None or wtp is None:
        return warnings
    if wtp not in sample.by_threshold:
        effect = (
            "only turned them into money"
            if sample.net_benefit_unit == "health"
            else "has no effect"
        )
        warnings.append(
            f"Net benefits hold only at the threshold that they were computed at, which is not "
            f"stated, so wtp ({sample.units.money(wtp)}) {effect}. To change the threshold, give "
            "costs and effects. To state it, give net_benefit_wtp."
        )
    if not sample.net_benefit_unit and np.abs(sample.net_benefits).max() < wtp / 200:
        warnings.append(
            "The net benefits were taken as money, but are small enough to be in units of health. "
            "Say which they are (net_benefit_unit: money or health)."
        )
    return warnings


def is_unrelated(sample: PsaSample, wtp: float | None = None) -> bool:
    """Whether the increments show no sign of depending on the parameters.

    Normal scores of the increments are regressed on those of the parameters, all together and one
    at a time. Their sizes are too, which finds a bend or an interaction with no trend.
    """
    if wtp is None and sample.net_benefits is None:
        tables = [sample.costs, sample.effects]
    else:
        tables = [sample.net_benefits if wtp is None else sample.net_benefit(wtp)]
    runs = min(sample.runs, MOST_RUNS)
    if runs < FEWEST_RUNS or not sample.parameters:
        return False
    y = _scores([c for t in tables if t is not None for c in (t[:runs] - t[:runs, :1]).T])
    x = _scores([column[:runs] for column in sample.parameters.values()])
    if not (x.size and y.size):
        return False
    # Unrelated parameters escape notice with this chance. Few runs could not meet a small one.
    chance = max(1e-3, 1 / runs)
    correlations = np.minimum((x.T @ y) ** 2, 1 - 1e-12)
    t = np.sqrt((runs - 2) * correlations.max() / (1 - correlations.max()))
    if 2 * scipy.special.stdtr(runs - 2, -t) * correlations.size < chance / 2:
        return False
    x, y = x[:, : x.shape[1] // 2], y[:, : y.shape[1] // 2]
    if x.shape[1] > runs - 10:
        return True
    coefficients, _, rank, _ = np.linalg.lstsq(x, y)
    explained = min(((x @ coefficients) ** 2).sum(axis=0).max(), 1 - 1e-12)
    ratio = explained / rank / ((1 - explained) / (runs - rank - 1))
    return bool(scipy.special.fdtrc(rank, runs - rank - 1, ratio) * y.shape[1] > chance / 2)


def _scores(columns: list[Array]) -> Array:
    """The normal scores of the columns that vary, then their sizes; each centred, of length 1."""
    varied = []
    for column in columns:
        if np.ptp(column) > 1e-9 * np.abs(column).max():
            _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
            varied.append(scipy.special.ndtri((counts.cumsum() - counts / 2) / len(column))[which])
    scores = np.array([*varied, *map(np.abs, varied)]).reshape(-1, len(columns[0])).T
    scores -= scores.mean(axis=0)
    return np.asarray(scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-6))
