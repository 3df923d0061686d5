"""The checks that every answer in economics passes, whichever way it was asked for.

A check does one of three things. It refuses, by raising `InputError`. It mends a figure, so that
the interval holds the truth. Or it yields a warning, with which the answer is still right.
"""

from collections.abc import Callable, Iterable
from typing import Any

from . import belonging, decisions, fits, models, runs, samples, strategies, trials
from .decisions import Decision
from .fits import Fit
from .models import Approximation, NestedValue, PatientOutput, PatientPlan
from .runs import Runs
from .samples import Question, Reading
from .strategies import Strategies
from .trials import Curve, Measurement

Check = Callable[[Any], Iterable[str] | None]

# Each kind of subject with its checks, in the order that they run.
CHECKS: dict[type, list[Check]] = {
    Strategies: [strategies.arm_counted_twice],
    Runs: [runs.rows_that_are_not_runs],
    Reading: [
        samples.costs_and_effects_swapped,
        samples.increments_taken_as_totals,
        samples.effects_of_a_cohort,
    ],
    Question: [
        samples.doubts_of_the_reading,
        samples.cohort_taken_as_a_person,
        samples.threshold_unstated,
        samples.unit_unstated,
        belonging.parameters_belong,
    ],
    Decision: [decisions.not_converged, decisions.likeliest_is_not_best],
    Fit: [
        fits.too_few_rows,
        fits.no_interactions,
        fits.overfitted,
        fits.too_smooth,
        fits.below_a_part,
        fits.above_the_evpi,
    ],
    Measurement: [trials.nothing_varies, trials.one_arm_known, trials.no_outcome_depends],
    Curve: [trials.trials_without_a_result],
    Approximation: [models.draws_skewed, models.draws_heavy_tailed],
    NestedValue: [models.error_not_reached, models.too_few_inner_draws],
    PatientPlan: [models.pilot_unresolved, models.too_few_patients_allowed],
    PatientOutput: [models.noise_exceeds_the_runs, models.noise_hides_the_parameters],
}


def review(subject: object) -> list[str]:
    """Put `subject` through its checks, and return their warnings."""
    return [text for check in CHECKS[type(subject)] for text in check(subject) or ()]


__all__ = [
    "Approximation",
    "Curve",
    "Decision",
    "Fit",
    "Measurement",
    "NestedValue",
    "PatientOutput",
    "PatientPlan",
    "Question",
    "Reading",
    "Runs",
    "Strategies",
    "review",
]
