"""The fixed design: a Sobol sequence, with every design judged on its own trials."""

from ..designs.points import Array
from ..search.candidates import Surrogate
from ..search.proposals import Proposal, everywhere
from ..surrogate.direct import Direct
from ..surrogate.evidence import Evidence
from .base import Conclusion, Step, Strategy

DESIGNS_PER_DIMENSION = 25
DESIGNS_PER_STEP = 10


class FixedSobol(Strategy):
    """The baseline of Wilson et al., section 5.1."""

    def ask(self, evidence: Evidence, pending: list[Proposal], remaining: int) -> Step:
        if pending:
            return Step()
        hypotheses = self.study.searched_hypotheses
        each = self.study.search.simulations // len(hypotheses)
        points = self.sobol_designs(min(DESIGNS_PER_DIMENSION * self.space.dimensions, each // 10))
        trials = each // len(points)
        proposals: list[Proposal] = []
        for proposal in everywhere(points, trials, hypotheses):
            # After a budget was raised, each design needs only the difference.
            more = min(trials - evidence.trials(proposal.point, proposal.hypothesis), remaining)
            if more >= 2 and len(proposals) < max(DESIGNS_PER_STEP, self.study.search.batch):
                proposals += everywhere(proposal.point[None], more, [proposal.hypothesis])
                remaining -= more
        return Step(proposals)

    def conclude(self, evidence: Evidence, excluded: Array) -> Conclusion:
        models = {
            quantity: Direct(evidence.observations(quantity))
            for quantity in self.study.searched_quantities
        }
        return self.conclude_on_simulated(
            Surrogate(self.space, models, jointly=False), evidence, excluded
        )
