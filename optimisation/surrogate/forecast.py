"""What a model says of one quantity at many designs."""

from dataclasses import dataclass
from typing import Protocol

from ...core.estimate import Estimate
from ..evidence import Observations
from ..points import Array
from ..study import Constraint
from .links import Link


class Forecast(Protocol):
    """Beliefs about a quantity, one for each design."""

    def quantile(self, z: float) -> Array:
        """The value `z` standard deviations above the centre."""

    def margin(self, constraint: Constraint) -> Array:
        """The probit of the confidence with which `constraint` is kept."""


class Model(Protocol):
    """A surrogate, or the observations taken as they are."""

    @property
    def seen(self) -> Observations:
        """What it was fitted to."""

    def knows(self, point: Array) -> bool:
        """Whether it has anything to say of `point`."""

    def forecast(self, points: Array) -> Forecast:
        """The beliefs at `points`."""

    def estimates(self, points: Array, level: float = 0.95) -> list[Estimate]:
        """The same, as figures to report."""


@dataclass(frozen=True)
class LatentForecast:
    """Beliefs that are normal on the latent scale."""

    link: Link
    mean: Array
    sd: Array

    def quantile(self, z: float) -> Array:
        return self.link.inverse(self.mean + z * self.sd)

    def margin(self, constraint: Constraint) -> Array:
        return constraint.sign * (self.mean - self.link.forward(constraint.limit)) / self.sd
