"""No surrogate at all: each design is judged on its own trials."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtri, stdtr

from ...core.estimate import Estimate
from ..designs.points import Array, Indices, among, crossed, locate
from ..study import Constraint
from .evidence import Observations


@dataclass(frozen=True)
class DirectForecast:
    """Exact binomial inference for proportions, and t inference for other means."""

    mean: Array
    variance: Array
    count: Array
    binary: bool

    def quantile(self, z: float) -> Array:
        return self.mean + z * np.sqrt(self.variance / self.count)

    def margin(self, constraint: Constraint) -> Array:
        count, limit = self.count, constraint.limit
        if self.binary:
            kept = np.round(count * (self.mean if constraint.sign > 0 else 1 - self.mean))
            limit = limit if constraint.sign > 0 else 1 - limit
            p_value = np.where(kept > 0, betainc(kept.clip(1), count - kept + 1, limit), 1.0)
        else:
            error = np.sqrt(self.variance / count).clip(1e-100)
            p_value = stdtr((count - 1).clip(1), constraint.sign * (limit - self.mean) / error)
        return np.asarray(-ndtri(p_value.clip(1e-300, 1 - 1e-16)))


@dataclass(frozen=True)
class Direct:
    """The observations as they are, for designs that were simulated under every scenario."""

    seen: Observations
    scenarios: int = 1
    allowance: float = 0.0

    def knows(self, point: Array) -> bool:
        return bool(among(crossed(point[None], np.arange(self.scenarios)), self.seen.inputs).all())

    def forecast(self, points: Array, scenarios: Indices) -> DirectForecast:
        rows = locate(crossed(points, scenarios), self.seen.inputs)
        seen = self.seen.rows(rows.reshape(len(points), len(scenarios)))
        return DirectForecast(seen.mean, seen.variance, seen.count, seen.binary)

    def estimates(self, inputs: Array, level: float = 0.95) -> list[Estimate]:
        seen = self.seen.rows(locate(inputs, self.seen.inputs))
        return [
            Estimate.proportion(round(mean * count), int(count), level)
            if seen.binary
            else Estimate.mean(mean, variance, max(2, int(count)), level)
            for mean, variance, count in zip(seen.mean, seen.variance, seen.count, strict=True)
        ]
