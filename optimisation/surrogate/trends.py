"""Broad shapes for the latent function, each with standard normal coefficients."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular

from ..points import Array
from ..space import Space
from ..study import Integer, Quantity

# The typical amplitude of the smooth part, that is, of what a trend leaves unexplained: little
# where theory gives the shape, and much where it is a guess.
TEXTBOOK_MISFIT, GUESSED_MISFIT = 0.05, 0.4


class Shape(Protocol):
    """A family of trends."""

    def evaluate(self, coefficients: Array | None, features: Array) -> tuple[Array, Array]:
        """The values, and their derivatives by each coefficient. None stands for all zeros."""

    def misfit(self, features: Array) -> float:
        """How far the truth typically strays from this shape, over designs like these."""


@dataclass(frozen=True)
class Linear:
    """Linear in the features, with slopes of prior standard deviation `slope`."""

    slope: float = 3.0

    def evaluate(self, coefficients: Array | None, features: Array) -> tuple[Array, Array]:
        basis = np.column_stack([np.full(len(features), 3.0), self.slope * features])
        return np.zeros(len(features)) if coefficients is None else basis @ coefficients, basis

    def misfit(self, features: Array) -> float:
        return GUESSED_MISFIT


@dataclass(frozen=True)
class Constant(Linear):
    """The textbook shape of type I error: the test's level, whatever the design."""

    slope: float = 0.0

    def misfit(self, features: Array) -> float:
        return TEXTBOOK_MISFIT


@dataclass(frozen=True)
class PowerLaw:
    """The textbook shape of power: probit(power) = effect / standard error - critical value.

    The squared standard error is a constant plus a multiple of the reciprocal of each size, as for
    arms, clusters or visits. If there is an `outer` size (clusters of m, people with m visits) it
    divides all the rest. Any other feature can scale the effect and move the critical value.

    `log_ranges` holds log(high / low) for each feature that is a size, and 0 for the others.
    """

    log_ranges: tuple[float, ...]
    outer: int | None

    def evaluate(self, coefficients: Array | None, features: Array) -> tuple[Array, Array]:
        ranges = np.array(self.log_ranges)
        is_size = ranges > 0
        inner = [j for j in np.flatnonzero(is_size) if j != self.outer]
        logs = features * ranges
        terms = np.column_stack([np.ones(len(features)), np.exp(-logs[:, inner])])
        centres = np.full(terms.shape[1], np.log(0.12 / terms.shape[1]))
        if self.outer is None:
            centres[0] -= 4  # enough of every size usually brings full power
        else:
            terms = terms * np.exp(-logs[:, [self.outer]])
        free = features[:, ~is_size]
        blocks = np.cumsum([terms.shape[1], free.shape[1], free.shape[1], 1])
        if coefficients is None:
            coefficients = np.zeros(blocks[-1])
        weights, scalings, shifts, critical = np.split(coefficients, blocks[:-1])

        parts = terms * np.exp(centres + 1.5 * weights)
        variance = parts.sum(axis=1, keepdims=True)
        signal = np.exp(0.7 * free @ scalings)[:, None] / np.sqrt(variance)
        value = signal[:, 0] + 1.5 * free @ shifts - (1.9 + 0.3 * critical)
        by_weight = -0.5 * 1.5 * signal * parts / variance
        by_critical = np.full(len(features), -0.3)
        return value, np.column_stack([by_weight, 0.7 * signal * free, 1.5 * free, by_critical])

    def misfit(self, features: Array) -> float:
        # Theory says how sizes act, but not how a boundary, a level or a category does.
        others = features[:, np.array(self.log_ranges) == 0]
        return GUESSED_MISFIT if np.ptp(others, axis=0).any() else TEXTBOOK_MISFIT


def shapes_for(space: Space, quantity: Quantity, binary: bool) -> list[Shape]:
    """The shapes worth trying for a quantity: the data choose among them."""
    shapes: list[Shape] = [Linear()]
    if not binary:
        return shapes
    signs = {c.sign for c in space.study.constraints.values() if c.quantity == quantity}
    if signs == {-1}:
        # A rate that is only held down is an error rate: the shape of power would flatter it.
        return [*shapes, Constant()]
    counts: list[float] = []
    ratios: list[float] = []
    for axis in space.axes.values():
        width = axis.levels if axis.is_category else 1
        extent = math.log(axis.largest / axis.smallest) if axis.is_log else 0.0
        counts += [extent if isinstance(axis.parameter, Integer) else 0.0] * width
        ratios += [extent] * width
    # A positive real may act as a size (an allocation ratio, a follow-up) or not (a level).
    for ranges in dict.fromkeys([tuple(counts), tuple(ratios)]):
        if sizes := np.count_nonzero(ranges):
            outers = np.flatnonzero(counts).tolist() if 1 < sizes <= 4 else []
            shapes += [PowerLaw(ranges, outer) for outer in [None, *outers]]
    return shapes


@dataclass(frozen=True)
class Trend:
    """A shape made linear about its best-fitting coefficients, so that the model stays Gaussian."""

    shape: Shape
    coefficients: Array | None = None

    def expand(self, features: Array) -> tuple[Array, Array]:
        """The prior mean, and basis functions that have standard normal coefficients."""
        value, basis = self.shape.evaluate(self.coefficients, features)
        return value if self.coefficients is None else value - basis @ self.coefficients, basis


def fit_trend(shape: Shape, features: Array, response: Array, covariance: Array) -> Trend:
    """`shape` at its posterior mode, by damped Gauss-Newton; `covariance` is that of the rest."""
    if isinstance(shape, Linear):
        return Trend(shape)
    root = np.linalg.cholesky(covariance)
    whiten = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)

    def linearise(coefficients: Array) -> tuple[float, Array]:
        value, basis = shape.evaluate(coefficients, features)
        residual, basis = whiten @ (response - value), whiten @ basis
        curvature = basis.T @ basis + np.eye(len(coefficients))
        step = np.linalg.solve(curvature, basis.T @ residual - coefficients)
        return float(residual @ residual + coefficients @ coefficients), step

    best = np.zeros(shape.evaluate(None, features[:1])[1].shape[1])
    loss, step = linearise(best)
    for _ in range(40):
        step = step / max(1.0, np.abs(step).max())
        trial_loss, next_step = linearise(best + step)
        if trial_loss < loss:
            best, step, gain, loss = best + step, next_step, loss - trial_loss, trial_loss
            if gain < 1e-3:
                break
        else:
            step = step / 3
    return Trend(shape, best)
