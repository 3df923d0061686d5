"""The questions that a built-in trial answers about itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, NamedTuple, Self

from ....core.distributions import Univariate
from ....core.estimate import Estimate
from ....core.exhibits import Plot, Table
from ....core.infinity import with_infinities
from ....core.paths import placed
from ....core.wording import listed, number, percent

MAX_SIZE = 10**7
_PRIOR_KEYS = {"sd": "standard deviation", "low": "lower limit", "high": "upper limit"}


class Level(NamedTuple):
    """Under a null, the mean of `output` should be at most `alpha`.

    `source` is ``test`` for the test's own level, ``study`` for one that the study declares,
    ``constraint`` for a constraint's limit, and ``convention`` where nothing states one.
    """

    output: str
    alpha: float
    sides: Literal[1, 2] | None = None
    source: Literal["test", "study", "constraint", "convention"] = "test"

    def __str__(self) -> str:
        """'one-sided 2.5%'."""
        sides = {1: "one-sided ", 2: "two-sided ", None: ""}[self.sides]
        return sides + percent(self.alpha)


class Boundary(NamedTuple):
    """The edge of the null: `parameter` at `value`. `better` is 1 if a benefit lies above it."""

    parameter: str
    value: float
    better: int


class Textbook(NamedTuple):
    """The chance of `success` by a formula, which `method` names."""

    method: str
    power: float


def unused_if(holds: object, why: str, *names: str) -> dict[str, str]:
    """Entries for `Description.unused`, if a condition holds."""
    return dict.fromkeys(names, why) if holds else {}


class Unknown(float):
    """A parameter with no single value, such as one with a prior.

    It is NaN, so whatever is computed from it is unknown too, and it prints as words.
    """

    text: str

    def __new__(cls, text: str) -> Self:
        unknown = super().__new__(cls, math.nan)
        unknown.text = text
        return unknown

    def __str__(self) -> str:
        return self.text


def plain_value(value: Any) -> Any:
    """A parameter as a description takes it."""
    if isinstance(value, Univariate):
        return Unknown(f"uncertain size ({prior_words(value)})")
    is_plain = isinstance(value, bool | int | float | str | list | tuple | dict | None)
    return with_infinities(value) if is_plain else Unknown("varying size")


def prior_words(prior: Univariate) -> str:
    """'normal prior with mean 0.3 and standard deviation 0.1'."""
    keys = prior.model_dump(mode="json", exclude_none=True)
    name = keys.pop("distribution")
    parts = (
        f"{_PRIOR_KEYS.get(key, key)} {', '.join(map(number, x if isinstance(x, list) else [x]))}"
        for key, x in keys.items()
    )
    return f"{name} prior with {listed(parts)}"


class Description(ABC):
    """A built-in trial at one design and one set of parameters, which `p` holds by name.

    Prose names no variable, and says nothing of a setting that is switched off. Write numbers with
    `core.wording` or `measured`, which put a parameter that has a prior into words.
    """

    # The design parameters that `size` puts into words. A formula is solved for the first.
    sized_by: ClassVar[tuple[str, ...]] = ("n", "allocation")
    # The parameters that hold power down however large that first one is.
    capped_by: ClassVar[tuple[str, ...]] = ()
    # What its vectors' elements are, and the label of each parameter or output to show by them.
    element: ClassVar[str] = ""
    by_element: ClassVar[Mapping[str, str]] = {}
    # Whether its `exhibits` depend on what is true, and not on the design alone.
    exhibits_vary: ClassVar[bool] = True
    # What a simulation report asks its author to discuss.
    topics: ClassVar[tuple[str, ...]] = ("futility", "trends", "priors")
    # What to call an output's mean, to follow "the". A subclass adds to these.
    named: ClassVar[Mapping[str, str]] = {
        "participants": "expected number of participants",
        "events": "expected number of events",
        "duration": "expected duration",
        "looks": "expected number of analyses",
        "estimate": "mean estimate of the effect",
        "stopped_early": "chance of stopping early",
        "bias": "bias of the estimate",
        "mse": "mean squared error of the estimate",
        "coverage": "coverage of the interval",
        "converged": "chance that the analysis converges",
        "success_ignoring_futility": "chance of success if the futility bound is ignored",
        "increased": "chance that the sample size is increased",
    }

    def __init__(self, values: Mapping[str, Any], unit: str = "") -> None:
        self.p, self.unit = SimpleNamespace(**values), unit

    @property
    def labels(self) -> dict[str, str]:
        """What to call each output's mean."""
        return {**Description.named, **self.named}

    def levels(self) -> list[Level]:
        """What holds under the null, the usual type I error first.

        By default `alpha` is two-sided, and a test against a margin has half of it.
        """
        if self.has_margin:
            return [Level("reject", self.p.alpha / 2, 1)]
        return [Level("reject", self.p.alpha, 2), Level("success", self.p.alpha / 2, 1)]

    @abstractmethod
    def boundary(self) -> Boundary | None:
        """Where the null ends, or None if the parameters do not say."""

    def null_values(self) -> dict[str, Any] | None:
        """The changes to these parameters that put the trial on its null.

        That is the margin if there is one, and the global null if any of several effects will do.
        It is None if the parameters do not say, as when the control's risk has a prior.
        """
        edge = self.boundary()
        if edge is None or math.isnan(edge.value):
            return None
        return {edge.parameter: edge.value + 0.0}  # and not -0.0

    def error_peak(self) -> tuple[str, float, str] | None:
        """A parameter, the value at which the type I error has a sharp peak, and advice on that."""
        return None

    @property
    def size_step(self) -> int:
        """What the parameter `n` is a multiple of, in a balanced trial."""
        return 1

    def partial_nulls(self) -> list[dict[str, Any]]:
        """More changes like `null_values`, under each of which only some of its nulls are true."""
        return []

    def ceilings(self) -> dict[str, tuple[float, str]]:
        """Limits that some parameters set on others, by name, for a search to keep within.

        Each has a number that rises with the limit, and a formula of paths that must be 0 or more.
        """
        return {}

    def quoted(self, under_null: bool) -> list[str]:
        """The outputs that a protocol should give, besides those that the study names."""
        return []

    def error_name(self, output: str) -> str:
        """What to call the rate of `output` under the null."""
        return "type I error"

    def can_err(self) -> bool:
        """Whether a type I error is possible here, so far as the parameters say."""
        return not (self.benefit or 0) > 0

    def effects_in(self) -> str | None:
        """The parameter that lists the effects, in a trial with several and so no one boundary."""
        return None

    def can_succeed(self) -> bool:
        """Whether any of the effects in `effects_in` is a benefit."""
        return True

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        """Why this design's figures would not be those of the trial that its settings describe.

        `outputs` holds whichever means are known. With none, the parameters alone are judged.
        """
        return iter(())

    def unused(self) -> dict[str, str]:
        """The parameters that these settings never use, each with a clause that says why.

        A study is at fault only if it gives one that none of its designs and hypotheses uses.
        """
        return {}

    def is_changed_by(self, correction: int) -> bool:
        """Whether the trial's correction of that number, from 1, matters with these settings."""
        return True

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        """What a user may not expect of this trial, though its figures and its prose are right.

        `outputs` holds whichever means are known, and may be empty.
        """
        return iter(())

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table | Plot]:
        """The tables and plots that a protocol needs of this design, such as its bounds.

        `outputs` holds whichever means are known under the planned hypothesis, and may be empty.
        Cells are plain numbers and text, since results hold them too.
        """
        return iter(())

    def compared_by(self, test: str) -> str:
        """The sentence that names the test, its level and any margin."""
        return f"The arms will be compared by {test} {self.at_level()}{self.against()}."

    @abstractmethod
    def size(self) -> str:
        """The numbers, to follow "The trial will recruit": '86 participants an arm, 172 in all'."""

    @abstractmethod
    def methods(self) -> str:
        """Sentences on the design, outcome and test, with its sidedness, level and any rules."""

    @abstractmethod
    def effect(self) -> str:
        """The true effect, as a noun phrase: 'a difference in means of 0.3'."""

    def assumptions(self) -> list[str]:
        """Every other assumption, each as a noun phrase: 'a standard deviation of 1'."""
        return []

    def losses(self) -> str:
        """What follows "The sample size allows for", if anything."""
        dropout = getattr(self.p, "dropout", 0)
        return f"a dropout rate of {percent(dropout)}" if dropout else ""

    def textbook(self) -> Textbook | None:
        """The power by a formula for this analysis. It may be NaN if a parameter is unknown."""
        if not self.equivalence:
            return self.formula()
        sides = (self.changed(equivalence=False, higher_is_better=x) for x in (True, False))
        lower, upper = (side.formula() for side in sides)
        if lower is None or upper is None:
            return None
        return Textbook(lower.method, max(lower.power + upper.power - 1, 0))

    def formula(self) -> Textbook | None:
        """The same for superiority or non-inferiority, if there is such a formula."""
        return None

    def knows(self, *names: str) -> bool:
        """Whether each of these parameters has a single value, and no prior."""
        return not any(isinstance(getattr(self.p, name), Unknown) for name in names)

    @property
    def has_margin(self) -> bool:
        """Whether the test is against a margin, and so one-sided."""
        return bool(getattr(self.p, "margin", 0))

    @property
    def equivalence(self) -> bool:
        """Whether the margin is tested on both sides."""
        return bool(getattr(self.p, "equivalence", False))

    @property
    def aim(self) -> str:
        """'superiority', 'non-inferiority' or 'equivalence'."""
        if self.equivalence:
            return "equivalence"
        return "non-inferiority" if self.has_margin else "superiority"

    def margin(self) -> str:
        """The margin in words."""
        return self.measured(self.p.margin)

    def against(self) -> str:
        """The clause on the margin, if there is one, to follow `at_level`."""
        if self.equivalence:
            return f" in each direction, against margins of {self.margin()}"
        return f", against a margin of {self.margin()}" if self.has_margin else ""

    def smaller_z(self) -> str:
        """The sentence that says what z is in a test of equivalence, after a space."""
        return " The smaller of the two statistics is taken as z." * self.equivalence

    def edge(self, parameter: str, no_effect: float = 0.0) -> Boundary:
        """The boundary of a difference. For equivalence it is the margin nearer the truth."""
        better = self.better
        if self.equivalence:
            better = 1 if getattr(self.p, parameter) < no_effect else -1
        return Boundary(parameter, no_effect - better * self.p.margin, better)

    @property
    def better(self) -> int:
        """The sign of a benefit."""
        return 1 if getattr(self.p, "higher_is_better", True) else -1

    @property
    def benefit(self) -> float | None:
        """How far the truth lies beyond the null: 0 on its edge, and None if that is unknown."""
        if (edge := self.boundary()) is None:
            return None
        truth = getattr(self.p, edge.parameter)
        # A user who writes 0.769 for 1 / 1.3 means the edge.
        if math.isclose(truth, edge.value, rel_tol=1e-3, abs_tol=1e-12):
            return 0.0
        gap: float = edge.better * (truth - edge.value)
        return gap if math.isfinite(gap) else None

    def measured(self, value: float) -> str:
        """A number with the trial's unit."""
        return f"{number(value)} {self.unit}".strip() if math.isfinite(value) else str(value)

    def at_level(self) -> str:
        """'at the two-sided 5% level'."""
        return f"at the {self.levels()[0]} level"

    def changed(self, **values: Any) -> Self:
        """The same trial with other values. A name may be a path, such as ``looks.1.events``."""
        return type(self)(placed(vars(self.p) | values, may_add=True), self.unit)

    def textbook_size(self, power: float) -> Self | None:
        """The smallest trial, by the first of `sized_by`, to which the formula gives `power`."""

        def enough(size: int) -> bool:
            formula = self.changed(**{self.sized_by[0]: size}).textbook()
            return formula is not None and formula.power >= power

        low, high = 1, 2
        while not enough(high):
            low, high = high, 2 * high
            if high > MAX_SIZE:
                return None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        return self.changed(**{self.sized_by[0]: high})
