"""The built-in trials. Listing and describing them imports none of them."""

from ...core.errors import InputError, suggest
from .registry import Builtin

FAMILIES = {
    "parallel": "Two parallel arms",
    "cluster": "Clusters and stepped wedges",
    "sequential": "Trials with interim analyses",
    "adaptive": "Re-estimation, multiplicity and platforms",
    "bayesian": "Bayesian trials",
    "pace": "The PACE trials",
}
BUILTINS: dict[str, Builtin] = {
    name: Builtin(name, module)
    for name, module in {
        "two-arm-continuous": "two_arm.continuous",
        "two-arm-binary": "two_arm.binary",
        "two-arm-survival": "two_arm.survival",
        "two-arm-counts": "two_arm.counts",
        "two-arm-ordinal": "two_arm.ordinal",
        "repeated-measures": "two_arm.repeated_measures",
        "cluster-continuous": "cluster.continuous",
        "cluster-binary": "cluster.binary",
        "stepped-wedge": "cluster.stepped_wedge",
        "stepped-wedge-decay": "cluster.decay",
        "sequential-continuous": "sequential.continuous",
        "sequential-binary": "sequential.binary",
        "sequential-ordinal": "sequential.ordinal",
        "sequential-counts": "sequential.counts",
        "sequential-survival": "sequential.survival",
        "group-sequential": "sequential.group_sequential",
        "multi-arm-multi-stage": "sequential.multi_arm",
        "simon-two-stage": "sequential.simon",
        "blinded-reestimation": "adaptive.blinded",
        "unblinded-reestimation": "adaptive.unblinded",
        "multiple-endpoints": "adaptive.endpoints",
        "platform": "adaptive.platform",
        "borrowing-binary": "bayesian.borrowing",
        "bayesian-single-arm": "bayesian.single_arm",
        "bayesian-multi-arm": "bayesian.multi_arm",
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
