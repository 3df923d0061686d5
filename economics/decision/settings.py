"""What a user says about a decision: who is affected, and how precise the PSA has to be."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator, model_validator

from ...core.errors import InputError
from ...core.models import Spec

Rule = Literal["decision", "icer", "probability", "net_benefit", "evpi"]

MOST_THRESHOLDS = 1001
Wtp = Annotated[float, Field(ge=0, lt=1e15)]
Thresholds = Annotated[list[Wtp], Field(max_length=MOST_THRESHOLDS)]


def as_list(values: object) -> list[Any] | None:
    """A range, an array or a lone value as a list, for a model of settings to check."""
    if values is None:
        return None
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


class Population(Spec):
    """The people whose treatment the decision settles.

    Attributes:
        incidence: The people who arrive at the start of each year.
        horizon: The years for which the decision stands.
        discount_rate: The yearly rate, as a proportion. The first year is not discounted.

    Example:
        >>> psa(sample, 20_000, population=Population(incidence=5000, horizon=10))
    """

    incidence: float = Field(gt=0, le=1e12)
    horizon: float = Field(gt=0, le=1000)
    discount_rate: float = Field(default=0.035, ge=0)

    @field_validator("discount_rate")
    @classmethod
    def _is_a_proportion(cls, rate: float) -> float:
        if rate >= 1:
            raise InputError(f"write the rate as a proportion: {rate / 100:g} for {rate:g}%.")
        return rate

    def size(self, delay: float = 0.0) -> float:
        """Count the people, with discounting.

        Args:
            delay: Leave out those who arrive in the first so many years.

        Returns:
            The discounted number who arrive between the delay and the horizon.

        Example:
            >>> Population(incidence=5000, horizon=10).size(delay=2)
        """
        start = min(delay, self.horizon)
        factor = 1 / (1 + self.discount_rate)
        if factor == 1:
            return self.incidence * (self.horizon - start)
        return float(self.incidence * (factor**start - factor**self.horizon) / (1 - factor))


class ConvergenceRules(Spec):
    """The Monte Carlo error that is tolerable in a PSA, as half the width of an interval.

    Every rule is reported. The rule ``decision`` has no tolerance: it is met when the intervals of
    incremental net benefit exclude zero.

    Attributes:
        level: The level of the intervals.
        icer: The tolerance on the ICER, in money.
        probability: The tolerance on each probability of being best.
        net_benefit: The tolerance on incremental net benefits, in money.
        evpi: The tolerance on the EVPI, as a share of it.
        require: The rules that decide whether the PSA has converged. By default, those whose
            tolerance is given, or else ``decision``.

    Example:
        >>> psa(sample, 20_000, rules=ConvergenceRules(icer=250)).convergence.converged
    """

    level: float = Field(default=0.95, ge=0.5, le=0.9999)
    icer: float = Field(default=500, gt=0)
    probability: float = Field(default=0.01, gt=0, lt=1)
    net_benefit: float | None = Field(default=None, gt=0)
    evpi: float = Field(default=0.05, gt=0, lt=1)
    require: tuple[Rule, ...] = Field(default_factory=tuple, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _require_what_is_given(cls, data: Any) -> Any:
        # Settled here, since a stored copy has every tolerance and cannot say which were given.
        if not isinstance(data, Mapping) or data.get("require") is not None:
            return data
        given = [rule for rule in get_args(Rule) if data.get(rule) is not None]
        return {**data, "require": given or ["decision"]}

    def model_post_init(self, context: object) -> None:
        if "net_benefit" in self.require and self.net_benefit is None:
            raise InputError("give a tolerance, since this rule is required.", "net_benefit")
