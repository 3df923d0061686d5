"""How much a study simulates, and how."""

from typing import Literal

from pydantic import Field

from ...core.models import Seed, Spec
from .design import Design

# Each purpose draws from its own range of replicate numbers, so no stream is ever used twice.
MAX_SIMULATIONS = 10**9
FIRST_REPLICATE = {"power": 0, "search": MAX_SIMULATIONS, "verification": 2 * MAX_SIMULATIONS}


class Search(Spec):
    """The [search] table.

    `simulations` is the budget over all hypotheses, counting trials carried over from an earlier
    search. `batch` designs are proposed at once. `time_limit` is in seconds.
    """

    simulations: int = Field(default=10_000, ge=1, le=MAX_SIMULATIONS)
    seed: Seed = 1
    strategy: Literal["hypervolume", "qlognehvi", "ego", "sobol"] = "hypervolume"
    batch: int = Field(default=1, ge=1, le=64)
    time_limit: float | None = Field(default=None, gt=0)
    stop_when_settled: bool = True


class VerificationRequest(Spec):
    """A design to verify whether or not it is shortlisted, on `simulations` trials in all."""

    design: Design
    simulations: int | None = Field(default=None, ge=2, le=MAX_SIMULATIONS)


class VerificationSettings(Spec):
    """The [verification] table.

    Each of `shortlist` designs gets `simulations` fresh trials under every hypothesis. Designs that
    fail are replaced, for at most `rounds` rounds in all.
    """

    simulations: int = Field(default=10_000, ge=0, le=MAX_SIMULATIONS)
    shortlist: int = Field(default=5, ge=0, le=1000)
    rounds: int = Field(default=3, ge=1, le=20)
    requests: list[VerificationRequest] = Field(default=[], max_length=1000)
