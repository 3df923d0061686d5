"""Learning a surrogate's hyperparameters.

A few noisy observations cannot show that the smooth or the jagged part is absent, yet their
likeliest size is often zero, which would make the front overconfident. So both sizes are averaged
over their posterior, on a grid. The trend's shape and the lengthscales are taken at their best.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..evidence import Evidence, Observations
from ..points import Array
from ..space import Space
from ..study import Integer, Quantity
from .kernel import Smoothness, fit_smoothness
from .links import MAX_NOISE, link_for
from .process import Prior, Process
from .trends import Linear, Shape, Trend, fit_trend, shapes_for

# Hyperparameters are learnt from at most this many designs: those with the most trials.
MAX_DESIGNS = 140
# Shape and lengthscales are learnt again whenever the trials have grown by this factor.
REFIT_GROWTH = 1.6

AMPLITUDES = np.geomspace(0.01, 5, 10)
NUGGETS = np.array([0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32])
# A surface with a nugget above this is too rough to vouch for designs that were not simulated.
ROUGH = 0.05
# The most that other rates may move the log odds of a jagged part: they may come from another test.
MOST_BORROWED = 3.0


@dataclass(frozen=True)
class Structure:
    """The hyperparameters that are dear to learn."""

    shape: Shape
    smoothness: Smoothness
    amplitude: float


@dataclass(frozen=True)
class Sizes:
    """Log prior plus log likelihood: a row for each nugget, and a column for each amplitude."""

    log_weights: Array
    log_prior_odds: float

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    @property
    def sign_of_teeth(self) -> float:
        """The log Bayes factor for there being a jagged part."""
        log_odds = logsumexp(self.log_weights[1:]) - logsumexp(self.log_weights[0])
        return float(log_odds - self.log_prior_odds)

    def averaged(self, other_signs: float = 0.0) -> tuple[float, float, bool]:
        """The amplitude and nugget that match the posterior's variance, and whether it is rough."""
        posterior = softmax(self.log_weights + other_signs * (NUGGETS[:, None] > 0))
        nuggets = posterior.sum(axis=1)
        amplitude, nugget = np.sqrt([posterior.sum(axis=0) @ AMPLITUDES**2, nuggets @ NUGGETS**2])
        return float(amplitude), float(nugget), bool(nugget > ROUGH and nuggets[0] < 0.5)


@dataclass(frozen=True)
class _Weighed:
    seen: Observations
    trend: Trend
    smoothness: Smoothness
    sizes: Sizes


