"""What a user can say about their files, where the files do not say it themselves."""

from collections.abc import Iterable
from typing import Literal, get_args

from ...core.errors import InputError
from ...core.models import Spec

Mark = Literal[".", ","]
Role = Literal["data", "parameters", "costs", "effects", "net_benefits"]
ROLES: tuple[Role, ...] = get_args(Role)


def check_roles(roles: Iterable[str]) -> None:
    """Refuse a set of files that does not give the outcomes exactly once."""
    if set(roles) - {"parameters"} not in ({"data"}, {"costs", "effects"}, {"net_benefits"}):
        raise InputError(
            "Give a file of costs and a file of effects (--costs, --effects), or one of net "
            "benefits (--net-benefits), or one file that holds them all (--data)."
        )


class Layout(Spec):
    """Columns go by name, letter or number from 1, with strategies in one order in every list.

    `sheets` names the sheet of a workbook to use for each file. `subgroup` picks one value of the
    ``grp`` column in a table with a row for each strategy.
    """

    cost_columns: tuple[str, ...] = ()
    effect_columns: tuple[str, ...] = ()
    net_benefit_columns: tuple[str, ...] = ()
    parameter_columns: tuple[str, ...] = ()
    strategies: tuple[str, ...] = ()
    sheets: dict[Role, str] = {}
    decimal: Mark | None = None
    subgroup: str | None = None
