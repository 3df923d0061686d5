"""How far some designs may be from the best that are truly feasible."""

import numpy as np
from scipy.special import ndtri

from ..points import Array
from ..space import Space
from ..surrogate.models import QuantityModel
from .candidates import OPTIMISM, Candidates, Surrogate
from .evolution import CHILDREN, MAX_FRONT, evolve
from .pareto import non_dominated, spread_along

# A design may be feasible if it has this chance. The more places there are at which a design could
# be bettered, the less each is allowed.
CHANCE_ON_A_LINE, CHANCE_WITH_ONE_OBJECTIVE, CHANCE_ON_A_FRONT = 0.14, 0.1, 0.05
# A simulated objective may be as good as it has this chance of being.
CHANCE_OF_A_LOSS = 0.1
# A simulated objective near 0, such as an error rate, cannot be known to within a share of itself.
# It is measured against at least this share of its largest value among the best designs.
LEAST_SCALE = 0.2


class Bound:
    """The best losses that feasible designs plausibly have.

    `rivals` are the plausible designs, each better or likelier to be feasible than the rest.
    """

    def __init__(
        self,
        surrogate: Surrogate[QuantityModel],
        pool: Candidates,
        rng: np.random.Generator,
        effort: int = 1,
    ) -> None:
        self.space: Space = surrogate.space
        objectives = self.space.study.objectives.values()
        alone = CHANCE_ON_A_LINE if self.space.dimensions == 1 else CHANCE_WITH_ONE_OBJECTIVE
        self.z = -ndtri(alone if len(objectives) == 1 else CHANCE_ON_A_FRONT)

        def select(pool: Candidates) -> Candidates:
            pool = pool[pool.margin >= -self.z]
            rows = non_dominated(_hoped(pool), pool.margin)
            return pool[rng.permutation(rows)[: 2 * MAX_FRONT]]

        generations = effort * self.space.dimensions * (self.space.size > len(self.space.survey))
        best = evolve(surrogate, pool, select, generations, CHILDREN, rng)
        best = best[spread_along(_hoped(best), MAX_FRONT // 2)]
        self.losses = _hoped(best)
        others = np.flatnonzero((pool.margin >= -self.z) & (pool.margin < 1))
        self.rivals = best | pool[rng.permutation(others)[: MAX_FRONT // 2]]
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

    def marks(self, designs: Candidates, tolerance: float) -> Array:
        """The losses below which a rival betters each design by over `tolerance` and a step."""
        losses = designs.cautious_losses
        shares = tolerance * np.maximum(np.abs(losses), self._least_scale)
        steps = self.space.grid_steps(designs.points)
        return np.asarray(losses - (1 + 1e-9) * np.maximum(shares, steps))

    def threats(self, marks: Array, rivals: Candidates) -> Array:
        """How plausibly each rival is feasible and below each mark: (objectives, marks, rivals).

        0 is as likely as not, and below -1 it is ruled out. A negative value grows as the root of
        the trials, if they leave the estimates as they are.
        """
        room = marks.T[:, :, None].astype(np.float32) - rivals.losses.T[:, None].astype(np.float32)
        hope = (rivals.losses - _hoped(rivals)).T[:, None].clip(1e-20).astype(np.float32)
        with np.errstate(over="ignore"):
            below = np.where(room == 0, -np.inf, room / hope)
        return np.asarray(np.minimum(below, (rivals.margin / self.z).astype(np.float32)))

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


def _hoped(pool: Candidates) -> Array:
    """Losses that simulated objectives have a small chance of bettering."""
    share = -ndtri(CHANCE_OF_A_LOSS) / OPTIMISM
    return np.asarray(pool.losses + share * (pool.optimistic_losses - pool.losses))
