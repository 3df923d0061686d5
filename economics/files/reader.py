"""From a user's files to a PSA sample."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.models import validate
from ..decision.names import key
from ..decision.sample import COMPARATOR, Array, PsaSample
from .alignment import Part, align
from .layout import Layout, Role, check_roles
from .long import LongTable, refuse_stacked
from .matching import match
from .outcomes import (
    NAME_THEM,
    Outcome,
    alternating_columns,
    drop_increments,
    is_derived,
    outcome,
    wide_columns,
)
from .roles import tables_by_role
from .sheets import Source
from .table import Table
from .vocabulary import COST, EFFECT, INCREMENTAL, NET_BENEFIT, mentions, split_role


def read_psa(
    data: Source | None = None,
    *,
    parameters: Source | None = None,
    costs: Source | None = None,
    effects: Source | None = None,
    net_benefits: Source | None = None,
    layout: Layout | Mapping[str, Any] | None = None,
    outcomes_only: bool = False,
) -> PsaSample:
    """Read a PSA sample from CSV, TSV or workbook files.

    Give `costs` and `effects`, or `net_benefits`, or one file of `data` that holds the outcomes and
    perhaps the parameters too. With `outcomes_only`, a fault among the parameters does not matter.
    The sample's `reading` says what was made of the files.
    """
    given: dict[Role, Source | None] = {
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
        self.long: dict[Table, LongTable] = {}
        for table in distinct:
            holds_outcomes = any(t is table and r != "parameters" for r, t in tables.items())
            if holds_outcomes and (long := LongTable.of(table, layout.subgroup)):
                self.long[table] = long
                self.notes.append(long.note)

    def sample(self, outcomes_only: bool) -> PsaSample:
        found = self._outcomes()
        for each in found.values():
            if len(each.headers) == 1:
                refuse_stacked(each.table)
        parts = [Part(each.table, each.values, each.runs) for each in found.values()]
        names: list[str] = []
        if not outcomes_only and (drawn := self._parameters(list(found.values()))):
            names = drawn[0]
            parts.append(drawn[1])
        self.notes += align(parts)
        first = next(iter(found.values()))
        strategies = _strategy_names(first)
        tables = {role: part.values for role, part in zip(found, parts, strict=False)}
        if len(strategies) > 1 and all(mentions(header, INCREMENTAL) for header in first.headers):
            self.notes.append(
                f"Every column is an increment, so a '{COMPARATOR}' of zero was added."
            )
            tables = {role: np.insert(values, 0, 0.0, axis=1) for role, values in tables.items()}
            strategies = [COMPARATOR, *strategies]
        elif len(strategies) == 1 and mentions(first.headers[0], INCREMENTAL | {"inb", "inmb"}):
            strategies = []
        for role, each in found.items():
            listed = ", ".join(f"'{header}'" for header in each.headers)
            self.notes.append(f"{role.replace('_', ' ').capitalize()}: {listed}.")
        return PsaSample(
            costs=tables.get("costs"),
            effects=tables.get("effects"),
            net_benefits=tables.get("net_benefits"),
            parameters=dict(zip(names, parts[-1].values.T, strict=True)) if names else None,
            strategies=self.layout.strategies or strategies or None,
            reading=self.notes,
        )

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
                outcome(cost_table, columns[0], COST),
                outcome(cost_table, columns[1], EFFECT),
            )
            return {"costs": costs, "effects": effects}
        costs = self._one(cost_table, COST, layout.cost_columns, "--cost-columns")
        effects = self._one(effect_table, EFFECT, layout.effect_columns, "--effect-columns")
        if not named or cost_table in self.long or effect_table in self.long:
            self.notes += match(costs, effects)
        return {"costs": costs, "effects": effects}

    def _holds_net_benefits(self, table: Table) -> bool:
        if self.layout.net_benefit_columns or self.layout.cost_columns:
            return bool(self.layout.net_benefit_columns)
        has = [any(mentions(name, role) for name in table.names) for role in (NET_BENEFIT, COST)]
        return has[0] and not (has[1] if table in self.long else wide_columns(table))

    def _net_benefits(self, table: Table) -> Outcome:
        named = self.layout.net_benefit_columns
        if long := self.long.get(table):
            return long.outcome(NET_BENEFIT, named, "--net-benefit-columns")
        columns = [table.position(name) for name in named]
        if (
            not columns
            and sum(other is table for other in self.tables.values()) + ("data" in self.tables) > 1
        ):
            columns = [c for c in table.columns if mentions(table.headers[c], NET_BENEFIT)]
        found = outcome(table, columns or table.columns, NET_BENEFIT)
        self.notes += [] if named else drop_increments(found)
        return found

    def _both(self, table: Table) -> tuple[list[int], list[int]]:
        """The cost and effect columns of a table that holds both."""
        if self.layout.cost_columns or self.layout.effect_columns:
            raise InputError(f"{table.label} holds both costs and effects. {NAME_THEM}")
        if columns := wide_columns(table):
            self._check_unpaired(table, *columns)
            return columns
        if columns := alternating_columns(table):
            self.notes.append("By their sizes, the columns alternate between effect and cost.")
            return columns
        raise InputError(
            f"{table.label}: no pairs of columns such as 'Chemo cost' and 'Chemo QALYs' were found "
            f"among {', '.join(map(repr, table.names[:12]))}. {NAME_THEM}"
        )

    def _check_unpaired(self, table: Table, costs: list[int], effects: list[int]) -> None:
        """A column that is named like the outcomes, but has no partner, may be half a strategy."""
        used = {*costs, *effects}
        for role, columns in ((COST, costs), (EFFECT, effects)):
            pattern = (split_role(table.headers[columns[-1]], role) or ("", ""))[1]
            for column, header in enumerate(table.headers):
                split = split_role(header, role)
                if column in used or not split or split[1] != pattern or is_derived(header):
                    continue
                if min(used) - 1 <= column <= max(used) + 1:
                    raise InputError(
                        f"{table.place(None, column)} is named like a strategy's "
                        f"{'cost' if role is COST else 'effect'}, but has nothing to pair with. "
                        f"Mend its partner if it is one. If it is a parameter: {NAME_THEM}"
                    )
        stem = (split_role(table.headers[costs[0]], COST) or ("",))[0]
        if len(costs) == 1 and stem and not mentions(stem, INCREMENTAL):
            raise InputError(
                f"{table.label}: only '{stem}' has both a cost and an effect, and a decision needs "
                f"two strategies. If they are increments: {NAME_THEM}"
            )

    def _one(self, table: Table, role: set[str], named: tuple[str, ...], option: str) -> Outcome:
        """The costs, or the effects, from a table of their own."""
        if long := self.long.get(table):
            return long.outcome(role, named, option)
        if named:
            return outcome(table, [table.position(name) for name in named], role)
        other = (EFFECT if role is COST else COST) - {"c", "e", "q"}
        if any(mentions(name, other) for name in table.names):
            if columns := wide_columns(table):
                return outcome(table, columns[role is EFFECT], role)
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
        columns = [table.position(name) for name in self.layout.parameter_columns]
        columns = columns or self._parameter_columns(table, outcomes)
        long = self.long.get(table)
        drawn: dict[str, Array] = {}
        for column in columns:
            values = long.per_run(column) if long else table.column(column)
            name = table.headers[column]
            if not name:
                raise InputError(
                    f"{table.place(None, column)} has no name. Give it one, or delete it."
                )
            if name in drawn:
                raise InputError(
                    f"{table.place(None, column)} repeats the name of an earlier column, with "
                    "other numbers. Give each parameter its own name."
                )
            if values is not None:
                drawn[name] = values
        if not drawn:
            return None
        shown = ", ".join(f"'{name}'" for name in list(drawn)[:8])
        self.notes.append(f"Parameters ({len(drawn)}): {shown}{', ...' if len(drawn) > 8 else '.'}")
        runs = long.runs if long else table.runs
        return list(drawn), Part(table, np.array(list(drawn.values())).T, runs)

    def _parameter_columns(self, table: Table, outcomes: list[Outcome]) -> list[int]:
        used = {column for each in outcomes if each.table is table for column in each.columns}
        rest = [column for column in table.columns if column not in used]
        strategies = {key(name) for name in outcomes[0].strategies}

        def is_result(header: str) -> bool:
            split = split_role(header, {word for word in COST | EFFECT if len(word) > 1})
            return is_derived(header) or bool(split and key(split[0]) in strategies)

        derived = [column for column in rest if used and is_result(table.headers[column])]
        if derived:
            listed = ", ".join(f"'{table.headers[column]}'" for column in derived)
            self.notes.append(f"Left out as results rather than parameters: {listed}.")
        return [column for column in rest if column not in derived]


def _strategy_names(found: Outcome) -> list[str]:
    """Chemo from Chemo_Cost; but costs1 stays whole, as 1 alone would say little."""
    is_long = len(set(found.columns)) < len(found.columns)
    worded = all(re.search(r"[^\W\d_]", name) for name in found.strategies)
    names = found.strategies if worded or is_long else found.headers
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"Strategy {number + 1}" for number in range(len(names))]
