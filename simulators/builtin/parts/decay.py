"""Generalised least squares on cluster-period means whose correlation decays with the gap."""

from collections.abc import Callable

import numpy as np

from .compiled import compiled, laid_out
from .inference import Analysis, standardise
from .trial import Array, require


def decay_test(
    means: Array,
    treated: Array,
    observed: Array,
    covariance: Array | None = None,
) -> Callable[[Array], Analysis]:
    """Fit a model with an effect for each period, and return the test of any treatment effect.

    Means that are d periods apart have the correlation ``share * decay ** d``. Both are fitted by
    REML, and the t-test has two degrees of freedom fewer than there are clusters.

    Args:
        means: An array (trials, clusters, periods).
        treated: Whether each cluster (row) is treated in each period (column).
        observed: Whether it is measured then.
        covariance: If known, the covariance at each gap, (trials, periods). The test is then a z.

    Example:
        >>> treated = stepped_schedule(12, 4)
        >>> means = rng.normal(0.3 * treated, 1, (trials, *treated.shape))
        >>> compare = decay_test(means, treated, np.ones(treated.shape, bool))
        >>> p_values = compare(np.zeros(trials)).p_value
    """
    used = observed.any(axis=0)
    both = (observed & (treated > 0)).any(axis=0) & (observed & (treated == 0)).any(axis=0)
    require(both.any(), "observed", None, "true for both conditions in some period")
    # Clusters of one sequence are put side by side, to share their matrices.
    order = np.lexsort(np.hstack([treated, observed]).T)
    columns = np.where(observed, np.cumsum(used) - 1, -1)[order]
    layout = laid_out(treated[order], observed.shape), laid_out(columns, observed.shape, int)
    data = laid_out(means[:, order], means.shape)
    if covariance is not None:
        estimate, variance = _known(data, *layout, laid_out(covariance, means.shape[::2]))
        df = None
    else:
        estimate, variance = _fitted(data, *layout)
        df = np.full(len(means), observed.any(axis=1).sum() - 2)
    return lambda null: Analysis(estimate, standardise(estimate - null, variance), df)


@compiled
def _known(means: Array, treated: Array, columns: Array, covariance: Array) -> tuple[Array, Array]:
    estimate, variance = np.empty(len(means)), np.empty(len(means))
    for trial in range(len(means)):
        fit = _least_squares(means[trial], treated, columns, covariance[trial])
        estimate[trial], variance[trial] = fit[1], fit[2]
    return estimate, variance


