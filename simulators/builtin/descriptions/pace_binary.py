"""The description of pace-binary."""

from . import phrases
from .base import Boundary
from .providers import MODEL, ProviderTrial


class Trial(ProviderTrial):
    def boundary(self) -> Boundary:
        return Boundary("p1", self.p.p0, 1)

    def methods(self) -> str:
        return (
            f"{self.opening('a binary primary outcome')} The arms will be compared "
            f"{self.at_level()} by a likelihood-ratio test in a logistic mixed model {MODEL}."
        )

    def effect(self) -> str:
        return phrases.risks(self.p.p0, self.p.p1, "a response rate")

    def assumptions(self) -> list[str]:
        return ["uneven caseloads", self.variances(" on the logit scale")]
