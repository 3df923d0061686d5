"""The choice of arms or of a population at a look, and the blinded rise in the events."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .....core.errors import InputError
from ..trial import Array, require
from .cohort import Cohort
from .naming import place_of, places_of, refuse_keys
from .plan import Comparison, Plan, Wait
from .tables import Reestimation, Selection


class Dropped(NamedTuple):
    """What a selection ends, in arrays with trials last."""

    arms: Array
    strata: Array
    tests: Array


class Choice:
    """A selection's candidates, each with the comparison on which it is judged."""

    def __init__(self, plan: Plan, rules: Selection) -> None:
        self._plan, self.rules, self.look = plan, rules, rules.look - 1
        require(rules.look < len(plan.looks), "selection.look", rules.look, "an interim look")
        kinds = [kind for kind in ("arms", "tests", "strata") if getattr(rules, kind)]
        require(len(kinds) < 2, "selection", None, "among arms, tests or strata: one of them")
        self.kind = (kinds or ["arms"])[0]
        self.candidates = self._candidates()
        endpoints = {each.endpoint for each in self.candidates.values()}
        require(len(endpoints) == 1, "selection.endpoint", None, "given, to compare like with like")
        [self.endpoint] = endpoints
        has_rule = rules.threshold is not None or rules.within is not None
        self.keep = rules.keep or (len(self.candidates) if has_rule else 1)
        if self.keep >= len(self.candidates) and not has_rule:
            raise InputError(
                f"selection keeps {self.keep} of {len(self.candidates)} {self.kind}, so it chooses "
                "nothing. List the arms, tests or strata to choose among, or give a threshold.",
                "selection",
            )
        self.thresholds: Mapping[str, float] = {}
        if isinstance(rules.threshold, Mapping):
            self.thresholds = rules.threshold
        elif rules.threshold is not None:
            self.thresholds = dict.fromkeys(self.candidates, rules.threshold)
        for name in self.thresholds:
            place_of(name, self.candidates, f"selection.threshold.{name}", "candidate")
        if self.kind == "arms":
            refuse_keys(rules, ["enriched_n"], "selection", "no stratum can be dropped")
        is_share = rules.weight is None or 0 < rules.weight < 1
        require(is_share, "selection.weight", rules.weight, "above 0 and below 1")

    @property
    def splits_participants(self) -> bool:
        """Whether the stages are two sets of participants, and not two periods of follow-up.

        An early endpoint tells of the later outcomes of those who are already in the trial, so
        those outcomes must stay in the first stage (Jenkins, Stone and Jennison, 2011).
        """
        return any(test.comparison.endpoint != self.endpoint for test in self._plan.tests)

    def kept(self, cohort: Cohort, date: Array, where: Array, ended: Array) -> Array:
        """Which candidates (rows) go on. One whose tests have all `ended` cannot."""
        rules, plan = self.rules, self._plan
        by_estimate = rules.by == "estimate"
        sign = plan.sign(self.endpoint) if by_estimate else 1
        scores = np.empty((len(self.candidates), cohort.trials))
        least = np.full((len(scores), 1), -np.inf)
        for row, (name, comparison) in enumerate(self.candidates.items()):
            result = cohort.compare(comparison, date, where, estimated=by_estimate)
            effect = plan.effect(self.endpoint, result.estimate)
            scores[row] = sign * effect if by_estimate else result.z
            least[row] = sign * self.thresholds.get(name, -sign * np.inf)
        is_live = self._concerns().astype(int) @ ~ended > 0
        scores = np.where(is_live & ~np.isnan(scores), scores, -np.inf)
        if rules.within is not None:
            least = np.maximum(least, scores.max(axis=0) - rules.within)
        is_good = is_live & (scores >= least)
        ranks = np.lexsort((-scores, ~is_good), axis=0).argsort(axis=0)
        return np.asarray(is_good & (ranks < self.keep))

    def typical(self, trials: int) -> Array:
        """A choice by which to plan: the widest populations, or every stratum."""
        widths = np.array([len(each.strata) for each in self.candidates.values()])
        is_kept = np.argsort(-widths, kind="stable").argsort() < self.keep
        return np.repeat((is_kept | (self.kind == "strata"))[:, None], trials, axis=1)

    def dropped(self, kept: Array) -> Dropped:
        """What ends, when only some candidates go on."""
        plan, candidates = self._plan, self.candidates.values()

        def unneeded(needs: Array) -> Array:
            return np.asarray(needs.any(axis=1, keepdims=True) & (needs.astype(int) @ kept == 0))

        arms = np.array([[a == x.arm for x in candidates] for a in range(len(plan.arms))])
        strata = np.array([[s in x.strata for x in candidates] for s in range(len(plan.strata))])
        arms = unneeded(arms & (self.kind != "strata"))
        strata = unneeded(strata & (self.kind != "arms"))
        tests = unneeded(self._concerns().T & (self.kind == "tests"))
        for row, test in zip(tests, plan.tests, strict=True):
            row |= arms[test.comparison.arm] | strata[list(test.comparison.strata)].any(axis=0)
        return Dropped(arms, strata, tests)

    def _concerns(self) -> Array:
        """Whether each candidate (row) has to do with each test."""

        def concerns(name: str, test: int) -> bool:
            plan, comparison = self._plan, self._plan.tests[test].comparison
            if self.kind == "strata":
                return plan.strata.index(name) in comparison.strata
            return name == (plan.arms[comparison.arm] if self.kind == "arms" else plan.names[test])

        tests = range(len(self._plan.tests))
        return np.array([[concerns(name, test) for test in tests] for name in self.candidates])

    def _candidates(self) -> dict[str, Comparison]:
        plan, rules, path = self._plan, self.rules, f"selection.{self.kind}"
        if self.kind == "tests":
            tests = [plan.tests[i] for i in places_of(rules.tests, plan.names, path, "test")]
            if rules.endpoint is None:
                return {test.name: test.comparison for test in tests}
            endpoint = plan.endpoint(rules.endpoint, "selection")
            return {x.name: x.comparison._replace(endpoint=endpoint, null=0.0) for x in tests}
        endpoint = plan.endpoint(rules.endpoint, "selection")
        if self.kind == "arms":
            arms, everyone = places_of(rules.arms, plan.arms[1:], path, "treatment"), plan.strata
            strata = tuple(range(len(everyone)))
            return {plan.arms[arm + 1]: Comparison(endpoint, arm + 1, strata) for arm in arms}
        require(len(plan.arms) == 2, path, None, "left out with several treatments: list tests")
        strata = places_of(rules.strata, plan.strata, path, "stratum")
        return {plan.strata[each]: Comparison(endpoint, 1, (each,)) for each in strata}


def raised_wait(plan: Plan, rules: Reestimation) -> Wait:
    """The last look's wait for events, which a re-estimation may lengthen."""
    require(rules.look < len(plan.looks), "reestimation.look", rules.look, "an interim look")
    waits = [wait for wait in plan.waits[-1] if wait.is_for_events]
    require(bool(waits), "reestimation", None, "left out, unless the last look waits for events")
    return waits[0]
