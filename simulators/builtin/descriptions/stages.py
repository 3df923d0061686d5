"""What the descriptions of trials with stopping bounds share."""

import math
from collections.abc import Iterator, Mapping

from ....core.estimate import Estimate
from ....core.wording import count, listed, number
from .base import Description

# The usual one-sided level, for a test whose bounds are design parameters.
USUAL_LEVEL = 0.025
# No trial falls below a futility bound as low as this.
OUT_OF_REACH = -6.0


class StagedTrial(Description):
    """A trial with Wang and Tsiatis's efficacy bounds, and futility bounds that may climb."""

    def bounds(self) -> tuple[list[float], list[float], list[float]]:
        """The share of the data, the efficacy bound and the futility bound at each look."""
        import numpy as np

        from ..sequential.stages import stopping_bounds  # which loads SciPy

        p = self.p
        given = (p.first_look, p.efficacy, p.efficacy_shape, p.futility, p.futility_rise)
        found = stopping_bounds(p.stages, *(np.array([value], float) for value in given))
        fractions, efficacy, futility = (part[:, 0].tolist() for part in found)
        return fractions, efficacy, futility

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        _, efficacy, futility = self.bounds()
        if self.p.stages > 1 and futility[0] >= efficacy[0]:
            yield (
                f"futility = {number(futility[0])} is not below the first efficacy bound of "
                f"{efficacy[0]:.2f}, so every trial stops at its first look."
            )
        if 0 < self.p.efficacy < 0.2:
            yield (
                f"efficacy = {number(self.p.efficacy)} looks like a p-value, but it is a bound on "
                "z, such as 1.96."
            )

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

    def assumptions(self) -> list[str]:
        return [f"a standard deviation of {self.measured(self.p.sd)}"]


def _each(bounds: list[float], digits: int) -> str:
    if all(math.isclose(bound, bounds[0]) for bound in bounds):
        return number(bounds[0], digits)
    return f"{listed(number(bound, digits) for bound in bounds)} in turn"
