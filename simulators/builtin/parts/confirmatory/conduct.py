"""Taking many confirmatory trials through their looks."""

from functools import partial
from typing import Any

import numpy as np

from ..domains import Group
from ..inference import ratio
from ..trial import Array, Outputs, collapsed
from .adaptations import Choice, raised_wait
from .boundaries import Boundary
from .closed import ClosedTest, Family, families_of
from .cohort import Cohort
from .dates import date_of_look
from .enrolment import Enrolment
from .forecast import Forecast
from .plan import Plan, Wait, whole
from .recycling import Recycling
from .tables import Confirmatory
from .truth import Sampler, Truth

_REMEMBERED = 256


class Blueprint:
    """All that is known of a trial before it starts. `draws` is above 1 if there are priors."""

    def __init__(self, protocol: Confirmatory, draws: int = 1) -> None:
        plan = self.plan = Plan(protocol)
        self.choice = Choice(plan, protocol.selection) if protocol.selection else None
        self.raised = raised_wait(plan, protocol.reestimation) if protocol.reestimation else None
        self.truth = Truth(plan)
        self.sampler, self.enrolment = Sampler(self.truth), Enrolment(self.truth)
        forecast = self.forecast = Forecast(self.sampler, self.enrolment, self.choice, draws)
        self.boundaries = [Boundary(*x) for x in zip(plan.tests, forecast.counts, strict=True)]
        for row, boundary in enumerate(self.boundaries):
            if plan.tests[row].futility_looks:
                level = plan.levels[-1, row] or max(plan.levels_of(row), default=plan.level)
                boundary.set_futility(level, partial(self._z_at, row))
        members = families_of(plan) if plan.is_closed else []
        self.families = [Family(plan, each, forecast, self.choice) for each in members]

    def _z_at(self, row: int, effects: Array) -> Array:
        """A test's z at each look (row), if the data showed these hazard ratios or differences."""
        endpoint, _, _, null, _ = self.plan.tests[row].comparison
        if self.plan.is_time(endpoint):
            effects = np.log(np.where(effects > 0, effects, np.nan))
        errors = self.forecast.errors[row, :, None]
        return ratio(self.plan.sign(endpoint) * (effects - null), errors, otherwise=-np.inf)


_blueprints: dict[Any, Blueprint] = {}


