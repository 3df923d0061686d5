"""PACE: a binary outcome, with therapists in one arm crossed with doctors in both.

Example 1 of Wilson et al. Each participant on therapy sees one of k therapists, and everyone sees
one of 2k doctors. Caseloads are uneven: each provider's share is drawn from a gamma distribution.
The analysis is a likelihood-ratio test of two logistic mixed models, with and without the arm.
A trial whose models do not converge does not reject.
"""

import numpy as np

from ..mixed import fit_mixed
from ..vectorised import vectorised
from .parts.domains import Count, Level, NonNegative
from .parts.providers import BLOCK, MODEL, allocate_unevenly, conclude_fits, logit
from .parts.trial import Outputs, trial


@vectorised(block=BLOCK)
@trial(size=lambda n, k: 2 * n + 3 * k)
def simulate(
    rng: np.random.Generator,
    trials: int,
    *,
    n: Count,
    k: Count,
    p0: Level = 0.1,
    p1: Level = 0.25,
    therapist_variance: NonNegative = 0.19,
    doctor_variance: NonNegative = 0.37,
    alpha: Level = 0.05,
) -> Outputs:
    """Simulate and analyse `trials` trials.

    Design:
        n: Participants in each arm.
        k: Therapists. There are twice as many doctors.

    Parameters:
        p0: Chance of a response under control, with a typical doctor.
        p1: Chance of a response under therapy, with a typical therapist and doctor.
        therapist_variance: Variance between therapists, on the logit scale.
        doctor_variance: Variance between doctors, on the logit scale.
        alpha: Two-sided significance level.

    Outputs:
        reject: Significant in either direction.
        success: Significant in favour of therapy.
        converged: Both models converged. A variance of zero counts as converged.
        estimate: Observed share who respond, therapy minus control.
    """
    arm = np.repeat([0, 1], n)
    therapist, doctor = allocate_unevenly(rng, trials, n, k)
    each = np.arange(trials)[:, None]
    therapists = np.sqrt(therapist_variance)[:, None] * rng.standard_normal((trials, k))
    doctors = np.sqrt(doctor_variance)[:, None] * rng.standard_normal((trials, 2 * k))
    log_odds = doctors[each, doctor] + np.where(
        arm, logit(p1)[:, None] + therapists[each, therapist], logit(p0)[:, None]
    )
    y = rng.random(log_odds.shape) * (1 + np.exp(-np.maximum(log_odds, -700))) < 1

    tests = []
    for i in range(trials):
        data = {"y": y[i], "arm": arm, "therapist": therapist[i], "doctor": doctor[i]}
        tests.append(fit_mixed(MODEL, data, "binomial").likelihood_ratio("arm"))
    return conclude_fits(tests, alpha) | {"estimate": y[:, n:].mean(1) - y[:, :n].mean(1)}
