"""The probability that true net benefit is positive, whatever the shape of its distribution.

A run's mean is its true net benefit plus patient noise of known variance.

1. The runs' means are counted in bins.
2. The true net benefits are taken to be a mixture of many normal components of one width. With the
   noise added, each gives its share of every bin, and the weights are fitted by least chi-square.
3. The estimate comes from the widest components that fit.
4. The interval holds the probability of every mixture of much narrower components that fits within
   the usual distance of the best. Noise hides any shape that is finer still.
"""

from statistics import NormalDist

import numpy as np
from scipy.optimize import brentq, nnls
from scipy.special import ndtr

from ....core.arrays import Array
from ....core.estimate import Estimate

MOST_BINS = 30
RUNS_PER_BIN = 10
COMPONENTS = 50
NOISE_LEVELS = 5
# Heuristics: the loss of chi-square at which a width no longer fits, and the share of the widest
# that the interval allows for. Benchmarks has the coverage that they give.
MISFIT = 4.0
FINEST = 0.35
_CRITICAL = NormalDist().inv_cdf(0.975)
_HEAVY = 1e4  # the weight that makes a row of least squares a constraint


def probability_positive(means: Array, variances: Array) -> Estimate:
    """From each run's mean, and that mean's variance due to patients."""
    runs, scale = len(means), float(means.std())
    if variances.mean() <= (1e-6 * scale) ** 2 or not scale:
        return Estimate.proportion(int(np.sum(means > 0)), runs)
    mixture = _Mixture(means / scale, variances / scale**2)
    least = mixture.fit(0.0)[0]
    width = np.sqrt(max(1 - variances.mean() / scale**2, 1e-4))
    while (fitted := mixture.fit(width))[0] > least + MISFIT and width > 1e-3:
        width *= 0.8
    low, high = mixture.interval(FINEST * width)
    estimate = min(max(fitted[1], low), high)
    # Chi-square is a poor guide to a handful of runs.
    counted = Estimate.proportion(round(estimate * runs), runs)
    low, high = min(low, counted.low), max(high, counted.high)
    figure = Estimate.normal(estimate, (high - low) / (2 * _CRITICAL), runs, "model")
    return figure.model_copy(update={"low": low, "high": high})


class _Mixture:
    """The binned means, and where the components stand."""

    def __init__(self, means: Array, variances: Array) -> None:
        runs = len(means)
        bins = int(np.clip(runs // RUNS_PER_BIN, 3, MOST_BINS))
        inner = np.quantile(means, ndtr(np.linspace(-1, 1, bins - 1) * _reach(runs)))
        self.edges = np.unique([-np.inf, *inner, 0.0, np.inf])
        counts = np.bincount(np.searchsorted(self.edges, means) - 1, minlength=len(self.edges) - 1)
        self.weights = runs / np.sqrt(counts + 1.0)
        self.shares = counts / runs
        spread = np.quantile(means, ndtr(np.linspace(-3.5, 3.5, COMPONENTS)))
        near_zero = np.sqrt(variances.mean()) * np.linspace(-2, 2, 16)
        self.centres = np.concatenate([spread, near_zero])

        # Patients often vary more where net benefit is larger, so each place has its own noise.
        order = np.argsort(means)
        parts = np.array_split(order, max(bins // 3, 1))
        places = [means[part].mean() for part in parts]
        typical = [variances[part].mean() + 1e-18 for part in parts]
        ratios = np.sort(variances / np.interp(means, places, typical))
        levels = np.array([part.mean() for part in np.array_split(ratios, min(NOISE_LEVELS, runs))])
        self.noise = np.outer(levels / levels.mean(), np.interp(self.centres, places, typical))

    def fit(self, width: float) -> tuple[float, float]:
        """The least chi-square with components of this width, and that mixture's probability."""
        rows, targets, positive = self._system(width)
        weights, distance = nnls(rows, targets, maxiter=5000)
        return distance**2, float(np.clip(positive @ weights, 0, 1))

    def interval(self, width: float) -> tuple[float, float]:
        """The least and the greatest probability of the mixtures that fit."""
        rows, targets, positive = self._system(width)
        best, centre = self.fit(width)
        held = np.vstack([rows, _HEAVY * positive])

        def excess(probability: float) -> float:
            distance = nnls(held, np.append(targets, _HEAVY * probability), maxiter=5000)[1]
            return float(np.sqrt(max(distance**2 - best, 0.0)) - _CRITICAL)

        low, high = (
            end if excess(end) <= 0 else float(brentq(excess, centre, end, xtol=1e-4))
            for end in (0.0, 1.0)
        )
        return low, high

    def _system(self, width: float) -> tuple[Array, Array, Array]:
        """Each component's weighted shares of the bins, those seen, and its part above zero."""
        spread = np.sqrt(self.noise + width**2 + 1e-18)
        below = ndtr((self.edges[:, None, None] - self.centres) / spread).mean(axis=1)
        rows = np.diff(below, axis=0) * self.weights[:, None]
        total = np.full(len(self.centres), _HEAVY)
        targets = np.append(self.shares * self.weights, _HEAVY)
        return np.vstack([rows, total]), targets, ndtr(self.centres / max(width, 1e-12))


def _reach(runs: int) -> float:
    """The normal score beyond which a bin's worth of runs lie."""
    return NormalDist().inv_cdf(1 - min(RUNS_PER_BIN / runs, 1 / 3))