def blueprint_of(protocol: Confirmatory) -> Blueprint:
    """A protocol's blueprint, which is remembered unless its values differ from trial to trial."""
    lengths = [1]

    def frozen(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            lengths.append(len(collapsed(value)))
            return value.item(0)
        if isinstance(value, (Group, dict)):
            items = vars(value) if isinstance(value, Group) else value
            return tuple([(key, frozen(x)) for key, x in items.items() if x is not None])
        return tuple(map(frozen, value)) if isinstance(value, tuple) else value

    key = frozen(protocol)
    if max(lengths) > 1:
        return Blueprint(protocol, max(lengths))
    if key not in _blueprints:
        if len(_blueprints) >= _REMEMBERED:
            del _blueprints[next(iter(_blueprints))]
        _blueprints[key] = Blueprint(protocol)
    return _blueprints[key]


class ConfirmatoryTrials:
    """Many trials of one protocol. Arrays have a row for each test, and trials last.

    Args:
        rng: The random generator.
        trials: How many trials there are.
        protocol: Their arms, strata, endpoints, looks and tests.

    Attributes:
        looks: The looks, counted from 0.
        date: The date of each trial's latest look.
        rejected: The tests that have been rejected.
        dropped: Those that have ended as futile, or were not selected.

    Example:
        >>> trial = ConfirmatoryTrials(rng, trials, protocol)
        >>> trial.analyse(0, where=np.ones(trials, dtype=bool))
    """

    def __init__(self, rng: np.random.Generator, trials: int, protocol: Confirmatory) -> None:
        blueprint = self._blueprint = blueprint_of(protocol)
        plan = self._plan = blueprint.plan
        if trials > 1:  # a single trial may have an odd draw from a prior
            blueprint.sampler.check_until(blueprint.forecast.dates[-1])
        self._protocol, self.looks = protocol, range(len(plan.looks))
        self._cohort = Cohort(rng, trials, blueprint.sampler, blueprint.enrolment)
        self._tests: ClosedTest | Recycling = Recycling(plan, blueprint.boundaries, trials)
        if plan.is_closed:
            self._tests = ClosedTest(plan, blueprint.families, trials)
        self.date, self._is_short = np.zeros(trials), np.zeros(trials, bool)
        self.rejected, self.dropped, self._unchosen = np.zeros((3, len(plan.tests), trials), bool)
        self._crossed = np.zeros((len(plan.tests), len(self.looks), trials), bool)
        candidates = blueprint.choice.candidates if blueprint.choice else ()
        self._selected = {name: np.zeros(trials, bool) for name in candidates}
        self._raised: dict[Wait, Array] = {}
        if wait := blueprint.raised:
            self._raised[wait] = np.full(trials, wait.number)

    def analyse(self, look: int, where: Array) -> None:
        """Wait for a look, and make its tests.

        Args:
            look: Which look.
            where: The trials that are still running.
        """
        date, is_short = date_of_look(self._plan, look, self._cohort, self.date, self._raised)
        self.date = np.where(where, date, self.date)
        self._is_short |= where & is_short
        live = where & ~self.rejected & ~self.dropped
        left = ~self.rejected & ~self._unchosen
        self._crossed[:, look] = self._tests.test(look, self._cohort, self.date, live, left)
        self.rejected |= self._crossed[:, look]

    def drop_futile(self, look: int, where: Array) -> None:
        """End the tests that are futile at a look, and close any arm that has no other.

        Args:
            look: Which look.
            where: The trials that are still running.
        """
        plan, live = self._plan, where & ~self.rejected & ~self.dropped
        arms = np.array([test.comparison.arm for test in plan.tests])
        for row, (_, comparison, _, looks, rules) in enumerate(plan.tests):
            if look in looks and (rules.binding or not self._protocol.ignore_futility):
                is_futile = self._is_futile(row, look, live[row])
                ending = arms == comparison.arm if rules.futility_drops == "arm" else row
                self.dropped[ending] |= is_futile
        if len(plan.arms) > 2 and (where & self.dropped).any():
            ended = (self.dropped | self.rejected)[plan.is_tested]
            closing = np.zeros((len(plan.arms), len(where)), bool)
            for arm in set(arms):
                has_dropped = self.dropped[arms == arm].any(axis=0)
                closing[arm] = where & has_dropped & ended[arms[plan.is_tested] == arm].all(axis=0)
            self._cohort.close(self.date, closing, np.zeros((len(plan.strata), len(where)), bool))

    def _is_futile(self, row: int, look: int, where: Array) -> Array:
        _, comparison, _, looks, rules = self._plan.tests[row]
        limits = rules.futility_effect
        result = self._cohort.compare(comparison, self.date, where, estimated=bool(limits))
        if not limits:
            return np.asarray(result.z < self._blueprint.boundaries[row].futility[look])
        limit = limits[looks.index(look) % len(limits)]
        gap = self._plan.effect(comparison.endpoint, result.estimate) - limit
        return np.asarray((self._plan.sign(comparison.endpoint) * gap < 0) & np.isfinite(limit))

    def adapt(self, look: int, where: Array) -> None:
        """Select, and raise the events, if the protocol does so at a look.

        Args:
            look: Which look.
            where: The trials that are still running.
        """
        choice, wait = self._blueprint.choice, self._blueprint.raised
        rules = self._protocol.reestimation
        if choice and look == choice.look:
            kept = choice.kept(self._cohort, self.date, where, self.dropped)
            self._selected = dict(zip(choice.candidates, kept & where, strict=True))
            arms, strata, tests = (each & where for each in choice.dropped(kept))
            self._unchosen, self.dropped = tests, self.dropped | tests
            self._cohort.end_first_stage(self.date)
            self._cohort.close(self.date, arms, strata)
        if wait and rules and look == rules.look - 1:
            predicted = self._cohort.predicted_events(wait, self.date, rules.date).astype(int)
            wanted = np.where(where, predicted, 0).clip(0, whole(rules.most))
            self._raised[wait] = np.maximum(self._raised[wait], wanted)

    @property
    def success(self) -> Array:
        """Whether the primary tests have been rejected: one of them, or all if that is needed."""
        primary = self.rejected[self._plan.primary]
        return np.asarray(primary.all(axis=0) if self._protocol.needs_all else primary.any(axis=0))

    def is_over(self, look: int) -> Array:
        """Whether each trial ends at a look.

        Args:
            look: Which look.
        """
        plan, ends_when = self._plan, self._protocol.ends_when
        if ends_when == "all-rejected" and look < self.looks[-1]:
            rejected, dropped = self.rejected[plan.is_tested], self.dropped[plan.is_tested]
            return np.asarray(rejected.all(axis=0) | dropped.all(axis=0))
        has_looks = np.array([[test.looks[-1] > look] for test in plan.tests])
        has_level = plan.levels_when(~self.rejected & ~self._unchosen) > 0
        is_over = ~(has_looks & has_level & ~self.dropped).any(axis=0)
        return np.asarray(is_over | self.success if ends_when == "success" else is_over)

    def outputs(self) -> Outputs:
        """What each trial had at its last look."""
        plan, cohort, truth = self._plan, self._cohort, self._blueprint.truth
        rows = {plan.names[row]: row for row in np.flatnonzero(plan.is_tested)}
        found = {
            "reject": self.rejected.any(axis=0),
            "any_rejected": self.rejected.any(axis=0),
            "all_rejected": self.rejected[plan.is_tested].all(axis=0),
            "false_rejection": (self.rejected & truth.is_null).any(axis=0),
            **{f"rejected_{name}": self.rejected[row] for name, row in rows.items()},
            **{f"selected_{name}": kept for name, kept in self._selected.items()},
            "participants": cohort.entered(self.date),
            "duration": self.date,
            **{f"events_{name}": cohort.events(name, self.date) for name in truth.timed},
        }
        if len(self.looks) > 1:
            found |= {f"crossed_{name}": self._crossed[row] for name, row in rows.items()}
        if any(wait.is_for_events for waits in plan.waits for wait in waits):
            found["short_of_events"] = self._is_short
        for wait, events in self._raised.items():
            found["increased"] = events > wait.number
        if self._protocol.estimates:
            everyone = np.ones(cohort.trials, bool)
            for test in plan.tests:
                result = cohort.compare(test.comparison, self.date, everyone, estimated=True)
                found[f"estimate_{test.name}"] = result.estimate
        return found
