"""Learning a surrogate's hyperparameters.

The marginal likelihood picks the trend's shape, and the lengthscales are
taken at their posterior mode. A few noisy observations cannot show that the smooth or the jagged
part is absent, yet their likeliest size is often zero, which would make the front overconfident.
So the amplitude and the nugget are averaged over their posterior, on a grid.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from botorch.optim.closures import ForwardBackwardClosure
from botorch.optim.core import scipy_minimize
from gpytorch.kernels import Kernel
from scipy.special import logsumexp, softmax
from torch import Tensor

from .. import tuning
from ..designs.points import Array, Indices, row_keys
from ..designs.space import Space
from ..study import Integer, Quantity
from .evidence import Evidence, Observations
from .gp import LEAST_NOISE, LaplaceGP, cholesky
from .kernel import LatentKernel, jagged_correlation, jagged_weights, smooth_kernel
from .links import MAX_NOISE, Link, link_for
from .models import GPModel
from .scaling import Scaling
from .trends import CONSTANT, Linear, Shape, Trend, fit_trend, power_laws

# The grid over which the two standard deviations are averaged.
AMPLITUDES = np.geomspace(0.01, 10, 11)
NUGGETS = np.array([0.0, 0.0125, 0.02, 0.035, 0.07, 0.14, 0.3])


@dataclass(frozen=True)
class VariancePosterior:
    """Log prior plus log likelihood: a row for each nugget, and a column for each amplitude."""

    log_weights: Array

    def averaged(self) -> tuple[float, float, float]:
        """The root mean squares of amplitude and nugget, and the chance of a jagged part."""
        posterior = softmax(self.log_weights)
        nuggets = posterior.sum(axis=1)
        amplitude, nugget = np.sqrt([posterior.sum(axis=0) @ AMPLITUDES**2, nuggets @ NUGGETS**2])
        return float(amplitude), float(nugget), float(1 - nuggets[0])


@dataclass(frozen=True)
class Hyperparameters:
    """All that is learnt now and then, rather than at every step."""

    binary: bool
    scaling: Scaling
    link: Link
    trend: Trend
    smooth: Kernel
    variances: VariancePosterior


@dataclass(frozen=True)
class WorkingData:
    """Gaussian stand-ins for the observations, from a fit that favours no trend or amplitude."""

    seen: Observations
    response: Tensor
    noise: Tensor

    def features(self, scaling: Scaling) -> Tensor:
        return scaling.transform(torch.from_numpy(self.seen.inputs))


class Fitter:
    """Fits each quantity. A fit depends on the evidence alone, so a resumed search repeats it."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._learnt: dict[Quantity, tuple[int, Hyperparameters]] = {}
        self._fitted: dict[Quantity, tuple[tuple[int, int], GPModel]] = {}

    def fit(self, evidence: Evidence, quantity: Quantity, final: bool = False) -> GPModel:
        """The posterior of `quantity`. A `final` fit learns every hyperparameter afresh."""
        learnt = self._hyperparameters(evidence, quantity, final)
        key = (len(evidence.counts(quantity)), self._learnt[quantity][0])
        if self._fitted.get(quantity, (None,))[0] != key:
            self._fitted[quantity] = (key, self._fit(evidence, quantity, learnt))
        return self._fitted[quantity][1]

    def _fit(self, evidence: Evidence, quantity: Quantity, learnt: Hyperparameters) -> GPModel:
        seen, scaling, link = evidence.observations(quantity), learnt.scaling, learnt.link
        link = link if link.suits(seen) else link_for(seen)
        amplitude, nugget, jagged = learnt.variances.averaged()
        nugget = nugget if jagged > tuning.JAGGED_DOUBT else 0.0
        kernel = LatentKernel(scaling, learnt.trend, learnt.smooth, amplitude, nugget)
        discrepancy = _discrepancy(self.space, quantity, seen, link)
        rows = _telling_scenarios(seen, discrepancy + link.working(seen, None)[1])
        gp = LaplaceGP(seen.rows(rows), link, scaling, kernel, discrepancy[rows])
        return GPModel(self.space, quantity, seen, link, gp, jagged if seen.binary else 0.0)

    def _hyperparameters(
        self, evidence: Evidence, quantity: Quantity, final: bool
    ) -> Hyperparameters:
        counts = evidence.counts(quantity)
        used = len(counts) if final else _last_refit(counts)
        if evidence.observations(quantity, used).binary != evidence.is_rate(quantity):
            used = len(counts)  # a count that began with only 0s and 1s
        if self._learnt.get(quantity, (None,))[0] != used:
            seen = evidence.observations(quantity, used)
            self._learnt[quantity] = (used, learn_hyperparameters(self.space, quantity, seen))
        return self._learnt[quantity][1]


