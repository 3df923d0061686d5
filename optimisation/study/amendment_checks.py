"""Changes to a study that would be valid, but are surely not what was meant."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from ...core.errors import InputError
from ...core.paths import placed
from .formulas import formula_names
from .tables import Tables


def check_changes(study: Tables, changes: Mapping[str, Any]) -> None:
    """Refuse a parameter that is named without its table."""
    tables = {f"hypotheses.{name}": table for name, table in study.hypotheses.items()}
    for key in changes.keys() - type(study).model_fields.keys():
        for path, table in (tables | {"parameters": study.parameters}).items():
            if key in table:
                raise InputError(f"unknown key. Did you mean '{path}.{key}'?", key)


def check_effective(old: Tables, new: Tables) -> None:
    """Refuse a change that no trial would see, and a hypothesis that a misspelling has made."""
    for name, value in new.parameters.items():
        overridden = all(name in table for table in new.hypotheses.values())
        is_used = name in formula_names(new) or new.value is not None
        if overridden and not is_used and value != old.parameters.get(name):
            raise InputError(
                "every hypothesis has its own value, so this would change nothing. "
                f"Change hypotheses.{next(iter(new.hypotheses))}.{name} instead.",
                f"parameters.{name}",
            )
        if not overridden and value != old.parameters.get(name) and _is_hidden(old, new, name):
            raise InputError(
                "every hypothesis has its own value there, so this would change nothing.",
                f"parameters.{name}",
            )
    kept = old.hypotheses.keys() & new.hypotheses.keys()
    for name in new.hypotheses.keys() - kept:
        for near in get_close_matches(name, kept, n=1, cutoff=0.9):
            # scenario_2 beside scenario_1, or alternative_b beside alternative, is meant.
            if _stem(name) != _stem(near):
                raise InputError(
                    f"there is no hypothesis '{name}'. Did you mean '{near}'? To add one, give it "
                    "a name that differs more.",
                    f"hypotheses.{name}",
                )


def _is_hidden(old: Tables, new: Tables, name: str) -> bool:
    """Whether the hypotheses' paths into a table hide a change to it."""

    def seen(study: Tables) -> list[Any]:
        tables = ({**study.parameters, **own} for own in study.hypotheses.values())
        return [placed(table, may_add=True).get(name) for table in tables]

    return new.value is None and seen(old) == seen(new)


def _stem(name: str) -> str:
    return re.sub(r"[\d_]+[a-z]?$|\d+", "", name)
