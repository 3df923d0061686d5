"""The fields of a parameter that holds tables, made from the trial's declaration.

A list, or a table whose names the study chooses, has rows `FIELD.N.name` and `FIELD.N.value`. A
table with fixed keys has `FIELD.KEY` for each that is in use, and `FIELD:add` names one more.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ....core.errors import InputError
from ....core.paths import entries
from ....optimisation.study.parameters import is_plain, is_setting
from ....simulators.builtin.parts.domains import Domain
from ....simulators.builtin.parts.trial import check_setting
from ....simulators.builtin.registry import Parameter
from .form import Form, present
from .parameter import WAYS, Entry

FIELDS = "fields"
_FIRST_KEYS = 2  # which a first row opens with


def entry_for(form: Form, field: str, parameter: Parameter, names: Collection[str]) -> Entry:
    """The fields of any parameter."""
    domain = parameter.domain
    has_tables = domain and domain.kind == "table" and (domain.table or not domain.depth)
    return (TableEntry if has_tables else Entry)(form, field, parameter, names)


@dataclass(frozen=True)
class TableEntry(Entry):
    """`opening` are the keys that it shows while it has none."""

    opening: Collection[str] = ()

    @property
    def domain(self) -> Domain:
        assert self.parameter.domain
        return self.parameter.domain

    @property
    def has_rows(self) -> bool:
        return bool(self.domain.depth or self.domain.item)

    @property
    def is_named(self) -> bool:
        """Whether each row has a name."""
        return not self.domain.depth

    @property
    def way(self) -> str:
        way = self.text("as") or ("value" if self.domain.may_be_single else FIELDS)
        return FIELDS if way == FIELDS else super().way

    def ways(self, may_search: bool) -> dict[str, str]:
        if self.domain.may_be_single:
            return super().ways(may_search) | {FIELDS: "One for each name"}
        return {} if self.way == FIELDS else {self.way: WAYS[self.way], FIELDS: "One table"}

    @property
    def rows(self) -> dict[str, Entry]:
        """Each row's value, by the row's prefix. A new one opens like the one before it."""
        opening = [each.name for each in self._declared[:_FIRST_KEYS]]
        rows = {}
        for row in self.form.rows(self.field):
            entry = self._item(row)
            if isinstance(entry, TableEntry) and not entry.has_rows:
                entry = replace(entry, opening=opening)
                opening = list(entry.keys) or opening
            rows[row] = entry
        return rows

    @property
    def keys(self) -> dict[str, Entry]:
        """Those that are in use. One that has just come into use is given its default."""
        every = {each.name: self._key(each) for each in self._declared}
        wanted = {*(name for name, x in every.items() if x.typed), self.text("add")} & every.keys()
        if not self.text("as"):
            wanted |= set(self.opening)
        shown = {k: x for k, x in every.items() if k in wanted or (wanted and x.parameter.required)}
        for entry in shown.values():
            if not entry.typed:
                entry.write(None)
        return shown

    @property
    def spare(self) -> dict[str, str]:
        """The keys that can be added, with their labels."""
        shown, keys = self.keys, self._declared
        labels = [each.label for each in keys]
        return {
            x.name: x.label if labels.count(x.label) == 1 else f"{x.label} ({x.unit or x.name})"
            for x in keys
            if x.name not in shown
        }

    @property
    def _declared(self) -> list[Parameter]:
        """Its keys: what a table is comes before when it stops, and tables within it come last."""

        def place(key: Parameter) -> tuple[bool, bool]:
            return self._key(key).kind == "table", key.group == "Stopping"

        return sorted(self.parameter.keys, key=place)

    def _item(self, row: str) -> Entry:
        domain = self.domain
        item = replace(domain, depth=domain.depth - 1) if domain.depth else domain.item
        parameter = replace(self.parameter, domain=item, default=None)
        return entry_for(self.form, f"{row}.value", parameter, self.names)

    def _key(self, parameter: Parameter) -> Entry:
        return entry_for(self.form, f"{self.field}.{parameter.name}", parameter, self.names)

    @property
    def _inner(self) -> dict[str, Entry]:
        """What it holds, each under its step in a path."""
        if not self.has_rows:
            return self.keys
        if not self.is_named:
            return entries(list(self.rows.values()))
        return {self.form.text(f"{row}.name"): entry for row, entry in self.rows.items()}

    def paths(self, path: str) -> Iterator[str]:
        yield path
        for step, entry in self._inner.items() if self.way == FIELDS else ():
            yield from entry.paths(f"{path}.{step}") if step else ()

    @property
    def unshown(self) -> dict[str, str]:
        if self.way == FIELDS:
            kept = {f"{self.field}:own": self.text("own")} if self.text("own") else {}
            return kept if self.domain.may_be_single else kept | {f"{self.field}:as": FIELDS}
        rows = {k: x for k, x in self.form.typed.items() if k.startswith(f"{self.field}.")}
        return super().unshown | rows

    @property
    def is_refused(self) -> bool:
        return super().is_refused or any(x.startswith(f"{self.field}.") for x in self.form.errors)

    @property
    def brief(self) -> str:
        if self.way != FIELDS:
            return super().brief
        return ", ".join(filter(None, self._inner))

    def write(self, given: Any, is_searched: bool = False) -> None:
        if is_searched or is_setting(given) or (self.domain.may_be_single and not entries(given)):
            return super().write(given, is_searched)
        self.form.typed[f"{self.field}:as"] = FIELDS
        if not self.has_rows:
            for each in (each for each in self.parameter.keys if each.name in (given or ())):
                self._key(each).write(given[each.name])
            return None
        held = entries([given] if isinstance(given, Mapping) and not self.is_named else given)
        for row, (name, value) in enumerate(held.items()):
            self.form.typed[f"{self.field}.{row}.name"] = name
            self._item(f"{self.field}.{row}").write(value)
        return None

    def read(self, path: str) -> Any:
        if self.way != FIELDS:
            return super().read(path)
        self.form.places[path] = self.field
        if not self.has_rows:
            given = present({k: _checked(x, f"{path}.{k}") for k, x in self.keys.items()})
            for name, entry in self.keys.items():
                if entry.parameter.required and name not in given and (given or self.opening):
                    self.form.reject(entry.field, "Fill this in.")
            return given if given or self.opening else None
        found: dict[str, Any] = {}
        for number, (row, entry) in enumerate(self.rows.items(), 1):
            name = self.form.read(f"{row}.name", required=True) if self.is_named else str(number)
            if name in found:
                self.form.reject(f"{row}.name", "An earlier one has this name.")
            found[name] = _checked(entry, f"{path}.{name}")
            if found[name] is None:
                self.form.reject(entry.field, "Fill this in, or remove the row.")
        return (found if self.is_named else list(found.values())) or None


def _checked(entry: Entry, path: str) -> Any:
    """A value inside a table, refused at its own field if the trial would refuse it."""
    value, parameter = entry.read(path), entry.parameter
    entry.form.places[path.removeprefix("parameters.")] = entry.field  # as a trial names it
    if parameter.domain and value is not None and entry.way != FIELDS and is_plain(value):
        try:
            check_setting(parameter.label, value, parameter.domain)
        except InputError as error:
            entry.form.reject(entry.field, error.message)
    return value
