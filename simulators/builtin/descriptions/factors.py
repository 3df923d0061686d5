"""What a trial of two arms says of its prognostic factors and its randomisation."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....core.estimate import Estimate
from ....core.wording import count, listed, number, percent
from .base import unused_if
from .outcomes import Outcome


class WithFactors(Outcome):
    """A trial that has the group `Factors`. `factor_scale` names what a level's effect is."""

    factor_scale: str

    @property
    def is_adjusted(self) -> bool:
        """Whether the analysis allows for any factors."""
        return bool(self.p.factors and self.p.adjust_for_factors)

    def unused(self) -> dict[str, str]:
        method, others = self.p.randomisation, ("factor_effects", "adjust_for_factors")
        own = {"block_size": "blocks", "minimisation_chance": "minimisation"}
        idle = [name for name, user in own.items() if user != method]
        return {
            **super().unused(),
            **unused_if(idle, f'randomisation is "{method}"', *idle),
            **unused_if(not self.p.factors, "there are no factors", "randomisation", *own, *others),
        }

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        p = self.p
        if p.factors and p.factor_effects and p.randomisation != "simple" and not self.is_adjusted:
            yield (
                "the factors are balanced but not adjusted for, which makes the test conservative. "
                "adjust_for_factors = true gives more power."
            )

    def compared(self) -> str:
        p = self.p
        if not p.factors:
            return super().compared()
        factors = count(len(p.factors), "prognostic factor")
        how = {
            "simple": f"simple, with no regard to the {factors}",
            "blocks": f"in permuted blocks of {p.block_size}, stratified by {factors}",
            "minimisation": f"by minimisation on {factors}, with a chance of "
            f"{percent(p.minimisation_chance)} for the arm that is behind",
        }
        return f"Randomisation will be {how[p.randomisation]}. {super().compared()}"

    def assumptions(self) -> list[str]:
        p, assumed = self.p, super().assumptions()
        for place, shares in enumerate(p.factors):
            levels = listed(map(percent, np.append(max(1 - np.sum(shares), 0), shares).round(9)))
            text = f"a factor with shares of {levels}"
            for effects in p.factor_effects[place : place + 1]:
                text += f" ({self.factor_scale}: {listed(map(number, np.ravel(effects)))})"
            assumed.append(text)
        return assumed
