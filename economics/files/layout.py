"""What a user can say about their files, where the files do not say it themselves."""

import re
from collections.abc import Iterable
from typing import Literal, get_args

from pydantic import field_validator

from ...core.errors import InputError
from ...core.models import Spec

Mark = Literal["point", "comma"]
Role = Literal["data", "parameters", "costs", "effects", "net_benefits"]
ROLES: tuple[Role, ...] = get_args(Role)


def check_roles(roles: Iterable[str]) -> None:
    """Refuse a set of files that does not give the outcomes exactly once."""
    if set(roles) - {"parameters"} not in ({"data"}, {"costs", "effects"}, {"net_benefits"}):
        raise InputError(
            "Give the outcomes in one way: a file of costs and a file of effects, or one of net "
            "benefits, or one file of data that holds them all."
        )


class Layout(Spec):
    """Columns go by name, letter, number from 1 or range (R:AF), with strategies in one order.

    `sheets` names the sheet of a workbook to use, or one for each file. `subgroup` picks one value
    of the ``grp`` column in a table with a row for each strategy. `skip_rows` are numbered as a
    spreadsheet shows them, and are left out of every file.
    """

    cost_columns: tuple[str, ...] = ()
    effect_columns: tuple[str, ...] = ()
    net_benefit_columns: tuple[str, ...] = ()
    parameter_columns: tuple[str, ...] = ()
    skip_columns: tuple[str, ...] = ()
    skip_rows: tuple[int | str, ...] = ()
    strategies: tuple[str, ...] = ()
    sheets: dict[Role, str] | str = {}
    decimal: Mark | None = None
    subgroup: str | None = None

    @field_validator("skip_rows")
    @classmethod
    def _are_rows(cls, rows: tuple[int | str, ...]) -> tuple[int | str, ...]:
        for each in rows:
            row_range(each)
        return rows


def row_range(rows: int | str) -> range:
    """The rows meant by 7, or by 1002:2001."""
    found = re.fullmatch(r"(\d{1,9})(?: *: *(\d{1,9}))?", str(rows).strip())
    if not found or not 0 < int(found[1]) <= int(found[2] or found[1]):
        raise InputError(f"should be a row such as 7, or a range such as 1002:2001 (got {rows!r}).")
    return range(int(found[1]), int(found[2] or found[1]) + 1)
