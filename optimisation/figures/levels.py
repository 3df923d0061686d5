"""Which hypotheses are nulls, the level that holds under each, and whether a test keeps it.

A level comes from the first of these that gives one: a constraint on the rejection rate, the
study's [nulls] table, a built-in trial's own test, a parameter such as `alpha`, and convention.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.distributions import Univariate
from ...core.estimate import Estimate
from ...simulators.builtin.descriptions import describe, edited
from ...simulators.builtin.descriptions.base import Description, Level
from ...simulators.elements import split_element
from ..results import AssessedDesign, History, Outputs, Provenance, ScenarioResult
from ..study import Design, Study
from ..study.parameters import Between, Each
from ..tuning import HELD_ROOM

USUAL_ALPHA = 0.05
# Three standard errors, since one job looks at several designs and rates.
SIGNIFICANCE = 0.00135
# A smaller prior chance of harm moves an assurance by less than its usual Monte Carlo error.
_SOME_HARM, _PRIOR_DRAWS = 0.005, 1000
ALPHA = re.compile(r"alpha([._]?level)?|sig(nif(icance)?)?[._]?level|significance", re.IGNORECASE)


class Setting(NamedTuple):
    """One design under one hypothesis. `changes` override parameters, as in one scenario."""

    study: Study
    provenance: Provenance
    design: Design
    hypothesis: str
    changes: Mapping[str, Any] = {}

    @property
    def values(self) -> dict[str, Any]:
        """Every argument of the simulator, in the first scenario unless `changes` name one."""
        study, design = self.study, {k: self.changes.get(k, v) for k, v in self.design.items()}
        given = study.parameters_under(self.hypothesis) | dict(self.changes)
        is_open = any(isinstance(value, Each | Between) for value in given.values())
        scenario = study.scenarios(self.hypothesis)[0] if is_open else {}
        own = study.parameters_at(design, self.hypothesis, scenario | dict(self.changes))
        return {**self.provenance.defaults, **design, **own}

    @property
    def description(self) -> Description | None:
        """What a built-in trial says of itself here, or of a user's copy of it."""
        if self.hypothesis not in self.study.hypotheses:
            return None
        unit = self.study.protocol and self.study.protocol.unit
        if (about := self.provenance.about) is None:
            return describe(self.provenance.simulator, self.values, unit or "")
        trial = describe(f"builtin:{about.trial}", self.values, unit or "")
        return edited(trial, about.changes, self.values) if trial and about.is_edited else trial

    @property
    def has_test(self) -> bool:
        """Whether the trial tests a hypothesis, as dose finding does not."""
        trial = self.description
        return trial is None or bool(trial.levels())

    @property
    def has_own_level(self) -> bool:
        """Whether the test has a level, as a built-in trial that decides by thresholds has not."""
        trial = self.description
        return trial is None or any(each.source != "convention" for each in trial.levels())

    @property
    def is_null(self) -> bool:
        """Whether a rejection here is a type I error. A built-in trial knows, whatever the name."""
        study, trial = self.study, self.description
        if self.hypothesis in study.null_hypotheses:
            return trial is None or (self.has_test and trial.can_err())
        is_powered = self.hypothesis in {each.hypothesis for each in study.powers}
        return trial is not None and trial.benefit == 0 and not is_powered

    @property
    def is_held(self) -> bool:
        """Whether a type I error here counts against a design, or is only to be reported."""
        null = (self.study.nulls or {}).get(self.hypothesis)
        return null is None or null.hold

    def level(self, outputs: Collection[str] = ()) -> Level | None:
        """The output that is the type I error here and its level, or None if this is no null.

        `outputs` are the names that the simulator returns, where they are known.
        """
        return next(iter(self.levels(outputs)), None)

    def levels(self, outputs: Collection[str] = ()) -> list[Level]:
        """Every level that holds here: a two-sided test has half its level in each direction."""
        if not self.is_null:
            return []
        nominal = self._declared(self._nominal(outputs))
        nominal = [each for each in nominal if 0 < each.alpha < 1]
        sides = {each.output: each.sides for each in nominal}
        usual = nominal[0] if nominal else None
        limits = [
            Level(
                each.output,
                each.limit,
                sides.get(each.output, 1 if usual and usual.sides else None),
                "constraint",
            )
            for each in self.study.error_limits
            if each.hypothesis == self.hypothesis and each.output
        ]
        # A limit of 5% on a test that claims a one-sided 2.5% has mistaken its sidedness.
        if usual and usual.sides == 1 and usual.source != "convention":
            limits = [each for each in limits if each.alpha < 2 * usual.alpha]
        return limits or nominal

    def excess(self, outputs: Outputs) -> "Excess | None":
        """The rate among `outputs` that is clearly above its level, if there is one."""
        for level in self.levels(outputs):
            if (rate := outputs.get(level.output)) and self.exceeds(rate, level):
                return Excess(self, level, rate)
        return None

    def exceeds(self, rate: Estimate, level: Level) -> bool:
        """Whether a rate is clearly above its level, allowing for the hypothesis's scenarios."""
        return exceeds(rate, level) and exceeds(rate, level, self.scenario_count)

    def harm_counted_by(self, output: str) -> float:
        """The chance that treatment does harm here, if `output` is true when a trial shows that."""
        if source := self.study.averaged_by(self.hypothesis):
            scenarios = [each | dict(self.changes) for each in self.study.scenarios(source)]
            settings = (self._replace(hypothesis=source, changes=each) for each in scenarios)
            return sum(each.harm_counted_by(output) for each in settings) / len(scenarios)
        trial = self.description
        if trial is None or output not in {x.output for x in trial.levels() if x.sides == 2}:
            return 0.0
        if trial.benefit is not None:
            return float(trial.benefit < 0)
        rng, values = np.random.default_rng(0), self.values.items()
        draws = {n: x.sample(rng, _PRIOR_DRAWS) for n, x in values if isinstance(x, Univariate)}
        harmful = 0
        for row in zip(*draws.values(), strict=True):
            changes = {**self.changes, **dict(zip(draws, map(float, row), strict=True))}
            drawn = self._replace(changes=changes).description
            harmful += drawn is not None and (drawn.benefit or 0) < 0
        share = harmful / _PRIOR_DRAWS
        return share if share >= _SOME_HARM else 0.0

    @property
    def scenario_count(self) -> int:
        """How many scenarios the hypothesis has."""
        return len(self.study.scenarios(self.hypothesis))

    def _nominal(self, outputs: Collection[str]) -> list[Level]:
        if trial := self.description:
            # Where treatment does harm, finding that harm is no error.
            return [each for each in trial.levels() if each.sides != 2 or not trial.benefit]
        powers = [each.output for each in self.study.powers]
        names = [name for name in ("reject", *powers, "success") if name in outputs]
        output = (names or powers or ["reject"])[0]
        for name, value in self.values.items():
            if ALPHA.fullmatch(name) and isinstance(value, float) and 0 < value < 1:
                return [Level(output, value)]
        return [Level(output, USUAL_ALPHA, None, "convention")]

    def _declared(self, nominal: list[Level]) -> list[Level]:
        null = (self.study.nulls or {}).get(self.hypothesis)
        if null is None:
            return nominal

        def likeness(level: Level) -> tuple[bool, bool, bool]:
            same_size = math.isclose(level.alpha, null.level or 0)
            return level.output == null.output, level.sides == null.sides, same_size

        like = max(nominal, key=likeness)
        output, sides = null.output or like.output, null.sides or like.sides
        if null.level is None:
            return [like._replace(output=output, sides=sides)] if null.output else nominal
        # A level holds for every element of a vector, such as each basket's error.
        vector = split_element(output)[0]
        alike = [x.output for x in nominal if split_element(x.output)[0] == vector]
        outputs = [output] if null.output in alike else alike or [output]
        return [Level(each, null.level, sides, "study") for each in outputs]


