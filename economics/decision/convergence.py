"""Whether a PSA has enough runs (Hatswell et al., PharmacoEconomics 2018)."""

import math
from bisect import bisect_left

import numpy as np

from ...core.arrays import Array
from ...core.estimate import Estimate
from .choice import evpi, probabilities_best
from .icers import Increments, differences
from .results import Convergence, RuleResult, TracePoint
from .sample import PsaSample
from .settings import ConvergenceRules, Rule
from .units import Units

# The paper's condition for the normal approximation on which every rule rests.
FEWEST_RUNS = 31
MOST_RUNS = 10**12
TRACE_POINTS = 50


def convergence(
    sample: PsaSample, wtp: float | None, rules: ConvergenceRules | None = None
) -> Convergence:
    """Judge `sample` by each rule at the threshold `wtp`."""
    rules = rules or ConvergenceRules()
    net_benefits = sample.net_benefit(wtp)
    best, *others = (int(n) for n in np.argsort(-net_benefits.mean(axis=0), kind="stable"))
    leads = {
        sample.strategies[other]: Estimate.of_sample(
            net_benefits[:, best] - net_benefits[:, other], rules.level
        )
        for other in others
    }
    closest = differences(sample, best, others[0])
    judge = _Rules(sample.runs, rules, sample.units)
    results = [
        judge.decision(sample.strategies[best], leads),
        judge.icer(Increments.of(*closest) if closest else None),
        judge.probability(probabilities_best(net_benefits, rules.level)),
        *judge.net_benefit(list(leads.values())),
        judge.evpi(evpi(net_benefits, rules.level)),
    ]
    if all(result.converged is None for result in results if result.required):
        # If no required rule applies, fall back on the decision rule, or any size would pass.
        results[0] = results[0].model_copy(update={"required": True})
    unmet = [
        result.more_runs for result in results if result.required and result.converged is False
    ]
    return Convergence(
        converged=not unmet,
        runs=sample.runs,
        more_runs=None if None in unmet else max((more or 0 for more in unmet), default=0),
        strategy=sample.strategies[best],
        comparator=sample.strategies[others[0]],
        rules=results,
        trace=_trace(net_benefits[:, best] - net_benefits[:, others[0]], closest, rules.level),
    )


class _Rules:
    def __init__(self, runs: int, rules: ConvergenceRules, units: Units) -> None:
        self.units = units
        self.runs = runs
        self.rules = rules

    def decision(self, best: str, leads: dict[str, Estimate]) -> RuleResult:
        def doubt(name: str) -> float:
            lead = leads[name]
            if lead.estimate > 0:
                return _half_width(lead) / lead.estimate
            return math.inf if lead.standard_error else 0.0

        rival = max(leads, key=doubt)
        lead = leads[rival]
        text = f"The incremental net benefit of '{best}' over '{rival}' is {self.units.money(lead)}"
        if lead.estimate == lead.standard_error == 0:
            text += ": they are the same in every run."
        else:
            text += ", which excludes zero." if lead.low > 0 else ", which holds zero."
        return self._within("decision", _half_width(lead), max(lead.estimate, 0.0), text)

    def icer(self, increments: Increments | None) -> RuleResult:
        tolerance = self.rules.icer
        if increments is None or not increments.is_trade_off:
            return RuleResult(
                rule="icer",
                required="icer" in self.rules.require,
                converged=None,
                half_width=None,
                tolerance=tolerance,
                runs_needed=None,
                more_runs=None,
                explanation="There is no ICER to judge: "
                + (
                    "the best strategy dominates the next." if increments else "no costs are given."
                ),
            )

        def met(runs: int) -> bool:
            icer = increments.icer(runs, self.rules.level)
            return icer is not None and _half_width(icer) <= tolerance

        needed = FEWEST_RUNS + bisect_left(range(FEWEST_RUNS, MOST_RUNS), True, key=met)
        if (icer := increments.icer(self.runs, self.rules.level)) is None:
            text = "The interval of the ICER between the best two strategies is unbounded."
            return self._result("icer", None, tolerance, needed, text)
        text = f"The ICER between the best two strategies is {self.units.rate(icer)}."
        return self._result("icer", _half_width(icer), tolerance, needed, text)

    def probability(self, probabilities: list[Estimate]) -> RuleResult:
        widest = max(probabilities, key=_half_width)
        text = f"The least precise probability of being best is {widest}."
        return self._within("probability", _half_width(widest), self.rules.probability, text)

    def net_benefit(self, leads: list[Estimate]) -> list[RuleResult]:
        if self.rules.net_benefit is None:
            return []
        widest = max(leads, key=_half_width)
        text = f"The least precise incremental net benefit is {self.units.money(widest)}."
        return [self._within("net_benefit", _half_width(widest), self.rules.net_benefit, text)]

    def evpi(self, value: Estimate) -> RuleResult:
        tolerance = self.rules.evpi * value.estimate
        text = f"The EVPI is {self.units.money(value)}."
        # No share of zero could be met, and no run has lost anything.
        half_width = _half_width(value) if value.estimate else 0.0
        return self._within("evpi", half_width, tolerance, text)

    def _within(self, rule: Rule, half_width: float, tolerance: float, text: str) -> RuleResult:
        """A rule on a mean, whose interval narrows with the root of the number of runs."""
        needed: float = MOST_RUNS if half_width else 0
        if tolerance and half_width / tolerance < MOST_RUNS:
            needed = self.runs * (half_width / tolerance) ** 2
        return self._result(rule, half_width, tolerance, math.ceil(needed), text)

    def _result(
        self, rule: Rule, half_width: float | None, tolerance: float, needed: int, text: str
    ) -> RuleResult:
        needed = max(needed, FEWEST_RUNS)
        if self.runs < FEWEST_RUNS:
            text += f" No interval can be relied on with fewer than {FEWEST_RUNS} runs."
        return RuleResult(
            rule=rule,
            required=rule in self.rules.require,
            converged=needed <= self.runs,
            half_width=half_width,
            tolerance=tolerance,
            runs_needed=needed if needed < MOST_RUNS else None,
            more_runs=max(needed - self.runs, 0) if needed < MOST_RUNS else None,
            explanation=text,
        )


def _half_width(estimate: Estimate) -> float:
    # A mean's interval may have been cut at zero, and a ratio's is not symmetric.
    cut = estimate.low == 0 and estimate.estimate > 0
    return estimate.high - estimate.estimate if cut else (estimate.high - estimate.low) / 2


def _trace(lead: Array, closest: tuple[Array, Array] | None, level: float) -> list[TracePoint]:
    sizes = np.geomspace(min(len(lead), FEWEST_RUNS), len(lead), TRACE_POINTS)
    points = []
    for runs in np.unique(sizes.round().astype(int)).tolist():
        icer = None
        if closest:
            icer = Increments.of(closest[0][:runs], closest[1][:runs]).icer(runs, level)
        net_benefit = Estimate.of_sample(lead[:runs], level)
        points.append(TracePoint(runs=runs, net_benefit=net_benefit, icer=icer))
    return points
