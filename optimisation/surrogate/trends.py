"""Broad shapes for the latent function, each with standard normal coefficients."""

from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import torch
from torch import Tensor

from .. import tuning
from ..study import Integer
from .scaling import Scaling

# The usual test, and the squared standard error in effects at which its power is 0.85.
TYPICAL_CRITICAL = 1.96
TYPICAL_VARIANCE = (TYPICAL_CRITICAL + 1.04) ** -2
# Nested sizes are tried up to this many sizes, beyond which the ways to nest them are too many.
MOST_NESTED = 4


class Shape(Protocol):
    """A family of trends."""

    @property
    def misfit(self) -> float:
        """How far the truth typically strays from this shape."""

    def evaluate(self, coefficients: Tensor | None, features: Tensor) -> tuple[Tensor, Tensor]:
        """The values, and their derivatives by each coefficient. None stands for all zeros."""


@dataclass(frozen=True)
class Linear:
    """Linear in the features, with slopes of prior standard deviation `slope`."""

    slope: float = tuning.LATENT_SD
    misfit: float = tuning.GUESSED_MISFIT

    def evaluate(self, coefficients: Tensor | None, features: Tensor) -> tuple[Tensor, Tensor]:
        intercept = torch.full_like(features[..., :1], tuning.LATENT_SD)
        basis = torch.cat([intercept, self.slope * features], dim=-1)
        return 0 * basis[..., 0] if coefficients is None else basis @ coefficients, basis


# The textbook shape of type I error: the test's level, whatever the design.
CONSTANT = Linear(slope=0.0, misfit=tuning.TEXTBOOK_MISFIT)


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """The textbook shape of power: probit(power) = effect / standard error - critical value.

    The squared standard error is a weighted sum of terms, each the reciprocal of a product of
    sizes: 1/k + 1/(k m) for k clusters of m, say. Column t of `exponents` turns the features into
    the log of term t. The `free` features can move the critical value, and scale the effect by
    a factor that may rise and then fall, as it does with the allocation ratio.
    """

    exponents: Tensor
    free: list[int]
    misfit: float

    def evaluate(self, coefficients: Tensor | None, features: Tensor) -> tuple[Tensor, Tensor]:
        terms, free = self.exponents.shape[1], features[..., self.free]
        spread = tuning.LATENT_SD / 2
        curved = tuning.PRIOR_SPREAD * torch.cat([free, free**2], dim=-1)
        blocks = [terms, 2 * len(self.free), len(self.free), 1]
        if coefficients is None:
            coefficients = features.new_zeros(sum(blocks))
        weights, scalings, shifts, critical = coefficients.split(blocks)
        discount = tuning.FLOOR_DISCOUNT * ~self.exponents.any(dim=0)
        logs = features @ self.exponents + (spread * weights - discount)
        parts = TYPICAL_VARIANCE / terms * logs.clamp(-30, 30).exp()
        variance = parts.sum(dim=-1, keepdim=True)
        signal = (curved @ scalings).clamp(max=10).exp()[..., None] / variance.sqrt()
        bar = TYPICAL_CRITICAL + tuning.CRITICAL_SD * critical - spread * free @ shifts
        derivatives = [
            -0.5 * spread * signal * parts / variance,
            signal * curved,
            spread * free,
            torch.full_like(signal, -tuning.CRITICAL_SD),
        ]
        return signal[..., 0] - bar, torch.cat(derivatives, dim=-1)


def power_laws(scaling: Scaling) -> list[Shape]:
    """The shapes of power that are worth trying on these features."""
    varied = [j for j, (axis, _) in enumerate(scaling.columns) if axis is None or axis.levels > 1]
    logged = [j for j in varied if scaling.columns[j][1] == "log"]
    counts = [
        j for j in logged if (a := scaling.columns[j][0]) and isinstance(a.parameter, Integer)
    ]
    shapes: list[Shape] = []
    # A positive real may act as a size (an allocation ratio, a follow-up) or not (a level).
    for sizes in dict.fromkeys([tuple(counts), tuple(logged)]):
        if not sizes:
            continue
        # Sizes add (arms), or one divides all the rest (clusters), which may then nest in any way.
        families: list[list[tuple[int, ...]]] = [[(), *((j,) for j in sizes)]]
        for outer in counts if 1 < len(sizes) <= MOST_NESTED else ():
            inner = [j for j in sizes if j != outer]
            for depth in dict.fromkeys([1, len(inner)]):
                nests = (nest for r in range(depth + 1) for nest in combinations(inner, r))
                families.append([(outer, *nest) for nest in nests])
        free = [j for j in varied if j not in sizes]
        for terms in families:
            exponents = torch.zeros(len(scaling.columns), len(terms), dtype=torch.double)
            for column, term in enumerate(terms):
                exponents[list(term), column] = -scaling.units[list(term)]
            # Theory says how sizes act, but not how a boundary, a level or a category does.
            shapes.append(
                PowerLaw(exponents, free, tuning.GUESSED_MISFIT if free else tuning.TEXTBOOK_MISFIT)
            )
    return shapes


@dataclass(frozen=True)
class Trend:
    """A shape made linear about its best-fitting coefficients, so that the model stays Gaussian."""

    shape: Shape
    coefficients: Tensor | None = None

    def expand(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The prior mean, and basis functions that have standard normal coefficients."""
        value, basis = self.shape.evaluate(self.coefficients, features)
        return value if self.coefficients is None else value - basis @ self.coefficients, basis


def fit_trend(
    shape: Shape, features: Tensor, response: Tensor, root: Tensor, start: Tensor | None = None
) -> Trend:
    """`shape` at its posterior mode, by damped Gauss-Newton from the coefficients `start`.

    `root` is the Cholesky factor of the covariance of all else in `response`.
    """
    if isinstance(shape, Linear):
        return Trend(shape)

    def linearise(coefficients: Tensor) -> tuple[float, Tensor]:
        value, basis = shape.evaluate(coefficients, features)
        both = torch.cat([(response - value)[:, None], basis], dim=1)
        whitened = torch.linalg.solve_triangular(root, both, upper=False)
        gram = whitened.T @ whitened
        curvature = gram[1:, 1:] + torch.eye(len(coefficients))
        step = torch.linalg.solve_ex(curvature, gram[1:, 0] - coefficients).result
        return float(gram[0, 0] + coefficients @ coefficients), step.nan_to_num()

    best = 0 * shape.evaluate(None, features[:1])[1][0] if start is None else start
    loss, step = linearise(best)
    for _ in range(30):
        step = step / max(1.0, float(step.abs().max()))
        trial_loss, next_step = linearise(best + step)
        if trial_loss < loss:
            best, step, gain, loss = best + step, next_step, loss - trial_loss, trial_loss
            if gain < 0.01:
                break
        elif float((step := step / 3).abs().max()) < 0.01:
            break
    return Trend(shape, best)
