"""A user's copy of a built-in trial, which is described without running any of its code."""

from collections.abc import Iterator, Mapping
from typing import Any, Never

from ....core.wording import number
from .base import Description, plain_value


def edited(description: Description, changes: str, values: Mapping[str, Any]) -> Description:
    """`description`, saying that the copy differs. `values` are all that the copy is given."""
    said = changes.strip() or "The simulation is an edited version of this design"
    added = [
        f"{name} = {number(x) if type(x) in (int, float) else plain_value(x)}"
        for name, x in values.items()
        if name not in vars(description.p) and x is not None
    ]

    class Edited(type(description)):  # type: ignore[misc]
        def methods(self) -> str:
            return f"{super().methods()} {said.removesuffix('.')}."

        def assumptions(self) -> list[str]:
            return [*super().assumptions(), *added]

        def formula(self) -> None:
            """No formula is known to be for the edited trial."""

        def exhibits(self, outputs: object) -> Iterator[Never]:
            """Nor any table, which the edits may have made untrue."""
            return iter(())

    return Edited(vars(description.p), description.unit)
