"""Whether a simulator still gives the trials that are stored, after an upgrade of what it uses."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

from ...simulators import Tally
from ...simulators.progress import has_changed
from ..checks.decisions import with_decisions_settled
from ..results import Evaluation, Outputs
from ..simulating.experiment import Experiment

_EVENLY_SPACED = 4
_WITH_TROUBLE = 3


def gives_other_results(experiment: Experiment, evaluations: Sequence[Evaluation]) -> bool:
    """Whether a sample of `evaluations` comes out differently when it is run again."""
    plain = [e for e in evaluations if not experiment.study.is_of_value(e.hypothesis)]
    hypotheses = dict.fromkeys(e.hypothesis for e in plain)
    sample = [e for name in hypotheses for e in _sample([e for e in plain if e.hypothesis == name])]
    batches = [
        replace(
            experiment.batch(e.design, e.hypothesis, e.first, e.simulations, scenario=e.scenario),
            seed=e.seed,
            sampling=e.sampling,
        )
        for e in sample
    ]

    def run_again() -> list[Tally]:
        tallies = experiment.runner.run(experiment.simulator, batches, experiment.study.failures)
        return [with_decisions_settled(experiment.study, tally) for tally in tallies]

    return has_changed([_means(e) for e in sample], run_again)


def _means(evaluation: Evaluation) -> Outputs:
    """The figures that a tally gives unasked: no quantile, threshold or unseen label."""
    return {
        name: figure
        for name, figure in evaluation.outputs.items()
        if not re.search(r"_q[\d.]+$| [<>]= ", name) and (figure.estimate or "=" not in name)
    }


def _sample(evaluations: list[Evaluation]) -> list[Evaluation]:
    """Some of the cheaper ones. A correction most often shows at an extreme or in a failed fit."""
    typical = median_low(e.simulations for e in evaluations)
    small = [e for e in evaluations if e.simulations <= typical]
    if all(e.phase != "search" for e in small):
        return [min(small, key=lambda e: e.simulations)]
    rows = range(len(small))
    chosen = {rows[i * len(rows) // _EVENLY_SPACED] for i in range(_EVENLY_SPACED)}
    for name in small[0].design:
        order = sorted((isinstance(v := e.design[name], str), v, i) for i, e in enumerate(small))
        chosen |= {order[0][-1], order[-1][-1]}
    troubled = [
        row
        for row, e in enumerate(small)
        if e.failures or e.warnings or any(figure.undefined for figure in e.outputs.values())
    ]
    return [small[row] for row in sorted(chosen.union(troubled[:_WITH_TROUBLE]))]
