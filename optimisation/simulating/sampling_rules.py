"""Choosing the sampling rule of each batch, for a simulator that gives previews.

A rule is learnt only from trials that ended before its batch was planned, which is what keeps the
estimates unbiased. Which trials those are depends on neither the clock nor the workers.
"""

import base64
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...simulators import Batch, Simulator, Tally
from ...simulators.previews.learning import Plan, learn
from ...simulators.previews.sampling import Lesson, Sampling
from ...simulators.source.simulator import is_code
from ..results import Evaluation
from ..study import Study

# The chance of analysing a wholly doubtful trial. Where the user has set the number of trials, it
# is high enough to keep nearly their precision. A search to a precision runs more trials instead,
# with the chance that is best if a preview takes a fiftieth of the time of a whole trial.
FIXED_EFFORT, OPEN_EFFORT = 0.5, 0.14
# The trials that are analysed before any rule, over all batches and in each.
PILOT, _LEAST_PILOT = 300, 20
# A rule is learnt from its own design's lessons if it has this many. If that gives none, it tries
# those of the nearest designs too, and then only the very nearest.
_OWN_LESSONS, _NEAR_LESSONS, _MOST_LESSONS = 400, (1200, 300), 3000
# A batch can expect at least this many analyses. One that also has to estimate a mean, which no
# preview predicts, has more, and no trial has less than the chance given.
_FEWEST_ANALYSES, _FEWEST_FOR_A_MEAN, _CHANCE_FOR_A_MEAN = 4, 30, 0.15

_CALL = re.compile(rb"(?<![a-zA-Z0-9])preview(?![a-zA-Z_])")


def may_preview(simulator: Simulator) -> bool:
    """Whether its code has the word. If it has and never calls it, its figures are the same."""
    texts = [text for path, text in simulator.files.items() if is_code(path)]
    texts += [simulator.files.get(simulator.entry or "", ""), simulator.listing or ""]
    if any(_CALL.search(text.encode(errors="replace")) for text in texts):
        return True
    return b"simulators.previews.call" in base64.b64decode(simulator.pickle or "")


def rates_to_predict(study: Study, hypothesis: str, binary: Collection[str]) -> list[str]:
    """The rates whose precision matters under a hypothesis."""
    null = (study.nulls or {}).get(hypothesis)
    own = {output for name, output in study.quantities if name == hypothesis}
    choices: list[Iterable[str | None]] = [
        [*own, null and null.output],  # type: ignore[list-item]
        ["reject"],
        ["success"],
        [output for _, output in study.quantities],
        binary,
    ]
    found = (sorted(set(binary).intersection(each)) for each in choices)
    return next(filter(None, found), [])


@dataclass
class _Place:
    """One design in one scenario, and what its trials have shown."""

    hypothesis: str
    values: Mapping[str, Any]
    lessons: list[Lesson] = field(default_factory=list)
    rates: set[str] = field(default_factory=set)
    varying: set[str] = field(default_factory=set)


