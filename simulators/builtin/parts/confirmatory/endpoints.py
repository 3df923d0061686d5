"""An endpoint's true distribution in each arm and stratum.

Arrays are (arms, strata, trials), with control first. An axis along which nothing varies has
length 1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .....core.errors import InputError
from ..event_times import EventTimes
from ..trial import Array, collapsed, require, require_length
from .naming import given_keys, place_of, refuse_keys
from .plan import Comparison, Plan

_KEYS = {
    "time": (
        *("median", "survival", "at", "hazards", "change_times", "hazard_ratio", "treated_median"),
        *("early_hazard_ratios", "delay", "cure", "treated_cure", "yearly_competing", "includes"),
        "after_progression",
    ),
    "binary": ("p0", "p1", "lag", "dropout"),
    "continuous": ("effect", "sd", "mean", "known_sd", "lag", "dropout"),
}
# Someone who writes 0.769 for 1 / 1.3 means the margin.
_ON_THE_MARGIN = 1e-3


def spread(value: Any, path: str, arms: list[str], strata: list[str]) -> Array:
    """A number, or a table by arm or by stratum, as an array."""
    if not isinstance(value, Mapping):
        return collapsed(value)[None, None]
    by_arm = any(key in arms for key in value)
    names = arms if by_arm else strata
    for key in value:
        known = names if by_arm or set(value) & set(strata) else [*arms, *strata]
        place_of(key, known, f"{path}.{key}", "arm or stratum" if arms else "stratum")
    if missing := [name for name in names if name not in value]:
        raise InputError(f"{path} needs a value for '{missing[0]}'.", path)
    rest = ([], strata) if by_arm else (arms, [])
    parts = [spread(value[name], f"{path}.{name}", *rest) for name in names]
    return np.concatenate(np.broadcast_arrays(*parts), axis=0 if by_arm else 1)


class Outcome:
    """What all kinds of endpoint have. `edges` are the nulls that are to be made true."""

    def __init__(self, plan: Plan, name: str, edges: list[Comparison]) -> None:
        self.plan, self.table, self.path = plan, plan.endpoints[name], f"endpoints.{name}"
        self.sign, kind = plan.sign(name), self.table.type
        others = {key for keys in _KEYS.values() for key in keys}.difference(_KEYS[kind])
        refuse_keys(self.table, others, self.path, f'the type is "{kind}"')
        self.edge = np.full((len(plan.arms), len(plan.strata), 1), np.nan)
        # Where two nulls meet, the worse effect makes both true.
        for each in sorted(edges, key=lambda each: -self.sign * each.null):
            self.edge[each.arm, list(each.strata)] = each.null
        shared = spread(plan.protocol.yearly_dropout, "yearly_dropout", plan.arms, plan.strata)
        self.dropout_hazard = _monthly(self._by_arm("yearly_dropout", shared))

    def benefits(self, comparison: Comparison, shares: Array) -> Array:
        """Whether treatment is truly better than a comparison's null, in each trial."""
        raise NotImplementedError

    def _beyond(self, effects: Array, null: float, comparison: Comparison, shares: Array) -> Array:
        """Whether the mean effect over a population is a benefit."""
        strata = list(comparison.strata)
        total = (effects[comparison.arm, strata] * shares[strata]).sum(axis=0)
        gap = self.sign * (total / shares[strata].sum(axis=0) - null)
        return np.asarray(gap > _ON_THE_MARGIN * abs(null) + 1e-12)

    def _one_of(self, *keys: str) -> str:
        given = [key for key in given_keys(self.table) if key in keys]
        if len(given) != 1:
            wanted = keys[0] if len(keys) == 1 else f"exactly one of {', '.join(keys)}"
            raise InputError(f"{self.path} needs {wanted}.", f"{self.path}.{(given or keys)[-1]}")
        return given[0]

    def _by_arm(self, key: str, default: Any = 0.0) -> Array:
        """A value that may be given for control too."""
        if (value := getattr(self.table, key)) is None:
            return np.atleast_3d(default)
        return spread(value, f"{self.path}.{key}", self.plan.arms, self.plan.strata)

    def _baseline(self, key: str, value: Any = None, default: float = 0.0) -> Array:
        """A value of the control arm."""
        value = getattr(self.table, key) if value is None else value
        if isinstance(value, Mapping) and not value.keys().isdisjoint(self.plan.arms):
            raise InputError(
                f"{self.path}.{key} is the control arm's, so it can differ only by stratum. State "
                "the treatments by hazard_ratio, treated_median, p1 or effect.",
                f"{self.path}.{key}",
            )
        return spread(
            default if value is None else value, f"{self.path}.{key}", [], self.plan.strata
        )

    def _treated(self, key: str, control: Any, value: Any = None) -> Array:
        """A value of the treatments, below a row for control, which is also their default."""
        value, plan = getattr(self.table, key) if value is None else value, self.plan
        treated = control
        if value is not None:
            treated = spread(value, f"{self.path}.{key}", plan.arms[1:], plan.strata)
        control, treated, _ = np.broadcast_arrays(control, treated, self.edge[1:])
        return np.concatenate([control[:1], treated])

    def _nulled(self, values: Array, null: Any) -> Array:
        return np.where(np.isnan(self.edge), values, null)


