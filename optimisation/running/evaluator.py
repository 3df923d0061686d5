"""Turning requests for trials into evaluations, each on streams that no other has used."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Literal

from ..checks import Case, review
from ..results import Evaluation, Outputs, Purpose
from ..simulating.source import Source
from ..study import Design, Scenario, scenario_key
from ..study.settings import FIRST_REPLICATE
from .history import Ledger
from .previewing import Previewing

Phase = Literal["search", "verification"]
DesignKey = frozenset[tuple[str, object]]


def key_of(design: Design) -> DesignKey:
    """A design as a dictionary key."""
    return frozenset(design.items())


@dataclass(frozen=True)
class Request:
    """Trials to run. The fields are those of the `Evaluation` that they will become."""

    design: Design
    hypothesis: str
    scenario: Scenario
    simulations: int
    phase: Phase
    predicted: Outputs = field(default_factory=dict)
    purpose: Purpose | None = None
    first_look: int | None = None


class Evaluator(ExitStack):
    """Runs steps, and writes each in the ledger. Leaving it cancels any that are still running."""

    def __init__(self, source: Source, ledger: Ledger) -> None:
        super().__init__()
        self.source, self.ledger = source, ledger
        experiment = source.experiment
        self._previewing = Previewing(experiment, ledger) if experiment.has_previews else None
        # What waits for each step that has not ended.
        self._waits: list[Callable[[int | None], list[Evaluation]]] = []
        self._used: Counter[tuple[object, ...]] = Counter()
        for earlier in (each for each in ledger.evaluations if each.purpose != "pilot"):
            first = FIRST_REPLICATE["search" if earlier.phase == "search" else "verification"]
            stream = _stream(earlier)
            self._used[stream] = max(
                self._used[stream], earlier.first + earlier.simulations - first
            )

    def run(self, requests: Sequence[Request]) -> list[Evaluation]:
        """Simulate `requests` together, as the last trials that the job expects to run."""
        return self.submit(requests, "verification")(None) if requests else []

    def submit(
        self, requests: Sequence[Request], stage: str, hypervolume: float | None = None
    ) -> Callable[[int | None], list[Evaluation]]:
        """Start one step. Return what waits for it, given the job's expected total of trials."""
        batches = []
        for request in requests:
            first = FIRST_REPLICATE[request.phase] + self._used[_stream(request)]
            self._used[_stream(request)] += request.simulations
            batch = self.source.experiment.batch(
                request.design,
                request.hypothesis,
                first,
                request.simulations,
                scenario=request.scenario,
                spread=request.phase == "verification",
            )
            batches.append(batch)
        ended = self.ledger.evaluations[-1].step + 1 if self.ledger.evaluations else 0
        step = ended + len(self._waits)
        if self._previewing:
            while self._waits and self._previewing.awaits_last_step(batches, step):
                self._waits[0](None)
            first_looks = [request.first_look for request in requests]
            batches = self._previewing.with_rules(batches, first_looks, step)
        running = self.enter_context(ExitStack())
        collect, ledger = self.source.submit(batches, running), self.ledger

        evaluations: list[Evaluation] = []

        def wait(total: int | None) -> list[Evaluation]:
            if evaluations:
                return evaluations
            done = ledger.simulations("search", "verification")
            total = max(total or 0, done + sum(batch.trials for batch in batches))
            with running:
                outcomes = collect(lambda trials: self._report(done + trials, total, stage))
            if self._previewing:
                outcomes = self._previewing.with_pilots(outcomes, step)
            evaluations[:] = [
                Evaluation(
                    **{**vars(request), **outcome},
                    step=step,
                    seed=batch.seed,
                    first=batch.first,
                    hypervolume=hypervolume,
                )
                for request, batch, outcome in zip(requests, batches, outcomes, strict=True)
            ]
            ledger.add(evaluations)
            self._waits.remove(wait)
            start = ledger.start
            review(Case(start.study, start.provenance, "search", evaluations=ledger.evaluations))
            return evaluations

        self._waits.append(wait)
        return wait

    def _report(self, done: int, total: int, stage: str) -> None:
        if self._previewing:
            done, total = self._previewing.progress(done, total)
            stage += ", full analyses"
        self.ledger.journal.progress(done, total, stage)


def _stream(trials: Request | Evaluation) -> tuple[object, ...]:
    where = (key_of(trials.design), trials.hypothesis, scenario_key(trials.scenario))
    return (trials.phase == "search", *where)
