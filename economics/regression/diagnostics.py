"""Residual diagnostics (Strong et al., section 2.5)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..decision.curves import for_plotting
from .fit import Regression
from .results import Diagnostics, ResidualPlot

PLOTTED_ROWS = 500
PLOTTED_QUANTILES = 101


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
