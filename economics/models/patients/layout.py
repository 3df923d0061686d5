"""How to read a file of per-run means and variances."""

from typing import Literal

from ....core.models import Spec, optional
from ...decision.units import UnitName
from ...files.layout import Mark

Role = Literal[
    "patients",
    "mean",
    "variance",
    "sd",
    "se",
    "cost",
    "cost_variance",
    "cost_sd",
    "cost_se",
    "effect",
    "effect_variance",
    "effect_sd",
    "effect_se",
    "covariance",
    "correlation",
]


class RunsLayout(Spec):
    """`columns` gives the header of any role that is not headed by its own name."""

    columns: dict[Role, str] = {}
    sheet: str | None = None
    decimal: Mark | None = None
    currency: UnitName | None = optional()
    effect_name: UnitName | None = optional()
