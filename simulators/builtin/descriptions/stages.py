"""What the trials whose stopping bounds are design parameters say alike."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, listed, number
from ..parts.stages import stopping_bounds
from . import phrases
from .base import unused_if
from .outcomes import Difference

# The usual one-sided level, for a test whose bounds are design parameters.
USUAL_LEVEL = 0.025
# No trial falls below a futility bound as low as this.
OUT_OF_REACH = -6.0


class StagedTrial(Difference):
    """A trial with Wang and Tsiatis's efficacy bounds, and futility bounds that may climb."""

    def bounds(self) -> tuple[list[float], list[float], list[float]]:
        """The share of the data, the efficacy bound and the futility bound at each look."""
        p = self.p
        given = (p.first_look, p.efficacy, p.efficacy_shape, p.futility, p.futility_rise)
        found = stopping_bounds(p.stages, *(np.array([value], float) for value in given))
        fractions, efficacy, futility = (part[:, 0].tolist() for part in found)
        return fractions, efficacy, futility

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        _, efficacy, futility = self.bounds()
        yield from phrases.level_for_bound([self.p.efficacy])
        if self.p.stages > 1 and futility[0] >= efficacy[0]:
            yield phrases.stops_at_once(futility[0], efficacy[0])

    def unused(self) -> dict[str, str]:
        interim = "futility", "futility_rise", "efficacy_shape", "first_look"
        return unused_if(self.p.stages == 1, "stages = 1 leaves no interim analysis", *interim)

    def error_name(self, output: str) -> str:
        if not max(self.bounds()[2][:-1], default=OUT_OF_REACH) > OUT_OF_REACH:
            return "type I error"
        binds = "ignoring_futility" not in output
        return f"type I error with {'binding' if binds else 'non-binding'} futility"

    def up_to(self) -> str:
        return "up to " if self.p.stages > 1 else ""

    def rules(self, efficacy_stop: str, futility_stop: str) -> str:
        """The looks and bounds. Each argument says what follows when a bound is crossed."""
        fractions, efficacy, futility = self.bounds()
        if len(fractions) == 1:
            return f"At the one analysis, {efficacy_stop} if z reaches {efficacy[0]:.3f}."
        shares = listed(f"{share:.0%}" for share in fractions)
        shape = {0: " (O'Brien and Fleming's shape)", 0.5: " (Pocock's shape)"}
        text = (
            f"There will be up to {count(len(fractions), 'analysis', 'analyses')}, with {shares} "
            f"of the data. At these, {efficacy_stop} if z reaches {_each(efficacy, 3)}"
            f"{shape.get(self.p.efficacy_shape, '')}."
        )
        if max(futility[:-1]) > OUT_OF_REACH:
            text += (
                f" At an interim analysis, {futility_stop} if z is below {_each(futility[:-1], 2)}."
            )
        return text


def _each(bounds: list[float], digits: int) -> str:
    if all(math.isclose(bound, bounds[0]) for bound in bounds):
        return number(bounds[0], digits)
    return f"{listed(number(bound, digits) for bound in bounds)} in turn"
