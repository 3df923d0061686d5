"""A PSA sample in memory: one row for each run of the model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.models import validate
from .inputs import ColumnRole
from .names import RUN, distinctive, find, key, strategy_order
from .units import Units

COMPARATOR = "Comparator"
# Sums of squares must stay finite.
LARGEST = 1e100


class PsaSample:
    """The runs of a PSA: each strategy's outcomes, and the parameters behind them.

    Each table is an array (runs by columns), a data frame, or a mapping of names to columns. The
    rows of data frames are matched by their index. For files, use `read_psa`.

    Args:
        costs: A column for each strategy. A single one is taken as an increment over zero.
        effects: Paired with the costs by name, or by position if the names are unrelated.
        net_benefits: Net monetary benefits, in place of costs and effects.
        parameters: The values drawn in each run, which EVPPI and EVSI need.
        strategies: New names for the columns, or their own names in the order wanted.
        reading: Sentences on how the sample was obtained, which results repeat.
        warnings: Sentences on what is doubtful about it, which results repeat.
        currency: A sign such as £, for labels.
        effect_name: A name such as QALYs, for labels.

    Raises:
        InputError: The tables differ in size, or hold something other than finite numbers.

    Example:
        >>> sample = PsaSample(costs=costs, effects=qalys, strategies=["Usual care", "Drug"])
        >>> psa(sample, 20_000).best
    """

    def __init__(
        self,
        *,
        costs: Any = None,
        effects: Any = None,
        net_benefits: Any = None,
        parameters: Any = None,
        strategies: Sequence[str] | None = None,
        reading: Iterable[str] = (),
        warnings: Iterable[str] = (),
        currency: str | None = None,
        effect_name: str | None = None,
    ) -> None:
        if (costs is None) != (effects is None) or (costs is None) == (net_benefits is None):
            raise InputError("Give costs and effects, or else net benefits.")
        self.reading = list(reading)
        self.warnings: list[str] = list(warnings)
        self.units = validate(Units, {"currency": currency, "effect": effect_name})
        # What only a file's headers say: the role of each column, the net benefits at each stated
        # threshold (`net_benefits` being the first), and whether they are money or health.
        self.roles: list[ColumnRole] = []
        self.by_threshold: dict[float | None, Array] = {}
        self.net_benefit_unit: str | None = None
        # False for a file that may hold a cohort's totals, since nobody has given its size.
        self.is_per_person = True
        given = {"costs": costs, "effects": effects, "net benefits": net_benefits}
        costs, effects, net_benefits, parameters = aligned(
            given | {"parameters": parameters}
        ).values()
        self.costs: Array | None = None
        self.effects: Array | None = None
        self.net_benefits: Array | None = None
        if net_benefits is None:
            names, cost_table, effect_table = _paired(costs, effects)
            self.costs, self.effects = _with_comparator(cost_table), _with_comparator(effect_table)
            self.runs, width = cost_table.shape
        else:
            names, table = _table(net_benefits, "net benefits")
            self.net_benefits = _with_comparator(table)
            self.runs, width = table.shape
        if self.runs < 2:
            raise InputError(f"A PSA sample needs at least 2 rows, and this has {self.runs}.")
        self.strategies = _strategy_names(strategies or names, width)
        if strategies and names:
            own = [COMPARATOR, *names] if width == 1 else names
            self._reorder(strategy_order(self.strategies, own))
        if width == 1:
            self.reading.append(
                f"The single column of outcomes was taken as incremental: '{self.strategies[1]}' "
                f"less '{self.strategies[0]}'."
            )
        self.parameters = {} if parameters is None else parameter_table(parameters, self.runs)

    def _reorder(self, order: list[int]) -> None:
        self.costs, self.effects, self.net_benefits = (
            None if table is None else table[:, order]
            for table in (self.costs, self.effects, self.net_benefits)
        )

    def threshold(self, wtp: float | None = None) -> float | None:
        """Find the threshold that `net_benefit(wtp)` is at.

        Args:
            wtp: The threshold asked for.

        Returns:
            It, or the one that the file states. None for net benefits at an unknown threshold.

        Raises:
            InputError: The net benefits are stated to be at another threshold.
        """
        stated = [at for at in self.by_threshold if at is not None]
        if self.net_benefits is None or wtp in stated:
            return wtp
        if wtp is None and len(self.by_threshold) == 1 and stated:
            return stated[0]
        if stated and (wtp is None or None not in self.by_threshold):
            listed = " and ".join(map(self.units.money, stated))
            raise InputError(
                f"The net benefits are headed as being at {listed}, and hold at no other "
                "threshold. Give that as wtp, or give costs and effects. If the numbers are no "
                "thresholds, name the columns (net_benefit_columns).",
                "wtp",
            )
        return wtp if self.net_benefit_unit == "health" else None

    def net_benefit(self, wtp: float | None = None) -> Array:
        """Work out the net monetary benefits.

        Args:
            wtp: The threshold. Net monetary benefits that were given as such need none.

        Returns:
            An array of runs by strategies.

        Raises:
            InputError: `wtp` is needed, or the net benefits are stated to be at another.
        """
        wtp = self.threshold(wtp)
        given = self.by_threshold.get(wtp, self.by_threshold.get(None, self.net_benefits))
        if given is not None and self.net_benefit_unit != "health":
            return given
        if wtp is None:
            why = "" if given is None else " It turns net health benefits into money."
            raise InputError(
                f"Give wtp, the willingness to pay for a unit of effect, such as 20000.{why}", "wtp"
            )
        if not 0 <= wtp < 1e15:
            raise InputError(f"wtp should be an amount of zero or more, not {wtp:g}.", "wtp")
        if given is not None:
            return wtp * given
        assert self.costs is not None and self.effects is not None
        return wtp * self.effects - self.costs

    def parameter_name(self, name: str) -> str:
        """Look a parameter up, whatever the case, spaces and punctuation of its name.

        Args:
            name: The name as it was typed.

        Returns:
            The sample's own spelling.

        Raises:
            InputError: No parameter matches, or several do.
        """
        if name in self.parameters:
            return name
        known = list(self.parameters)
        if not known:
            raise InputError("The sample has no parameters. Give the values drawn in each run.")
        return known[find(name, known, "parameter")]

    def columns(self, names: Iterable[str]) -> Array:
        """Gather some parameters' values.

        Args:
            names: The parameters.

        Returns:
            An array of runs by names.

        Raises:
            InputError: There is no such parameter.
        """
        return np.column_stack([self.parameters[self.parameter_name(name)] for name in names])

    def take(self, rows: slice | ArrayLike) -> "PsaSample":
        """Select runs.

        Args:
            rows: A slice, positions or a mask.

        Returns:
            A new sample of those runs.

        Raises:
            InputError: Fewer than two runs are left.

        Example:
            >>> psa(sample.take(slice(1000)), 20_000)
        """
        index = rows if isinstance(rows, slice) else np.asarray(rows)
        part = PsaSample(
            costs=None if self.costs is None else self.costs[index],
            effects=None if self.effects is None else self.effects[index],
            net_benefits=None if self.net_benefits is None else self.net_benefits[index],
            parameters={name: column[index] for name, column in self.parameters.items()} or None,
            strategies=self.strategies,
            reading=self.reading,
            warnings=self.warnings,
        )
        part.units, part.roles, part.net_benefit_unit = (
            self.units,
            self.roles,
            self.net_benefit_unit,
        )
        part.is_per_person = self.is_per_person
        part.by_threshold = {at: table[index] for at, table in self.by_threshold.items()}
        return part

    def __repr__(self) -> str:
        return (
            f"PsaSample({self.runs:,} runs, strategies {list(self.strategies)}, "
            f"{len(self.parameters)} parameters)"
        )


def _table(data: Any, what: str) -> tuple[list[str] | None, Array]:
    """The column names of `data`, if it has any, and its values."""
    names = None
    try:
        if hasattr(data, "items") and getattr(data, "ndim", 2) == 2:
            pairs = list(data.items())
            names = [str(name) for name, _ in pairs]
            # Built by columns, so that each column is contiguous.
            values = np.array([np.asarray(column, dtype=float) for _, column in pairs]).T
        else:
            values = np.asarray(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {what} should be columns of numbers, all of one length ({error}). "
            "Use read_psa for files, and for data frames with other columns."
        ) from None
    for name, numbers in zip(names or (), values.T if names else (), strict=False):
        if _numbers_runs(name, numbers):
            raise InputError(
                f"The {what} have a column of run numbers, '{name}'. Make it the index or drop "
                "it, or give the data frames to read_psa."
            )
    if values.ndim == 1 and names is None:
        values = values[:, None]
    if values.ndim != 2 or not values.shape[1]:
        raise InputError(f"The {what} should be a table with one row for each run.")
    if not (usable := np.abs(values) < LARGEST).all():
        row, column = np.argwhere(~usable)[0]
        label = f"'{names[column]}'" if names else column + 1
        raise InputError(
            f"The {what} hold {values[row, column]} in row {row + 1}, column {label}. "
            "Every run needs a finite value: mend it, or leave the run out of every table."
        )
    return names, values


def _numbers_runs(name: str, values: Array) -> bool:
    if key(name) not in RUN or values.ndim != 1 or not np.isfinite(values).all():
        return False
    if (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    # A parameter may well be called n or x.
    return len(name) > 1 or bool(len(values) >= 10 and np.ptp(values) < len(values))


def _paired(costs: Any, effects: Any) -> tuple[list[str] | None, Array, Array]:
    names, cost_table = _table(costs, "costs")
    effect_names, effect_table = _table(effects, "effects")
    if cost_table.shape != effect_table.shape:
        raise InputError(
            "The costs have {:,} rows and {} columns, but the effects have {:,} and {}. "
            "Both need a row for each run and a column for each strategy.".format(
                *cost_table.shape, *effect_table.shape
            )
        )
    if names and effect_names:
        effect_table = effect_table[:, _effect_order(names, effect_names)]
    return names or effect_names, cost_table, effect_table


def _effect_order(cost_names: list[str], effect_names: list[str]) -> list[int]:
    """Where each strategy's effect is, going by the words that tell the columns apart."""
    if sorted(cost_names) == sorted(effect_names):
        return [effect_names.index(name) for name in cost_names]
    costs, effects = distinctive(cost_names), distinctive(effect_names)
    if sorted(costs) == sorted(effects) and len(set(costs)) == len(costs):
        return [effects.index(name) for name in costs]
    if any(name in effects and name != own for name, own in zip(costs, effects, strict=True)):
        raise InputError(
            f"The costs are of {cost_names} and the effects of {effect_names}, which cannot be "
            "matched for certain. Give the strategies the same names in both."
        )
    return list(range(len(cost_names)))


