"""The cost-effectiveness analysis of a PSA sample."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..core.arrays import Array
from ..core.estimate import Estimate
from ..core.models import validate
from .arguments import as_sample, check_wtp
from .checks import Decision, Question, review
from .decision.choice import evpi, probabilities_best
from .decision.convergence import convergence
from .decision.credible import credible_intervals
from .decision.curves import curve_point, grid, plane, switches
from .decision.icers import compare, dominance
from .decision.names import find
from .decision.results import PsaResult, Status, StrategyResult
from .decision.sample import PsaSample
from .decision.settings import ConvergenceRules, Population


def psa(
    sample: PsaSample | str | Path,
    wtp: float | None = None,
    *,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    rules: ConvergenceRules | Mapping[str, Any] | None = None,
    reference: str | None = None,
) -> PsaResult:
    """Analyse the cost-effectiveness of a probabilistic sensitivity analysis (PSA).

    Args:
        sample: A `PsaSample`, or the path of one file that holds it all.
        wtp: The threshold: the willingness to pay for one unit of effect, such as a QALY.
            Net monetary benefits need none.
        thresholds: The thresholds of the curves. By default they run from zero to twice `wtp`, and
            include the frontier's ICERs.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.
        rules: How precise the PSA has to be: `ConvergenceRules`, or a dictionary of its fields.
        reference: The strategy that increments are taken from. By default, the first.

    Returns:
        The best strategy, the incremental analysis, the acceptability curves, the expected value
        of perfect information (EVPI), and whether the PSA has converged.

    Raises:
        InputError: The file cannot be read, `wtp` is needed, or there is no such `reference`.

    Example:
        >>> result = psa("psa.csv", 20_000)
        >>> print(result.best, result.evpi)
    """
    check_wtp(wtp)
    sample = as_sample(sample, "psa", outcomes_only=True)
    rules = validate(ConvergenceRules, rules or {}, "rules")
    people = None if population is None else validate(Population, population, "population")
    level, names = rules.level, sample.strategies
    net_benefits = sample.net_benefit(wtp)
    warnings = review(Question(sample, wtp))
    wtp = sample.threshold(wtp)
    base = 0 if reference is None else find(reference, names, "strategy")
    others = [index for index in range(len(names)) if index != base]

    frontier: list[int] = []
    standings: list[tuple[Status, list[int]]] = []
    if sample.costs is not None and sample.effects is not None:
        frontier, standings = dominance(sample.costs.mean(axis=0), sample.effects.mean(axis=0))
    strategies = [
        StrategyResult(
            name=names[index],
            cost=_mean(sample.costs, index, level),
            effect=_mean(sample.effects, index, level),
            net_benefit=Estimate.of_sample(net_benefits[:, index], level),
            net_health_benefit=_mean(net_benefits / wtp if wtp else None, index, level),
            probability_best=probability,
            status=standings[index][0] if standings else None,
            dominated_by=[names[other] for other in standings[index][1]] if standings else [],
            credible=credible_intervals(_outcomes(sample, index), net_benefits[:, index], level),
        )
        for index, probability in enumerate(probabilities_best(net_benefits, level))
    ]
    judged = convergence(sample, wtp, rules)
    value = evpi(net_benefits, level)
    asked = grid(sample, thresholds, wtp)
    icers = switches(sample, asked)
    points = {
        at: curve_point(sample, at, icers.get(at), base, people, level) for at in {*asked, *icers}
    }
    return PsaResult(
        wtp=wtp,
        runs=sample.runs,
        best=judged.strategy,
        reference=names[base],
        strategies=strategies,
        comparisons=[compare(sample, net_benefits, other, base, level) for other in others],
        frontier=[compare(sample, net_benefits, b, a, level) for a, b in pairwise(frontier)],
        evpi=value,
        population=people,
        population_evpi=value.scaled(people.size()) if people else None,
        convergence=judged,
        curves=[points[at] for at in asked],
        switches=[points[at] for at in icers],
        units=sample.units,
        plane=plane(sample, others, base),
        reading=sample.reading,
        warnings=[*warnings, *review(Decision(strategies, judged))],
    )


def _outcomes(sample: PsaSample, strategy: int) -> tuple[Array, Array] | None:
    if sample.costs is None or sample.effects is None:
        return None
    return sample.costs[:, strategy], sample.effects[:, strategy]


def _mean(table: Array | None, column: int, level: float) -> Estimate | None:
    return None if table is None else Estimate.of_sample(table[:, column], level)
