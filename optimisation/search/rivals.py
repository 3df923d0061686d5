"""How far some designs may be from the best that are truly feasible."""

import numpy as np

from .. import tuning
from ..designs.points import Array
from ..surrogate.models import QuantityModel
from .candidates import Candidates, Surrogate, rival_z
from .evolution import evolve
from .pareto import non_dominated, spread_along


class Rivals:
    """The designs that may yet be feasible, and the best `losses` that they may have."""

    def __init__(
        self,
        surrogate: Surrogate[QuantityModel],
        pool: Candidates,
        rng: np.random.Generator,
        effort: int = 1,
    ) -> None:
        self.space, most = surrogate.space, tuning.POPULATION // 2

        def select(pool: Candidates) -> Candidates:
            pool = pool[pool.margin >= -rival_z()]
            best = non_dominated(pool.optimistic_losses, pool.margin)
            # Those that are worse, but likelier to be feasible, will take longer to rule out.
            lasting = np.column_stack([pool.optimistic_losses, -pool.margin.clip(max=0)])
            others = rng.permutation(non_dominated(lasting, pool.margin))[:most]
            return pool[np.union1d(rng.permutation(best)[: 2 * tuning.POPULATION], others)]

        found = evolve(surrogate, pool, select, rng, effort)
        best = found[non_dominated(found.optimistic_losses, found.margin)]
        best = best[spread_along(best.optimistic_losses, most)]
        self.losses = best.optimistic_losses
        self.designs = best | found[rng.permutation(len(found))[: 2 * most]]
        is_simulated = [each.quantity is not None for each in self.space.study.objectives.values()]
        largest = np.abs(self.losses).max(axis=0, initial=0)
        self.least_scale = np.where(is_simulated, tuning.LEAST_SCALE * largest, 0.0)

    def gains(self, designs: Candidates, one_step: float = np.inf) -> Array:
        """The share by which each of the best rivals betters each design in each objective.

        The shape is (designs, rivals, objectives). A step of the grid counts as at most `one_step`.
        """
        losses = designs.cautious_losses[:, None]
        gain = losses - self.losses
        shares = gain / np.maximum(np.abs(losses), self.least_scale).clip(1e-12)
        if one_step < np.inf:
            within = gain <= (1 + 1e-9) * self.space.grid_steps(designs.points)[:, None]
            shares = np.where(within, shares.clip(max=one_step), shares)
        return np.asarray(shares)

    def marks(self, designs: Candidates, tolerance: float) -> Array:
        """The losses below which a rival betters each design by over `tolerance` and a step."""
        losses = designs.cautious_losses
        shares = tolerance * np.maximum(np.abs(losses), self.least_scale)
        steps = self.space.grid_steps(designs.points)
        return np.asarray(losses - (1 + 1e-9) * np.maximum(shares, steps))

    def threats(self, marks: Array, rivals: Candidates) -> Array:
        """How plausibly each rival is feasible and below each mark: (objectives, marks, rivals).

        0 is as likely as not, and below -1 it is ruled out. A negative value grows as the root of
        the trials, if they leave the estimates as they are.
        """
        room = marks.T[:, :, None].astype(np.float32) - rivals.losses.T[:, None].astype(np.float32)
        hope = (rivals.losses - rivals.optimistic_losses).T[:, None].clip(1e-20).astype(np.float32)
        with np.errstate(over="ignore"):
            below = np.where(room == 0, -np.inf, room / hope)
        return np.asarray(np.minimum(below, (rivals.margin / rival_z()).astype(np.float32)))

    def precision_of_front(self, front: Candidates) -> float:
        """The least e such that each rival has a design on `front` within e in every
        objective: the epsilon indicator. Along a front, one step of the grid does not count."""
        gains = self.gains(front, np.inf if self.losses.shape[1] == 1 else 0.0)
        return float(gains.max(axis=2).min(axis=0).max(initial=0))

    def precision_of_shortlist(self, shortlist: Candidates) -> float:
        """The most by which a rival betters any of `shortlist` in every objective, or
        betters them all in one. A step of the grid counts as at most the precision asked for."""
        study = self.space.study
        gains = self.gains(shortlist, study.search.precision or 0.0)
        ends = gains[:, :, : max(1, study.verification.shortlist)].max(axis=1, initial=0)
        return float(max(gains.min(axis=2).max(initial=0), ends.min(axis=0).max()))
