"""The figures of one design that an answer or a protocol quotes, with like ones together."""

from collections.abc import Sequence
from typing import NamedTuple

from ....core.estimate import Estimate
from ....optimisation.levels import Excess, Setting, Simulated, simulated_settings
from ....optimisation.results import AssessedDesign, OptimiseResult, PowerResult
from ....optimisation.scenarios import mean_over, worst_of
from ....optimisation.study import Constraint, Design, Objective, Quantity
from . import prose
from .figures import headline
from .picks import outputs_of


class Figure(NamedTuple):
    """One output in one scenario. `excess` is set if it is a type I error above its level."""

    place: Setting
    output: str
    subject: str
    estimate: Estimate
    is_rate: bool
    unit: str | None
    limits: list[Constraint]
    excess: Excess | None

    def written(self) -> tuple[str, str, str]:
        """The estimate with its unit, and the ends of its interval as bare numbers."""
        value, low, high = prose.numbers(self.estimate, self.is_rate, self.limits)
        return prose.with_unit(value, "%" if self.is_rate else self.unit), low, high

    @property
    def worse(self) -> int:
        """1 if a higher figure is worse, and -1 if a lower one is."""
        if self.limits:
            return -self.limits[0].sign
        if objectives := self._objectives:
            return objectives[0].sign
        return -1 if self.is_rate and not self.place.is_null else 1

    @property
    def is_averaged(self) -> bool:
        """Whether the study judges it by its mean over the scenarios, and not by the worst."""
        is_mean = any(each.over == "mean" for each in self._objectives)
        return is_mean and not self.limits and not self.excess

    @property
    def standing(self) -> tuple[bool, bool, float]:
        """Ranks outputs of one name: a liberal one first, then an objective, then the worse."""
        return bool(self.excess), bool(self._objectives), self.worse * self.estimate.estimate

    @property
    def _objectives(self) -> list[Objective]:
        quantity = Quantity(self.place.hypothesis, self.output)
        return [each for each in self.place.study.objectives.values() if each.quantity == quantity]


class Assessment(NamedTuple):
    """A design in each scenario. `is_fresh` says that the trials did not help to pick it."""

    planned: Setting
    simulated: list[Simulated]
    figures: list[list[Figure]]
    is_fresh: bool


def of_design(result: OptimiseResult, assessed: AssessedDesign) -> Assessment:
    """One design of a search."""
    fresh, hypotheses = assessed.verification, outputs_of(result.study, assessed)
    simulated = simulated_settings(
        result.study,
        result.provenance,
        assessed.design,
        hypotheses,
        fresh.scenarios if fresh else (),
    )
    rates = {name for each in result.evaluations for name in each.binary}
    rates -= {n for each in result.evaluations for n in each.outputs if n not in each.binary}
    return _assess(planned(result, assessed.design), simulated, rates, bool(fresh))


def of_power(result: PowerResult) -> Assessment:
    """A design that was only simulated."""
    simulated = simulated_settings(
        result.study, result.provenance, result.design, result.hypotheses, result.scenarios
    )
    rates = {name for each in result.scenarios for name in each.rates}
    rates -= {n for each in result.scenarios for n in each.outputs if n not in each.rates}
    return _assess(planned(result, result.design), simulated, rates, True)


def planned(result: OptimiseResult | PowerResult, design: Design) -> Setting:
    """The design under the hypothesis for which the trial is planned."""
    study = result.study
    names = [each.hypothesis for each in study.powers if each.hypothesis in study.hypotheses]
    names += [name for name in study.hypotheses if name not in study.null_hypotheses]
    return Setting(study, result.provenance, design, (names or list(study.hypotheses))[0])


def worst(alike: Sequence[Figure]) -> Figure:
    """The worst of like figures, with an interval that allows for its having been picked."""
    sign = alike[0].worse
    figure = max(alike, key=lambda each: (bool(each.excess), sign * each.estimate.estimate))
    estimate = worst_of([each.estimate for each in alike], sign)
    is_extreme = estimate.estimate == figure.estimate.estimate
    return figure._replace(estimate=estimate) if is_extreme else figure


def average(alike: Sequence[Figure]) -> Figure | None:
    """The mean of one hypothesis's like figures, if that is what its objective takes."""
    hypotheses = {each.place.hypothesis for each in alike}
    if len(hypotheses) > 1 or not all(each.is_averaged for each in alike):
        return None
    return alike[0]._replace(estimate=mean_over([each.estimate for each in alike]))


def _assess(plan: Setting, simulated: list[Simulated], rates: set[str], fresh: bool) -> Assessment:
    quantities = headline(plan.study, {place.hypothesis: x for place, x in simulated})
    alike: dict[tuple[object, ...], list[Figure]] = {}
    for place, outputs in sorted(simulated, key=lambda pair: pair[0].hypothesis != plan.hypothesis):
        wanted = [output for hypothesis, output in quantities if hypothesis == place.hypothesis]
        if trial := place.description:
            wanted += trial.quoted(place.is_null)
        excess = place.excess(outputs) if fresh else None
        here: dict[tuple[object, ...], Figure] = {}
        for output in dict.fromkeys([*wanted, *([excess.level.output] if excess else [])]):
            if (estimate := outputs.get(output)) is None:
                continue
            is_rate = prose.is_rate(estimate, output, rates)
            figure = Figure(
                place,
                output,
                prose.subject(place, outputs, output, is_rate),
                estimate,
                is_rate,
                prose.unit_of(place, output),
                prose.limits_on(place, output),
                excess if excess and excess.level.output == output else None,
            )
            limits = tuple((each.sign, each.limit) for each in figure.limits)
            # Two outputs can both be "the power". That is one figure, not two scenarios.
            key = (figure.subject, limits, place.is_null)
            here[key] = max(here.get(key, figure), figure, key=lambda each: each.standing)
        for kind, figure in here.items():
            alike.setdefault(kind, []).append(figure)
    return Assessment(plan, simulated, list(alike.values()), fresh)