class Experience:
    """The lessons so far, and the rules that they give."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._places: dict[str, _Place] = {}
        self._table: tuple[list[_Place], dict[str, Array]] | None = None

    def _add(
        self,
        hypothesis: str,
        values: Mapping[str, Any],
        lessons: Iterable[Lesson],
        rates: Iterable[str],
        varying: Iterable[str],
    ) -> None:
        """Take in some trials' lessons, with their rates and the other outputs that varied."""
        key = repr((hypothesis, sorted(values.items())))
        place = self._places.setdefault(key, _Place(hypothesis, values))
        place.lessons = [*place.lessons, *lessons][-_MOST_LESSONS:]
        place.rates.update(rates)
        place.varying.update(varying)
        self._table = None

    def add_tally(self, batch: Batch, tally: Tally) -> None:
        """Take in what a batch has shown."""
        varying = (n for n, x in tally.sums.items() if not x.binary and x.least < x.greatest)
        self._add(
            batch.hypothesis, _values_of(batch), tally.lessons.values(), tally.binary, varying
        )

    def add_evaluation(self, each: Evaluation) -> None:
        """The same from a search's record."""
        if each.previews:
            numbers = each.outputs.keys() - each.binary
            varying = (name for name in numbers if each.outputs[name].standard_error)
            values = {**each.design, **each.scenario}
            self._add(each.hypothesis, values, each.previews.lessons, each.binary, varying)

    @property
    def has_lessons(self) -> bool:
        """Whether any trial has given a preview."""
        return any(place.lessons for place in self._places.values())

    def rule_for(self, batch: Batch, size: int, trials: int, effort: float) -> Sampling:
        """`rule`, for the place of a batch that was given to `add_tally`."""
        return self.rule(batch.hypothesis, _values_of(batch), size, trials, effort)

    def rule(
        self, hypothesis: str, values: Mapping[str, Any], size: int, trials: int, effort: float
    ) -> Sampling:
        """The rule for a batch of `size`, towards an estimate that will have `trials` in all."""
        places = self._nearest(hypothesis, values)
        alike = [place for place in places if place.hypothesis == hypothesis]
        varying = {name for place in alike for name in place.varying}
        binary = {name for place in alike for name in place.rates} - varying
        criteria = (c for _, c in self._study.criteria() if c.hypothesis == hypothesis)
        means = {c.output for c in criteria if c.quantity and c.quantity.output not in binary}
        least = _FEWEST_ANALYSES / size
        if means & varying:
            least = max(_CHANCE_FOR_A_MEAN, _FEWEST_FOR_A_MEAN / size)
        plan = Plan(rates_to_predict(self._study, hypothesis, binary), trials, effort, least)
        if not alike or least >= 0.5:
            return Sampling()
        counts = np.cumsum([len(place.lessons) for place in places])
        reaches = [min(int(np.searchsorted(counts, n)) + 1, len(places)) for n in _NEAR_LESSONS]
        if places[0].values == values and counts[0] >= _OWN_LESSONS:
            reaches.insert(0, 1)
        for reach in dict.fromkeys(reaches):
            like = min(int(np.searchsorted(counts, PILOT)) + 1, len(alike), reach)
            sampling = learn([place.lessons for place in places[:reach]], like, plan)
            if sampling.predictors:
                return sampling
        return Sampling()

    def _nearest(self, hypothesis: str, values: Mapping[str, Any]) -> list[_Place]:
        """The places that have lessons, with those of the same hypothesis first."""
        if self._table is None:
            places = [place for _, place in sorted(self._places.items()) if place.lessons]
            names = {name for place in places for name in place.values}
            self._table = places, {name: _column(places, name) for name in names}
        places, columns = self._table
        distance = np.zeros(len(places))
        for name in sorted(values.keys() & columns.keys()):
            column, value = columns[name], values[name]
            if column.dtype.kind == "f" and isinstance(value, int | float):
                distance += ((column - value) / (np.ptp(column) or 1)) ** 2
            else:
                distance += column.astype(str) != str(value)
        is_other = np.array([place.hypothesis != hypothesis for place in places])
        return [places[row] for row in np.lexsort([distance, is_other])]


def _column(places: Sequence[_Place], name: str) -> Array:
    """One parameter at each place: as numbers if it always is one, and otherwise as words."""
    values = [place.values.get(name, 0) for place in places]
    if all(isinstance(value, int | float) for value in values):
        return np.array(values, float)
    return np.array(list(map(str, values)))


def run_in_stages(
    study: Study,
    batches: Sequence[Batch],
    run: Callable[[list[Batch], Callable[[int], None]], list[Tally]],
    on_progress: Callable[[int, int], None],
) -> list[Tally]:
    """Run batches of a set size, each stage with the rules that the earlier ones give.

    Args:
        study: What they are trials of.
        batches: The trials.
        run: Runs one stage, and reports its trials as they are done.
        on_progress: Is told of the full analyses so far, and of those that are likely in all.
    """
    experience, tallies = Experience(study), [Tally() for _ in batches]
    end = max(_LEAST_PILOT, math.ceil(PILOT / max(1, len(batches))))
    rules = [Sampling() for _ in batches]
    while True:
        stage = [
            replace(batch.part(batch.first + tally.trials, end - tally.trials), sampling=rule)
            for batch, tally, rule in zip(batches, tallies, rules, strict=True)
        ]
        done = sum(tally.full_analyses for tally in tallies)
        left = [batch.trials - tally.trials for batch, tally in zip(batches, tallies, strict=True)]
        likely = np.dot([rule.share for rule in rules], left)
        share = np.average([x.share for x in rules], weights=[b.trials + 1e-9 for b in stage])
        total = done + math.ceil(likely)
        found = run(stage, lambda n: on_progress(min(done + int(share * n), total), total))  # noqa: B023
        tallies = [before + new for before, new in zip(tallies, found, strict=True)]
        if end >= max(batch.trials for batch in batches):
            done = sum(tally.full_analyses for tally in tallies)
            on_progress(done, done)
            return tallies
        for batch, new in zip(batches, found, strict=True):
            experience.add_tally(batch, new)
        rules = [experience.rule_for(x, x.trials, x.trials, FIXED_EFFORT) for x in batches]
        end *= 4 if all(rule.predictors for rule in rules) else 2
        if not experience.has_lessons:
            end = max(batch.trials for batch in batches)


def _values_of(batch: Batch) -> dict[str, Any]:
    """Its design and parameters as numbers and words, which can be compared."""
    given = {**batch.design, **batch.parameters}
    return {k: v if isinstance(v, int | float | str) else str(v) for k, v in given.items()}
