"""Value as a source of estimates: a trial of the design for each PSA row, and a regression."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...economics.checks import Measurement, Question, review
from ...economics.decision.sample import PsaSample
from ...economics.sample_information.estimator import EvsiEstimator
from ...economics.sample_information.mapping import MappedParameter, read_mapping
from ...economics.sample_information.payoff import people_and_cost, require_defined
from ...economics.sample_information.results import TrialValue
from ...economics.sample_information.settings import FEWEST_ROWS
from ...economics.sample_information.simulated import MappedSimulator
from ...simulators import Batch
from ..checks.value import with_basis
from ..designs.space import Space
from ..results import Evaluation, OptimiseResult, Provenance, ValueBasis
from ..simulating.experiment import Experiment
from ..simulating.source import Collect, OnProgress, Outcome, Source
from ..study import Design
from ..study.settings import FIRST_REPLICATE
from ..study.value import FEWEST_EVALUATIONS, HYPOTHESIS
from .estimates import SERIES, fields_of, numbers_of, pooled_value
from .rows import PsaLike, Rows

# The part of the budget that is kept for power and any other simulated quantity.
OTHERS_SHARE = 0.2


class ValueSource(Source):
    """A study's simulator joined to its PSA, which adds the hypothesis of [value]."""

    def __init__(self, experiment: Experiment, psa: PsaLike) -> None:
        super().__init__(experiment)
        assert self.study.value is not None
        self.settings, runner = self.study.value, experiment.runner
        self._mapped = MappedSimulator(
            experiment.simulator, runner, self.settings.summaries, self.study.failures, "value"
        )
        fixed = experiment.batch({}, HYPOTHESIS, 0, 0).parameters
        fields = {name: f"design.{name}" for name in self.study.design}
        for name in fixed:
            fields[name] = (
                f"{'value.fixed' if name in self.settings.fixed else 'parameters'}.{name}"
            )
        self._mapped.check(list(self.settings.mapping), fields)
        self.rows = Rows(self.study, psa, runner)
        whole, wtp = self.rows.whole, self.rows.wtp
        self._all_draws = self._draws(whole)
        measured = [(each.text, each.values) for each in self._all_draws.values()]
        try:
            self._warnings = review(Question(whole, wtp, not self.rows.is_drawn))
        except InputError as error:
            raise InputError(error.message, "value") from None
        self._warnings += review(Measurement(whole, wtp, measured))

    @property
    def provenance(self) -> Provenance:
        return super().provenance.model_copy(update={"psa": self.rows.fingerprint})

    @property
    def fixed_trials(self) -> Mapping[str, int]:
        return {HYPOTHESIS: self.rows.searched.runs}

    def check(self, space: Space, design: Design | None = None) -> None:
        """Refuse too a budget that is too small, and a cost or a delay that some design breaks."""
        super().check(space, design)
        study, rows = self.study, self.rows.searched.runs
        if HYPOTHESIS in study.searched_hypotheses:
            share = 1 - OTHERS_SHARE if len(study.searched_hypotheses) > 1 else 1.0
            if study.search.simulations < (fewest := round(FEWEST_EVALUATIONS * rows / share)):
                raise InputError(
                    f"each evaluation of value takes {rows:,} trials, one for each PSA row, so the "
                    f"search needs at least {fewest:,} simulations, and does well with "
                    f"{4 * fewest:,}. Raise this, or lower value.runs.",
                    "search.simulations",
                )
        points = space.survey[space.allowed(space.survey)]
        people, cost = people_and_cost(self.settings, space.numbers(points))
        for point in points[np.broadcast_to(np.isnan(people + cost), len(points))][:1]:
            require_defined(self.settings, numbers_of(study, space.decode(point)), "value.")
        fields = {name: f"value.fixed.{name}" for name in self.settings.fixed}
        for point in points[:1]:
            batch = self.experiment.batch(space.decode(point), HYPOTHESIS, 0, 1)
            self._mapped.require_used(batch, self._all_draws, fields)
        if design is not None:
            self._try_extremes(design)

    def submit(self, batches: Sequence[Batch], running: ExitStack) -> Collect:
        plain = [batch for batch in batches if batch.hypothesis != HYPOTHESIS]
        collect_plain = super().submit(plain, running)

        def collect(on_progress: OnProgress) -> list[Outcome]:
            simulated, outcomes = iter(collect_plain(on_progress)), []
            done = sum(batch.trials for batch in plain)
            for batch in batches:
                outcomes.append(
                    self._evaluate(batch) if batch.hypothesis == HYPOTHESIS else next(simulated)
                )
                done += batch.trials if batch.hypothesis == HYPOTHESIS else 0
                on_progress(done)
            return outcomes

        return collect

    def verification_fields(self, evaluations: Sequence[Evaluation]) -> dict[str, Any]:
        return {"value": pooled_value(self.study, evaluations)}

    def verified_value(self, batches: Sequence[Batch]) -> TrialValue | None:
        """The held-out value that one design's `batches` of verification give."""
        evaluations = [
            Evaluation.model_construct(
                design=dict(batch.design), simulations=batch.trials, **self._evaluate(batch)
            )
            for batch in batches
        ]
        return pooled_value(self.study, evaluations)

    def complete(self, result: OptimiseResult) -> OptimiseResult:
        return with_basis(result, self._basis())

    def _try_extremes(self, design: Design) -> None:
        """Simulate the rows with each mapped parameter's least and greatest draw."""
        draws = self._all_draws
        rows = sorted({int(f(d.values)) for d in draws.values() for f in (np.argmin, np.argmax)})
        few = {name: MappedParameter(d.text, d.field, d.values[rows]) for name, d in draws.items()}
        first = FIRST_REPLICATE["power"]
        self._mapped.run(self.experiment.batch(design, HYPOTHESIS, first, len(rows)), few)

    def trials_to_add(self, hypothesis: str, wanted: int, have: int) -> int:
        """Those of value are limited by the rows that are left."""
        if hypothesis != HYPOTHESIS:
            return super().trials_to_add(hypothesis, wanted, have)
        more = min(max(wanted, FEWEST_ROWS), self.rows.available) - have
        return more if wanted and more >= FEWEST_ROWS else 0

    def _evaluate(self, batch: Batch) -> Outcome:
        """The fields of an `Evaluation` that `batch` decides. They are kept until the step ends."""
        journal = self.experiment.journal
        key = json.dumps([batch.stream.hex(), batch.first, batch.trials])
        entry = next((each for each in journal.read(SERIES) if each["key"] == key), None)
        if entry is None:
            entry = {"key": key, **self._simulate(batch)}
            journal.append(SERIES, [entry])
        value = TrialValue.model_validate(entry["value"])
        counts = {"binary": [], "failures": entry["failures"], "warnings": entry["warnings"]}
        return fields_of(self.study, dict(batch.design), value) | counts

    def _basis(self) -> ValueBasis:
        """What the figures of value rest on."""
        sample = self.rows.searched
        return ValueBasis(
            wtp=sample.threshold(self.rows.wtp),
            runs=sample.runs,
            verified_on="fresh draws" if self.rows.is_drawn else "reserved rows",
            evpi=self._searched[0].evpi,
            evppi=self._searched[0].evppi(),
            reading=sample.reading,
            warnings=self._warnings,
            units=sample.units,
        )

    def _simulate(self, batch: Batch) -> dict[str, Any]:
        require_defined(self.settings, numbers_of(self.study, batch.design), "value.")
        # A verification's replicates number the reserved rows, so none is used twice for a design.
        first = batch.first - FIRST_REPLICATE["verification"]
        estimator, draws = (
            self._searched
            if first < 0
            else self._prepared(self.rows.reserved.take(slice(first, first + batch.trials)))
        )
        summaries, tally = self._mapped.run(batch, draws)
        valuation = estimator.value(summaries)
        value = valuation.in_sample if first < 0 else valuation.held_out
        return {
            "value": value.model_dump(mode="json"),
            "failures": tally.failures,
            "warnings": dict(sorted(tally.warnings.items())),
        }

    @cached_property
    def _searched(self) -> tuple[EvsiEstimator, Mapping[str, MappedParameter]]:
        return self._prepared(self.rows.searched)

    def _prepared(self, sample: PsaSample) -> tuple[EvsiEstimator, Mapping[str, MappedParameter]]:
        draws, net_benefits = self._draws(sample), sample.net_benefit(self.rows.wtp)
        return EvsiEstimator(net_benefits, list(draws.values()), self.settings.method), draws

    def _draws(self, sample: PsaSample) -> dict[str, MappedParameter]:
        return read_mapping(sample, self.settings.mapping, "value.mapping")
