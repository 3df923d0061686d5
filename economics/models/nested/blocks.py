"""What a worker does: run the model at a block of points, and sum what the estimators need."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Array
from ..calling import Caller, Function
from ..parameters.recipes import Recipe, Values
from ..space import draw
from ..work import Arrays, subseed
from .sobol import SobolDesign

SURVEY_RUNS = 1024
# Draws for Strong's bias at each point, each used with both signs. The paper uses 10,000, but few
# are needed once they are averaged over the points.
BIAS_DRAWS = 4


@dataclass(frozen=True)
class Points:
    """`count` points from `first` on, in each of some scramblings, with `inner` draws at each."""

    inner: int
    scramblings: range
    first: int
    count: int

    @property
    def evaluations(self) -> int:
        return self.inner * len(self.scramblings) * self.count


SURVEY = Points(1, range(1), 0, SURVEY_RUNS)


@dataclass(frozen=True)
class Problem:
    """One group of parameters to learn, at one threshold."""

    caller: Caller
    recipe: Recipe
    learnt: tuple[str, ...]
    wtp: float
    seed: int

    def subseed(self, *names: object) -> int:
        return subseed(self.seed, sorted(self.learnt), *names)

    def net_benefits(
        self, function: Function, values: Values, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        """Of shape (strategies, points, inner draws)."""
        costs, effects = self.caller.outcomes(function, values, shape, rng)
        net_benefits: Array = self.wtp * effects - costs
        return net_benefits

    def survey(self, function: Function, block: Points) -> Arrays:
        """A small PSA, and the variance of net benefit that each variate explains by itself."""
        recipe, rng = self.recipe, np.random.default_rng(self.subseed("survey"))
        u = rng.random((len(recipe.outer) + len(recipe.inner), block.count))
        variates = [
            v.quantile(x[:, None]) for v, x in zip([*recipe.outer, *recipe.inner], u, strict=True)
        ]
        values = recipe.assemble(variates[: len(recipe.outer)], variates[len(recipe.outer) :])
        net_benefits = self.net_benefits(function, values, (block.count, 1), rng)[..., 0]
        increments = net_benefits - net_benefits.mean(axis=0)
        increments -= increments.mean(axis=1, keepdims=True)
        shapes = (np.sqrt(3) * (2 * u - 1), np.sqrt(5) * (6 * u * (u - 1) + 1))
        explained = np.sum([(shape @ increments.T) ** 2 for shape in shapes], axis=(0, 2))
        return {"net_benefits": net_benefits, "explained": explained}


@dataclass(frozen=True)
class Sampler:
    """Weighted sums of each statistic, by scrambling, and of its square; and its non-zeros.

    The statistics of a point are:

    - ``gain``: P_l - m_d, for each strategy d.
    - ``lead``: m_d less that of `baseline`.
    - ``step``: P_l - P_j for each level j < l. P_j is averaged over all the consecutive sets of
      2^j draws, which is the antithetic estimator (Fang's equation 7.1).
    - ``noise``: half the difference in m_d between two independent halves of the draws.
    - ``excess``: how far the maximum of such a half lies above P_l; or Strong's bias.
    """

    problem: Problem
    baseline: int
    design: SobolDesign | None
    strong: bool

    def __call__(self, function: Function, block: Points) -> Arrays:
        problem, scramblings = self.problem, len(block.scramblings)
        rng = np.random.default_rng(problem.subseed(block))
        shape = (scramblings * block.count, block.inner)
        if self.design is None:
            values, weights = draw(problem.recipe, rng, *shape), np.ones(shape[0])
        else:
            seeds = [
                (subseed(problem.seed, "matrix", n), problem.subseed("shift", block.inner, n))
                for n in block.scramblings
            ]
            values, weights = self.design.draw(
                problem.recipe, seeds, block.first, block.count, block.inner
            )
        net_benefits = problem.net_benefits(function, values, shape, rng)
        net_benefits -= net_benefits[self.baseline].copy()
        statistics = (
            _nested_with_bias(net_benefits, rng) if self.strong else _antithetic(net_benefits)
        )
        sums = {}
        for name, rows in {**statistics, "weight": np.ones((1, shape[0]))}.items():
            weighted = rows * weights
            by_scrambling = weighted.reshape(len(rows), scramblings, block.count).sum(axis=2)
            squares, events = np.sum(weighted * rows, axis=1), np.count_nonzero(rows, axis=1)
            sums[name] = np.vstack([by_scrambling.T, squares, events])
        return sums


def _antithetic(net_benefits: Array) -> Arrays:
    strategies, points, inner = net_benefits.shape
    means, coarser = net_benefits, []
    while means.shape[2] > 1:
        coarser.append(means.max(axis=0).mean(axis=1))
        means = (means[..., ::2] + means[..., 1::2]) / 2
    means = means[..., 0]
    best = means.max(axis=0)
    copies = min(inner, 2)
    halves = np.stack([net_benefits[..., copy::copies].mean(axis=2) for copy in range(copies)])
    rounding = 1e-12 * np.abs(net_benefits).max(axis=(0, 2))

    def cleaned(differences: Array) -> Array:
        # Where the choice is the same throughout, the difference is zero but for rounding.
        return np.where(np.abs(differences) > rounding, differences, 0.0)

    return {
        "gain": best - means,
        "lead": means,
        "step": cleaned(best - np.reshape(coarser, (-1, points))),
        "noise": (halves[0] - means).reshape(strategies, points),
        "excess": cleaned(halves.max(axis=1).mean(axis=0) - best)[None],
    }


def _nested_with_bias(net_benefits: Array, rng: np.random.Generator) -> Arrays:
    """The bias is by equations 33 to 38 of Strong et al. (2014)."""
    strategies, points, inner = net_benefits.shape
    means = net_benefits.mean(axis=2)
    best, bias = means.max(axis=0), np.zeros(points)
    if inner > 1:
        deviations = np.moveaxis(net_benefits - means[..., None], 0, 1)
        covariances = deviations @ deviations.transpose(0, 2, 1) / (inner * (inner - 1))
        # A ridge far too small to matter lets singular matrices through the factorisation.
        ridge = 1e-12 * np.trace(covariances, axis1=1, axis2=2) + 1e-300
        roots = np.linalg.cholesky(covariances + ridge[:, None, None] * np.eye(strategies))
        errors = np.moveaxis(roots @ rng.standard_normal((points, strategies, BIAS_DRAWS)), 1, 0)
        up, down = ((means[..., None] + sign * errors).max(axis=0) for sign in (1, -1))
        bias = np.maximum((up + down).mean(axis=1) / 2 - best, 0)
    return {"gain": best - means, "lead": means, "excess": bias[None]}
