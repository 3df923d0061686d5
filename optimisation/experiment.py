"""A study joined to its simulator and a runner."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ..core.errors import InputError, suggest
from ..core.journal import Journal
from ..simulators import (
    Batch,
    Runner,
    Simulator,
    SimulatorLike,
    Tally,
    load_simulator,
    shared_runner,
)
from ..simulators.failures import check_failures, failure_error
from ..simulators.source.revisions import library
from .results import Provenance
from .study import Design, Parameter, Study, StudyLike, load_study
from .study.arguments import check_arguments, only_for_formulas

if TYPE_CHECKING:
    from .value.rows import PsaLike
    from .value.valuer import Valuer


# With fewer trials, a count could well have been 0 or 1 throughout.
_TRIALS_TO_KNOW_BINARY = 20


class Experiment:
    """Runs a study's trials, and checks that the study and its simulator fit each other."""

    def __init__(
        self,
        study: StudyLike,
        simulator: SimulatorLike | None,
        runner: Runner | None,
        workers: int | None,
        journal: Journal | None,
        psa: "PsaLike" = None,
    ) -> None:
        self.study = load_study(study)
        self.simulator = _resolve(self.study, simulator)
        self.journal = journal or Journal()
        self._runner, self._workers, self._psa = runner, workers, psa
        if psa is not None and self.study.value is None:
            raise InputError("add a [value] table, which maps the PSA to the simulator.", "value")

    @cached_property
    def runner(self) -> Runner:
        """The runner. Asking for it starts Ray in the background."""
        return self._runner or shared_runner(self._workers)

    @cached_property
    def valuer(self) -> "Valuer | None":
        """What values designs, if the study has a [value] table. Asking for it reads the PSA."""
        if self.study.value is None:
            return None
        from .value.valuer import Valuer

        return Valuer(self, self._psa)

    @cached_property
    def provenance(self) -> Provenance:
        """The simulator's identity and the versions of the packages that it and the search use."""
        simulator, signature = self.simulator, self.runner.describe(self.simulator)
        return Provenance(
            simulator=simulator.name,
            fingerprint=simulator.fingerprint,
            parts=simulator.parts,
            versions=self.runner.versions(simulator),
            library=library(),
            defaults=signature.optional,
        )

    def check_arguments(self, hypotheses: Iterable[str], varied: Iterable[str] = ()) -> None:
        """Refuse a parameter that the simulator does not take, or lacks under a hypothesis."""
        check_arguments(self.study, self.runner.describe(self.simulator), hypotheses, varied)

    @cached_property
    def _only_for_formulas(self) -> set[str]:
        return only_for_formulas(self.study, self.runner.describe(self.simulator))

    def batch(
        self,
        design: Design,
        hypothesis: str,
        first: int,
        trials: int,
        changes: Mapping[str, Parameter] | None = None,
    ) -> Batch:
        """Trials of `design`, with `changes` to the hypothesis's parameters."""
        parameters = self.study.parameters_under(hypothesis)
        parameters = {k: v for k, v in parameters.items() if k not in self._only_for_formulas}
        parameters |= changes or {}
        return Batch(design, hypothesis, parameters, self.study.search.seed, first, trials)

    def run(self, batches: Sequence[Batch], done: int, total: int, stage: str) -> list[Tally]:
        """The tally of each batch, reporting progress onwards from `done`."""
        tallies = self.runner.run(
            self.simulator,
            batches,
            self.study.failures,
            self.journal,
            lambda trials: self.journal.progress(done + trials, total, stage),
        )
        for hypothesis in dict.fromkeys(batch.hypothesis for batch in batches):
            own = (t for b, t in zip(batches, tallies, strict=True) if b.hypothesis == hypothesis)
            self._check_outputs(hypothesis, sum(own, Tally()))
        return tallies

    def _check_outputs(self, hypothesis: str, tally: Tally) -> None:
        if tally.failures == tally.trials:
            return
        for path, criterion in self.study.criteria():
            if criterion.hypothesis == hypothesis and criterion.output not in tally.outputs:
                name = criterion.output or ""
                advice = suggest(name, tally.outputs)
                raise InputError(
                    f"the simulator has no output '{name}'. {advice}", f"{path}.output"
                )
        for name, constraint in self.study.constraints.items():
            is_rate = constraint.hypothesis == hypothesis and constraint.output in tally.binary
            if is_rate and tally.trials >= _TRIALS_TO_KNOW_BINARY and constraint.target > 1:
                constraint.require_probability(f"constraints.{name}.")


def _resolve(study: Study, simulator: SimulatorLike | None) -> Simulator:
    reference = simulator or study.simulator
    if reference is None:
        raise InputError(
            'name the simulator, such as simulator = "trial.py:simulate", or pass a function.',
            "simulator",
        )
    loaded = load_simulator(reference, study.folder)
    # A stored built-in runs as this release has it, and that is the code to answer for.
    return load_simulator(loaded.name) if loaded.language == "builtin" else loaded


def simulator_remarks(
    study: Study,
    trials: int,
    failures: int,
    warnings: Iterable[Mapping[str, int]],
    causes: Iterable[str | None],
) -> list[str]:
    """The failures and warnings of a job's trials, each said once. Too many failures raise."""
    cause = next(filter(None, causes), "")
    check_failures(study.failures, failures, trials, cause)
    remarks = []
    if failures:
        counted = ", ".join(f"{name} = {value}" for name, value in study.failures.count_as.items())
        text = f"{failures:,} of {trials:,} trials failed, and were counted as {counted}."
        remarks.append(f"{text} {cause}".strip())
    totals: Counter[str] = Counter()
    for counts in warnings:
        totals.update(counts)
    for text, count in sorted(totals.items(), key=lambda item: (-item[1], item[0]))[:10]:
        remarks.append(f"The simulator warned {count:,} times in {trials:,} trials: {text}")
    return remarks


def first_failure(batch: Batch, tally: Tally) -> str | None:
    """Where and why the first of a batch's trials failed, if any did."""
    return failure_error(tally.first_failure, batch).message if tally.first_failure else None
