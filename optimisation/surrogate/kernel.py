"""The prior of the latent function, as a GPyTorch kernel over features."""

import math
from typing import Any

import torch
from gpytorch.constraints import Positive
from gpytorch.kernels import Kernel, MaternKernel, RBFKernel
from torch import Tensor

from .. import tuning
from .scaling import Scaling
from .trends import Trend

_INDEPENDENT = 1e7


def smooth_kernel(features: int, squared_exponential: bool = False) -> Kernel:
    """The smooth part's correlation, with the lengthscales that are likeliest before any trial.

    It is Matérn 5/2 unless `squared_exponential`, which extrapolates with too much confidence.
    """
    logarithmic = Positive(transform=torch.exp, inv_transform=torch.log)
    family = RBFKernel if squared_exponential else MaternKernel
    kernel = family(ard_num_dims=features, lengthscale_constraint=logarithmic).double()
    # Distances grow with the root of the number of features, so lengthscales do too.
    kernel.lengthscale = tuning.LENGTHSCALE * math.sqrt(features / 2)
    return kernel.requires_grad_(False)


def jagged_weights(scaling: Scaling, smooth: Kernel) -> Tensor:
    """How fast the jagged part's correlation decays along each feature."""
    is_real = torch.tensor([axis is None or axis.is_continuous for axis, _ in scaling.columns])
    return torch.where(
        is_real, 1 / (tuning.JAGGED_LENGTH * smooth.lengthscale[0].detach()), _INDEPENDENT
    )


def jagged_correlation(first: Tensor, second: Tensor, weights: Tensor) -> Tensor:
    """The jagged part's correlation between two sets of features."""
    return (-torch.cdist(first * weights, second * weights, p=1).clamp(max=40)).exp()


class LatentKernel(Kernel):
    """The covariance of trend + smooth + jagged, with every hyperparameter fixed."""

    def __init__(
        self, scaling: Scaling, trend: Trend, smooth: Kernel, amplitude: float, nugget: float = 0.0
    ) -> None:
        super().__init__()
        self.trend, self.smooth, self.amplitude, self.nugget = trend, smooth, amplitude, nugget
        self.jagged_weights = jagged_weights(scaling, smooth)

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        matrix = self.between(x1, self.trend.expand(x1)[1], x2, self.trend.expand(x2)[1])
        return matrix.diagonal(dim1=-2, dim2=-1) if diag else matrix

    def between(self, x1: Tensor, basis1: Tensor, x2: Tensor, basis2: Tensor) -> Tensor:
        """The covariance, for a caller that has the trend's bases already."""
        matrix = torch.add(basis1 @ basis2.mT, self.smooth.forward(x1, x2), alpha=self.amplitude**2)
        if self.nugget:
            matrix = matrix.add(
                jagged_correlation(x1, x2, self.jagged_weights), alpha=self.nugget**2
            )
        return matrix

    def variance(self, basis: Tensor) -> Tensor:
        """The prior variance where the trend has this basis."""
        return self.amplitude**2 + self.nugget**2 + basis.square().sum(dim=-1)
