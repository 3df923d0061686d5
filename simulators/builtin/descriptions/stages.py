"""What the trials whose stopping bounds are design parameters say alike."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.exhibits import Plot, Table
from ....core.wording import count, listed, number
from ..parts.arms import arm_sizes
from ..parts.futility import Futility
from ..parts.groups import Stages
from ..parts.scales import Scale, analysed, normal_scale
from ..parts.stages import Bounds
from . import phrases
from .base import unused_if
from .bounds import Monitored, bounds_table, futility_condition, is_known, too_demanding
from .outcomes import Difference

# The usual one-sided level, for a test whose bounds are design parameters.
USUAL_LEVEL = 0.025
# No trial falls below a futility bound as low as this.
OUT_OF_REACH = -6.0
_ONE_ARM = (
    "Alpha and chances are those of the first treatment, taken alone. Participants are as if none "
    "were dropped."
)


class StagedTrial(Difference):
    """A trial with Wang and Tsiatis's efficacy bounds, and futility bounds that may climb."""

    @property
    def rule(self) -> Stages:
        return Stages(**vars(self.p))

    def _plan(self) -> tuple[Bounds, Scale]:
        p, rule = self.p, self.rule
        bounds = rule.stated()
        sizes = analysed(arm_sizes(p.n, p.allocation), bounds.fractions)
        scale = normal_scale(self.margins, sizes, p.sd)
        return rule.with_rule(bounds, scale) if is_known(rule, scale) else bounds, scale

    def bounds(self) -> tuple[list[float], list[float], list[float]]:
        """The share of the data, the efficacy bound and the futility bound at each look."""
        fractions, efficacy, futility = (part[:, 0].tolist() for part in self._plan()[0])
        return fractions, efficacy, futility

    def exhibits(self, outputs: Mapping[str, Estimate]) -> Iterator[Table | Plot]:
        p, ((shares, efficacy, futility), scale) = self.p, self._plan()
        if np.isnan([shares, efficacy, futility]).any() or not is_known(self.rule, scale):
            return
        control, treated = analysed(arm_sizes(p.n, p.allocation), shares)
        arms = getattr(p, "arms", 1)
        test = Monitored(
            shares,
            efficacy,
            np.where(futility > OUT_OF_REACH, futility, -np.inf),
            {"participants": control + arms * treated},
            effect_at=None if self.equivalence else scale.effect,
            means=None if self.equivalence else scale(p.effect),
            is_normal=not self.equivalence,
        )
        yield bounds_table([test], self.effect_name, _ONE_ARM if arms > 1 else "")

    def refusals(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        _, efficacy, futility = self.bounds()
        yield from phrases.level_for_bound([self.p.efficacy])
        if self.rule.rule:
            yield from too_demanding(self.rule, futility[0], efficacy[0])
        elif self.p.stages > 1 and futility[0] >= efficacy[0]:
            yield phrases.stops_at_once(futility[0], efficacy[0])

    def unused(self) -> dict[str, str]:
        interim = "futility", "futility_rise", "efficacy_shape", "first_look"
        why = "stages = 1 leaves no interim analysis"
        idle = unused_if(self.p.stages == 1, why, *interim, *Futility.__annotations__)
        return self.rule.unused() | idle

    def error_name(self, output: str) -> str:
        if not (self.rule.rule or max(self.bounds()[2][:-1], default=-math.inf) > OUT_OF_REACH):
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
        if self.rule.rule:
            z = futility[:-1] if is_known(self.rule, self._plan()[1]) else []
            condition = futility_condition(self.rule, z, self.effect_name, self.written)
            text += f" {futility_stop.capitalize()} if {condition}."
        elif max(futility[:-1]) > OUT_OF_REACH:
            text += (
                f" At an interim analysis, {futility_stop} if z is below {_each(futility[:-1], 2)}."
            )
        return text


def _each(bounds: list[float], digits: int) -> str:
    if all(math.isclose(bound, bounds[0]) for bound in bounds):
        return number(bounds[0], digits)
    return f"{listed(number(bound, digits) for bound in bounds)} in turn"
