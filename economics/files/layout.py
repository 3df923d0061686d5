"""What a user can say about their files, where the files do not say it themselves."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from ...core.errors import InputError
from ...core.models import Spec, optional
from ..decision.units import UnitName

Mark = Literal["point", "comma"]
Role = Literal["data", "parameters", "costs", "effects", "net_benefits"]
ROLES: tuple[Role, ...] = get_args(Role)
RowNumber = Annotated[int, Field(ge=0, le=1_048_576)]


def check_roles(roles: Iterable[str]) -> None:
    """Refuse a set of files that does not give the outcomes exactly once."""
    if set(roles) - {"parameters"} not in ({"data"}, {"costs", "effects"}, {"net_benefits"}):
        raise InputError(
            "Give the outcomes in one way: a file of costs and a file of effects, or one of net "
            "benefits, or one file of data that holds them all."
        )


class Layout(Spec):
    """How to read the files of a PSA, where they do not say it themselves.

    Columns go by name, letter, number from 1 or range (R:AF), with the strategies in one order.
    ``parameters=C`` is column C of the file or sheet in that role.

    Attributes:
        cost_columns: Each strategy's costs.
        effect_columns: Each strategy's effects.
        net_benefit_columns: Each strategy's net benefits.
        parameter_columns: The only columns to take as parameters.
        skip_columns: Columns to leave out.
        run_columns: The column that numbers the runs, in each file.
        strategy_columns: In a table with a row for each strategy, the column that names it.
        header_row: The row that names the columns, or one for each file; 0 if there is none.
        keep_rows: Rows that are runs, though they look like copies, failures or a base case.
        comparator: The strategy that the outcomes are increments over.
        encoding: That of text which is neither Unicode nor Western, such as ``"cp1251"``.
        skip_rows: Rows to leave out of every file, numbered as a spreadsheet shows them.
        strategies: New names for the strategies, or their own in another order.
        sheets: The sheet of a workbook or table of an R file, or one for each file.
        decimal: The decimal mark, ``"point"`` or ``"comma"``.
        subgroup: In a table with a row for each strategy, the value of ``grp`` to keep.
        select: In such a table, the value to keep of any other column.
        cohort_size: The number to divide totals for a cohort by.
        net_benefit_unit: Whether net benefits are in ``"money"`` or ``"health"``.
        net_benefit_wtp: The threshold that net benefits were computed at.
        currency: A sign such as £, for labels.
        effect_name: A name such as QALYs, for labels.

    Example:
        >>> read_psa("model.xlsx", layout=Layout(sheets="PSA", skip_rows=[2]))
    """

    cost_columns: tuple[str, ...] = ()
    effect_columns: tuple[str, ...] = ()
    net_benefit_columns: tuple[str, ...] = ()
    parameter_columns: tuple[str, ...] = ()
    skip_columns: tuple[str, ...] = ()
    skip_rows: tuple[int | str, ...] = ()
    run_columns: tuple[str, ...] | None = optional()
    strategy_columns: tuple[str, ...] | None = optional()
    header_row: dict[Role, RowNumber] | RowNumber | None = optional()
    keep_rows: tuple[int | str, ...] | None = optional()
    comparator: str | None = optional()
    encoding: str | None = optional()
    strategies: tuple[str, ...] = ()
    sheets: dict[Role, str] | str = {}
    decimal: Mark | None = None
    subgroup: str | None = None
    select: dict[str, str | float] | None = optional()
    cohort_size: Annotated[float, Field(gt=0)] | None = optional()
    net_benefit_unit: Literal["money", "health"] | None = optional()
    net_benefit_wtp: Annotated[float, Field(ge=0)] | None = optional()
    currency: UnitName | None = optional()
    effect_name: UnitName | None = optional()

    @field_validator("skip_rows", "keep_rows")
    @classmethod
    def _are_rows(cls, rows: tuple[int | str, ...] | None) -> tuple[int | str, ...] | None:
        for each in rows or ():
            row_range(each)
        return rows


def row_range(rows: int | str) -> range:
    """The rows meant by 7, or by 1002:2001."""
    found = re.fullmatch(r"(\d{1,9})(?: *: *(\d{1,9}))?", str(rows).strip())
    if not found or not 0 < int(found[1]) <= int(found[2] or found[1]):
        raise InputError(f"should be a row such as 7, or a range such as 1002:2001 (got {rows!r}).")
    return range(int(found[1]), int(found[2] or found[1]) + 1)
