"""What a protocol can expect at each look, if the trial does not stop.

The means are over trials on a fixed stream, of 200,000 participants in all. Nothing that a
simulated trial observes goes into them, so they are valid as planned values.
"""

from itertools import product

import numpy as np

from ..trial import Array
from .adaptations import Choice
from .cohort import Cohort, Stage
from .dates import date_of_look
from .enrolment import Enrolment
from .plan import Plan, Wait
from .truth import Sampler

_PARTICIPANTS = 200_000


class Forecast:
    """Arrays have the looks along their last axis.

    Attributes:
        dates: Of the looks.
        participants: Those who have entered.
        counts: Each test's (row) events, or participants with an outcome.
        z: Each test's statistic.
        errors: The standard error of each test's estimate.
        information: Each test's, in each stage.
        eventually: For each look's waits, how many of what they count would ever come.
    """

    def __init__(
        self, sampler: Sampler, enrolment: Enrolment, choice: Choice | None, draws: int = 1
    ) -> None:
        plan = sampler.truth.plan
        trials = draws if draws > 1 else int(np.clip(_PARTICIPANTS / enrolment.places, 4, 1000))
        cohort = Cohort(np.random.default_rng(0), trials, sampler, enrolment)
        stages: list[Stage] = ["both"]
        if choice and choice.splits_participants:
            stages += ["first", "second"]
        shape = len(plan.tests), len(plan.looks)
        self.dates, self.participants = np.zeros((2, len(plan.looks)))
        self.counts, self.z, self.errors = np.zeros((3, *shape))
        self.information = {stage: np.zeros(shape) for stage in stages}
        self.eventually: list[dict[Wait, Array]] = []
        date, everyone = np.zeros(trials), np.ones(trials, bool)
        for look in range(len(plan.looks)):
            date = date_of_look(plan, look, cohort, date, {})[0]
            self.dates[look], self.participants[look] = date.mean(), cohort.entered(date).mean()
            self.eventually.append({wait: cohort.eventually(wait) for wait in plan.waits[look]})
            for (row, test), stage in product(enumerate(plan.tests), stages):
                result = cohort.compare(test.comparison, date, everyone, stage)
                self.information[stage][row, look] = _mean(result.information)
                if stage == "both":
                    self.counts[row, look], self.z[row, look] = _mean(result.size), _mean(result.z)
                    self.errors[row, look] = _mean(result.error)
            if choice and look == choice.look:
                cohort.end_first_stage(date)
                cohort.close(date, *choice.dropped(choice.typical(trials))[:2])
        if choice:
            self._as_if_kept(plan, choice.dropped(choice.typical(1)).tests[:, 0])
        self._remake = sampler, enrolment, choice, trials

    def _as_if_kept(self, plan: Plan, is_dropped: Array) -> None:
        """An arm that the forecast dropped could expect what a kept one did, had it been kept."""
        likeness = [(test.comparison.endpoint, test.comparison.strata) for test in plan.tests]
        kept = {likeness[row]: row for row in np.flatnonzero(~is_dropped)}
        for row in np.flatnonzero(is_dropped):
            other = kept.get(likeness[row], row)
            self.counts[row], self.errors[row] = self.counts[other], self.errors[other]

    def timeline(self, dates: Array) -> tuple[Array, dict[str, Array]]:
        """The participants, and the events of each time to an event, by some dates."""
        sampler, enrolment, choice, trials = self._remake
        cohort = Cohort(np.random.default_rng(0), trials, sampler, enrolment)
        if choice:
            chosen = np.full(trials, self.dates[choice.look])
            cohort.close(chosen, *choice.dropped(choice.typical(trials))[:2])
        each = [np.full(trials, date) for date in dates]
        events = {
            name: np.array([cohort.events(name, date).mean() for date in each])
            for name in sampler.truth.timed
        }
        return np.array([cohort.entered(date).mean() for date in each]), events


def _mean(values: Array) -> float:
    """Over the trials that have a value."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else 0.0
