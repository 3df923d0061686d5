"""How far some designs may be from the best that are truly feasible."""

import numpy as np
from scipy.special import ndtri

from ..points import Array
from ..space import Space
from ..surrogate.models import QuantityModel
from .candidates import OPTIMISM, Candidates, Surrogate
from .evolution import CHILDREN, MAX_FRONT, evolve
from .pareto import non_dominated, spread_along

# A design may be feasible if it has this chance. A front has many places at which to be bettered,
# so each is allowed less.
CHANCE_WITH_ONE_OBJECTIVE, CHANCE_ON_A_FRONT = 0.1, 0.04
# A simulated objective near 0, such as an error rate, cannot be known to within a share of itself.
# It is measured against at least this share of its largest value among the best designs.
LEAST_SCALE = 0.2


class Bound:
    """The best losses that feasible designs plausibly have.

    With `shrink` below 1, it is where the bound is expected to lie after further trials.
    """

    def __init__(
        self,
        surrogate: Surrogate[QuantityModel],
        pool: Candidates,
        rng: np.random.Generator,
        shrink: float = 1.0,
        effort: int = 1,
    ) -> None:
        self.space: Space = surrogate.space
        objectives = self.space.study.objectives.values()
        chance = CHANCE_WITH_ONE_OBJECTIVE if len(objectives) == 1 else CHANCE_ON_A_FRONT
        z, optimism = -shrink * ndtri(chance), -shrink * ndtri(CHANCE_WITH_ONE_OBJECTIVE) / OPTIMISM

        def hoped(pool: Candidates) -> Array:
            return np.asarray(pool.losses + optimism * (pool.optimistic_losses - pool.losses))

        def select(pool: Candidates) -> Candidates:
            pool = pool[pool.margin >= -z]
            rows = non_dominated(hoped(pool), pool.margin)
            return pool[rng.permutation(rows)[: 2 * MAX_FRONT]]

        generations = effort * self.space.dimensions * (self.space.size > len(self.space.survey))
        self.designs = evolve(surrogate, pool, select, generations, CHILDREN, rng)
        self.designs = self.designs[spread_along(hoped(self.designs), MAX_FRONT // 2)]
        self.losses = hoped(self.designs)
        is_simulated = np.array([objective.quantity is not None for objective in objectives])
        self._least_scale = LEAST_SCALE * is_simulated * np.abs(self.losses).max(axis=0, initial=0)

    def __len__(self) -> int:
        return len(self.losses)

    def gains(self, designs: Candidates, one_step: float = np.inf) -> Array:
        """The share by which each point of the bound betters each design in each objective.

        The shape is (designs, bound, objectives). A step of the grid counts as at most `one_step`.
        """
        losses = designs.cautious_losses[:, None]
        gain = losses - self.losses
        shares = gain / np.maximum(np.abs(losses), self._least_scale).clip(1e-12)
        if one_step < np.inf:
            within = gain <= (1 + 1e-9) * self.space.grid_steps(designs.points)[:, None]
            shares = np.where(within, shares.clip(max=one_step), shares)
        return np.asarray(shares)

    def precision_of_front(self, front: Candidates) -> float:
        """The least e such that each plausible design has one on `front` within e in every
        objective: the epsilon indicator. Along a front, one step of the grid does not count."""
        gains = self.gains(front, np.inf if self.losses.shape[1] == 1 else 0.0)
        return float(gains.max(axis=2).min(axis=0).max(initial=0))

    def precision_of_shortlist(self, shortlist: Candidates) -> float:
        """The most by which a plausible design betters any of `shortlist` in every objective, or
        betters them all in one. A step of the grid counts as at most the precision asked for."""
        study = self.space.study
        gains = self.gains(shortlist, study.search.precision or 0.0)
        ends = gains[:, :, : max(1, study.verification.shortlist)].max(axis=1, initial=0)
        return float(max(gains.min(axis=2).max(initial=0), ends.min(axis=0).max()))
