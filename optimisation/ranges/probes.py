"""A few trials of one design at a time, and how far they leave it from meeting the constraints."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from ...core import lazy_scipy as scipy
from ...core.errors import InputError
from ...core.estimate import Estimate
from ...simulators import SimulatorError
from ...simulators.previews.sampling import Sampling
from ..figures.pooling import pool_estimates
from ..results import Evaluation
from ..simulating.source import Source
from ..study import Constraint, Criterion, Design, Scenario, Study, scenario_key
from ..study.settings import FIRST_REPLICATE

SERIES = "pilot"
# The last of the search's replicates, which no search gets to.
FIRST = FIRST_REPLICATE["verification"] - 10**6
# The first look tells a useless design from a useful one, and the second a power of 0.9 from 0.8.
# A type I error needs a third, which is taken while a figure is this many probits over its limit.
LOOKS, DOUBTFUL = (32, 96, 384), 0.2
# Power that is an objective is sought up to this, so that the ranges hold trials worth running.
USUAL_POWER = 0.8


@dataclass
class Probe:
    """A design's trials so far. `broken` is how far it breaks the formula constraints."""

    design: Design
    broken: float
    evaluations: list[Evaluation] = field(default_factory=list)
    looks: int = 0
    error: InputError | SimulatorError | None = None

    @property
    def runs(self) -> bool:
        """Whether it is allowed, and the simulator can take it."""
        return not self.broken and self.error is None

    def figures(self, criterion: Criterion) -> list[Estimate]:
        """The criterion's figure in each scenario that has given one."""
        hypothesis, output = criterion.quantity or ("", "")
        alike: dict[object, list[Evaluation]] = {}
        for each in self.evaluations:
            if each.hypothesis == hypothesis and output in each.outputs:
                alike.setdefault(scenario_key(each.scenario), []).append(each)
        pooled = (pool_estimates(own, output, 0.95) for own in alike.values())
        return [figure for figure in pooled if figure]

    def worst(self, limit: Constraint) -> Estimate | None:
        """The figure of the scenario that does worst by `limit`."""
        return min(self.figures(limit), key=lambda x: limit.sign * x.estimate, default=None)


class Probes:
    """Runs a pilot's trials, and keeps them in the journal so that it resumes.

    Args:
        source: What simulates them.
        allowance: The trials after which the pilot should make do with what it knows.
    """

    def __init__(self, source: Source, allowance: float) -> None:
        self.source, self.study, self.allowance = source, source.study, allowance
        self.limits = limits_of(self.study)
        self.evaluations: list[Evaluation] = []
        self.tried: dict[frozenset[object], Probe] = {}
        self._journal = source.experiment.journal
        self.stored = [Evaluation.model_validate(each) for each in self._journal.read(SERIES)]

    @property
    def trials(self) -> int:
        return sum(each.simulations for each in self.evaluations)

    @property
    def is_spent(self) -> bool:
        return self.trials >= self.allowance

    def at(self, design: Design, looks: int = len(LOOKS)) -> Probe:
        """`design` after so many looks, or as many as show that it misses a limit."""
        key = frozenset(design.items())
        probe = self.tried.setdefault(key, Probe(design, _broken(self.study, design)))
        while probe.looks < looks and self.is_plausible(probe):
            if probe.looks == 2 and self.shortfall(probe) < DOUBTFUL:
                break
            self.look(probe)
        return probe

    def look(self, probe: Probe) -> None:
        """Take the next look at a design."""
        named = {each.hypothesis for each in self.study.quantities}
        plain = [name for name in self.study.hypotheses if name in named]
        first, trials = sum(LOOKS[: probe.looks]), LOOKS[probe.looks]
        self.simulate(probe, plain or list(self.study.hypotheses)[:1], first, trials)
        probe.looks += 1

    def is_plausible(self, probe: Probe) -> bool:
        """Whether nothing shows that it misses a limit."""
        return probe.runs and all(each.side(probe.worst(each)) >= 0 for each in self.limits)

    def shortfall(self, probe: Probe) -> float:
        """How far it is from its limits, in units of a test's z."""
        if not probe.runs:
            return math.inf
        return math.hypot(*(gap(each, probe.worst(each)) for each in self.limits))

    def losses(self, design: Design) -> list[float]:
        """Each objective, as something to minimise. Only a simulated one takes trials."""
        losses = []
        for objective in self.study.objectives.values():
            if objective.formula:
                values = [float(objective.formula.evaluate(_numbers(self.study, design)))]
            else:
                probe, hypothesis = self.at(design, looks=1), objective.hypothesis or ""
                rows = self.source.fixed_trials.get(hypothesis)
                if rows and probe.runs and not probe.figures(objective):
                    self.simulate(probe, [hypothesis], 0, rows)
                values = [each.estimate for each in probe.figures(objective)]
            losses.append(max((objective.sign * value for value in values), default=math.inf))
        return losses

    def simulate(self, probe: Probe, hypotheses: Sequence[str], first: int, trials: int) -> None:
        """Add trials to `probe`, in a few scenarios of each hypothesis."""
        place = (probe.design, FIRST + first)
        found = [x for x in self.stored if (x.design, x.first) == place]
        found = [each for each in found if each.hypothesis in hypotheses]
        try:
            found = found or self._run(probe.design, hypotheses, FIRST + first, trials)
        except (InputError, SimulatorError) as error:
            probe.error = error
        self._journal.clear("chunks")
        probe.evaluations += found
        self.evaluations += found

    def _run(
        self, design: Design, hypotheses: Sequence[str], first: int, trials: int
    ) -> list[Evaluation]:
        batches = [
            self.source.experiment.batch(design, name, first, trials, scenario=scenario)
            for name in hypotheses
            for scenario in a_few(self.study.scenarios(name))
        ]
        if self.source.experiment.has_previews:  # every trial is analysed, and the search learns
            batches = [
                x if self.study.is_of_value(x.hypothesis) else replace(x, sampling=Sampling())
                for x in batches
            ]
        before = self.trials
        with ExitStack() as running:
            collect = self.source.submit(batches, running)
            outcomes = collect(lambda done: self._journal.progress(before + done, None, "pilot"))
        found = [
            Evaluation(
                step=0,
                phase="search",
                purpose="pilot",
                design=design,
                hypothesis=batch.hypothesis,
                seed=batch.seed,
                first=first,
                simulations=trials,
                # What an absurd design warns of says nothing of the answer.
                **outcome | {"warnings": {}},
            )
            for batch, outcome in zip(batches, outcomes, strict=True)
        ]
        self._journal.append(SERIES, [each.model_dump(mode="json") for each in found])
        return found


