"""Which one design of a trade-off is wanted."""

from ...core.formula import Formula
from ...core.models import Spec, optional


class Preference(Spec):
    """The [choice] table: the search is for the one design that is best by it, and not a front.

    `cost` is a formula over design parameters, shared parameters and objectives. Without one, the
    first objective decides. `caps` has the most that each named objective or design parameter may
    be, or the least for an objective that is maximised.
    """

    cost: Formula | None = optional()
    caps: dict[str, float] = {}
