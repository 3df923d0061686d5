"""The posterior of one latent function, as a BoTorch model over designs."""

import copy

import numpy as np
import torch
from botorch.models.gpytorch import GPyTorchModel
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.models import ExactGP
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from ..designs.points import Array
from .evidence import Observations
from .kernel import LatentKernel
from .links import Link
from .scaling import Scaling

# Designs predicted at once. Blocks that fit in the processor's cache are the quickest.
BLOCK = 256
# GPyTorch's own floor on the variance of an observation.
LEAST_NOISE = 1.1e-6


class LaplaceGP(ExactGP, GPyTorchModel):
    """A Gaussian process with the likelihood of `link`, by Laplace's method.

    Newton's method finds working responses whose Gaussian likelihood gives the same mode and
    curvature (Rasmussen and Williams, 2006, section 3.4). With those it is an exact process, so
    `posterior` works, though `fantasize` does not. All of it is on the latent scale.

    `discrepancy` is a variance added to each observation, which lessens its influence.
    """

    _num_outputs = 1

    def __init__(
        self,
        seen: Observations,
        link: Link,
        scaling: Scaling,
        kernel: LatentKernel,
        discrepancy: Array | float = 0.0,
    ) -> None:
        inputs = torch.from_numpy(seen.inputs)
        features = scaling.transform(inputs)
        offset, basis = kernel.trend.expand(features)
        covariance, latent = kernel.between(features, basis, features, basis), None
        for _ in range(25):
            response, noise = link.working(seen, latent)
            total = torch.from_numpy(noise + discrepancy + LEAST_NOISE)
            root = cholesky(covariance + total.diag())
            residual = torch.from_numpy(response) - offset
            weights = torch.cholesky_solve(residual[:, None], root)[:, 0]
            previous, latent = latent, response - noise * weights.numpy()
            if not seen.binary or (
                previous is not None and np.max((latent - previous) ** 2 / noise) < 1e-3
            ):
                break
        super().__init__(inputs, torch.from_numpy(response), FixedNoiseGaussianLikelihood(total))
        self.input_transform, self.covar_module = scaling, kernel
        self.features, self.response, self.noise, self.latent = features, response, noise, latent
        self._basis, self._weights, self._root = basis, weights, root

    def forward(self, x: Tensor) -> MultivariateNormal:
        features = self.transform_inputs(x) if self.training else x
        mean = self.covar_module.trend.expand(features)[0]
        return MultivariateNormal(mean, self.covar_module(features))

    def expecting(self, inputs: Array, noise: Array) -> "LaplaceGP":
        """A copy whose `marginals` are those after observing what is expected at `inputs`."""
        twin, kernel = copy.copy(self), self.covar_module
        features = self.input_transform.transform(torch.from_numpy(inputs))
        basis = kernel.trend.expand(features)[1]
        cross = kernel.between(self.features, self._basis, features, basis)
        cross = torch.linalg.solve_triangular(self._root, cross, upper=False)
        left = kernel.between(features, basis, features, basis) - cross.T @ cross
        corner = cholesky(left + torch.from_numpy(noise + LEAST_NOISE).diag())
        twin._root = torch.block_diag(self._root, corner)
        twin._root[len(cross) :, : len(cross)] = cross.T
        twin.features, twin._basis = (
            torch.cat([self.features, features]),
            torch.cat([self._basis, basis]),
        )
        twin._weights = torch.cat([self._weights, self._weights.new_zeros(len(inputs))])
        return twin

    def marginals(self, inputs: Array) -> tuple[Array, Array]:
        """The means and standard deviations of `posterior`, several times faster."""
        kernel, means, variances = self.covar_module, [], []
        features = self.input_transform.transform(torch.from_numpy(inputs))
        offsets, bases = kernel.trend.expand(features)
        for block, basis in zip(features.split(BLOCK), bases.split(BLOCK), strict=True):
            cross = kernel.between(block, basis, self.features, self._basis)
            explained = torch.linalg.solve_triangular(self._root, cross.T, upper=False)
            means.append(cross @ self._weights)
            variances.append(kernel.variance(basis) - explained.square().sum(dim=0))
        sd = torch.cat(variances).clamp(min=1e-12).sqrt()
        return (offsets + torch.cat(means)).numpy(), sd.numpy()


def cholesky(matrix: Tensor) -> Tensor:
    """The lower Cholesky factor, with jitter in proportion to the diagonal if rounding needs it."""
    root, failed = torch.linalg.cholesky_ex(matrix)
    if not failed.any():
        return root
    scale = matrix.diagonal(dim1=-2, dim2=-1).sqrt()[..., None]
    jittered = matrix / scale / scale.mT + 1e-10 * torch.eye(matrix.shape[-1])
    return scale * psd_safe_cholesky(jittered, max_tries=8)
