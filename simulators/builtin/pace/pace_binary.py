"""PACE: a binary outcome, with therapists in one arm crossed with doctors in both.

Example 1 of Wilson et al. Each participant on therapy sees one of k therapists, and everyone sees
one of 2k doctors. Caseloads are uneven: each provider's share is drawn from a gamma distribution.
The analysis is a likelihood-ratio test of two logistic mixed models, with and without the arm.
A trial whose models do not converge does not reject.
"""

import numpy as np
from scipy import special

from ..descriptions import MODEL_WORDS, TYPICAL, Boundary, ProviderTrial, phrases
from ..engine import Count, Level, Outputs, Providers, allocate_unevenly, conclude_fits, trial

MODEL = "y ~ arm + (0 + arm | therapist) + (1 | doctor)"


class Staff(
    Providers, without=["participant_correlation", "therapist_correlation", "doctor_correlation"]
):
    """There is one outcome."""


# Each trial fits models, so small blocks cost nothing and keep every worker busy.
@trial(size=lambda n, k: 2 * n + 3 * k, block=50)
def simulate(
    rng: np.random.Generator,
    trials: int,
    staff: Staff,
    *,
    n: Count,
    k: Count,
    p0: Level = 0.1,
    p1: Level = 0.25,
    alpha: Level = 0.05,
) -> Outputs:
    """For therapists and doctors who each see many participants: a binary outcome.

    Design:
        n (Size of each arm; participants) [size]: Participants in each arm.
        k (Therapists): Therapists. There are twice as many doctors.

    Outcome:
        p0 (Response on control; proportion) [variability]: Chance of a response under control, with
            a typical doctor.
        p1 (Response on therapy; proportion) [effect]: Chance of a response under therapy, with a
            typical therapist and doctor.

    Analysis:
        alpha (Two-sided level; proportion) [level]: Two-sided significance level.

    Outputs:
        reject: Significant in either direction.
        success: Significant in favour of therapy.
        converged: Both models converged. A variance of zero counts as converged.
        estimate: Observed share who respond, therapy minus control.
    """
    from ..engine import fit_mixed  # which is slow to load

    arm = np.repeat([0, 1], n)
    therapist, doctor = allocate_unevenly(rng, trials, n, k)
    each = np.arange(trials)[:, None]
    therapists = np.sqrt(staff.therapist_variance)[:, None] * rng.standard_normal((trials, k))
    doctors = np.sqrt(staff.doctor_variance)[:, None] * rng.standard_normal((trials, 2 * k))
    log_odds = doctors[each, doctor] + np.where(
        arm, special.logit(p1)[:, None] + therapists[each, therapist], special.logit(p0)[:, None]
    )
    y = rng.random(log_odds.shape) * (1 + np.exp(-np.maximum(log_odds, -700))) < 1

    tests = []
    for i in range(trials):
        data = {"y": y[i], "arm": arm, "therapist": therapist[i], "doctor": doctor[i]}
        tests.append(fit_mixed(MODEL, data, "binomial").likelihood_ratio("arm"))
    return conclude_fits(tests, alpha) | {"estimate": y[:, n:].mean(1) - y[:, :n].mean(1)}


class About(ProviderTrial):
    def boundary(self) -> Boundary:
        return Boundary("p1", self.p.p0, 1)

    def methods(self) -> str:
        return (
            f"{self.opening('a binary primary outcome')} The arms will be compared "
            f"{self.at_level()} by a likelihood-ratio test in a logistic mixed model {MODEL_WORDS}."
        )

    def effect(self) -> str:
        return f"{phrases.risks(self.p.p0, self.p.p1, 'a response rate')} ({TYPICAL})"

    def assumptions(self) -> list[str]:
        return ["uneven caseloads", self.variances(" on the logit scale")]