def limits_of(study: Study) -> list[Constraint]:
    """The simulated limits that a pilot steers by."""
    limits = [each for each in study.constraints.values() if each.hypothesis in study.hypotheses]
    limited = {each.quantity for each in limits}
    return limits + [
        Constraint(output=output, hypothesis=hypothesis, at_least=USUAL_POWER)
        for hypothesis, output in study.powers
        if (hypothesis, output) not in limited
    ]


def gap(limit: Constraint, figure: Estimate | None) -> float:
    """How far a figure misses its limit: on the probit scale for a rate, or else in proportion."""
    if figure is None or limit.sign * (figure.estimate - limit.limit) >= 0:
        return 0.0
    if 0 < limit.limit < 1 and 0 <= figure.estimate <= 1:
        return abs(probit(figure) - float(scipy.special.ndtri(limit.limit)))
    # Power moves by about this many probits as a size moves by its own amount.
    return 2 * abs(rise(limit.limit, figure.estimate))


def probit(rate: Estimate) -> float:
    """A rate as a z value, which is finite even if no trial or every trial counted."""
    half = 0.5 / max(rate.simulations, 1)
    return float(scipy.special.ndtri(np.clip(rate.estimate, half, 1 - half)))


def rise(before: float, after: float) -> float:
    """A change as a share of the mean size. It is near the log of the ratio, for either sign."""
    if not math.isfinite(before + after):
        return -2.0 if math.isfinite(after) else 2.0
    return 2 * (after - before) / (abs(before) + abs(after) or 1)


def a_few(scenarios: list[Scenario]) -> list[Scenario]:
    """The first, the middle and the last."""
    return [scenarios[at] for at in sorted({0, len(scenarios) // 2, len(scenarios) - 1})]


def _numbers(study: Study, design: Design) -> dict[str, float]:
    return study.constants | {n: float(x) for n, x in design.items() if not isinstance(x, str)}


def _broken(study: Study, design: Design) -> float:
    numbers = _numbers(study, design)
    formulas = ((each, each.formula) for each in study.constraints.values() if each.formula)
    return sum(float(each.excess(formula.evaluate(numbers))) for each, formula in formulas)
