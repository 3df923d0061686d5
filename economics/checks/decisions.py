"""What a reader of a cost-effectiveness analysis should not overlook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..decision.results import Convergence, StrategyResult


@dataclass(frozen=True)
class Decision:
    strategies: Sequence[StrategyResult]
    convergence: Convergence


def not_converged(decision: Decision) -> Iterator[str]:
    for rule in decision.convergence.rules:
        if rule.required and rule.converged is False:
            more = f"About {rule.more_runs:,} more runs" if rule.more_runs else "No number of runs"
            yield f"The PSA has not converged. {rule.explanation} {more} would settle it."


def likeliest_is_not_best(decision: Decision) -> Iterator[str]:
    likeliest = max(decision.strategies, key=lambda strategy: strategy.probability_best.estimate)
    best = next(each for each in decision.strategies if each.name == decision.convergence.strategy)
    if likeliest.probability_best.estimate > best.probability_best.estimate:
        yield (
            f"'{likeliest.name}' is best in the most runs, but '{best.name}' has the greatest mean "
            "net benefit, and is the one to choose."
        )