def _with_comparator(table: Array) -> Array:
    return np.column_stack([np.zeros(len(table)), table]) if table.shape[1] == 1 else table


def _strategy_names(names: Sequence[str] | None, width: int) -> tuple[str, ...]:
    if width == 1 and len(names or ()) < 2:
        names = [COMPARATOR, names[0] if names else "Intervention"]
    names = [str(name) for name in names or (f"Strategy {n + 1}" for n in range(width))]
    if len(names) != max(width, 2):
        raise InputError(f"{len(names)} strategies are named, but the sample has {max(width, 2)}.")
    _refuse_repeats(names, "strategies")
    return tuple(names)


def parameter_table(data: Any, rows: int) -> dict[str, Array]:
    """The parameters in `data` by name, if each has a finite value in every run."""
    if isinstance(data, dict) and not data:
        return {}
    names, values = _table(data, "parameters")
    if len(values) != rows:
        raise InputError(
            f"The parameters have {len(values):,} rows and the outcomes have {rows:,}. "
            "Both need one row for each run, in the same order."
        )
    names = names or [f"x{number + 1}" for number in range(values.shape[1])]
    _refuse_repeats(names, "parameters")
    return dict(zip(names, np.ascontiguousarray(values.T), strict=True))


def _refuse_repeats(names: list[str], what: str) -> None:
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two {what} are named '{repeated}'. Give each its own name.")