class Surrogates:
    """Fits each quantity. A fit depends on the evidence alone, so a resumed search repeats it."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._structures: dict[Quantity, tuple[int, Structure]] = {}
        self._weighed: dict[Quantity, tuple[tuple[int, int], _Weighed]] = {}

    def fit(self, evidence: Evidence, quantity: Quantity, final: bool = False) -> Process:
        """The posterior of `quantity`. A `final` fit learns every hyperparameter afresh."""
        own, other_signs = self._weigh(evidence, quantity, final), 0.0
        if own.seen.binary:
            # A test is discrete under every hypothesis or none, and a rare event says little of it.
            rates = [
                q for q in self.space.study.quantities if q != quantity and evidence.is_rate(q)
            ]
            signs = sum(self._weigh(evidence, q, final).sizes.sign_of_teeth for q in rates)
            other_signs = float(np.clip(signs, -MOST_BORROWED, MOST_BORROWED))
        amplitude, nugget, rough = own.sizes.averaged(other_signs)
        prior = Prior(own.trend, own.smoothness, amplitude, nugget)
        return Process(self.space, own.seen, link_for(own.seen), prior, rough and own.seen.binary)

    def _weigh(self, evidence: Evidence, quantity: Quantity, final: bool) -> _Weighed:
        counts = evidence.counts(quantity)
        used = len(counts) if final else _last_refit(counts)
        if self._structures.get(quantity, (None,))[0] != used:
            structure = _learn_structure(
                self.space, quantity, evidence.observations(quantity, used)
            )
            self._structures[quantity] = (used, structure)
        if self._weighed.get(quantity, (None,))[0] != (len(counts), used):
            structure, seen = self._structures[quantity][1], evidence.observations(quantity)
            smoothness, shape = structure.smoothness, structure.shape if seen.binary else Linear()
            pilot = _pilot(self.space, seen, smoothness)
            trend = _fit_trend(pilot, shape, smoothness, structure.amplitude)
            weighed = _Weighed(seen, trend, smoothness, _weigh_sizes(pilot, trend, smoothness))
            self._weighed[quantity] = ((len(counts), used), weighed)
        return self._weighed[quantity][1]


def _last_refit(counts: list[int]) -> int:
    """How many evaluations there were when the structure was last due to be learnt."""
    used, total, due = len(counts), 0, 0.0
    for position, count in enumerate(counts, start=1):
        total += count
        if position >= 8 and total >= due:
            used, due = position, total * REFIT_GROWTH
    return used


def _pilot(space: Space, seen: Observations, smoothness: Smoothness) -> Process:
    """A flexible first fit, for working responses that favour no trend and no amplitude."""
    busiest = np.sort(np.argsort(-seen.count, kind="stable")[:MAX_DESIGNS])
    prior = Prior(Trend(Linear()), smoothness, amplitude=1.0, nugget=0.05)
    return Process(space, seen.rows(busiest), link_for(seen), prior)


def _fit_trend(pilot: Process, shape: Shape, smoothness: Smoothness, amplitude: float) -> Trend:
    smooth = amplitude**2 * smoothness.correlation(pilot.features, pilot.features)
    return fit_trend(shape, pilot.features, pilot.response, smooth + np.diag(_noise(pilot)))


def _noise(pilot: Process) -> Array:
    """The noise of working responses, leaving out designs where every trial went the same way.

    Those only bound the latent value, and would count against any trend that goes past the bound.
    """
    saturated = pilot.seen.binary & np.isin(pilot.seen.mean, (0, 1))
    return np.where(saturated, MAX_NOISE, pilot.noise)


def _learn_structure(space: Space, quantity: Quantity, seen: Observations) -> Structure:
    smoothness = Smoothness(space.features(seen.points[:1]).shape[1])
    pilot = _pilot(space, seen, smoothness)
    shapes = shapes_for(space, quantity, seen.binary)
    trends = [_fit_trend(pilot, shape, smoothness, 0.1) for shape in shapes]
    weighed = [(_weigh_sizes(pilot, trend, smoothness), trend) for trend in trends]
    sizes, trend = max(weighed, key=lambda pair: pair[0].log_evidence)
    offset, basis = trend.expand(pilot.features)
    amplitude, nugget, _ = sizes.averaged()
    noise = _noise(pilot) + nugget**2
    residual = pilot.response - offset
    fit_smoothness(smoothness, pilot.features, basis, residual, noise, amplitude)
    return Structure(trend.shape, smoothness, amplitude)


def _weigh_sizes(pilot: Process, trend: Trend, smoothness: Smoothness) -> Sizes:
    offset, basis = trend.expand(pilot.features)
    correlation = smoothness.correlation(pilot.features, pilot.features)
    residual, noise = pilot.response - offset, _noise(pilot)
    log_posterior = np.array(
        [
            _log_likelihoods(residual, basis @ basis.T + np.diag(noise + n**2), correlation)
            for n in NUGGETS
        ]
    )
    log_posterior += _log_normal_weights(AMPLITUDES, trend.shape.misfit(pilot.features), 1.2)
    prior = _nugget_prior(pilot)
    return Sizes(log_posterior + prior[:, None], float(logsumexp(prior[1:]) - prior[0]))


def _log_likelihoods(residual: Array, fixed: Array, correlation: Array) -> Array:
    """For each amplitude a, the log density of `residual` under fixed + a^2 correlation."""
    size = len(residual)
    # Bordered by the residual, a matrix's Cholesky factor ends in the whitened residual.
    bordered = np.full((len(AMPLITUDES), size + 1, size + 1), 1e100)
    bordered[:, :size, :size] = fixed + AMPLITUDES[:, None, None] ** 2 * correlation
    bordered[:, size, :size] = bordered[:, :size, size] = residual
    roots = np.linalg.cholesky(bordered)
    log_scale = np.log(np.diagonal(roots, axis1=1, axis2=2)[:, :size]).sum(axis=1)
    return np.asarray(-0.5 * np.square(roots[:, size, :size]).sum(axis=1) - log_scale)


def _log_normal_weights(grid: Array, centre: float, spread: float) -> Array:
    log_density = -0.5 * (np.log(grid / centre) / spread) ** 2
    return np.asarray(log_density - logsumexp(log_density))


def _nugget_prior(pilot: Process) -> Array:
    """Log weights for `NUGGETS`.

    A test on counts has a critical value that moves in whole steps, which makes its power a
    sawtooth. With n participants the teeth have a latent sd near 0.6 / sqrt(n), and such tests
    are commoner in small trials.
    """
    whole = [isinstance(axis.parameter, Integer) for axis in pilot.space.axes.values()]
    largest = pilot.seen.points[:, whole].max(axis=1, initial=1.0)
    teeth = min(0.15, 0.6 / np.sqrt(np.average(largest, weights=pilot.seen.count)))
    share = min(0.3, 30 * teeth**2)
    jagged = np.log(share) + _log_normal_weights(NUGGETS[1:], teeth, 0.4)
    return np.concatenate([[np.log(1 - share)], jagged])
