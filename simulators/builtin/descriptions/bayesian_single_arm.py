"""The description of bayesian-single-arm."""

import math

import numpy as np

from ....core import lazy_scipy as scipy
from ....core.wording import count, listed, percent
from . import phrases
from .base import Boundary, Description, Level

USUAL_LEVEL = 0.05
LISTED_LOOKS = 12


class Trial(Description):
    sized_by = ("n",)

    def levels(self) -> list[Level]:
        return [Level("reject", USUAL_LEVEL, 1, "convention")]

    def boundary(self) -> Boundary:
        return self.edge("p", self.p.reference)

    def quoted(self, under_null: bool) -> list[str]:
        return [] if under_null else ["participants"]

    def size(self) -> str:
        return "up to " * bool(self.p.first_look < self.p.n) + count(self.p.n, "participant")

    def methods(self) -> str:
        p = self.p
        a = p.reference if p.prior_a is None else p.prior_a
        b = 1 - p.reference if p.prior_b is None else p.prior_b
        side, threshold = "above" if self.better > 0 else "below", phrases.threshold(p.threshold)
        text = (
            "This is a single-arm trial with a binary response, whose rate has the prior "
            f"{phrases.beta(a, b)}. The treatment is declared promising at the end if the "
            f"posterior probability of a rate {side} {percent(self.boundary().value)} reaches "
            f"{threshold}."
        )
        if p.first_look >= p.n:
            return text
        text += (
            f" There will be an analysis after {count(p.first_look, 'participant')} and then every "
            f"{p.every:,}. With a share t of them, the trial stops for futility if that "
            f"probability is below {threshold} × t^{p.futility_power:.3g}"
        )
        if p.efficacy_power is not None:
            text += (
                f", and for efficacy if it reaches 100% − {phrases.threshold(1 - p.threshold)} × "
                f"t^{p.efficacy_power:.3g}"
            )
        return f"{text}.{self._in_responses(a, b)}"

    def _in_responses(self, a: float, b: float) -> str:
        """The rules as a site would apply them."""
        p, target = self.p, self.boundary().value
        sizes = [*range(p.first_look, p.n, p.every), p.n]
        if len(sizes) > LISTED_LOOKS or self.better < 0 or not 0 < target < 1 or math.isnan(a + b):
            return ""
        futile, effective = [], []
        for size in sizes:
            responses, share = np.arange(size + 1), size / p.n
            q = scipy.special.betaincc(a + responses, b + size - responses, target)
            needed = p.threshold
            if size < p.n:
                power = p.efficacy_power
                needed = np.inf if power is None else 1 - (1 - p.threshold) * share**power
                if few := np.sum((q < p.threshold * share**p.futility_power) & (q < needed)):
                    futile.append(f"{few - 1} of {size}")
            if np.any(q >= needed):
                effective.append(f"{np.argmax(q >= needed)} of {size}")
        rules = [f"stops for futility with at most {listed(futile, 'or')}"] * bool(futile)
        rules += [f"succeeds with at least {listed(effective, 'or')}"] * bool(effective)
        return f" In responses, it {', and '.join(rules)}." * bool(rules)

    def effect(self) -> str:
        return f"a response rate of {percent(self.p.p)}"
