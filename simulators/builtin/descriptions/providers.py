"""What the PACE trials say alike."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from ....core.estimate import Estimate
from ....core.wording import count, listed, number
from . import phrases
from .base import Description

# Below this share of converged fits, failures to converge take a visible part of the power.
MOSTLY = 0.95
TYPICAL = "with a typical therapist and doctor"
MODEL_WORDS = "with random effects of therapist and doctor"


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
