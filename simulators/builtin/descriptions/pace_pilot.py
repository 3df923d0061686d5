"""The description of pace-pilot."""

from ....core.wording import count, number
from .base import Boundary, Level
from .providers import MODEL, ProviderTrial


class Trial(ProviderTrial):
    sized_by = ("n1", "r", "k", "j")

    def levels(self) -> list[Level]:
        return [Level("reject", self.p.a, 2), Level("success", self.p.a / 2, 1)]

    def boundary(self) -> Boundary:
        """That of the outcome with the larger benefit, since either may be significant."""
        p = self.p
        return Boundary("disability_effect" if p.disability_effect > p.effect else "effect", 0.0, 1)

    def size(self) -> str:
        p = self.p
        control = max(1, round(p.r * p.n1))
        return (
            f"{count(control, 'participant')} on control and {p.n1:,} on therapy, "
            f"{control + p.n1:,} in all, with {count(p.k, 'therapist')} and {count(p.j, 'doctor')}"
        )

    def methods(self) -> str:
        outcomes = "two continuous outcomes, fatigue and disability"
        return (
            f"{self.opening(outcomes, 'pilot trial')} Each outcome will be tested at the nominal "
            f"{self.levels()[0]} level by a likelihood-ratio test in a linear mixed model {MODEL}, "
            "and either may be significant."
        )

    def effect(self) -> str:
        p = self.p
        if not (p.effect or p.disability_effect):
            return "no effect on either outcome"
        fatigue, disability = (
            self.measured(each) if each else "none" for each in (p.effect, p.disability_effect)
        )
        return f"a mean benefit of {fatigue} on fatigue and {disability} on disability"

    def assumptions(self) -> list[str]:
        residual = f"a residual variance of {number(self.p.residual_variance)}"
        return [residual, self.variances(), self.correlations()]
