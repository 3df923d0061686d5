"""Ways to choose what to simulate next. Importing this package loads torch."""

from ..space import Space
from .base import Conclusion, Proposal, Step, Strategy
from .ego import Ego
from .hypervolume import Hypervolume, MonteCarloHypervolume
from .sobol import FixedSobol

STRATEGIES: dict[str, type[Strategy]] = {
    "hypervolume": Hypervolume,
    "qlognehvi": MonteCarloHypervolume,
    "ego": Ego,
    "sobol": FixedSobol,
}


def strategy_for(space: Space) -> Strategy:
    """The strategy that a study asks for."""
    return STRATEGIES[space.study.search.strategy](space)


__all__ = ["Conclusion", "Proposal", "Step", "Strategy", "strategy_for"]
