"""The built-in trials. Listing and describing them imports none of them."""

from ...core.errors import InputError, suggest
from .registry import Builtin

BUILTINS: dict[str, Builtin] = {
    name: Builtin(name, module)
    for name, module in {
        "two-arm-continuous": "two_arm.continuous",
        "two-arm-binary": "two_arm.binary",
        "two-arm-survival": "two_arm.survival",
        "repeated-measures": "two_arm.repeated_measures",
        "cluster-continuous": "cluster.continuous",
        "cluster-binary": "cluster.binary",
        "stepped-wedge": "cluster.stepped_wedge",
        "group-sequential": "sequential.group_sequential",
        "multi-arm-multi-stage": "sequential.multi_arm",
        "simon-two-stage": "sequential.simon",
        "pace-binary": "pace_binary",
        "pace-coprimary": "pace_coprimary",
        "pace-pilot": "pace_pilot",
    }.items()
}


def find_builtin(name: str, field: str | None = None) -> Builtin:
    """The built-in trial called `name`, with or without the prefix ``builtin:``."""
    name = name.removeprefix("builtin:")
    if name not in BUILTINS:
        raise InputError(f"there is no built-in trial '{name}'. {suggest(name, BUILTINS)}", field)
    return BUILTINS[name]
