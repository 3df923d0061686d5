"""A phase 3 trial with any arms, strata, endpoints and looks, and a graph of tests.

Each participant is simulated in calendar time. Times are in months, and levels are one-sided.
A value of an endpoint may be one number or a table by stratum, and an effect also a table by arm,
or by arm and then stratum.
"""

import numpy as np

from ..descriptions.confirmatory import ConfirmatoryTrial
from ..engine import Confirmatory, ConfirmatoryTrials, Course, Outputs, trial


# Each slice of trials has a fixed cost, so slices are large, and a power of 2 leaves no odd one.
@trial(size=lambda n, arms: 2 ** (n * (1 + len(arms)) // 4).bit_length(), block=4096)
def simulate(rng: np.random.Generator, trials: int, protocol: Confirmatory) -> Outputs:
    """For several hypotheses: a phase 3 trial: endpoints, subgroups, arms, looks and selection.

    Outputs:
        success: One of the primary tests was rejected, or all if needs_all is true.
        rejected_NAME: The test of that name was rejected.
        crossed_NAME: It was rejected at each look: a vector, if there are several looks.
        any_rejected: Some test was rejected.
        reject: The same.
        all_rejected: Every test was.
        false_rejection: A true null hypothesis was rejected. This is the familywise error.
        selected_NAME: The arm, test or stratum of that name was kept by the selection.
        participants: Participants who had entered by the end.
        duration: Months from the opening of recruitment to the end.
        events_NAME: Events of that endpoint by the end, in all arms.
        short_of_events: A look waited for events that never came.
        increased: The re-estimation raised the events.
        estimate_NAME: With estimates, that test's log hazard ratio or difference at the end.
        looks: Analyses that took place.
        stopped_early: Stopped before the last analysis.
        conclusion: A label: efficacy, futility or not significant.
        stop: A label: the conclusion and when it came, such as "futility at look 2".
    """
    study, course = ConfirmatoryTrials(rng, trials, protocol), Course(trials)
    for look in course.over(study.looks):
        study.analyse(look, course.running)
        study.drop_futile(look, course.running)
        study.adapt(look, course.running)
        is_over, is_early = study.is_over(look), look < study.looks[-1]
        course.stop("efficacy", is_over & study.success, success=True)
        course.stop("futility", is_over & is_early & study.dropped.any(axis=0))
        course.stop("not significant", is_over)
    return course.outputs() | study.outputs()


class About(ConfirmatoryTrial):
    """Its words are long enough to have a module of their own."""