def is_frame(data: object) -> bool:
    """Whether `data` is a data frame or a series."""
    return hasattr(data, "iloc")


def aligned(tables: Mapping[str, Any]) -> dict[str, Any]:
    """`tables` with their rows in one order. One that needs no change is returned as it is."""
    parts = [
        (what, part)
        for what, table in tables.items()
        for part in (table.values() if isinstance(table, Mapping) else [table])
        if part is not None
    ]
    indexes = [(what, part.index) for what, part in parts if is_frame(part)]
    if not indexes:
        return dict(tables)
    first, index = max(indexes, key=lambda each: each[1].is_monotonic_increasing)
    bare = next((what for what, part in parts if not is_frame(part)), None)
    for what, own in indexes:
        if bare and own.dtype.kind in "iu" and not own.is_monotonic_increasing:
            raise InputError(
                f"The index of the {what} is out of order, and the {bare} have none to match it "
                "with. Use sort_index() or, if the rows do line up, reset_index(drop=True)."
            )

    def in_order(what: str, part: Any) -> Any:
        if isinstance(part, Mapping):
            return {name: in_order(what, column) for name, column in part.items()}
        # A difference in length is reported, or explained, by whoever reads the tables.
        if not is_frame(part) or len(part) != len(index) or part.index.equals(index):
            return part
        if index.is_unique and part.index.is_unique and part.index.isin(index).all():
            return part.reindex(index)
        if _counts(index) and _counts(part.index):
            return part  # R counts from 1, and Python from 0
        raise InputError(
            f"The {first} and the {what} have different indexes, so their runs cannot be matched. "
            "Give them the same one or, if the rows do line up, use reset_index(drop=True)."
        )

    return {what: in_order(what, table) for what, table in tables.items()}


def _counts(index: Any) -> bool:
    return any(list(index) == list(range(start, start + len(index))) for start in (0, 1))