class Measured(Outcome):
    """A binary or continuous endpoint, which is known after a lag."""

    def __init__(self, plan: Plan, name: str, edges: list[Comparison]) -> None:
        super().__init__(plan, name, edges)
        self.is_binary = self.table.type == "binary"
        if self.is_binary:
            control = self._baseline(self._one_of("p0"))
            means = self._treated(self._one_of("p1"), control)
        else:
            control = self._baseline("mean")
            means = control + self._treated(self._one_of("effect"), 0.0)
        self.means = self._nulled(means, control + self.edge)
        if self.is_binary:
            self.means = self.means.clip(0, 1)
        self.sd = self._baseline("sd", default=1.0)
        self.lag = collapsed(0.0 if self.table.lag is None else self.table.lag)
        if self.table.lag is None:
            refuse_keys(self.table, ["yearly_dropout"], self.path, "with no lag, no time passes")
        # On the scale of the unit exponential that decides when a participant drops out.
        self.lost_below = self.dropout_hazard * self.lag - np.log1p(-self._by_arm("dropout"))

    def benefits(self, comparison: Comparison, shares: Array) -> Array:
        return self._beyond(self.means - self.means[0], comparison.null, comparison, shares)


class Timed(Outcome):
    """A time to an event."""

    def __init__(self, plan: Plan, name: str, edges: list[Comparison]) -> None:
        super().__init__(plan, name, edges)
        table, path = self.table, self.path
        control_cure = self._baseline("cure")
        self.cure = self._nulled(self._treated("treated_cure", control_cure), control_cure)
        self.delay = self._nulled(self._treated("delay", 0.0), 0.0)
        self.competing_hazard = _monthly(self._by_arm("yearly_competing"))
        for key in ("at", "change_times"):
            require(np.diff(getattr(table, key)) > 0, f"{path}.{key}", None, "in rising order")
        if not (table.hazards or table.early_hazard_ratios):
            refuse_keys(table, ["change_times"], path, "there are no hazards or early ratios")
        hazards, hazard_changes = self._control_hazards(control_cure)
        ratios = [self._nulled(each, np.exp(self.edge)) for each in self._hazard_ratios()]
        ratio_changes = table.change_times if table.early_hazard_ratios else ()
        self.changes = sorted({*hazard_changes, *ratio_changes})
        starts = [0.0, *self.changes]
        self.hazards = [hazards[i] for i in np.searchsorted(hazard_changes, starts, "right")]
        self.ratios = [ratios[i] for i in np.searchsorted(ratio_changes, starts, "right")]
        self.hazard_after = None
        if table.after_progression is not None:
            self.hazard_after = np.log(2) / self._baseline("after_progression")

    @property
    def arrays(self) -> list[Array]:
        """All that its distribution depends on."""
        after = [] if self.hazard_after is None else [self.hazard_after]
        return [self.cure, self.delay, *self.hazards, *self.ratios, *after]

    def times(self, shape: tuple[int, ...], after_progression: bool = False) -> EventTimes:
        """Its distribution, as the treated arm of a column for each element of `shape`."""

        def flat(values: Any) -> Array:
            return np.broadcast_to(values, shape).ravel()

        hazards = [self.hazard_after] * len(self.hazards) if after_progression else self.hazards
        *early, last = map(flat, self.ratios)
        cured = [0.0, 0.0 if after_progression else flat(self.cure)]
        pieces = self.changes, [flat(each) for each in hazards], early
        return EventTimes(1.0, last, *pieces, flat(self.delay), cured)

    def benefits(self, comparison: Comparison, shares: Array) -> Array:
        found = self._beyond(self.cure[0] - self.cure, 0.0, comparison, shares)
        for ratios in self.ratios:
            found = found | self._beyond(np.log(ratios), comparison.null, comparison, shares)
        return found

    def _control_hazards(self, cure: Array) -> tuple[list[Array], tuple[float, ...]]:
        table, path, key = self.table, self.path, self._one_of("median", "survival", "hazards")
        if key != "survival":
            refuse_keys(table, ["at"], path, "there are no survival rates")
        if key == "median":
            return [np.log(2) / self._baseline(key)], ()
        values = [self._baseline(key, each) for each in getattr(table, key)]
        if key == "hazards":
            pieces = len(table.change_times) + 1
            require_length(values, f"{path}.hazards", pieces, "piece that change_times makes")
            return values, tuple(table.change_times)
        require_length(table.at, f"{path}.at", len(values), "survival rate")
        rates = np.array(np.broadcast_arrays(1.0, *[(each - cure) / (1 - cure) for each in values]))
        falling = (np.diff(rates, axis=0) <= 0) & (rates[1:] > 0)
        require(falling, f"{path}.survival", None, "rates that fall, and stay above any cure")
        spans = np.diff([0, *table.at])[:, None, None, None]
        return list(-np.diff(np.log(rates), axis=0) / spans), tuple(table.at[:-1])

    def _hazard_ratios(self) -> list[Array]:
        table, key = self.table, "early_hazard_ratios"
        if table.early_hazard_ratios:
            pieces = len(table.change_times)
            require_length(table.early_hazard_ratios, f"{self.path}.{key}", pieces, "change time")
        early = [self._treated(key, 1.0, each) for each in table.early_hazard_ratios]
        if self._one_of("treated_median", "hazard_ratio") == "hazard_ratio":
            return [*early, self._treated("hazard_ratio", 1.0)]
        why = "treated_median needs a constant hazard ratio and a median, so give hazard_ratio"
        refuse_keys(table, ["survival", "hazards", "delay", key], self.path, why)
        median = self._baseline("median")
        return [median / self._treated("treated_median", median)]


def _monthly(yearly_chance: Array) -> Array:
    return np.asarray(-np.log1p(-yearly_chance) / 12)
