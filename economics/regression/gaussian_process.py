"""The Gaussian process (GP) of Strong et al., section 2.4, scaled to any number of rows.

The model is theirs: a linear mean, a squared-exponential kernel with a length for each predictor,
and a nugget. The kernel is represented through inducing rows, so the cost grows as N where theirs
grows as its cube, and no row is left out of the fit.
"""

import gpytorch
import numpy as np
import torch
from scipy.linalg.lapack import dpstrf
from scipy.optimize import minimize
from scipy.special import ndtri

from ...core.arrays import Array

# Length-scales are estimated with fewer inducing points than the final fit has.
LEARNING_ROWS = 5000
LEARNING_INDUCING = 160
LEARNING_STEPS = 30
INDUCING = 500
CANDIDATES = 2000
LENGTH_LIMITS = (0.15, 200.0)
HEAVY_TAIL = 8.0


class GaussianProcess:
    """The GP's basis for standardised predictors (p by N) and responses (D - 1 by N)."""

    def __init__(self, scores: Array, responses: Array) -> None:
        width, rows = scores.shape
        self._warps = {
            index: _normal_scores(column)
            for index, column in enumerate(scores)
            if np.abs(column).max() > HEAVY_TAIL
        }
        # Shuffled, because a file may be sorted.
        order = np.random.default_rng(0).permutation(rows)[:LEARNING_ROWS]
        inputs = self._inputs(scores[:, order])
        self.kernel = gpytorch.kernels.RBFKernel(
            ard_num_dims=width,
            lengthscale_constraint=gpytorch.constraints.Positive(torch.exp, torch.log),
            # Centred on a length that grows with the distance between rows.
            lengthscale_prior=gpytorch.priors.LogNormalPrior(
                np.log(2 * np.sqrt(width)) + 2.25, 1.5
            ),
        ).double()
        log_variance = self._learn(inputs, scores[:, order], responses[:, order])
        with torch.no_grad():
            self._inducing = self._most_distinct(inputs[:CANDIDATES], min(INDUCING, rows // 2))
            variances, directions = torch.linalg.eigh(self._covariance(self._inducing))
            kept = variances > 1e-11 * variances[-1]
            self._whitening = (directions[:, kept] / variances[kept].sqrt()).T
        self.free = 1 + width
        self.offsets = np.full(len(self._whitening), log_variance)
        self.loadings = np.ones((len(self._whitening), 1))

    def design(self, scores: Array) -> Array:
        with torch.no_grad():
            features = self._whitening @ self._covariance(self._inducing, self._inputs(scores))
        return np.vstack([np.ones(scores.shape[1]), scores, features.numpy()])

    def _inputs(self, scores: Array) -> torch.Tensor:
        warped = scores.copy()
        for index, warp in self._warps.items():
            warped[index] = np.interp(scores[index], *warp)
        return torch.from_numpy(warped.T.copy())

    def _covariance(self, left: torch.Tensor, right: torch.Tensor | None = None) -> torch.Tensor:
        return self.kernel(left, right).to_dense()

    def _most_distinct(self, inputs: torch.Tensor, most: int) -> torch.Tensor:
        """Inducing rows, chosen greedily by their conditional variance."""
        _, pivots, rank, _ = dpstrf(self._covariance(inputs).numpy(), tol=1e-10, lower=True)
        return inputs[pivots[: min(rank, most)] - 1]

    def _learn(self, inputs: torch.Tensor, scores: Array, responses: Array) -> float:
        """Set the lengths to their posterior mode (Appendix B); return log(signal / nugget).

        The strategies share the lengths. The linear mean and the variance are integrated out.
        """
        width, rows = scores.shape
        lines = torch.linalg.qr(torch.from_numpy(np.vstack([np.ones(rows), scores]).T)).Q
        targets = torch.from_numpy(responses.T.copy())
        floor = 1e-10 * targets.square().sum(0) + 1e-100
        targets = targets - lines @ (lines.T @ targets)
        inducing = inputs[: min(LEARNING_INDUCING, max(rows // 2, 1))]
        identity = torch.eye(len(inducing), dtype=torch.float64)
        lengths = self.kernel.raw_lengthscale

        def criterion(point: Array) -> tuple[float, Array]:
            lengths.data = torch.tensor(point[None, :-1])
            log_variance = torch.tensor(point[-1], requires_grad=True)
            factor = torch.linalg.cholesky(self._covariance(inducing) + 1e-8 * identity)
            root = torch.linalg.solve_triangular(
                factor, self._covariance(inducing, inputs), upper=False
            )
            root = root - (root @ lines) @ lines.T
            inner = torch.linalg.cholesky(root @ root.T + identity * torch.exp(-log_variance))
            explained = torch.linalg.solve_triangular(inner, root @ targets, upper=False)
            left = (targets.square().sum(0) - explained.square().sum(0)).clamp_min(0) + floor
            log_determinant = 2 * inner.diagonal().log().sum() + len(inducing) * log_variance
            loss = ((rows - width - 1) * left.log() + log_determinant).sum() / 2
            loss = loss - self.kernel.lengthscale_prior.log_prob(self.kernel.lengthscale).sum()
            by_length, by_variance = torch.autograd.grad(loss, [lengths, log_variance])
            return loss.item(), np.append(by_length.numpy(), by_variance.item())

        start = np.append(np.full(width, np.log(2 * np.sqrt(width))), 0.0)
        origin = criterion(start)[0]

        def scaled(point: Array) -> tuple[float, Array]:
            # L-BFGS-B takes a first step as long as the gradient, and stops on relative change.
            loss, gradient = criterion(point)
            return (loss - origin) / 100, gradient / 100

        with torch.enable_grad():
            best = minimize(
                scaled,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=[tuple(np.log(LENGTH_LIMITS))] * width + [(-12.0, 16.0)],
                options={"maxfun": LEARNING_STEPS, "ftol": 5e-4},
            ).x
        lengths.data = torch.tensor(best[None, :-1])
        return float(best[-1])


def _normal_scores(column: Array) -> tuple[Array, Array]:
    """A map to normal scores, so that a heavy tail does not decide the length-scale."""
    shares = np.linspace(0, 1, 402)[1:-1]
    values, first = np.unique(np.quantile(column, shares), return_index=True)
    ends = np.array([column.min() - 1e-9, column.max() + 1e-9])
    return np.insert(ends, 1, values), np.insert([-4.0, 4.0], 1, ndtri(shares[first]))
