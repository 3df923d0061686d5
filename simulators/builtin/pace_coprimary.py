"""PACE with two co-primary binary outcomes, both of which must be significant.

Example 2 of Wilson et al. It is pace-binary with responses on both fatigue and disability. The two
are correlated within participants (logistic residuals joined by a Gaussian copula), therapists and
doctors. Each is analysed alone, by a likelihood-ratio test of two logistic mixed models.
"""

import numpy as np
from scipy.special import expit, ndtr

from ..mixed import fit_mixed
from ..vectorised import vectorised
from .parts.domains import Correlation, Count, Level, NonNegative
from .parts.providers import BLOCK, MODEL, allocate_unevenly, conclude_fits, logit, normal_pairs
from .parts.trial import Outputs, trial


@vectorised(block=BLOCK)
@trial(size=lambda n, k: 4 * n + 6 * k)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    k: Count,
    p0: Level = 0.1,
    p1: Level = 0.25,
    disability_p0: Level = None,
    disability_p1: Level = None,
    therapist_variance: NonNegative = 0.19,
    doctor_variance: NonNegative = 0.37,
    participant_correlation: Correlation = 0.9,
    therapist_correlation: Correlation = 0.9,
    doctor_correlation: Correlation = 0.9,
    alpha: Level = 0.05,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in each arm.
        k: Therapists. There are twice as many doctors.

    Parameters:
        p0: Chance of a response on fatigue under control, with a typical doctor.
        p1: The same under therapy, with a typical therapist and doctor.
        disability_p0: Chance of a response on disability under control. By default, p0.
        disability_p1: The same under therapy. By default, p1.
        therapist_variance: Variance between therapists, on the logit scale.
        doctor_variance: Variance between doctors, on the logit scale.
        participant_correlation: Of the copula that joins a participant's two residuals.
        therapist_correlation: Between a therapist's effects on the two outcomes.
        doctor_correlation: Between a doctor's effects on the two outcomes.
        alpha: Two-sided significance level of each test.

    Outputs:
        reject: Both outcomes are significant, in either direction.
        success: Both are significant in favour of therapy.
        converged: All four models converged. A variance of zero counts as converged.
        estimate: Observed share who respond on fatigue, therapy minus control.
    """
    arm = np.repeat([0, 1], n)
    therapist, doctor = allocate_unevenly(rng, trials, n, k)
    each = np.arange(trials)[:, None]
    therapists = normal_pairs(rng, k, therapist_variance, therapist_correlation)
    doctors = normal_pairs(rng, 2 * k, doctor_variance, doctor_correlation)
    uniforms = ndtr(normal_pairs(rng, 2 * n, np.ones(trials), participant_correlation))
    control = logit(np.stack([p0, p0 if disability_p0 is None else disability_p0]))
    therapy = logit(np.stack([p1, p1 if disability_p1 is None else disability_p1]))
    log_odds = doctors[:, each, doctor] + np.where(
        arm, therapy[..., None] + therapists[:, each, therapist], control[..., None]
    )
    outcomes = uniforms < expit(log_odds)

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