def _last_refit(counts: list[int]) -> int:
    """How many evaluations there were when hyperparameters were last due to be learnt."""
    used, total, due = len(counts), 0, 0.0
    for position, count in enumerate(counts, start=1):
        total += count
        if position >= 8 and total >= due:
            used, due = position, total * tuning.REFIT_GROWTH
    return used


def _telling_scenarios(seen: Observations, errors: Array) -> Indices:
    """The rows to fit. A design that was confirmed in hundreds of scenarios keeps those with the
    least `errors`, and as many spread over the rest."""
    most, keep = 2 * tuning.SCREENED_SCENARIOS, np.ones(len(errors), dtype=bool)
    _, design, counts = np.unique(row_keys(seen.points), return_inverse=True, return_counts=True)
    for number in np.flatnonzero(counts > 2 * most):
        rows = np.flatnonzero(design == number)
        keep[rows] = False
        keep[rows[np.argsort(errors[rows], kind="stable")[:most]]] = True
        keep[rows[:: len(rows) // most]] = True
    return np.flatnonzero(keep)


def _discrepancy(space: Space, quantity: Quantity, seen: Observations, link: Link) -> Array:
    """A variance for each observation, which grows with its distance from the values that matter:
    the limits on the quantity and, for an objective, where the best and most of the trials lie."""
    study, latent = space.study, link.working(seen, None)[0]
    limits = [c.limit for c in study.constraints.values() if c.quantity == quantity]
    matter = list(link.forward(limits))
    for objective in (o for o in study.objectives.values() if o.quantity == quantity):
        shares = [0.03, 0.75] if objective.sign > 0 else [0.25, 0.97]
        matter += list(np.quantile(latent, shares, weights=seen.count, method="inverted_cdf"))
    if not matter:  # it feeds other quantities, as the EVSI does net benefit
        matter = [latent.min(), latent.max()]
    # While no design has come near a limit, the nearest ones are what there is to go on.
    distance = np.maximum(min(matter) - latent, latent - max(matter)).clip(0)
    return np.asarray((tuning.DISCREPANCY * (distance - distance.min() - tuning.NEAR).clip(0)) ** 2)


def learn_hyperparameters(space: Space, quantity: Quantity, seen: Observations) -> Hyperparameters:
    """The trend, the lengthscales, and the posterior of amplitude and nugget."""
    link = link_for(seen)
    discrepancy = _discrepancy(space, quantity, seen, link)
    errors = discrepancy + link.working(seen, None)[1]
    rows = np.sort(np.argsort(errors, kind="stable")[: tuning.LEARNT_FROM])

    scaling = Scaling(space, quantity.hypothesis, seen)
    smooth = smooth_kernel(len(scaling.columns))
    data = _working_data(seen.rows(rows), link, scaling, smooth, discrepancy[rows])
    shapes: list[Shape] = [Linear()]
    if seen.binary:
        # A rate that is only held down is an error rate: the shape of power would flatter it.
        signs = {c.sign for c in space.study.constraints.values() if c.quantity == quantity}
        shapes += [CONSTANT] if signs == {-1} else power_laws(scaling)
    evidence, trend = max(_weigh_shapes(data, scaling, smooth, shapes), key=lambda pair: pair[0])
    if ranged := [j for j, (axis, _) in enumerate(scaling.columns) if axis is None]:
        # A narrow peak among the scenarios is too far from the usual lengthscale to climb to.
        narrow = smooth_kernel(len(scaling.columns))
        narrow.raw_lengthscale[0, ranged] += math.log(tuning.JAGGED_LENGTH)
        other = max(_weigh_shapes(data, scaling, narrow, shapes), key=lambda pair: pair[0])
        if other[0] + math.log(tuning.NEGLIGIBLE_CHANCE) > evidence:
            smooth, trend = narrow, other[1]

    amplitude, nugget, _ = _weigh_variances(data, scaling, smooth, trend).averaged()
    features = data.features(scaling)
    jumps = jagged_correlation(features, features, jagged_weights(scaling, smooth))
    rest = data.noise.diag() + nugget**2 * jumps
    amplitude = fit_lengthscales(smooth, features, trend, data.response, rest, amplitude)
    root = cholesky(rest + amplitude**2 * smooth.forward(features, features))
    trend = fit_trend(trend.shape, features, data.response, root, trend.coefficients)
    variances = _weigh_variances(data, scaling, smooth, trend)
    return Hyperparameters(seen.binary, scaling, link, trend, smooth, variances)


def _working_data(
    seen: Observations, link: Link, scaling: Scaling, smooth: Kernel, discrepancy: Array
) -> WorkingData:
    flexible = LatentKernel(
        scaling, Trend(Linear()), smooth, amplitude=1.0, nugget=tuning.TEXTBOOK_MISFIT
    )
    pilot = LaplaceGP(seen, link, scaling, flexible, discrepancy)
    # Where every trial went the same way, the latent value is only bounded. Such a design would
    # count against any trend that goes past the bound.
    saturated = seen.binary & np.isin(seen.mean, (0, 1))
    noise = np.where(saturated, MAX_NOISE, pilot.noise + discrepancy + LEAST_NOISE)
    return WorkingData(seen, torch.from_numpy(pilot.response), torch.from_numpy(noise))


def _weigh_shapes(
    data: WorkingData, scaling: Scaling, smooth: Kernel, shapes: list[Shape]
) -> list[tuple[float, Trend]]:
    """Each shape at its best, after its log marginal likelihood with a small nugget."""
    features = data.features(scaling)
    correlation = smooth.forward(features, features)
    noise = data.noise + NUGGETS[1] ** 2
    spectrum, root = (
        _Spectrum(noise.diag(), correlation),
        cholesky(noise.diag() + 0.01 * correlation),
    )
    weighed = []
    for shape in shapes:
        trend = fit_trend(shape, features, data.response, root)
        log_weights = spectrum.log_likelihoods(trend, features, data.response)
        weighed.append((float(logsumexp(log_weights + _amplitude_prior(shape))), trend))
    return weighed


def _weigh_variances(
    data: WorkingData, scaling: Scaling, smooth: Kernel, trend: Trend
) -> VariancePosterior:
    features = data.features(scaling)
    correlation = smooth.forward(features, features)
    jumps = jagged_correlation(features, features, jagged_weights(scaling, smooth))
    spectra = (_Spectrum(data.noise.diag() + n**2 * jumps, correlation) for n in NUGGETS)
    likelihood = np.array([s.log_likelihoods(trend, features, data.response) for s in spectra])
    prior = _nugget_prior(scaling, data.seen)
    log_weights = likelihood + _amplitude_prior(trend.shape) + prior[:, None]
    return VariancePosterior(log_weights)


class _Spectrum:
    """A basis in which `fixed` + a^2 `correlation` is diagonal for every amplitude a."""

    def __init__(self, fixed: Tensor, correlation: Tensor) -> None:
        root = cholesky(fixed)
        whiten = torch.linalg.solve_triangular(root, torch.eye(len(root)).double(), upper=False)
        values, vectors = torch.linalg.eigh(whiten @ correlation @ whiten.T)
        self.rotation = vectors.T @ whiten
        self.variances = 1 + torch.from_numpy(AMPLITUDES**2)[:, None] * values.clamp(min=0)
        self.log_scale = root.diagonal().log().sum() + 0.5 * self.variances.log().sum(dim=1)

    def log_likelihoods(self, trend: Trend, features: Tensor, response: Tensor) -> Array:
        """For each amplitude, the log density of `response` with coefficients integrated out."""
        offset, basis = trend.expand(features)
        both = self.rotation @ torch.cat([basis, (response - offset)[:, None]], dim=1)
        gram = both.T @ (both / self.variances[:, :, None]) + torch.eye(both.shape[1])
        # The last pivot of the bordered matrix is 1 + the residual sum of squares.
        pivots = cholesky(gram).diagonal(dim1=1, dim2=2)
        log_density = -0.5 * pivots[:, -1] ** 2 - pivots[:, :-1].log().sum(dim=1) - self.log_scale
        return np.asarray(log_density.numpy())


def fit_lengthscales(
    smooth: Kernel, features: Tensor, trend: Trend, response: Tensor, rest: Tensor, amplitude: float
) -> float:
    """Move the lengthscales of `smooth` to their posterior mode, and return the amplitude there.

    Their prior is centred on their present values. `rest` is the covariance of noise and jumps.
    """
    offset, basis = trend.expand(features)
    fixed, residual = rest + basis @ basis.T, (response - offset)[:, None]
    logs, centre = smooth.raw_lengthscale, smooth.raw_lengthscale.clone()
    log_amplitude = torch.tensor(math.log(amplitude), dtype=torch.double)

    def loss() -> Tensor:
        covariance = fixed + (2 * log_amplitude).exp() * smooth.forward(features, features)
        with torch.no_grad():
            root = cholesky(covariance)
            weights = torch.cholesky_solve(residual, root)
            value = 0.5 * (residual * weights).sum() + root.diagonal().log().sum()
            slope = 0.5 * (torch.cholesky_inverse(root) - weights @ weights.T)
        # The value, with its known gradient: quicker than differentiating the factorisation.
        linear = (slope * covariance).sum()
        penalty = ((logs - centre) / tuning.LENGTHSCALE_SPREAD).square().sum()
        penalty = penalty + ((log_amplitude - math.log(amplitude)) / tuning.PRIOR_SPREAD) ** 2
        return value + linear - linear.detach() + 0.5 * penalty

    parameters = {"lengthscales": logs, "amplitude": log_amplitude}
    bounds = {
        "lengthscales": (math.log(0.01), math.log(30.0)),
        "amplitude": (-6.0, math.log(AMPLITUDES[-1])),
    }
    with torch.enable_grad():
        for parameter in parameters.values():
            parameter.requires_grad_(True)
        closure = ForwardBackwardClosure(loss, parameters)
        scipy_minimize(closure, parameters, bounds, options={"maxiter": 20, "ftol": 1e-3})
    smooth.requires_grad_(False)
    return math.exp(log_amplitude.item())


def _amplitude_prior(shape: Shape) -> Array:
    return _log_normal_weights(AMPLITUDES, shape.misfit)


def _log_normal_weights(grid: Array, centre: float) -> Array:
    log_density = -0.5 * (np.log(grid / centre) / tuning.PRIOR_SPREAD) ** 2
    return np.asarray(log_density - logsumexp(log_density))


def _nugget_prior(scaling: Scaling, seen: Observations) -> Array:
    """Log weights for `NUGGETS`.

    The jumps go by the largest whole number of a design. Their odds go by the product of all,
    which is the size of a trial with clusters or visits.
    """
    whole = seen.points[:, [isinstance(axis.parameter, Integer) for axis in scaling.axes]].clip(1)
    largest = np.average(whole.max(axis=1, initial=1.0), weights=seen.count)
    size = np.average(whole.prod(axis=1), weights=seen.count)
    is_budgeted = not scaling.space.study.search.precision
    even = tuning.JAGGED_SIZE_ON_A_BUDGET if is_budgeted else tuning.JAGGED_SIZE
    if not whole.size:  # nothing says how large the trial is
        largest = size = even / tuning.JAGGED_DOUBT
    jumps, share = tuning.JUMP / np.sqrt(largest), even / (even + size)
    jagged = np.log(share) + _log_normal_weights(NUGGETS[1:], jumps)
    return np.concatenate([[np.log(1 - share)], jagged])
