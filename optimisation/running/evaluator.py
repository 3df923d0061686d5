"""Turning requests for trials into evaluations, each on streams that no other has used."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ...simulators import Batch
from ..experiment import Experiment, first_failure
from ..results import Evaluation, Outputs
from ..study import Design
from ..study.settings import FIRST_REPLICATE
from .history import Ledger

Phase = Literal["search", "verification"]
DesignKey = frozenset[tuple[str, object]]


def key_of(design: Design) -> DesignKey:
    """A design as a dictionary key."""
    return frozenset(design.items())


@dataclass(frozen=True)
class Request:
    """Trials to run, and what the surrogate expects of them."""

    design: Design
    hypothesis: str
    trials: int
    predicted: Outputs = field(default_factory=dict)


class Evaluator:
    """Runs one step at a time, and writes it in the ledger."""

    def __init__(self, experiment: Experiment, ledger: Ledger) -> None:
        self.experiment, self.ledger = experiment, ledger
        self._used: Counter[tuple[bool, DesignKey, str]] = Counter()
        for earlier in ledger.evaluations:
            phase = "search" if earlier.phase == "search" else "verification"
            stream = (phase == "search", key_of(earlier.design), earlier.hypothesis)
            used = earlier.first + earlier.simulations - FIRST_REPLICATE[phase]
            self._used[stream] = max(self._used[stream], used)
        self._done = ledger.simulations("search", "verification")

    def run(
        self, requests: Sequence[Request], phase: Phase, hypervolume: float | None = None
    ) -> list[Evaluation]:
        """Simulate `requests` together."""
        batches = []
        for request in requests:
            stream = (phase == "search", key_of(request.design), request.hypothesis)
            first = FIRST_REPLICATE[phase] + self._used[stream]
            self._used[stream] += request.trials
            batches.append(
                self.experiment.batch(request.design, request.hypothesis, first, request.trials)
            )
        study, trials = self.experiment.study, sum(request.trials for request in requests)
        # Verification joins the total only when it begins, since its pace is not the search's.
        total = study.search.simulations if phase == "search" else self._done + trials
        outcomes = self._simulate(batches, total, phase)
        step = self.ledger.evaluations[-1].step + 1 if self.ledger.evaluations else 0
        evaluations = [
            Evaluation(
                step=step,
                phase=phase,
                design=request.design,
                hypothesis=request.hypothesis,
                seed=batch.seed,
                first=batch.first,
                simulations=batch.trials,
                predicted=request.predicted,
                hypervolume=hypervolume,
                **outcome,
            )
            for request, batch, outcome in zip(requests, batches, outcomes, strict=True)
        ]
        self.ledger.add(evaluations)
        return evaluations

    def _simulate(self, batches: list[Batch], total: int, phase: Phase) -> list[dict[str, Any]]:
        """What came of each batch, as fields of its evaluation."""
        experiment, outcomes = self.experiment, []
        plain = [batch for batch in batches if not experiment.study.is_of_value(batch.hypothesis)]
        tallies = iter(experiment.run(plain, self._done, total, phase) if plain else [])
        self._done += sum(batch.trials for batch in plain)
        for batch in batches:
            if experiment.valuer and experiment.study.is_of_value(batch.hypothesis):
                outcomes.append(experiment.valuer.evaluate(batch))
                self._done += batch.trials
                experiment.journal.progress(self._done, total, phase)
                continue
            tally = next(tallies)
            outcomes.append(
                {
                    "outputs": tally.estimates(),
                    "binary": sorted(tally.binary),
                    "failures": tally.failures,
                    "first_failure": first_failure(batch, tally),
                    "warnings": dict(sorted(tally.warnings.items())),
                }
            )
        return outcomes
