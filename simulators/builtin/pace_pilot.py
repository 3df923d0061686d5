"""A small pilot of PACE with two continuous outcomes, either of which may be significant.

Example 3 of Wilson et al. Therapists work in one arm and doctors in both, with caseloads as equal
as can be. Each outcome is analysed alone, by a likelihood-ratio test of two linear mixed models.
Two looks and few therapists make the type I error much larger than the nominal level, so that
level is a design parameter, and the true rate is simulated.
"""

import numpy as np

from ..mixed import fit_mixed
from ..vectorised import vectorised
from .parts.domains import Correlation, Count, Level, NonNegative, Positive, Ratio, Real
from .parts.providers import BLOCK, MODEL, conclude_fits, normal_pairs
from .parts.trial import Outputs, trial


@vectorised(block=BLOCK)
@trial(size=lambda n1, r, k, j: 2 * (n1 * (1 + r) + k + j))
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n1: Count,
    k: Count,
    j: Count,
    r: Ratio = 1.0,
    a: Level = 0.1,
    effect: Real = 1.1,
    disability_effect: Real = 0.0,
    therapist_variance: NonNegative = 0.19,
    doctor_variance: NonNegative = 0.37,
    residual_variance: Positive = 3.29,
    participant_correlation: Correlation = 0.9,
    therapist_correlation: Correlation = 0.9,
    doctor_correlation: Correlation = 0.9,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n1: Participants on therapy.
        k: Therapists.
        j: Doctors.
        r: Participants on control, for each one on therapy. Their number is rounded.
        a: Nominal two-sided level of each test.

    Parameters:
        effect: Mean benefit of therapy on fatigue.
        disability_effect: Mean benefit of therapy on disability.
        therapist_variance: Variance between therapists.
        doctor_variance: Variance between doctors.
        residual_variance: Variance between participants with the same therapist and doctor.
        participant_correlation: Between a participant's residuals on the two outcomes.
        therapist_correlation: Between a therapist's effects on the two outcomes.
        doctor_correlation: Between a doctor's effects on the two outcomes.

    Outputs:
        reject: Either outcome is significant, in either direction.
        success: Either is significant in favour of therapy.
        converged: All four models converged. A variance of zero counts as converged.
        estimate: Observed mean benefit on fatigue, therapy minus control.
    """
    n0 = max(1, round(r * n1))
    arm = np.repeat([0, 1], [n0, n1])
    therapist = np.arange(n0 + n1) % k  # it counts for nothing under control
    doctor = rng.permuted(np.tile(np.arange(n0 + n1) % j, (trials, 1)), axis=1)
    each = np.arange(trials)[:, None]
    therapists = normal_pairs(rng, k, therapist_variance, therapist_correlation)
    doctors = normal_pairs(rng, j, doctor_variance, doctor_correlation)
    outcomes = normal_pairs(rng, n0 + n1, residual_variance, participant_correlation)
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
