"""No surrogate at all: each design is judged on its own trials."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtri, stdtr

from ...core.estimate import Estimate
from ..evidence import Observations
from ..points import Array, among, row_keys
from ..study import Constraint


@dataclass(frozen=True)
class Direct:
    """Exact binomial inference for proportions, and t inference for other means."""

    seen: Observations

    def knows(self, point: Array) -> bool:
        return bool(among(point[None], self.seen.points)[0])

    def forecast(self, points: Array) -> "Direct":
        keys = row_keys(self.seen.points)
        order = np.argsort(keys)
        return Direct(self.seen.rows(order[np.searchsorted(keys[order], row_keys(points))]))

    def estimates(self, points: Array, level: float = 0.95) -> list[Estimate]:
        seen = self.forecast(points).seen
        return [
            Estimate.proportion(round(mean * count), int(count), level)
            if seen.binary
            else Estimate.mean(mean, variance, max(2, int(count)), level)
            for mean, variance, count in zip(seen.mean, seen.variance, seen.count, strict=True)
        ]

    def quantile(self, z: float) -> Array:
        return self.seen.mean + z * np.sqrt(self.seen.variance / self.seen.count)

    def margin(self, constraint: Constraint) -> Array:
        seen, limit = self.seen, constraint.limit
        if seen.binary:
            kept = np.round(seen.count * (seen.mean if constraint.sign > 0 else 1 - seen.mean))
            limit = limit if constraint.sign > 0 else 1 - limit
            p_value = np.where(kept > 0, betainc(kept.clip(1), seen.count - kept + 1, limit), 1.0)
        else:
            error = np.sqrt(seen.variance / seen.count).clip(1e-100)
            p_value = stdtr((seen.count - 1).clip(1), constraint.sign * (limit - seen.mean) / error)
        return np.asarray(-ndtri(p_value.clip(1e-300, 1 - 1e-16)))
