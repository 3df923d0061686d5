"""How much a study simulates, and how."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...core.models import Seed, Spec, optional
from .design import Design

# Each purpose draws from its own range of replicate numbers, so no stream is ever used twice.
MAX_SIMULATIONS = 10**9
FIRST_REPLICATE = {"power": 0, "search": MAX_SIMULATIONS, "verification": 2 * MAX_SIMULATIONS}
# The cap on all trials of a search to a precision, if the study gives none.
PRECISION_CAP = 20_000_000


class Search(Spec):
    """The [search] table.

    `simulations` is the budget over all hypotheses, counting trials carried over from an earlier
    search. `batch` designs are proposed at once. `time_limit` is in seconds.

    With `precision`, the search goes on until it has confirmed designs within that share of the
    best, and `simulations` is a cap on all its trials, those of verification included, but for
    any that end at a preview. Without `confirm`, the best designs are only estimated, and none gets
    fresh trials unless asked for.
    """

    simulations: int = Field(default=10_000, ge=1, le=MAX_SIMULATIONS)
    seed: Seed = 1
    strategy: Literal["hypervolume", "qlognehvi", "ego", "sobol"] = "hypervolume"
    batch: int = Field(default=1, ge=1, le=64)
    time_limit: float | None = Field(default=None, gt=0)
    stop_when_settled: bool = True
    precision: float | None = optional()
    confirm: bool = Field(default=True, exclude_if=lambda confirm: confirm)

    @model_validator(mode="before")
    @classmethod
    def _generous_cap(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("precision") is not None:
            return {"simulations": PRECISION_CAP, **data}
        return data

    @model_validator(mode="after")
    def _precision_is_a_share(self) -> Self:
        if self.precision is None:
            return self
        if not 0 < self.precision < 1:
            percentage = f" For {self.precision:g}%, write {self.precision / 100:g}."
            raise InputError(
                f"should be a share between 0 and 1, such as 0.02 (got {self.precision:g})."
                + (percentage if 1 <= self.precision < 100 else ""),
                "precision",
            )
        if self.strategy in ("ego", "sobol"):
            raise InputError(
                f"'{self.strategy}' shares out a budget, and cannot search to a precision. Leave "
                "out one of the two.",
                "strategy",
            )
        return self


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
