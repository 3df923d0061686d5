"""The description of unblinded-reestimation."""

import math

from ....core.wording import listed, number, percent
from .outcomes import Difference
from .spending import TYPES, OneSided


class Trial(OneSided, Difference):
    sized_by = ("n", "n2_min", "n2_max", "allocation")

    def _second_stage(self) -> tuple[int, int]:
        least = self.p.n2_min or self.p.n
        return least, self.p.n2_max or 3 * least

    def may_overrule(self) -> bool:
        return self.p.futility is not None

    def quoted(self, under_null: bool) -> list[str]:
        return super().quoted(under_null) if under_null else ["participants"]

    def size(self) -> str:
        p, (least, most) = self.p, self._second_stage()
        arm = "an arm" if p.allocation == 1 else "on control"
        more = f"{least:,}" if least == most else f"from {least:,} to {most:,}"
        return f"a first stage of {super().size()}, and a second of {more} {arm}"

    def methods(self) -> str:
        p = self.p
        share = p.n / (p.n + self._second_stage()[0]) if p.weight is None else p.weight
        text = (
            f"This is a two-arm, two-stage adaptive {self.aim} trial with {self.outcome()}. Each "
            f"stage will be analysed by {self.test()}{self.against()}, and the two combined by the "
            f"inverse normal method {self.at_level()}, with {share:.0%} of the information given "
            "to the first. The second stage will be sized for a conditional power of "
            f"{percent(round(p.target_power, 3))} at the effect seen in the first"
        )
        if p.promising:
            text += f", unless at its planned size that is below {percent(p.promising)}"
        text += f".{self.smaller_z()}"
        if p.spending in TYPES:
            text += (
                " The trial may end early in favour of treatment, by Lan and DeMets's spending "
                f"function of {TYPES[p.spending]} type{self._bounds(share)}."
            )
        if p.futility is not None:
            text += (
                f" It stops for futility if the first stage's z is below {number(p.futility, 2)}, "
                "which is not binding."
            )
        return text

    def _bounds(self, share: float) -> str:
        from ..parts.spending import SpendingBounds  # which loads SciPy

        if math.isnan(self.p.alpha):
            return ""
        bounds = SpendingBounds([share], self.p.alpha, self.p.spending).planned[:, 0]
        return f", which puts the bounds on z at {listed(number(x, 3) for x in bounds)} in turn"
