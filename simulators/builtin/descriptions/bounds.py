"""The table of bounds that a statistical analysis plan needs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.estimate import Estimate
from ....core.exhibits import Cell, Column, Table
from ....core.wording import listed, number, percent
from ..parts.crossing import chances_above
from ..parts.futility import Futility
from ..parts.scales import Scale
from ..parts.spending import MAX_LOOKS
from ..parts.trial import Array
from . import phrases

# By the heading in a file. What has no `digits` is shown to four significant figures.
_COLUMNS = {
    "test": Column("test"),
    "level": Column("level"),
    "look": Column("look"),
    "bound": Column("bound"),
    "events": Column("events", 0),
    "outcomes": Column("outcomes", 0),
    "date": Column("date", 1),
    "participants": Column("participants", 0),
    "information": Column("information", 3),
    "z": Column("z", 4),
    "nominal_p": Column("nominal p"),
    "alpha_spent": Column("alpha spent"),
    "effect": Column("effect"),
    "crossed_null": Column("null", 4, group="crossed by then"),
    "crossed_planned": Column("planned", 4, group="crossed by then"),
    "rejected": Column("rejected by then", 3),
}


@dataclass(frozen=True)
class Monitored:
    """One test at one level. Arrays have a row for each of its looks, and one column.

    Attributes:
        information: Each look's share of it.
        efficacy: The bound on z: inf for none, and NaN if it depends on the data.
        futility: Likewise, with -inf for none.
        facts: Other columns, such as the date: one value, or one for each look.
        effect_at: Gives the observed effect that goes with each z.
        means: The expected z under the planned hypothesis, if it is about normal there.
        is_normal: Whether z is standard normal under the null.
        is_last_normal: Whether that holds at the last look too.
        outputs: Simulated means, whose `stop` gives the chances of crossing if `means` do not.
    """

    information: Array
    efficacy: Array
    futility: Array
    facts: Mapping[str, object]
    _: KW_ONLY
    binding: bool = False
    effect_at: Callable[[Array], Array] | None = None
    means: Array | None = None
    is_normal: bool = True
    is_last_normal: bool = True
    outputs: Mapping[str, Estimate] = field(default_factory=dict)

    @property
    def is_approximate(self) -> bool:
        """Whether the planned chances come from the normal approximation."""
        return self.means is not None and bool(np.isfinite(self.means).all())

    def records(self) -> Iterator[dict[str, object]]:
        """A record for each bound at each look that a trial can reach."""
        looks, futility = len(self.information), np.minimum(self.futility, self.efficacy)
        futility[-1] = -np.inf
        floor = futility if self.binding else np.full_like(futility, -np.inf)
        shared = {"look": range(1, looks + 1), **self.facts, "information": self.information}
        sides = {}
        for side, z in (("efficacy", self.efficacy), ("futility", futility)):
            columns = {**shared, "bound": side, "z": z, "nominal_p": scipy.special.ndtr(-z)}
            if side == "efficacy":
                columns["alpha_spent"] = self._above(floor, z)
            if self.effect_at:
                columns["effect"] = self.effect_at(z)
            if self.is_normal:
                columns["crossed_null"] = self._crossed(side, futility, 0 * self.information)
            if self.means is not None and self.is_approximate:
                columns["crossed_planned"] = self._crossed(side, futility, self.means)
            elif "stopped_early" in self.outputs:
                stops = (self.outputs.get(f"stop={side} at look {k + 1}") for k in range(looks))
                columns["crossed_planned"] = np.cumsum([x.estimate if x else 0.0 for x in stops])
            for name in {"nominal_p", "alpha_spent", "crossed_null"} & columns.keys():
                if not self.is_last_normal:
                    columns[name] = np.append(np.ravel(columns[name])[:-1], np.nan)
            sides[side] = {k: np.broadcast_to(np.ravel(x), looks) for k, x in columns.items()}
        for look in range(looks):
            for columns in sides.values():
                if not np.isinf(columns["z"][look]):
                    yield {name: values[look].item() for name, values in columns.items()}
            if futility[look] == self.efficacy[look]:
                return

    def _crossed(self, side: str, futility: Array, means: Array) -> Array:
        lower, upper = futility - means, self.efficacy - means
        limits = (lower, upper) if side == "efficacy" else (-upper, -lower)
        return self._above(*limits)

    def _above(self, lower: Array, upper: Array) -> Array:
        if len(upper) > MAX_LOOKS:  # too many for the integral
            return np.full(1, np.nan)
        return chances_above(self.information, lower, upper)


def bounds_table(tests: Sequence[Monitored], effect: str, note: str = "") -> Table:
    """The table, in which `effect` heads the observed effect at each bound."""
    records = [
        {name: x for name, x in record.items() if x == x}  # NaN is an empty cell
        for test in tests
        for record in test.records()
    ]
    names = [name for name in _COLUMNS if any(name in record for record in records)]
    rows: list[list[Cell]] = [[each.get(name) for name in names] for each in records]  # type: ignore[misc]
    columns = [Column(effect) if name == "effect" else _COLUMNS[name] for name in names]
    shown = [list(map(_rounded, row, columns)) for row in rows]
    notes = ["z is positive for a benefit, p is one-sided, and alpha spent is cumulative."]
    if any(each["bound"] == "futility" for each in records):
        notes.append("Futility counts in the chances, and in alpha spent only if it binds.")
    if "crossed_planned" in names:
        is_approximate = any(test.is_approximate for test in tests)
        how = "by the normal approximation" if is_approximate else "simulated"
        notes.append(f"The chances under the planned hypothesis are {how}.")
    title, plain = "Bounds at each analysis", Table("bounds", "", names, rows)
    text, keys = " ".join([*notes, note]).strip(), names.index("bound") + 1
    return Table("bounds", title, columns, shown, note=text, keys=keys, plain=plain)


def _rounded(cell: Cell, column: Column) -> Cell:
    return float(f"{cell:.4g}") if isinstance(cell, float) and column.digits is None else cell


def futility_condition(
    rule: Futility, bounds: Sequence[float], effect: str, written: Callable[[float], str] = number
) -> str:
    """What follows "stops for futility if". `bounds` are the rule's on z, if they are known."""

    def each(values: Sequence[float], words: Callable[[float], str], none: float) -> str:
        given = {k: words(x) for k, x in enumerate(values, 1) if math.isfinite(x) and x != none}
        if len(given) < len(values):
            return listed(f"{text} at analysis {look}" for look, text in given.items())
        return listed(given.values()) + (" in turn" if len(given) > 1 else "")

    if rule.rule == "futility_effect":
        limits = each(rule.futility_effect, written, math.inf)
        return f"the {effect} at an interim analysis is worse than {limits}"
    z = phrases.at_looks(bounds, 2) if len(bounds) > 1 else listed(number(x, 2) for x in bounds)
    assumed = rule.planned_effect
    planned = "" if assumed is None else f"the planned {effect} of {written(assumed)}"
    if rule.rule in ("futility_gamma", "futility_spending"):
        function = spending_function(rule.futility_spending, rule.futility_gamma)
        error = f"a type II error of {percent(rule.futility_beta)}{planned and f' at {planned}'}"
        return f"an interim z is below {z or 'the bound'}, from spending {error} by {function}"
    if rule.rule == "futility_predictive_power":
        power, chances = "predictive power, from a flat prior,", rule.futility_predictive_power
    else:
        power = f"conditional power, at {planned or 'the effect then estimated'},"
        chances = rule.futility_conditional_power
    as_z = f" (a z of {z})" if z else ""
    return f"the {power} at an interim analysis is below {each(chances, percent, 0)}{as_z}"


TYPES = {"obrien-fleming": "O'Brien and Fleming's", "pocock": "Pocock's"}


def spending_function(spending: str, gamma: float | None) -> str:
    """Its name."""
    if gamma is not None:
        return f"Hwang, Shih and DeCani's function with a parameter of {number(gamma)}"
    return f"Lan and DeMets's function of {TYPES[spending]} type"


def is_known(rule: Futility, scale: Scale | None) -> bool:
    """Whether a rule's bounds rest on nothing that has a prior."""
    numbers = [rule.futility_gamma, rule.futility_beta, rule.planned_effect]
    if rule.futility_effect or (rule.rule and rule.planned_effect is not None):
        numbers.append(scale.error(np.zeros(1)).max() if scale else math.nan)
    return not any(math.isnan(each or 0) for each in numbers)


def too_demanding(rule: Futility, futility: float, efficacy: float) -> Iterator[str]:
    """The refusal of an effect that leaves no way to a second look."""
    if rule.futility_effect and futility >= efficacy:
        yield (
            f"futility_effect = {number(rule.futility_effect[0])} is beyond the first efficacy "
            "bound, so every trial stops at its first look. It is a ratio or a difference, as the "
            "trial estimates it."
        )
