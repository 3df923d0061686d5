"""The trials and the time that a search has left."""

import math
import time
from collections.abc import Sequence

from ..forecast import MOST_UNCONSTRAINED, shortlist_size, unconstrained_cases
from ..results import Evaluation, StopReason, full_analyses
from ..search.proposals import Proposal
from ..study import Study
from ..study.settings import PRECISION_CAP
from .history import Ledger

# The fewest trials that give a mean an error.
FEWEST = 2
# At most this share of a cap is kept for the hypotheses that only verification simulates.
KEPT_SHARE = 0.15


def not_counted(study: Study, evaluations: Sequence[Evaluation]) -> int:
    """The trials that a cap leaves out, because they ended at a preview and so took little time.

    A budget is a number of trials that was asked for, so it counts them all.
    """
    if not study.search.precision:
        return 0
    own = [each for each in evaluations if each.phase != "earlier_verification"]
    return min(sum(each.simulations for each in own) - full_analyses(own), PRECISION_CAP)


class Budget:
    """What is left of a budget or a cap, and of a time limit."""

    def __init__(self, study: Study, ledger: Ledger) -> None:
        self.study = study
        self._started, self._spent = time.monotonic(), 0
        self._trials = study.search.simulations - ledger.simulations("search")
        self._given_back, self._trials_for_each = 0, 1.0
        if study.search.precision:
            kept = MOST_UNCONSTRAINED * shortlist_size(study) * unconstrained_cases(study)
            new = study.search.simulations - ledger.start.reused
            kept = min(kept, round(KEPT_SHARE * max(0, new)))
            self._trials -= ledger.simulations("verification") + kept

    def spend(self, trials: int) -> None:
        """Count every one of `trials`, since any of them may be analysed in full."""
        self._spent += trials

    def settle(self, ended: Sequence[Evaluation]) -> None:
        """Give back the trials that did not count, of all the evaluations that have `ended`."""
        self._given_back = not_counted(self.study, ended)
        trials = sum(each.simulations for each in ended)
        self._trials_for_each = trials / (trials - self._given_back) if trials else 1.0

    @property
    def remaining(self) -> int:
        """The most trials that may be started now."""
        return self._in_time(self._left)

    def likely(self, pending: Sequence[Proposal]) -> int:
        """The trials to plan for after `pending`, if previews go on saving what they have."""
        running = sum(each.trials for each in pending)
        return self._in_time(round((self._left + running) * self._trials_for_each) - running)

    def exhausted(self, opened: bool) -> StopReason | None:
        """Why the search must stop, if it must. It is given time until it has `opened`."""
        if self._left < FEWEST * len(self.study.searched_hypotheses):
            return "budget"
        late = time.monotonic() >= self._started + (self.study.search.time_limit or math.inf)
        return "time_limit" if late and opened else None

    @property
    def _left(self) -> int:
        return self._trials - self._spent + self._given_back

    def _in_time(self, trials: int) -> int:
        """A search to a precision plans for the trials that its time limit will allow."""
        search = self.study.search
        if search.precision and search.time_limit:
            share = (time.monotonic() - self._started) / search.time_limit
            if share > 0.2 and self._spent:
                return min(trials, max(1000, round(self._spent * (1 / share - 1))))
        return trials
