"""From a user's files to a PSA sample."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.models import validate
from ..checks import Reading, review
from ..decision.inputs import describe_roles
from ..decision.names import key, quoted, strategy_order
from ..decision.sample import COMPARATOR, PsaSample
from .benefits import net_benefits
from .increments import (
    after_zeros,
    against_comparator,
    dashed_comparator,
    drop_increments,
    is_increment,
)
from .layout import Layout, Role, check_roles
from .long import long_table, refuse_stacked
from .matching import Part, align, check_order, match
from .outcomes import MEASURES, NAME_THEM, Outcome, cohort_size, currency_of, effect_of, outcome
from .plausibility import check_runs, run_zero
from .roles import assign_the_rest, check_strays
from .sheets import Source
from .sources import tables_by_role
from .table import Table
from .vocabulary import COST, NET_BENEFIT, mentions
from .wide import alternating_columns, wide_columns

if TYPE_CHECKING:
    from pandas import DataFrame


def read_psa(
    data: "Source | DataFrame | None" = None,
    *,
    parameters: "Source | DataFrame | None" = None,
    costs: "Source | DataFrame | None" = None,
    effects: "Source | DataFrame | None" = None,
    net_benefits: "Source | DataFrame | None" = None,
    layout: Layout | Mapping[str, Any] | None = None,
    outcomes_only: bool = False,
) -> PsaSample:
    """Read a PSA sample from text files, workbooks, R's data files or data frames.

    Each source is a path, a pair of a name and bytes, or a pandas data frame.

    Args:
        data: One source that holds the outcomes, and perhaps the parameters too.
        parameters: The values drawn in each run.
        costs: A row for each run and a column for each strategy, in place of `data`.
        effects: Laid out as the costs are.
        net_benefits: In place of costs and effects.
        layout: What the files do not say themselves: a `Layout`, or a dictionary of its fields.
        outcomes_only: Whether to leave out the parameters, so that a fault there does not matter.

    Returns:
        The sample. Its `reading` says what was made of each column, and its `warnings` what is
        doubtful.

    Raises:
        InputError: A file cannot be read, or can be read in two ways. The message names the cell,
            or the field of `layout` that settles it.

    Example:
        >>> sample = read_psa(costs="costs.csv", effects="effects.csv", parameters="inputs.csv")
        >>> print(sample.strategies, sample.reading)
    """
    given: dict[Role, Any] = {"data": data, "costs": costs, "effects": effects}
    given |= {"net_benefits": net_benefits, "parameters": None if outcomes_only else parameters}
    sources = {role: source for role, source in given.items() if source is not None}
    check_roles(sources)
    chosen = validate(Layout, layout or {}, "layout")
    return _Reader(*tables_by_role(sources, chosen, outcomes_only), chosen).sample(outcomes_only)


class _Reader:
    def __init__(self, tables: dict[Role, Table], notes: list[str], layout: Layout) -> None:
        self.tables, self.layout = tables, layout
        self.distinct = list(dict.fromkeys(tables.values()))
        holders = dict.fromkeys(table for role, table in tables.items() if role != "parameters")
        self.long = {table: long for table in holders if (long := long_table(table, layout))}
        self.notes = [note for table in self.distinct for note in table.notes] + notes
        self.notes += [long.note for long in self.long.values()]
        if layout.skip_rows:
            self.notes.append(f"Rows left out as asked: {', '.join(map(str, layout.skip_rows))}.")
        labels = {key(header) for table in self.long for header in table.headers}
        if lost := [name for name in layout.select or () if key(name) not in labels]:
            raise InputError(f"No table with a row for each strategy has {quoted(lost)}.", "select")

    def sample(self, outcomes_only: bool) -> PsaSample:
        """One pass: the outcomes, then every other column, then the checks on what was read."""
        layout, outcomes = self.layout, self._outcomes()
        first, priced = outcomes[0], outcomes[0].role == "cost"
        by_hand = layout.cost_columns or layout.net_benefit_columns
        parts = [Part(each.table, each.values, each.runs) for each in outcomes]
        self.notes += align(parts)
        for each, part in zip(outcomes, parts, strict=True):
            each.values = part.values
        if priced and not by_hand:  # two files can be compared only once lined up
            drop_increments(*outcomes)
        for each in outcomes:
            each.assign()
        size = cohort_size(outcomes, layout.cohort_size)
        self.notes += [f"The outcomes were divided by a cohort of {size:,g}."] * (size != 1)
        for table in dict.fromkeys(each.table for each in outcomes):
            if len(first.headers) == 1:
                refuse_stacked(table)
            if not by_hand and table not in self.long:
                check_strays(table)
        drawn = self._parameters(outcomes, outcomes_only)
        roles = [table.roles[column] for table in self.distinct for column in sorted(table.roles)]
        self.notes += describe_roles(roles)

        values = [each.values / size for each in outcomes]
        increments = against_comparator(first, values)
        are_totals = not increments and len(first.headers) > 1
        warnings = [text for table in self.distinct for text in table.warnings]
        warnings += run_zero(first.table) + check_runs(first.table, values, are_totals and priced)
        strategies, values = self._named(first, *(increments or (_strategy_names(first), values)))
        sample = PsaSample(
            costs=values[0] if priced else None,
            effects=values[1] if priced else None,
            net_benefits=None if priced else values[0],
            parameters=drawn,
            strategies=strategies,
            reading=self.notes,
            warnings=warnings,
            currency=layout.currency or currency_of(first),
            effect_name=layout.effect_name or effect_of(outcomes[-1]),
        )
        sample.roles, sample.net_benefit_unit = roles, first.unit
        if not priced:
            sample.by_threshold = {e.threshold: v for e, v in zip(outcomes, values, strict=True)}
        sample.is_per_person = layout.cohort_size is not None
        dashed = dashed_comparator(sample.strategies)
        sample.warnings += review(Reading(sample, are_totals, bool(by_hand), dashed))
        return sample

    def _named(
        self, found: Outcome, own: list[str], tables: list[Array]
    ) -> tuple[list[str], list[Array]]:
        """The strategies as the user names and orders them, with a comparator for increments."""
        if len(own) == 1:
            own, tables = [COMPARATOR, *own], after_zeros(tables)
        given = list(self.layout.strategies) or own
        if len(given) == 1 and len(found.headers) == 1:
            given = [own[0], *given]
        order = list(range(len(own))) if given is own else strategy_order(given, own)
        if len(own) > len(found.headers):
            self.notes.append(
                f"The outcomes were taken as incremental to '{given[order.index(0)]}', which was "
                "added with outcomes of zero."
            )
        pairs = [(own[position], name) for position, name in zip(order, given, strict=True)]
        if renamed := [f"'{old}' as '{new}'" for old, new in pairs if old != new]:
            self.notes.append(f"Renamed: {', '.join(renamed)}.")
        return given, [table[:, order] for table in tables]

    def _outcomes(self) -> list[Outcome]:
        """The costs and the effects, or else the net benefits at each threshold."""
        tables, layout = self.tables, self.layout
        whole = tables.get("data")
        if "net_benefits" in tables or (whole and self._holds_net_benefits(whole)):
            table = whole or tables["net_benefits"]
            alone = not whole and tables.get("parameters") is not table
            return net_benefits(table, self.long.get(table), layout, alone)
        cost_table, effect_table = whole or tables["costs"], whole or tables["effects"]
        named = bool(layout.cost_columns and layout.effect_columns)
        if cost_table is effect_table and cost_table not in self.long and not named:
            return self._both(cost_table)
        costs = self._one(cost_table, "cost", layout.cost_columns)
        effects = self._one(effect_table, "effect", layout.effect_columns)
        if not named or self.long:
            self.notes += match(costs, effects)
        else:
            check_order(costs, effects)
        return [costs, effects]

    def _holds_net_benefits(self, table: Table) -> bool:
        if self.layout.net_benefit_columns or self.layout.cost_columns:
            return bool(self.layout.net_benefit_columns)
        has = [any(mentions(name, role) for name in table.names) for role in (NET_BENEFIT, COST)]
        return has[0] and not (has[1] if table in self.long else wide_columns(table))

    def _both(self, table: Table) -> list[Outcome]:
        """The costs and effects of a table that holds both."""
        if self.layout.cost_columns or self.layout.effect_columns:
            raise InputError(f"{table.label} holds both costs and effects. {NAME_THEM}")
        if not (pairs := wide_columns(table)):
            pairs = alternating_columns(table)
            self.notes.append("By their sizes, the columns alternate between effect and cost.")
        costs, effects = zip(*pairs, strict=True)
        found = [outcome(table, costs, "cost"), outcome(table, effects, "effect")]
        if len(pairs) == 1 and found[0].strategies[0] and not is_increment(found[0].headers[0]):
            raise InputError(
                f"{table.label}: only '{found[0].strategies[0]}' has both a cost and an effect, "
                f"and a decision needs two strategies. Look for a misspelt header. {NAME_THEM}"
            )
        return found

    def _one(self, table: Table, role: str, named: tuple[str, ...]) -> Outcome:
        """The costs, or the effects, from a table of their own."""
        columns = table.positions(named)
        if long := self.long.get(table):
            return long.outcome(role, columns)
        other = MEASURES["effect" if role == "cost" else "cost"] - {"c", "e", "q"}
        mixed = [name for name in table.names if mentions(name, other)]
        if not columns and mixed:
            columns = [pair[role == "effect"] for pair in wide_columns(table)]
            if not columns and mixed == table.names and not mentions(mixed[0], MEASURES[role]):
                raise InputError(
                    f"{table.place(None, table.columns[0])} is not headed as the {role}s are. Swap "
                    f"the files if they are the wrong way round, or name them ({role}_columns)."
                )
        return outcome(table, columns or table.columns, role)

    def _parameters(self, outcomes: list[Outcome], outcomes_only: bool) -> dict[str, Array]:
        """Give every other column its role, and return the parameters in the outcomes' order."""
        first, named = outcomes[0], self.layout.parameter_columns
        shared = len(self.distinct) == 1 and "net_benefits" not in self.tables
        holder = self.tables.get("parameters", first.table if shared else None)
        for table in self.distinct:
            unused = "was not named as a parameter" if named else None
            if long := self.long.get(table):
                rest = [column for column in table.columns if column not in table.roles]
                varied = [column for column in rest if (np.ptp(long.raw(column), axis=1) > 0).any()]
                table.assign(varied, "output", "differs between strategies")
            assign_the_rest(
                table, outcomes, unused if table is holder else "is outside the table of parameters"
            )
        if holder is None or (outcomes_only and named):
            return {}
        roles, long = holder.roles, self.long.get(holder)
        columns = holder.positions(named) or sorted(
            c for c in roles if roles[c].role == "parameter"
        )
        columns = [
            c for c in columns if not long or roles[c].detail != "differs between strategies"
        ]
        holder.assign([c for c in columns if roles[c].role in ("output", "unused")], "parameter")
        if outcomes_only or not columns:
            return {}
        if doubtful := [
            holder.headers[c] for c in columns if roles[c].detail == "may be an output"
        ]:
            holder.warnings.append(
                f"{quoted(doubtful, 12)} may be outputs, but were taken as parameters. "
                "If they are outputs, leave them out (skip_columns)."
            )
        drawn: dict[str, Array] = {}
        for column in columns:
            values, name = holder.column(column), holder.headers[column]
            if not name or name in drawn:
                fault = "repeats the name of an earlier column" if name else "has no name"
                raise InputError(f"{holder.place(None, column)} {fault}. Give it one of its own.")
            drawn[name] = long.raw(column)[:, 0] if long else values
        part = Part(holder, np.array(list(drawn.values())).T, long.runs if long else holder.runs)
        self.notes += align([Part(first.table, first.values, first.runs), part])
        return dict(zip(drawn, part.values.T, strict=True))


def _strategy_names(found: Outcome) -> list[str]:
    """Chemo from Chemo_Cost; but costs1 stays whole, as 1 alone would say little."""
    is_long = len(set(found.columns)) < len(found.columns)
    worded = all(re.search(r"[^\W\d_]|[<>≤≥]", name) for name in found.strategies)
    names = found.strategies if worded or is_long else found.headers
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"Strategy {number + 1}" for number in range(len(names))]
