"""From a user's files to a PSA sample."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.models import validate
from ..checks import Reading, Runs, review
from ..decision.inputs import describe_roles
from ..decision.names import key, quoted, strategy_order
from ..decision.sample import COMPARATOR, PsaSample, parameter_table
from . import pairing, roles, units
from .benefits import Basis, net_benefits
from .columns import Arm, Column, align, naming, sides
from .headers import find_header
from .increments import dashed_comparator, is_increment, with_comparator, without_differences
from .layout import Layout, Role, check_roles, row_range
from .long import SAY_WHICH, columns_of
from .references import columns_named
from .rivals import check_arms
from .sheets import Source
from .sources import Parts, choose_parts, open_books
from .table import Table
from .vocabulary import COST, NET_BENEFIT, mentions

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
        outcomes_only: Whether to do without the parameters if there is a fault in them. The
            outcomes are the same either way.

    Returns:
        The sample. Its `reading` says what was made of each column, and its `warnings` what is
        doubtful.

    Raises:
        InputError: A file cannot be read, or can be read in two ways. The message names the cell,
            or gives the `layout` for each reading.

    Example:
        >>> sample = read_psa(costs="costs.csv", effects="effects.csv", parameters="inputs.csv")
        >>> print(sample.strategies, sample.reading)
    """
    given: dict[Role, Any] = {"data": data, "costs": costs, "effects": effects}
    given |= {"net_benefits": net_benefits, "parameters": parameters}
    sources = {role: source for role, source in given.items() if source is not None}
    return Reader(sources, validate(Layout, layout or {}, "layout")).sample(outcomes_only)