@compiled
def _fitted(means: Array, treated: Array, columns: Array) -> tuple[Array, Array]:
    """Nelder and Mead's search over two angles, from the best point of a coarse grid."""
    estimate, variance = np.empty(len(means)), np.empty(len(means))
    x, y, value = np.empty(3), np.empty(3), np.empty(3)
    for trial in range(len(means)):
        data = means[trial], treated, columns
        x[0], y[0], value[0] = 0.4, 0.4, np.inf
        for cell in range(9):
            share, decay = 0.4 + 0.45 * (cell // 3), 0.4 + 0.5 * (cell % 3)
            deviance = _at(data, share, decay)[0]
            if deviance < value[0]:
                x[0], y[0], value[0] = share, decay, deviance
        x[1], y[1], x[2], y[2] = x[0] + 0.2, y[0], x[0], y[0] - 0.2
        value[1], value[2] = _at(data, x[1], y[1])[0], _at(data, x[2], y[2])[0]
        for _ in range(200):
            best, worst = value.argmin(), value.argmax()
            if not value[worst] - value[best] > 1e-5:
                break
            middle = 3 - best - worst
            centre_x, centre_y = (x[best] + x[middle]) / 2, (y[best] + y[middle]) / 2
            away_x, away_y = centre_x - x[worst], centre_y - y[worst]
            reach, found = 1.0, _at(data, centre_x + away_x, centre_y + away_y)[0]
            if found < value[best] or found >= value[middle]:
                other = 2.0 if found < value[best] else 0.5 if found < value[worst] else -0.5
                tried = _at(data, centre_x + other * away_x, centre_y + other * away_y)[0]
                if tried < found:
                    reach, found = other, tried
            if found < value[worst]:
                x[worst], y[worst] = centre_x + reach * away_x, centre_y + reach * away_y
                value[worst] = found
                continue
            for corner in (middle, worst):
                x[corner], y[corner] = (x[corner] + x[best]) / 2, (y[corner] + y[best]) / 2
                value[corner] = _at(data, x[corner], y[corner])[0]
        fit = _at(data, x[value.argmin()], y[value.argmin()])
        estimate[trial], variance[trial] = fit[1], fit[2] * fit[3]
    return estimate, variance


@compiled
def _at(
    data: tuple[Array, Array, Array], share: float, decay: float
) -> tuple[float, float, float, float]:
    """The fit where the two parameters are the squared sines of these angles."""
    correlation = np.ones(data[0].shape[1])
    running, factor = np.sin(share) ** 2, np.sin(decay) ** 2
    for gap in range(1, len(correlation)):
        running *= factor
        correlation[gap] = running
    return _least_squares(data[0], data[1], data[2], correlation)


@compiled
def _least_squares(
    means: Array, treated: Array, columns: Array, covariance: Array
) -> tuple[float, float, float, float]:
    """The REML deviance, the effect, its variance, and the factor that the residuals put on that.

    `columns` has each mean's period effect, or -1 if it is missing.
    """
    clusters, periods = means.shape
    effect = columns.max() + 1
    outcome = effect + 1
    products = np.zeros((outcome + 1, outcome + 1))
    root, rows = np.empty((periods, periods)), np.empty((periods, outcome + 1))
    seen = np.empty(periods, np.int64)
    count = cells = 0
    log_determinant = own = 0.0
    for cluster in range(clusters):
        new = cluster == 0
        for period in range(periods):
            new |= treated[cluster, period] != treated[cluster - 1, period]
            new |= columns[cluster, period] != columns[cluster - 1, period]
        if new:
            count = 0
            for period in range(periods):
                if columns[cluster, period] >= 0:
                    seen[count], count = period, count + 1
            for i in range(count):
                for j in range(i + 1):
                    root[i, j] = covariance[seen[i] - seen[j]]
                for column in range(effect):
                    rows[i, column] = column == columns[cluster, seen[i]]
                rows[i, effect] = treated[cluster, seen[i]]
            own = _factorise(root, count, count, 1e-10 * covariance[0])
        for i in range(count):
            rows[i, outcome] = means[cluster, seen[i]]
            for column in range(0 if new else outcome, outcome + 1):
                rest = rows[i, column]
                for j in range(i):
                    rest -= root[i, j] * rows[j, column]
                rows[i, column] = rest / root[i, i]
            for a in range(outcome + 1):
                if rows[i, a] != 0:
                    for b in range(a + 1):
                        products[a, b] += rows[i, a] * rows[i, b]
        cells, log_determinant = cells + count, log_determinant + own
    whole = products[outcome, outcome]
    log_determinant += _factorise(products, outcome + 1, outcome, 1e-300)
    squares, df = products[outcome, outcome] ** 2, cells - outcome
    estimate = products[outcome, effect] / products[effect, effect]
    scale = squares / df if df > 0 and squares > 1e-13 * whole + 1e-200 else np.nan
    return df * np.log(squares) + log_determinant, estimate, products[effect, effect] ** -2, scale


@compiled
def _factorise(matrix: Array, size: int, counted: int, least: float) -> float:
    """Cholesky's factor in place, and the log determinant of the first `counted` rows."""
    log_determinant = 0.0
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else np.sqrt(max(rest, least))
        if i < counted:
            log_determinant += 2 * np.log(matrix[i, i])
    return log_determinant
