"""From a user's files to a PSA sample."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import InputError
from ...core.models import validate
from ..arrays import Array
from ..decision.names import strategy_order
from ..decision.sample import COMPARATOR, PsaSample
from .alignment import Part, align
from .increments import after_zeros, against_comparator, drop_increments
from .layout import Layout, Role, check_roles
from .long import LongTable, refuse_stacked
from .matching import check_order, match
from .outcomes import NAME_THEM, Outcome, outcome
from .parameters import read_parameters
from .plausibility import check_runs, doubts, run_zero
from .roles import tables_by_role
from .sheets import Source
from .table import Table
from .vocabulary import COST, EFFECT, NET_BENEFIT, mentions
from .wide import Wide, alternating_columns, check_unpaired, wide_columns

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
    """Read a PSA sample from CSV, TSV or workbook files, or from data frames.

    Give `costs` and `effects`, or `net_benefits`, or one file of `data` that holds the outcomes and
    perhaps the parameters too. With `outcomes_only`, a fault among the parameters does not matter.
    The sample's `reading` says what was made of the files, and its `warnings` what is doubtful.
    """
    given: dict[Role, Any] = {
        "data": data,
        "costs": costs,
        "effects": effects,
        "net_benefits": net_benefits,
        "parameters": None if outcomes_only else parameters,
    }
    sources = {role: source for role, source in given.items() if source is not None}
    check_roles(sources)
    chosen = validate(Layout, layout or {}, "layout")
    return _Reader(tables_by_role(sources, chosen, outcomes_only), chosen).sample(outcomes_only)


class _Reader:
    def __init__(self, tables: dict[Role, Table], layout: Layout) -> None:
        self.tables, self.layout = tables, layout
        distinct = list({id(table): table for table in tables.values()}.values())
        self.notes = [note for table in distinct for note in table.notes]
        self.warnings = [table.doubt for table in distinct if table.doubt]
        for what, skipped in (("Rows", layout.skip_rows), ("Columns", layout.skip_columns)):
            if skipped:
                self.notes.append(f"{what} left out as asked: {', '.join(map(str, skipped))}.")
        self.long: dict[Table, LongTable] = {}
        for table in distinct:
            holds_outcomes = any(t is table and r != "parameters" for r, t in tables.items())
            if holds_outcomes and (long := LongTable.of(table, layout.subgroup)):
                self.long[table] = long
                self.notes.append(long.note)

    def sample(self, outcomes_only: bool) -> PsaSample:
        found = self._outcomes()
        outcomes = list(found.values())
        by_hand = self.layout.cost_columns or self.layout.net_benefit_columns
        for each in outcomes:
            if len(each.headers) == 1:
                refuse_stacked(each.table)
        if not by_hand and len(outcomes) == 1:
            self.notes += drop_increments(*outcomes)
        parts = [Part(each.table, each.values, each.runs) for each in outcomes]
        drawn = None if outcomes_only else self._parameters(outcomes)
        self.notes += align([*parts, drawn[1]] if drawn else parts)
        for each, part in zip(outcomes, parts, strict=True):
            each.values = part.values
        if not by_hand and len(outcomes) > 1:  # two files can be compared only once lined up
            self.notes += drop_increments(*outcomes)
        for role, each in found.items():
            listed = ", ".join(f"'{header}'" for header in each.headers)
            self.notes.append(f"{role.replace('_', ' ').capitalize()}: {listed}.")
        first, values = outcomes[0], [each.values for each in outcomes]
        increments = against_comparator(first, values)
        are_totals = not increments and len(first.headers) > 1
        self.warnings += run_zero(first.table)
        self.warnings += check_runs(first.table, values, are_totals and "costs" in found)
        strategies, values = self._named(first, *(increments or (_strategy_names(first), values)))
        tables = dict(zip(found, values, strict=True))
        sample = PsaSample(
            costs=tables.get("costs"),
            effects=tables.get("effects"),
            net_benefits=tables.get("net_benefits"),
            parameters=dict(zip(drawn[0], drawn[1].values.T, strict=True)) if drawn else None,
            strategies=strategies,
            reading=self.notes,
            warnings=self.warnings,
        )
        sample.warnings += doubts(sample, are_totals)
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

    def _outcomes(self) -> dict[str, Outcome]:
        tables, layout = self.tables, self.layout
        whole = tables.get("data")
        if "net_benefits" in tables or (whole and self._holds_net_benefits(whole)):
            return {"net_benefits": self._net_benefits(whole or tables["net_benefits"])}
        cost_table, effect_table = whole or tables["costs"], whole or tables["effects"]
        named = bool(layout.cost_columns and layout.effect_columns)
        if cost_table is effect_table and cost_table not in self.long and not named:
            columns = self._both(cost_table)
            costs, effects = (
                outcome(cost_table, columns.costs, COST),
                outcome(cost_table, columns.effects, EFFECT),
            )
            costs.spare = columns.increments
            return {"costs": costs, "effects": effects}
        costs = self._one(cost_table, COST, layout.cost_columns, "cost_columns")
        effects = self._one(effect_table, EFFECT, layout.effect_columns, "effect_columns")
        if not named or cost_table in self.long or effect_table in self.long:
            self.notes += match(costs, effects)
        elif len(costs.headers) == len(effects.headers):
            check_order(costs, effects)
        else:
            raise InputError(
                f"cost_columns gives {len(costs.headers)} columns, and effect_columns gives "
                f"{len(effects.headers)}. Each strategy needs one of each."
            )
        return {"costs": costs, "effects": effects}

    def _holds_net_benefits(self, table: Table) -> bool:
        if self.layout.net_benefit_columns or self.layout.cost_columns:
            return bool(self.layout.net_benefit_columns)
        has = [any(mentions(name, role) for name in table.names) for role in (NET_BENEFIT, COST)]
        return has[0] and not (has[1] if table in self.long else wide_columns(table))

    def _net_benefits(self, table: Table) -> Outcome:
        named = self.layout.net_benefit_columns
        if long := self.long.get(table):
            return long.outcome(NET_BENEFIT, named, "net_benefit_columns")
        columns = table.positions(named)
        if (
            not columns
            and sum(other is table for other in self.tables.values()) + ("data" in self.tables) > 1
        ):
            columns = [c for c in table.columns if mentions(table.headers[c], NET_BENEFIT)]
        return outcome(table, columns or table.columns, NET_BENEFIT)

    def _both(self, table: Table) -> Wide:
        """The cost and effect columns of a table that holds both."""
        if self.layout.cost_columns or self.layout.effect_columns:
            raise InputError(f"{table.label} holds both costs and effects. {NAME_THEM}")
        if columns := wide_columns(table):
            check_unpaired(table, columns)
            return columns
        if columns := alternating_columns(table):
            self.notes.append("By their sizes, the columns alternate between effect and cost.")
            return columns
        raise InputError(
            f"{table.label}: no pairs of columns such as 'Chemo cost' and 'Chemo QALYs' were found "
            f"among {', '.join(map(repr, table.names[:12]))}. {NAME_THEM}"
        )

    def _one(self, table: Table, role: set[str], named: tuple[str, ...], option: str) -> Outcome:
        """The costs, or the effects, from a table of their own."""
        if long := self.long.get(table):
            return long.outcome(role, named, option)
        if named:
            return outcome(table, table.positions(named), role)
        other = (EFFECT if role is COST else COST) - {"c", "e", "q"}
        if any(mentions(name, other) for name in table.names):
            if columns := wide_columns(table):
                return outcome(table, columns.costs if role is COST else columns.effects, role)
            if all(mentions(name, other) and not mentions(name, role) for name in table.names):
                raise InputError(
                    f"{table.place(None, table.columns[0])} does not look like "
                    f"{'a cost' if role is COST else 'an effect'}. Swap the files if they are the "
                    f"wrong way round, or else name the columns ({option})."
                )
        return outcome(table, table.columns, role)

    def _parameters(self, outcomes: list[Outcome]) -> tuple[list[str], Part] | None:
        first = outcomes[0].table
        shared = all(each.table is first for each in outcomes) and "net_benefits" not in self.tables
        table = self.tables.get("parameters", first if shared else None)
        if table is None:
            return None
        long = self.long.get(table)
        drawn, notes = read_parameters(table, long, self.layout.parameter_columns, outcomes)
        self.notes += notes
        if not drawn:
            return None
        runs = long.runs if long else table.runs
        return list(drawn), Part(table, np.array(list(drawn.values())).T, runs)


def _strategy_names(found: Outcome) -> list[str]:
    """Chemo from Chemo_Cost; but costs1 stays whole, as 1 alone would say little."""
    is_long = len(set(found.columns)) < len(found.columns)
    worded = all(re.search(r"[^\W\d_]", name) for name in found.strategies)
    names = found.strategies if worded or is_long else found.headers
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"Strategy {number + 1}" for number in range(len(names))]
