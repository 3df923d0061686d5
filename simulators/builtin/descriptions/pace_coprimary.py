"""The description of pace-coprimary."""

from collections.abc import Mapping
from typing import Any

from . import phrases
from .base import Boundary
from .providers import MODEL, ProviderTrial


class Trial(ProviderTrial):
    def __init__(self, values: Mapping[str, Any], unit: str = "") -> None:
        super().__init__(values, unit)
        for name in ("p0", "p1"):
            if values[f"disability_{name}"] is None:
                setattr(self.p, f"disability_{name}", values[name])

    def boundary(self) -> Boundary:
        """That of the outcome with the smaller benefit, since both must be significant."""
        p = self.p
        if p.p1 - p.p0 <= p.disability_p1 - p.disability_p0:
            return Boundary("p1", p.p0, 1)
        return Boundary("disability_p1", p.disability_p0, 1)

    def methods(self) -> str:
        return (
            f"{self.opening('two binary co-primary outcomes, fatigue and disability')} Each "
            f"outcome will be tested {self.at_level()} by a likelihood-ratio test in a logistic "
            f"mixed model {MODEL}, and both must be significant."
        )

    def effect(self) -> str:
        p = self.p
        fatigue = phrases.risks(p.p0, p.p1, "a response rate")
        disability = phrases.risks(p.disability_p0, p.disability_p1, "a response rate")
        if fatigue == disability:
            return f"{fatigue} for each outcome"
        return f"{fatigue} for fatigue, and {disability} for disability"

    def assumptions(self) -> list[str]:
        return ["uneven caseloads", self.variances(" on the logit scale"), self.correlations()]
