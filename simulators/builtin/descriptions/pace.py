"""Descriptions of the PACE trials."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from ....core.estimate import Estimate
from ....core.wording import count, listed, number
from . import phrases
from .base import Boundary, Description, Level

# Below this share of converged fits, failures to converge take a visible part of the power.
MOSTLY = 0.95
TYPICAL = "with a typical therapist and doctor"
MODEL = "with random effects of therapist and doctor"


class ProviderTrial(Description):
    """Therapists in one arm, crossed with doctors in both."""

    sized_by: ClassVar[tuple[str, ...]] = ("n", "k")

    def cautions(self, outputs: Mapping[str, Estimate]) -> Iterator[str]:
        if (converged := outputs.get("converged")) and converged.high < MOSTLY:
            yield (
                f"the models converge in only {converged.estimate:.0%} of trials. The rest do not "
                "reject, which lowers both power and type I error."
            )

    def size(self) -> str:
        k = self.p.k
        return f"{phrases.two_arms(self.p.n)}, with {count(k, 'therapist')} and {2 * k:,} doctors"

    def opening(self, outcomes: str, kind: str = "trial") -> str:
        return (
            f"This is a two-arm, individually randomised {kind} with {outcomes}. Therapists treat "
            "one arm, and doctors see both."
        )

    def variances(self, scale: str = "") -> str:
        p = self.p
        return (
            f"variances{scale} of {number(p.therapist_variance)} between therapists and "
            f"{number(p.doctor_variance)} between doctors"
        )

    def correlations(self) -> str:
        each = {
            f"{who}s": getattr(self.p, f"{who}_correlation")
            for who in ("participant", "therapist", "doctor")
        }
        if len(set(each.values())) == 1:
            shared = number(each["doctors"])
            return f"a correlation of {shared} between the outcomes within {listed(each)}"
        within = listed(f"{number(value)} within {who}" for who, value in each.items())
        return f"correlations between the outcomes of {within}"


class PaceBinary(ProviderTrial):
    def boundary(self) -> Boundary:
        return Boundary("p1", self.p.p0, 1)

    def methods(self) -> str:
        return (
            f"{self.opening('a binary primary outcome')} The arms will be compared "
            f"{self.at_level()} by a likelihood-ratio test in a logistic mixed model {MODEL}."
        )

    def effect(self) -> str:
        return f"{phrases.risks(self.p.p0, self.p.p1, 'a response rate')} ({TYPICAL})"

    def assumptions(self) -> list[str]:
        return ["uneven caseloads", self.variances(" on the logit scale")]


class PaceCoprimary(ProviderTrial):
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

    def null_values(self) -> dict[str, Any] | None:
        """No effect on one outcome only, where a test that needs both errs most."""
        edge, other = super().null_values(), self.p.disability_p1
        if edge and "p1" in edge and not math.isnan(other):
            return edge | {"disability_p1": other}  # which would otherwise follow p1
        return edge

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
            return f"{fatigue} for each outcome ({TYPICAL})"
        return f"{fatigue} for fatigue, and {disability} for disability ({TYPICAL})"

    def assumptions(self) -> list[str]:
        return ["uneven caseloads", self.variances(" on the logit scale"), self.correlations()]


class PacePilot(ProviderTrial):
    sized_by = ("n1", "r", "k", "j")

    def levels(self) -> list[Level]:
        return [Level("reject", self.p.a, 2), Level("success", self.p.a / 2, 1)]

    def boundary(self) -> Boundary:
        """That of the outcome with the larger benefit, since either may be significant."""
        p = self.p
        return Boundary("disability_effect" if p.disability_effect > p.effect else "effect", 0.0, 1)

    def null_values(self) -> dict[str, Any]:
        return {"effect": 0.0, "disability_effect": 0.0}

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
