"""The smooth part of the latent function: a GPyTorch kernel, fitted by BoTorch."""

import math
import warnings

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.constraints import Positive
from gpytorch.kernels import LinearKernel, MaternKernel, RBFKernel, ScaleKernel
from gpytorch.means import ZeroMean
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.priors import LogNormalPrior
from gpytorch.settings import fast_computations, min_fixed_noise

from ..points import Array

LENGTHSCALE_SPREAD = 0.7


class Smoothness:
    """The correlation between designs.

    It is Matérn 5/2 unless `squared_exponential`, which extrapolates with too much confidence.
    """

    def __init__(self, features: int, squared_exponential: bool = False) -> None:
        # Distances grow with the root of the number of features, so the prior's centre does too.
        centre = 1.1 * math.sqrt(features / 2)
        self.module = (RBFKernel if squared_exponential else MaternKernel)(
            ard_num_dims=features,
            active_dims=range(features),
            lengthscale_prior=_prior(centre, LENGTHSCALE_SPREAD),
            lengthscale_constraint=_logarithmic(),
        ).double()
        self.module.lengthscale = centre

    def correlation(self, first: Array, second: Array) -> Array:
        """The matrix of correlations between two sets of features."""
        with torch.no_grad():
            matrix = self.module.forward(torch.from_numpy(first), torch.from_numpy(second))
        return np.asarray(matrix.numpy())


def _prior(centre: float, spread: float) -> LogNormalPrior:
    """A log-normal prior whose mode, where fitting without data ends, is at `centre`."""
    return LogNormalPrior(math.log(centre) + spread**2, spread)


def _logarithmic() -> Positive:
    return Positive(transform=torch.exp, inv_transform=torch.log)


def fit_smoothness(
    smoothness: Smoothness,
    features: Array,
    basis: Array,
    residual: Array,
    noise: Array,
    amplitude: float,
) -> float:
    """Move the lengthscales to their posterior mode, and return the amplitude there.

    The coefficients of the trend's `basis` are integrated out.
    """
    inputs = torch.from_numpy(np.hstack([features, basis]))
    smooth = ScaleKernel(
        smoothness.module,
        outputscale_prior=_prior(amplitude**2, 2.0),
        outputscale_constraint=_logarithmic(),
    ).double()
    smooth.outputscale = amplitude**2
    trend = LinearKernel(active_dims=range(features.shape[1], inputs.shape[1])).double()
    trend.variance = 1.0
    trend.raw_variance.requires_grad_(False)
    # BoTorch warns of inputs and responses that it has not scaled itself, and of stopping early.
    with (
        warnings.catch_warnings(action="ignore"),
        min_fixed_noise(double_value=1e-9),
        fast_computations(False, False, False),
    ):
        model = SingleTaskGP(
            inputs,
            torch.from_numpy(residual[:, None]),
            torch.from_numpy(noise[:, None]),
            covar_module=smooth + trend,
            mean_module=ZeroMean(),
            outcome_transform=None,
        )
        bounds = {
            name: (math.log(0.04), math.log(30.0)) if "lengthscale" in name else (-12.0, 6.0)
            for name, parameter in model.named_parameters(prefix="model")
            if parameter.requires_grad
        }
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model).train()
        options = {"maxiter": 25, "ftol": 1e-4}
        fit_gpytorch_mll_scipy(likelihood, bounds=bounds, options=options)
    return math.sqrt(smooth.outputscale.item())
