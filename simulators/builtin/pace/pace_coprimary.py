"""PACE with two co-primary binary outcomes, both of which must be significant.

Example 2 of Wilson et al. It is pace-binary with responses on both fatigue and disability. The two
are correlated within participants (logistic residuals joined by a Gaussian copula), therapists and
doctors. Each is analysed alone, by a likelihood-ratio test of two logistic mixed models.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..descriptions import MODEL_WORDS, TYPICAL, Boundary, ProviderTrial, phrases
from ..engine import (
    Count,
    Level,
    Outputs,
    Providers,
    allocate_unevenly,
    conclude_fits,
    normal_pairs,
    trial,
)

MODEL = "y ~ arm + (0 + arm | therapist) + (1 | doctor)"


# Each trial fits models, so small blocks cost nothing and keep every worker busy.
@trial(size=lambda n, k: 4 * n + 6 * k, block=50)
def simulate(
    rng: np.random.Generator,
    trials: int,
    staff: Providers,
    *,
    n: Count,
    k: Count,
    p0: Level = 0.1,
    p1: Level = 0.25,
    disability_p0: Level = None,
    disability_p1: Level = None,
    alpha: Level = 0.05,
) -> Outputs:
    """For therapists and doctors who each see many participants: two binary outcomes, both needed.

    Design:
        n (Size of each arm; participants) [size]: Participants in each arm.
        k (Therapists): Therapists. There are twice as many doctors.

    Outcome:
        p0 (Response on control; proportion) [variability]: Chance of a response on fatigue under
            control, with a typical doctor.
        p1 (Response on therapy; proportion) [effect]: The same under therapy, with a typical
            therapist and doctor.
        disability_p0 (Disability response on control; proportion): Chance of a response on
            disability under control. By default, p0.
        disability_p1 (Disability response on therapy; proportion): The same under therapy. By
            default, p1.

    Analysis:
        alpha (Two-sided level; proportion) [level]: Two-sided significance level of each test.

    Outputs:
        reject: Both outcomes are significant, in either direction.
        success: Both are significant in favour of therapy.
        converged: All four models converged. A variance of zero counts as converged.
        estimate: Observed share who respond on fatigue, therapy minus control.
    """
    from ..engine import fit_mixed  # which is slow to load

    arm = np.repeat([0, 1], n)
    therapist, doctor = allocate_unevenly(rng, trials, n, k)
    each = np.arange(trials)[:, None]
    therapists = normal_pairs(rng, k, staff.therapist_variance, staff.therapist_correlation)
    doctors = normal_pairs(rng, 2 * k, staff.doctor_variance, staff.doctor_correlation)
    uniforms = special.ndtr(
        normal_pairs(rng, 2 * n, np.ones(trials), staff.participant_correlation)
    )
    control = special.logit(np.stack([p0, p0 if disability_p0 is None else disability_p0]))
    therapy = special.logit(np.stack([p1, p1 if disability_p1 is None else disability_p1]))
    log_odds = doctors[:, each, doctor] + np.where(
        arm, therapy[..., None] + therapists[:, each, therapist], control[..., None]
    )
    outcomes = uniforms < special.expit(log_odds)

    results = []
    for y in outcomes:
        tests = []
        for i in range(trials):
            data = {"y": y[i], "arm": arm, "therapist": therapist[i], "doctor": doctor[i]}
            tests.append(fit_mixed(MODEL, data, "binomial").likelihood_ratio("arm"))
        results.append(conclude_fits(tests, alpha))
    fatigue, disability = results
    both = {name: fatigue[name] & disability[name] for name in fatigue}
    return both | {"estimate": outcomes[0, :, n:].mean(1) - outcomes[0, :, :n].mean(1)}


class About(ProviderTrial):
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
            f"mixed model {MODEL_WORDS}, and both must be significant."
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
