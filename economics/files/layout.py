"""What a user can say about their files, where the files do not say it themselves."""

from typing import Literal

from ...core.models import Spec

Mark = Literal[".", ","]
Role = Literal["data", "parameters", "costs", "effects", "net_benefits"]


class Layout(Spec):
    """Columns are given by name, letter or number from 1; strategies in the same order in each list.

    `sheets` names the sheet of a workbook to use for each file. `subgroup` picks one value of the
    ``grp`` column in a table with a row for each strategy.
    """

    cost_columns: tuple[str, ...] = ()
    effect_columns: tuple[str, ...] = ()
    net_benefit_columns: tuple[str, ...] = ()
    parameter_columns: tuple[str, ...] = ()
    strategies: tuple[str, ...] = ()
    sheets: dict[Role, str] = {}  # noqa: RUF012 (Pydantic copies it)
    decimal: Mark | None = None
    subgroup: str | None = None
