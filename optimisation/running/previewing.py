"""The sampling rules of a search's steps, for a simulator that gives previews."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from ...simulators import Batch
from ...simulators.previews.sampling import Sampling
from ..figures.betting import LOOKS_AHEAD
from ..results import Evaluation, full_analyses
from ..simulating.experiment import Experiment
from ..simulating.sampling_rules import FIXED_EFFORT, OPEN_EFFORT, PILOT, Experience
from ..simulating.source import Outcome
from ..study import scenario_key
from ..study.settings import FIRST_REPLICATE
from .history import Ledger

# A search to a precision is expected to run this many times the trials so far.
_SEARCH_AHEAD = 4


class Previewing:
    """Gives each batch its rule, and says how far the job has come in full analyses."""

    def __init__(self, experiment: Experiment, ledger: Ledger) -> None:
        self._experiment = experiment
        self._pilots: dict[int, dict[int, Evaluation]] = {}
        self._ledger, self._study = ledger, ledger.start.study
        self._experience, self._learnt = Experience(self._study), 0
        self._share = 1.0
        # For each test: whether its first trials were sampled, and the size of any first look.
        self._first_looks: dict[object, tuple[bool, int | None]] = {}
        for each in ledger.evaluations:
            if each.phase == "verification":
                place = _place(each.design, each.hypothesis, each.scenario)
                self._first_looks.setdefault(place, (each.is_sampled, each.first_look))

    def awaits_last_step(self, batches: Sequence[Batch], step: int) -> bool:
        """Whether so little is known that `step` should wait to learn from the one before it."""
        known = self._before(step - 1)
        return sum(each.simulations for each in known) < PILOT or bool(self._new(batches, known))

    def _before(self, step: int) -> list[Evaluation]:
        return [each for each in self._ledger.evaluations if each.step < step]

    def _new(self, batches: Sequence[Batch], known: Sequence[Evaluation]) -> list[int]:
        """The first batch of each hypothesis that has no lessons yet, and is worth a pilot.

        A null is first simulated in verification, where a test that begins in full stays so.
        """
        if not any(each.is_sampled for each in known):
            return []
        names = [batch.hypothesis for batch in batches]
        seen = {each.hypothesis for each in known if each.previews}
        return [
            names.index(name)
            for name in self._study.hypotheses
            if name not in seen
            and sum(batch.trials for batch in batches if batch.hypothesis == name) >= 3 * PILOT
        ]

    def with_rules(
        self, batches: Sequence[Batch], first_looks: Sequence[int | None], step: int
    ) -> list[Batch]:
        """The batches of `step`. One that begins a sequential confirmation has its first look."""
        # Unless it is awaited, the step before may not have ended, so nothing is learnt from it.
        known = self._before(step if self.awaits_last_step(batches, step) else step - 1)
        for each in known[self._learnt :]:
            self._experience.add_evaluation(each)
        self._learnt, so_far = len(known), sum(each.simulations for each in known)
        pilots = self._pilots[step] = {
            row: self._pilot(batches[row]) for row in self._new(batches, known)
        }
        # Later steps learn a pilot's lessons from the ledger, as they would after a resumption.
        experience = deepcopy(self._experience) if pilots else self._experience
        for pilot in pilots.values():
            experience.add_evaluation(pilot)
        ruled = [
            batch
            if self._study.is_of_value(batch.hypothesis)
            else replace(batch, sampling=self._rule(experience, batch, first_look, so_far))
            for batch, first_look in zip(batches, first_looks, strict=True)
        ]
        expected = sum(x.trials * (x.sampling.share if x.sampling else 1) for x in ruled)
        self._share = expected / sum(batch.trials for batch in batches)
        return ruled

    def _pilot(self, batch: Batch) -> Evaluation:
        """Trials that are only learnt from. Nothing else draws on their streams."""
        first = FIRST_REPLICATE["verification"] - PILOT
        own = replace(batch, first=first, trials=PILOT, spread=False, sampling=Sampling())
        with ExitStack() as running:
            [tally] = self._experiment.submit([own], running)(lambda _: None)
        return self._experiment.evaluation(own, tally)

    def with_pilots(self, outcomes: list[Outcome], step: int) -> list[Outcome]:
        """The outcomes of `step`, with the lessons and the full analyses of any pilots."""
        for row, pilot in self._pilots.pop(step).items():
            if pilot.previews and (own := outcomes[row].get("previews")):
                lessons = [*pilot.previews.lessons, *own.lessons]
                outcomes[row]["previews"] = own.model_copy(update={"lessons": lessons})
                outcomes[row]["full_analyses"] += pilot.simulations
        return outcomes

    def _rule(
        self, experience: Experience, batch: Batch, first_look: int | None, so_far: int
    ) -> Sampling:
        values, search = {**batch.design, **batch.scenario}, self._study.search
        rule_for = partial(experience.rule, batch.hypothesis, values, batch.trials)
        if batch.first < FIRST_REPLICATE["verification"]:
            if not search.precision:
                return rule_for(search.simulations, FIXED_EFFORT)
            return rule_for(_SEARCH_AHEAD * (so_far + batch.trials), OPEN_EFFORT)
        # The first trials settle which test is used, so that no outcome can have a say in it.
        place = _place(batch.design, batch.hypothesis, batch.scenario)
        is_sampled, first_look = self._first_looks.get(place, (True, first_look))
        if not is_sampled:
            rule = Sampling()
        elif first_look:
            rule = rule_for(LOOKS_AHEAD * first_look, OPEN_EFFORT)
        else:
            rule = rule_for(batch.trials, FIXED_EFFORT)
        self._first_looks.setdefault(place, (bool(rule.predictors), first_look))
        return rule

    def progress(self, trials: int, total: int) -> tuple[int, int]:
        """The full analyses so far and in all, given the trials so far and in all."""
        own = [e for e in self._ledger.evaluations if e.phase != "earlier_verification"]
        before, analysed = sum(each.simulations for each in own), full_analyses(own)
        done, likely = (analysed + round(self._share * (n - before)) for n in (trials, total))
        return done, likely


def _place(design: Mapping[str, Any], hypothesis: str, scenario: Mapping[str, Any]) -> object:
    return (frozenset(design.items()), hypothesis, scenario_key(dict(scenario)))