class Reader:
    """One reading of some files. What it has settled stays in `parts` and `tables` if it fails."""

    def __init__(self, sources: Mapping[Role, Any], layout: Layout) -> None:
        check_roles(sources)
        self.layout, self.books = layout, open_books(sources, layout.encoding)
        self.is_named = bool(layout.cost_columns or layout.net_benefit_columns)
        self.parts: Parts = {}
        self.tables: dict[Role, Table] = {}
        self.columns: dict[Table, list[Column]] = {}
        self.notes: list[str] = []

    def header_row(self, role: Role) -> int | None:
        given = self.layout.header_row
        return given.get(role) if isinstance(given, dict) else given

    def sample(self, outcomes_only: bool = False) -> PsaSample:
        """One pass: the outcomes, the checks on them, and then every other column."""
        self.parts = choose_parts(self.books, self.layout)
        self._read_tables()
        first, *others = (table for table in self.columns if table.part != "parameters")
        for table in others:
            align(table, self.columns[table], first)
        beside = [column for table in (first, *others) for column in self._offered(table)]
        arms, bases = self._arms()
        sample = self._outcomes(arms, bases, beside)
        try:
            sample.parameters = parameter_table(self._parameters(arms, beside), sample.runs)
        except InputError as error:
            if not outcomes_only:
                raise
            self._leave_parameters("is not needed here")
            self.notes.append(f"No parameters were read. {error.message.splitlines()[0]}")
        sample.roles = [table.roles[c] for table in self.columns for c in sorted(table.roles)]
        sample.reading = [note for table in self.columns for note in table.notes]
        sample.reading += self.notes + describe_roles(sample.roles)
        sample.warnings[:0] = [text for table in self.columns for text in table.warnings]
        return sample

    def _read_tables(self) -> None:
        """Read each sheet once, whatever roles it has."""
        layout, spans = self.layout, [row_range(each) for each in self.layout.skip_rows]
        kept = {sheet: replace(sheet, skip=spans) for sheet in self.parts.values()}
        order = sorted(self.parts, key=lambda role: role == "parameters")
        sheets = {role: kept[self.parts[role]] for role in order}
        headers = {role: find_header(sheets[role], self.header_row(role)) for role in sheets}
        said = columns_named(layout, {x: (sheets[x].label, headers[x].names) for x in sheets})
        for sheet in dict.fromkeys(sheets.values()):
            own = [role for role in sheets if sheets[role] is sheet]
            alike = [other for other in kept.values() if other.separator == sheet.separator]
            marks = {mark for other in alike if (mark := other.decimal_evidence[0])}
            named = {field: each for role in own for field, each in said[role].items()}
            others = marks.pop() if len(marks) == 1 else None
            table = Table(sheet, headers[own[0]], layout.decimal, others, named, own[0])
            self.tables |= dict.fromkeys(own, table)
            if not table.columns:
                raise InputError(f"{table.label} has no columns of numbers besides the runs'.")
            self.columns[table] = columns_of(table, layout)
        self._note_what_is_left()

    def _note_what_is_left(self) -> None:
        layout = self.layout
        labels = {key(x) for each in self.columns if each.size < each.rows for x in each.headers}
        if lost := [name for name in layout.select or () if key(name) not in labels]:
            raise InputError(f"No table with a row for each strategy has {quoted(lost)}.", "select")
        sheets = dict.fromkeys(sheet for book in self.books.values() for sheet in book)
        if unread := [x.title for x in sheets if x.title and x not in self.parts.values()]:
            self.notes.append(f"Sheets and tables not read: {quoted(unread)}.")
        if layout.skip_rows:
            self.notes.append(f"Rows left out as asked: {', '.join(map(str, layout.skip_rows))}.")
            starts = {table.lines[0]: table.label for table in self.columns}
            if len(starts) > 1 and any(table.runs is None for table in self.columns):
                raise InputError(
                    f"The runs start in {' and '.join(f'row {n} of {starts[n]}' for n in starts)}, "
                    "so skip_rows would leave out different runs. Number the runs in every file."
                )

    def _named(self, table: Table, field: str) -> list[Column]:
        return [x for index in table.named(field) for x in self.columns[table] if x.index == index]

    def _offered(self, table: Table) -> list[Column]:
        taken = table.named("parameter_columns")
        return [column for column in self.columns[table] if column.index not in taken]

    def _arms(self) -> tuple[list[Arm], list[Basis]]:
        """The strategies with their costs and effects, or with net benefits and their bases."""
        layout, tables = self.layout, self.tables
        table = tables.get("data") or tables.get("net_benefits") or tables["costs"]
        other, columns = tables.get("effects", table), self._offered(table)
        is_wide = table is other and table.size == table.rows
        arms = pairing.in_wide_table(columns) if is_wide and not self.is_named else []
        has = [any(mentions(name, each) for name in table.names) for each in (NET_BENEFIT, COST)]
        is_net = has[0] and not (self.is_named or arms or (has[1] and not is_wide))
        named = self._named(table, "net_benefit_columns")
        if named or "net_benefits" in tables or ("data" in tables and is_net):
            is_alone = "data" not in tables and tables.get("parameters") is not table
            return net_benefits(columns, named, layout, is_alone)
        costs, effects = self._named(table, "cost_columns"), self._named(other, "effect_columns")
        if not is_wide or (costs and effects):
            arms = pairing.match(
                costs or pairing.in_own_table(columns, "cost"),
                effects or pairing.in_own_table(self._offered(other), "effect"),
                is_named=bool(costs and effects),
            )
        elif costs or effects:
            raise InputError(f"{table.label} holds both costs and effects. {pairing.NAME_THEM}")
        elif len(arms) == 1 and arms[0].name and not is_increment(arms[0].header):
            raise InputError(
                f"{table.label}: only '{arms[0].name}' has both a cost and an effect. Look for a "
                f"misspelt header. {pairing.NAME_THEM}"
            )
        arms = arms or pairing.alternating(columns)
        return arms if self.is_named else without_differences(arms), []

    def _outcomes(self, arms: list[Arm], bases: list[Basis], columns: list[Column]) -> PsaSample:
        layout, table = self.layout, arms[0].columns[0].table
        if len(arms) > max(table.rows, 5):
            raise InputError(f"{table.label} has more strategies than runs: transpose it.")
        values = np.array([[units.outcome(x, self.is_named) for x in side] for side in sides(arms)])
        values = values.transpose(0, 2, 1)
        size = units.cohort_size(columns, None if bases else values[1], layout.cohort_size)
        if size != 1:
            self.notes.append(f"The outcomes were divided by a cohort of {size:,g}.")
        for arm in arms:
            detail = "" if arm.columns[0].strategy else arm.name
            for column, role in zip(arm.columns, () if bases else ("cost", "effect"), strict=False):
                column.assign(role, detail)
            for column, (unit, at) in zip(arm.columns, bases, strict=False):
                column.assign("net benefit", detail, unit=unit, threshold=at)
        # Net benefits at other thresholds have the same strategies.
        shown = [replace(arm, columns=arm.columns[:1]) for arm in arms] if bases else arms
        if len(arms) == 1:
            _check_lone(table, arms[0])
        roles.mark_results(shown, columns)
        check_arms(shown, columns, self.is_named)
        increments = with_comparator(arms, values, layout.comparator is not None)
        are_totals = not increments and len(arms) > 1
        lines = table.lines if table.size == table.rows else None
        kept = [row_range(each) for each in layout.keep_rows or ()]
        runs = np.hstack(list(values))
        review(Runs(table.label, runs, table.runs, lines, are_totals and not bases, kept))
        strategies, values = self._renamed(arms, *(increments or (_strategy_names(arms), values)))
        values = np.ascontiguousarray(values / size)
        sample = PsaSample(
            **dict(zip(["net_benefits"] if bases else ["costs", "effects"], values, strict=False)),
            strategies=strategies,
            currency=layout.currency or units.currency_of(arms),
            effect_name=layout.effect_name or units.effect_of(arms[0].columns[-1]),
        )
        sample.by_threshold = {at: each for (_, at), each in zip(bases, values, strict=False)}
        sample.net_benefit_unit = bases[0][0] if bases else None
        sample.is_per_person = layout.cohort_size is not None
        named = None if self.is_named else naming(sides(shown))
        sample.warnings = review(Reading(sample, are_totals, named, dashed_comparator(strategies)))
        return sample

    def _renamed(self, arms: list[Arm], own: list[str], values: Array) -> tuple[list[str], Array]:
        """The strategies as the user names and orders them, with a comparator for increments."""
        if len(own) == 1:
            own, values = [COMPARATOR, *own], np.insert(values, 0, 0.0, axis=2)
        own = [self.layout.comparator or name if name == COMPARATOR else name for name in own]
        given = list(self.layout.strategies) or own
        if len(given) == len(arms) == 1:
            given = [own[0], *given]
        order = list(range(len(own))) if given is own else strategy_order(given, own)
        if len(own) > len(arms):
            self.notes.append(
                f"The outcomes were taken as incremental to '{given[order.index(0)]}', which was "
                "added with outcomes of zero."
            )
        pairs = [(own[position], name) for position, name in zip(order, given, strict=True)]
        if renamed := [f"'{old}' as '{new}'" for old, new in pairs if old != new]:
            self.notes.append(f"Renamed: {', '.join(renamed)}.")
        return given, values[..., order]

    def _parameters(self, arms: list[Arm], beside: list[Column]) -> dict[str, Array]:
        """Give every other column its role, and return the parameters in the outcomes' order."""
        roles.mark_outputs(arms, beside)
        columns = [x for table in self.columns for x in self._named(table, "parameter_columns")]
        if columns:
            self._leave_parameters("was not named as a parameter")
        else:
            every = [column for own in self.columns.values() for column in own]
            columns = roles.parameters_among(every, len(self.columns) > 1)
        drawn = {}
        for table in (x for x in self.columns if x.part == "parameters"):
            align(table, self.columns[table], beside[0].table)
        for column in (column for column in columns if not column.strategy):
            if not column.header or column.header in drawn:
                fault = "repeats an earlier name" if column.header else "has no name"
                raise InputError(f"{column.place} {fault}. Name it, or skip it (skip_columns).")
            if all(column not in arm.columns for arm in arms):
                column.assign("parameter")
            column.table.column(column.index)  # refuses a bad cell
            drawn[column.header] = column.values
        return drawn

    def _leave_parameters(self, reason: str) -> None:
        for table, columns in self.columns.items():
            for column in columns:
                if column.is_free or table.roles[column.index].role == "parameter":
                    column.assign("unused", reason)


def _check_lone(table: Table, arm: Arm) -> None:
    """One arm is an increment, unless another is empty, or the rows are several strategies'."""
    for column, each in table.roles.items():
        if each.detail == "is empty" and not is_increment(arm.header):
            raise InputError(
                f"{table.place(None, column)} is empty, which leaves one strategy. Fill it in or, "
                "if the other column holds increments, leave this one out (skip_columns)."
            )
        is_full = each.detail == "holds text" and table.is_full(column)
        if is_full and 1 < len(set(table.labels(column))) <= table.rows / 5:
            place = table.place(None, column)
            raise InputError(f"{place} repeats. {SAY_WHICH} If not, leave it out (skip_columns).")


def _strategy_names(arms: list[Arm]) -> list[str]:
    """Chemo from Chemo_Cost; but costs1 stays whole, as 1 alone would say little."""
    is_worded = all(re.search(r"[^\W\d_]|[<>≤≥£$€]", arm.name) for arm in arms)
    names = [x.name if is_worded or x.columns[0].strategy else x.header for x in arms]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"Strategy {number + 1}" for number in range(len(names))]
