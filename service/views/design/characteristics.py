"""The figures of one design that an answer or a protocol quotes, with like ones together."""

from collections.abc import Sequence
from typing import NamedTuple

from ....core.estimate import Estimate
from ....optimisation.figures.exhibits import planned
from ....optimisation.figures.levels import Excess, Setting, Simulated, simulated_settings
from ....optimisation.figures.worst_case import mean_over, worst_of
from ....optimisation.results import AssessedDesign, OptimiseResult, Outputs, PowerResult
from ....optimisation.study import Constraint, Objective, Quantity
from ..wording import number
from . import prose
from .figures import headline
from .picks import outputs_of


class Figure(NamedTuple):
    """One output in one scenario. `excess` is set if it is a type I error above its level."""

    place: Setting
    output: str
    subject: prose.Subject
    estimate: Estimate
    is_rate: bool
    unit: str | None
    limits: list[Constraint]
    excess: Excess | None

    @property
    def value(self) -> str:
        """The estimate with its unit."""
        value, *_ = prose.numbers(self.estimate, self.is_rate, self.limits)
        return prose.with_unit(value, "%" if self.is_rate else self.unit)

    def interval(self, sign: str = "") -> str:
        """'90.1 to 90.5', with `sign` after each end. An exact figure has none."""
        estimate = self.estimate
        _, low, high = prose.numbers(estimate, self.is_rate, self.limits)
        if low != high:
            return f"{low}{sign} to {high}{sign}"
        reach = max(estimate.high - estimate.estimate, estimate.estimate - estimate.low)
        return f"±{number(float(f'{reach:.1g}'))}" if reach else ""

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
    def quantity(self) -> Quantity:
        return Quantity(self.place.hypothesis, self.output)

    @property
    def _objectives(self) -> list[Objective]:
        objectives = self.place.study.objectives.values()
        return [each for each in objectives if each.quantity == self.quantity]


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
        for figure in _told_apart(_figures_at(place, outputs, wanted, rates, fresh)):
            limits = tuple((each.sign, each.limit) for each in figure.limits)
            key = (figure.subject, figure.output, limits, place.is_null)
            alike.setdefault(key, []).append(figure)
    return Assessment(plan, simulated, list(alike.values()), fresh)


def _figures_at(
    place: Setting, outputs: Outputs, wanted: list[str], rates: set[str], fresh: bool
) -> list[Figure]:
    """The figures of `wanted`, with the type I error and whatever a built-in trial quotes."""
    level, trial = place.level(outputs), place.description
    if level and level.output not in wanted:
        named = {q.output for q in place.study.quantities if q.hypothesis == place.hypothesis}
        wanted = [level.output, *(output for output in wanted if output in named)]
    if not level:
        # Where treatment may do harm, only a finding of benefit is power.
        wanted = ["success" if place.harm_counted_by(output) else output for output in wanted]
    if trial:
        wanted = [*wanted, *trial.quoted(place.is_null)]
    excess = place.excess(outputs) if fresh else None
    if excess:
        wanted = [*wanted, excess.level.output]
    figures = []
    for output in dict.fromkeys(wanted):
        if estimate := outputs.get(output):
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
            figures.append(figure)
    return figures


def _told_apart(figures: list[Figure]) -> list[Figure]:
    """`figures`, with the output named where two would both be "the power"."""
    subjects = [each.subject for each in figures]
    return [
        each._replace(subject=prose.of_output(each.place.study, each.subject, each.output))
        if subjects.count(each.subject) > 1
        else each
        for each in figures
    ]
