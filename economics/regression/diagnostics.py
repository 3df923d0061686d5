"""Residual diagnostics (Strong et al., section 2.5), and the reasons not to trust a fit."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ...core.estimate import Estimate
from ..decision.curves import for_plotting
from ..decision.units import Units
from .fit import Regression, RegressionValue
from .results import Diagnostics, GroupResult, ResidualPlot
from .splines import TensorSplines

PLOTTED_ROWS = 500
PLOTTED_QUANTILES = 101
FEWEST_ROWS = 200
ROWS_PER_PARAMETER = 50
ROWS_PER_COEFFICIENT = 10
# A discrepancy counts when it is beyond chance, and large enough beside the EVPI to matter.
STANDARD_ERRORS = 2.0
SHARE_OF_EVPI = 0.02


def diagnose(fit: Regression, strategies: Sequence[str]) -> Diagnostics:
    """Describe the residuals of the strategy that matters most to the value."""
    table = fit.fitted
    rivals = [index for index in range(len(strategies)) if index != fit.baseline]
    wins = np.bincount(table.argmax(axis=1), minlength=len(strategies))
    rival = max(rivals, key=lambda index: (wins[index], table[:, index].mean()))
    fitted, residuals = table[:, rival], fit.residuals[:, rival]
    total, spread = (fitted + residuals).var(), residuals.std()
    standard = residuals / spread if spread else residuals
    squares = standard * standard
    fifths = [part.std() for part in np.array_split(standard[np.argsort(fitted)], 5)]
    rows = np.linspace(0, fit.rows - 1, min(fit.rows, PLOTTED_ROWS)).astype(int)
    extreme = ndtri(0.5 / fit.rows)
    normal = np.linspace(extreme, -extreme, PLOTTED_QUANTILES)
    expected = ndtri((np.arange(fit.rows) + 0.5) / fit.rows)
    return Diagnostics(
        strategy=strategies[rival],
        baseline=strategies[fit.baseline],
        r_squared=max(1 - spread**2 / total, 0.0) if total else 0.0,
        degrees_of_freedom=fit.degrees_of_freedom,
        skewness=(squares * standard).mean(),
        excess_kurtosis=(squares * squares).mean() - 3 if spread else 0.0,
        spread_ratio=max(fifths) / min(fifths) if min(fifths) else 1.0,
        plot=ResidualPlot(
            fitted=for_plotting(fitted[rows]),
            residuals=for_plotting(residuals[rows]),
            normal_quantiles=for_plotting(normal),
            quantiles=for_plotting(np.interp(normal, expected, np.sort(standard))),
        ),
    )


def fit_warnings(
    fit: Regression, value: RegressionValue, held_out: Estimate, evpi: Estimate, units: Units
) -> list[str]:
    """Why this fit, taken alone, should not be trusted."""
    found, gain = [], units.money(held_out.estimate)
    held_out_error = max(held_out.standard_error, value.standard_error)
    width = len(fit.design.scores)
    wanted = max(
        FEWEST_ROWS, ROWS_PER_PARAMETER * width, ROWS_PER_COEFFICIENT * fit.degrees_of_freedom
    )
    # A flexible fit to a nearly exact relation needs few rows, and shows it on held-out ones.
    precise = abs(value.estimate - held_out.estimate) <= SHARE_OF_EVPI * evpi.estimate
    if width and fit.rows < wanted and not (precise and fit.rows >= 5 * FEWEST_ROWS):
        found.append(
            f"{fit.rows:,} rows are too few for this group. Use at least {wanted:,.0f}, "
            "or a smaller group."
        )
    if _matters(value.estimate - held_out.estimate, value.standard_error, evpi):
        found.append(
            f"The fit is overfitted: on rows left out of it, it gains {gain}, "
            f"not {units.money(value.estimate)}. Use more rows or a smaller group."
        )
    if _matters(held_out.estimate - value.estimate, held_out_error, evpi):
        found.append(
            f"The fit is too smooth: on rows left out of it, it gains {gain}, "
            f"more than the {units.money(value.estimate)} that it expects. Try the other method."
        )
    if _matters(value.estimate - evpi.estimate, value.regression_error, evpi):
        found.append(
            "The estimate is above the EVPI, which no group can exceed. Use more rows or "
            "the other method."
        )
    basis = fit.design.basis
    if isinstance(basis, TensorSplines) and width > 1 and not basis.has_interactions:
        found.append(
            "The group is too large for the GAM to fit interactions, so the estimate may be low. "
            "Use the Gaussian process."
        )
    return found


def below_subsets(
    group: GroupResult, others: Sequence[GroupResult], evpi: Estimate, units: Units
) -> list[str]:
    """A warning if some of the group's parameters were found to be worth more than all of them."""
    subsets = [other for other in others if set(other.parameters) < set(group.parameters)]
    for subset in sorted(subsets, key=lambda other: -other.evppi.estimate):
        # Both fits share their rows, so the larger error stands for that of the difference.
        error = max(subset.regression_error, group.regression_error)
        if _matters(subset.evppi.estimate - group.evppi.estimate, error, evpi):
            return [
                f"The group is worth less than its subset {', '.join(subset.parameters)} "
                f"({units.money(subset.evppi.estimate)}), which cannot be: the fit has missed "
                "something. Use more rows or the other method."
            ]
    return []


def _matters(excess: float, standard_error: float, evpi: Estimate) -> bool:
    return excess > max(STANDARD_ERRORS * standard_error, SHARE_OF_EVPI * evpi.estimate, 1e-12)
