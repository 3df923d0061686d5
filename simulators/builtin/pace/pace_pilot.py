"""A small pilot of PACE with two continuous outcomes, either of which may be significant.

Example 3 of Wilson et al. Therapists work in one arm and doctors in both, with caseloads as equal
as can be. Each outcome is analysed alone, by a likelihood-ratio test of two linear mixed models.
Two looks and few therapists make the type I error much larger than the nominal level, so that
level is a design parameter, and the true rate is simulated.
"""

from typing import Any

import numpy as np

from ....core.wording import count, number
from ..descriptions import MODEL_WORDS, Boundary, Nominal, ProviderTrial
from ..engine import (
    Count,
    Level,
    Outputs,
    Positive,
    Providers,
    Ratio,
    Real,
    conclude_fits,
    normal_pairs,
    trial,
)

MODEL = "y ~ arm + (0 + arm | therapist) + (1 | doctor)"


# Each trial fits models, so small blocks cost nothing and keep every worker busy.
@trial(size=lambda n1, r, k, j: 2 * (n1 * (1 + r) + k + j), block=50)
def simulate(
    rng: np.random.Generator,
    trials: int,
    staff: Providers,
    *,
    n1: Count,
    k: Count,
    j: Count,
    r: Ratio = 1.0,
    a: Level = 0.1,
    effect: Real = 1.1,
    disability_effect: Real = 0.0,
    residual_variance: Positive = 3.29,
) -> Outputs:
    """For therapists and doctors who each see many participants: two continuous outcomes, in a
    pilot.

    Design:
        n1 (Size of the therapy arm; participants) [size]: Participants on therapy.
        k (Therapists): Therapists.
        j (Doctors): Doctors.
        r (Allocation ratio): Participants on control, for each one on therapy. Their number is
            rounded.
        a (Nominal two-sided level; proportion) [level]: Nominal two-sided level of each test.

    Outcome:
        effect (Benefit on fatigue; outcome units) [effect]: Mean benefit of therapy on fatigue.
        disability_effect (Benefit on disability; outcome units): Mean benefit of therapy on
            disability.
        residual_variance (Residual variance) [variability]: Variance between participants with the
            same therapist and doctor.

    Outputs:
        reject: Either outcome is significant, in either direction.
        success: Either is significant in favour of therapy.
        converged: All four models converged. A variance of zero counts as converged.
        estimate: Observed mean benefit on fatigue, therapy minus control.
    """
    from ..engine import fit_mixed  # which is slow to load

    n0 = max(1, round(r * n1))
    arm = np.repeat([0, 1], [n0, n1])
    therapist = np.arange(n0 + n1) % k  # it counts for nothing under control
    doctor = rng.permuted(np.tile(np.arange(n0 + n1) % j, (trials, 1)), axis=1)
    each = np.arange(trials)[:, None]
    therapists = normal_pairs(rng, k, staff.therapist_variance, staff.therapist_correlation)
    doctors = normal_pairs(rng, j, staff.doctor_variance, staff.doctor_correlation)
    outcomes = normal_pairs(rng, n0 + n1, residual_variance, staff.participant_correlation)
    outcomes += doctors[:, each, doctor]
    outcomes += arm * (
        np.stack([effect, disability_effect])[..., None] + therapists[..., therapist]
    )

    results = []
    for y in outcomes:
        tests = []
        for i in range(trials):
            data = {"y": y[i], "arm": arm, "therapist": therapist, "doctor": doctor[i]}
            tests.append(fit_mixed(MODEL, data, reml=False).likelihood_ratio("arm"))
        results.append(conclude_fits(tests, a))
    fatigue, disability = results
    return {
        "reject": fatigue["reject"] | disability["reject"],
        "success": fatigue["success"] | disability["success"],
        "converged": fatigue["converged"] & disability["converged"],
        "estimate": outcomes[0, :, n0:].mean(1) - outcomes[0, :, :n0].mean(1),
    }


class About(ProviderTrial):
    sized_by = ("n1", "r", "k", "j")

    def levels(self) -> list[Nominal]:
        return [Nominal("reject", self.p.a, 2), Nominal("success", self.p.a / 2, 1)]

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
            f"{self.levels()[0]} level by a likelihood-ratio test in a linear mixed model "
            f"{MODEL_WORDS}, and either may be significant."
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
