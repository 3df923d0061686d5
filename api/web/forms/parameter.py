"""One parameter's fields: a value, scenarios, a prior, a formula, or a range to search.

The field `NAME` holds what is typed, `NAME:as` says how it is meant, and `NAME:KEY` has the rest.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ....core.distributions.catalogue import FAMILIES
from ....core.errors import InputError
from ....core.formula import Formula
from ....simulators.builtin.registry import Parameter
from . import values
from .form import Form, present

WAYS = {
    "value": "One value",
    "each": "Scenarios",
    "between": "A range of scenarios",
    "prior": "A prior",
    "formula": "A formula",
    "integer": "Search integers",
    "real": "Search a range",
    "choice": "Search a list",
}
SEARCHED = ("integer", "real", "choice")
_PRIOR_LABELS = {"sd": "SD", "low": "Lower limit", "high": "Upper limit", "df": "df"}


@dataclass(frozen=True)
class Entry:
    """The fields of `parameter` in a form. `names` are those that a formula may use."""

    form: Form
    field: str
    parameter: Parameter
    names: Collection[str] = ()

    def text(self, key: str = "") -> str:
        return self.form.text(f"{self.field}:{key}" if key else self.field)

    @property
    def way(self) -> str:
        return self.text("as") if self.text("as") in WAYS else "value"

    @property
    def kind(self) -> str:
        """That of its domain, or 'list', or '' if it is not known."""
        domain = self.parameter.domain
        if domain is None:
            return "list" if isinstance(self.parameter.default, list) else ""
        if domain.depth and not domain.table:
            return "list"
        while domain.may_be_single and domain.item:
            domain = domain.item
        return domain.kind

    def ways(self, may_search: bool) -> dict[str, str]:
        """The ways in which it can be given."""
        fitting = {
            "boolean": ["value", "each", "choice"],
            "choice": ["value", "each", "choice"],
            "name": ["value", "each"],
            "table": ["value", "each"],
            "integer": [way for way in WAYS if way != "real"],
        }.get(self.kind, list(WAYS))
        offered = [way for way in fitting if may_search or way not in SEARCHED]
        return {way: words for way, words in WAYS.items() if way in (*offered, self.way)}

    def prior_keys(self) -> dict[str, str]:
        """The labels of the chosen distribution's fields, with its limits last."""
        family = FAMILIES.get(self.text("distribution"), FAMILIES["normal"])
        keys = [key for key in family.model_fields if key != "distribution"]
        keys.sort(key=lambda key: (key in ("low", "high"), key not in ("mean", "sd")))
        return {key: _PRIOR_LABELS.get(key, key.capitalize()) for key in keys}

    @property
    def unshown(self) -> dict[str, str]:
        """What was typed for its other ways, which is kept in case the user goes back to one."""
        shown = {
            "between": ["low", "high", "points"],
            "prior": ["distribution", *self.prior_keys()],
            "integer": ["low", "high", "step"],
            "real": ["low", "high", "step"],
        }.get(self.way, [""])
        names = {f"{self.field}:{key}".removesuffix(":") for key in (*shown, "as", "only")}
        return {name: text for name, text in self.typed.items() if name not in names}

    @property
    def typed(self) -> dict[str, str]:
        """All of its fields."""
        typed = self.form.typed.items()
        return {k: text for k, text in typed if self.field in (k, k.rpartition(":")[0])}

    @property
    def is_refused(self) -> bool:
        return any(self.field in (name, name.rpartition(":")[0]) for name in self.form.errors)

    @property
    def brief(self) -> str:
        """The value in force, for the heading of a closed group. Nothing, if it is switched off."""
        if self.way != "value":
            return "searched" if self.way in SEARCHED else WAYS[self.way].lower()
        if self.kind == "boolean":
            if self.text():
                return "yes"
            return "no" if self.parameter.default else ""
        return self.text() or (self.default if self.parameter.default else "")

    @property
    def default(self) -> str:
        """What an empty field means."""
        default = self.parameter.default
        if isinstance(default, tuple):
            return ", ".join(map(values.written, default))
        return values.written(default).removesuffix(".0")

    def paths(self, path: str) -> Iterator[str]:
        """Its own, and that of each value inside it."""
        yield path

    def write(self, given: Any, is_searched: bool = False) -> None:
        """Fill the fields in, so that `read` gives `given`."""
        table = given if isinstance(given, Mapping) else {}
        typed: dict[str, str]
        if is_searched:
            typed = {key: values.written(table.get(key)) for key in ("low", "high", "step")}
            typed |= {"as": table["type"], "": values.written_values(table.get("values", []))}
        elif "distribution" in table:
            typed = {key: _plainly(value) for key, value in table.items()} | {"as": "prior"}
        elif table.keys() == {"each"}:
            typed = {"as": "each", "": self._written_scenarios(table["each"])}
        elif table.keys() - {"points"} == {"between"}:
            low, high = map(values.written, table["between"])
            points = values.written(table.get("points"))
            typed = {"as": "between", "low": low, "high": high, "points": points}
        elif table.keys() == {"formula"}:
            formula = table["formula"]
            text = formula if isinstance(formula, str) else "; ".join(formula) + ";"
            typed = {"as": "formula", "": text}
        elif self.kind == "boolean":
            is_on = self.parameter.default if given is None else given
            typed = {"": "true" if is_on else "", "stated": "" if given is None else "yes"}
        elif _are_words(given) and self.parameter.domain and self.parameter.domain.kind == "name":
            typed = {"": ", ".join(given) if isinstance(given, list) else given}
        elif isinstance(given, str) and self._is_formula(given):
            typed = {"": f'"{given}"'}
        else:
            typed = {"": _plainly(given) if self.kind == "list" else values.written(given)}
        for key, text in typed.items():
            self.form.typed[f"{self.field}:{key}".removesuffix(":")] = text

    def read(self, path: str) -> Any:
        """What the study has at `path`. It is None if the fields are empty or wrong."""
        way = self.way

        def part(key: str, parse: Callable[[str], Any], required: bool = False) -> Any:
            return self.form.read(f"{self.field}:{key}", parse, f"{path}.{key}", required)

        if way in ("integer", "real"):
            parse = values.whole if way == "integer" else values.number
            given = present({key: part(key, parse) for key in ("low", "high", "step")})
            if given.get("low", -math.inf) > given.get("high", math.inf):
                advice = f"Should be at least {given['low']}, where the range starts."
                self.form.reject(f"{self.field}:high", advice)
            self.form.places[path] = f"{self.field}:low"
            return {"type": way, **given}
        if way == "between":
            ends = [part(key, values.number, required=True) for key in ("low", "high")]
            self.form.places[path] = f"{self.field}:low"
            return present({"between": ends, "points": part("points", values.whole)})
        if way == "prior":
            parsers = {"values": values.values, "probabilities": values.values}
            given = {key: part(key, parsers.get(key, values.number)) for key in self.prior_keys()}
            self.form.places[path] = f"{self.field}:distribution"
            return {"distribution": self.text("distribution") or "normal", **present(given)}
        if way == "choice":
            return {"type": way, "values": self.form.read(self.field, values.values, path, True)}
        if way == "each":
            return {"each": self.form.read(self.field, self._scenarios, path, required=True)}
        if way == "formula":
            return {"formula": self.form.read(self.field, _formulas, path, required=True)}
        if self.kind == "boolean":
            self.form.places[path] = self.field
            is_on = self.text() not in ("", "false")
            return is_on if self.text("stated") or is_on != self.parameter.default else None
        return self.form.read(self.field, self._value, path)

    def _value(self, text: str) -> Any:
        """A plain value, unless the text can only be meant as scenarios or as a formula."""
        if self.kind in ("choice", "table") or text.startswith(("[", "{", '"', "'")):
            return values.value(text)
        if self.parameter.domain and self.parameter.domain.kind == "name":
            return values.names(text) if self.kind == "list" else text
        given = values.value_or_list(text)
        if isinstance(given, str) and self._is_formula(given):
            return {"formula": given}
        if isinstance(given, str) and self.kind == "list":
            return values.values(text)  # it may hold inf
        if isinstance(given, list) and self.kind in ("real", "integer"):
            return {"each": given}
        if isinstance(given, list) and not self.kind:
            raise InputError(
                f"For a scenario with each value, choose '{WAYS['each']}'. To give the simulator "
                "the whole list, put it in square brackets."
            )
        return given

    def _is_formula(self, text: str) -> bool:
        if isinstance(self.parameter.default, str):
            return False
        try:
            names = Formula(text).names
        except InputError:
            return False
        return bool(names) and names <= set(self.names)

    def _scenarios(self, text: str) -> list[Any]:
        if self.kind == "list" and not text.startswith("["):
            return [values.value_or_list(part) for part in text.split(";") if part.strip()]
        return values.values(text)

    def _written_scenarios(self, given: list[Any]) -> str:
        if self.kind == "list" and not any("[" in _plainly(each) for each in given):
            return "; ".join(map(_plainly, given))
        is_nested = any(isinstance(each, list | dict) for each in given)
        return values.written(given) if is_nested else values.written_values(given)


def _plainly(given: Any) -> str:
    """A list of numbers needs no brackets, unless it could be taken for one number."""
    if isinstance(given, list) and len(given) > 1 and all(type(x) in (int, float) for x in given):
        return values.written_values(given)
    return values.written(given)


def _are_words(given: Any) -> bool:
    """Whether names can be typed with no quotes."""
    names = given if isinstance(given, list) else [given]
    return all(isinstance(name, str) and re.fullmatch(r"\w([\w .-]*\w)?", name) for name in names)


def _formulas(text: str) -> str | list[str]:
    """Semicolons make a list, with a formula for each of its values."""
    if ";" not in text:
        return text
    return [part.strip() for part in text.split(";") if part.strip()]