class Excess(NamedTuple):
    """A type I error that is clearly above its level."""

    setting: Setting
    level: Level
    rate: Estimate


def exceeds(rate: Estimate, level: Level, looks: int = 1) -> bool:
    """Whether a simulated rate is clearly above a level, by an exact binomial test.

    Args:
        rate: The rate, from trials that did not help to pick the design.
        level: Its level.
        looks: How many such rates it is one of, for Bonferroni's correction.
    """
    is_limit = level.source == "constraint"
    if is_limit and looks == 1:
        return rate.low > level.alpha
    least = level.alpha * (1 if is_limit else HELD_ROOM)
    if not (least < rate.estimate <= 1 and rate.simulations):
        return False
    if rate.low <= level.alpha:  # with previews, it allows for more than the standard error does
        return False
    rejections = rate.estimate * rate.effective_trials
    p_value = scipy.special.betainc(rejections, rate.effective_trials - rejections + 1, level.alpha)
    return bool(p_value * looks < ((1 - rate.level) / 2 if is_limit else SIGNIFICANCE))


Simulated = tuple[Setting, Outputs]


def every_scenario(study: Study, provenance: Provenance, design: Design) -> list[Setting]:
    """A design in each scenario of each hypothesis."""
    return [
        Setting(study, provenance, design, name, scenario)
        for name in study.hypotheses
        for scenario in study.scenarios(name)
    ]


def simulated_settings(
    study: Study,
    provenance: Provenance,
    design: Design,
    hypotheses: Mapping[str, Outputs],
    scenarios: Sequence[ScenarioResult] = (),
) -> list[Simulated]:
    """Each scenario of a design with its outputs, or each hypothesis whose scenarios are not given.

    Args:
        study: The study that was simulated.
        provenance: That of its simulator.
        design: The design that was simulated.
        hypotheses: Its outputs under each hypothesis.
        scenarios: Its outputs in each scenario.
    """
    found: list[Simulated] = []
    for name, outputs in hypotheses.items():
        setting = Setting(study, provenance, design, name)
        own = [each for each in scenarios if each.hypothesis == name and each.values]
        found += [(setting._replace(changes=x.values), x.outputs) for x in own]
        if not own:
            found.append((setting, outputs))
    return found


def liberal(
    study: Study,
    provenance: Provenance,
    design: Design,
    hypotheses: Mapping[str, Outputs],
    scenarios: Sequence[ScenarioResult] = (),
) -> Excess | None:
    """The type I error that is furthest above its level, if the figures show a liberal test.

    A null that is only reported does not count.

    The arguments are those of `simulated_settings`.
    """
    settings = simulated_settings(study, provenance, design, hypotheses, scenarios)
    found = filter(None, (place.excess(outputs) for place, outputs in settings if place.is_held))
    return max(found, key=lambda each: each.rate.estimate / each.level.alpha, default=None)


def liberal_design(result: History, assessed: AssessedDesign) -> Excess | None:
    """The same, from the verification of one of a search's designs."""
    if (fresh := assessed.verification) is None:
        return None
    figures = fresh.hypotheses, fresh.scenarios
    return liberal(result.study, result.provenance, assessed.design, *figures)
