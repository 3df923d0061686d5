"""What a user says about a trial: what it measures, whom it benefits, and what it costs."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...core.errors import InputError, suggest
from ...core.formula import Formula
from ...core.models import Seed, Spec
from ...simulators import FailurePolicy
from ..decision.settings import Population
from ..regression.results import Method

FEWEST_ROWS = 100
MOST_ROWS = 2_000_000
MOST_SIZES = 200
DEFAULT_RUNS = 10_000
DEFAULT_SIZES = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


# A number, or a formula over the design.
Amount = Annotated[Formula, BeforeValidator(_as_text)]
# A PSA parameter, or a formula over them.
Expression = Annotated[str, Field(min_length=1, max_length=1000), BeforeValidator(_as_text)]
Summaries = Annotated[list[str], Field(min_length=1, max_length=20), BeforeValidator(_as_list)]
Collection = Literal["normal", "binary", "count", "time-to-event"]
Size = Annotated[int, Field(ge=1, le=10**9)]


class Trial(Spec):
    """A built-in data collection, or any simulator.

    `collect` observes n people in each arm, and `of` gives each arm's mean, probability, rate or
    hazard. Normal data need `sd`; with `arms` = 2, a single `of` is the difference in means.
    `follow_up` is each person's exposure for counts, and the time of censoring for events.

    A `simulator` gets n as its parameter `size`, a PSA row's values by `mapping`, and the values in
    `fixed`. Its outputs named in `summaries` are what the decision maker learns.
    """

    collect: Collection | None = None
    of: Annotated[list[Expression], BeforeValidator(_as_list)] = []
    arms: Literal[1, 2] | None = None
    sd: Expression | None = None
    follow_up: float | None = Field(default=None, gt=0, le=1e9)

    simulator: str | None = None
    size: str = "n"
    mapping: dict[str, Expression] = {}
    fixed: dict[str, bool | int | float | str] = {}
    summaries: Summaries = ["estimate"]
    failures: FailurePolicy = Field(default_factory=FailurePolicy)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.collect is None) == (self.simulator is None):
            raise InputError(
                "say what the trial observes: either collect (normal, binary, count or "
                "time-to-event) with of, or a simulator with a mapping."
            )
        used = {
            "collect": ("of", "arms", "sd", "follow_up"),
            "simulator": ("size", "mapping", "fixed", "summaries", "failures"),
        }
        other = "simulator" if self.collect else "collect"
        for name in used[other]:
            default = type(self).model_fields[name].get_default(call_default_factory=True)
            if getattr(self, name) != default:
                raise InputError(f"this goes with '{other}'. Leave it out.", name)
        if self.collect:
            self._check_collection()
        else:
            check_mapping(self.mapping, [self.size, *self.fixed])
        return self

    def _check_collection(self) -> None:
        normal = self.collect == "normal"
        if not self.of:
            raise InputError("name the PSA parameter that the trial measures.", "of")
        if len(self.of) > 2:
            raise InputError(
                f"give one parameter or formula for each of one or two arms, not {len(self.of)}. "
                "For more arms or more outcomes, use a simulator.",
                "of",
            )
        if normal and self.sd is None:
            raise InputError("give the standard deviation of one observation.", "sd")
        if not normal and self.sd is not None:
            raise InputError("only normal data have this. Leave it out.", "sd")
        if self.follow_up is not None and self.collect in ("normal", "binary"):
            raise InputError("only counts and times to event have this. Leave it out.", "follow_up")
        if self.arms not in (None, len(self.of)) and not (normal and self.arms == 2):
            raise InputError(
                "give one parameter or formula for each arm, such as p and p * risk_ratio.", "of"
            )

    def constants(self) -> dict[str, float]:
        """The fixed numbers that formulas can use."""
        return {k: float(v) for k, v in self.fixed.items() if not isinstance(v, str)}


def check_mapping(mapping: dict[str, str], fixed: Iterable[str]) -> None:
    """Refuse an empty mapping, or one to a parameter that has a value already."""
    if not mapping:
        raise InputError(
            "say which PSA parameter each uncertain parameter of the simulator takes, such as "
            'effect = "treatment_effect".',
            "mapping",
        )
    for name in fixed:
        if name in mapping:
            raise InputError(
                f"'{name}' is set elsewhere, so it cannot come from the PSA too. Keep one.",
                f"mapping.{name}",
            )


class Payoff(Spec):
    """Who gains from a trial that reports after `delay` years, and what the trial costs."""

    population: Population | None = None
    cost: Amount | None = None
    delay: Amount | None = None

    @model_validator(mode="after")
    def _has_a_population(self) -> Self:
        if self.population is None and (self.cost or self.delay):
            raise InputError(
                "a trial's cost and delay are set against its value to all the people affected. "
                "Give their incidence and the horizon.",
                "population",
            )
        return self

    def formulas(self) -> dict[str, Formula]:
        """The cost and the delay, if they are given."""
        return {name: each for name in ("cost", "delay") if (each := getattr(self, name))}


class EvsiSettings(Payoff):
    """A trial at several sizes. Those `within` a share of the best net benefit are nearly as good.

    `runs` and `patients` are for a sample that is drawn from a model.
    """

    trial: Trial
    sizes: Annotated[
        list[Size], Field(min_length=1, max_length=MOST_SIZES), BeforeValidator(_as_list)
    ] = list(DEFAULT_SIZES)
    within: float = Field(default=0.05, gt=0, lt=1)
    method: Method | None = None
    seed: Seed = 1
    runs: int | None = Field(default=None, ge=FEWEST_ROWS, le=MOST_ROWS)
    patients: int | None = Field(default=None, ge=2)

    @model_validator(mode="after")
    def _formulas_name_what_exists(self) -> Self:
        known = list(dict.fromkeys(["n", self.trial.size, *self.trial.constants()]))
        for field, formula in self.formulas().items():
            for name in sorted(formula.names.difference(known)):
                raise InputError(
                    f"'{name}' is neither the size nor a fixed parameter. {suggest(name, known)}",
                    field,
                )
        return self
