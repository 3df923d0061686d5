"""A study joined to its simulator and a runner."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

from ...core.errors import InputError, TrialfrontError, suggest
from ...core.formula import Formula
from ...core.journal import Journal
from ...core.paths import placed
from ...simulators import Batch, Runner, Simulator, Tally, load_simulator
from ...simulators.failures import failure_error
from ...simulators.previews.sampling import Sampling
from ...simulators.runner import shared_runner
from ...simulators.source.reference import SimulatorLike
from ...simulators.source.revisions import library
from ...simulators.unused import unused_parameters
from ..checks import Case, review
from ..checks.built_in import about_copy, try_settings
from ..checks.case import Question
from ..checks.decisions import slips_in_decisions, with_decisions_settled
from ..checks.draws import slips_in_draws
from ..figures.levels import Setting, Simulated
from ..previewed import Previewed
from ..results import Evaluation, Provenance, Spread
from ..study import Criterion, Design, Parameter, Scenario, Study, StudyLike, load_study
from ..study.arguments import check_arguments, in_formulas, only_for_formulas, parameter_names
from ..study.code import load_for
from ..study.criteria import quantile_name
from ..study.parameters import Between, Each
from ..study.settings import FIRST_REPLICATE
from .sampling_rules import may_preview, rates_to_predict, run_in_stages

# With fewer trials, a count could well have been 0 or 1 throughout.
_TRIALS_TO_KNOW_BINARY = 20
QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)


class Experiment:
    """Runs a study's trials, and checks that the study and its simulator fit each other."""

    def __init__(
        self,
        study: StudyLike,
        simulator: SimulatorLike | None,
        runner: Runner | None,
        workers: int | None,
        journal: Journal | None,
    ) -> None:
        self.study = load_study(study)
        self.simulator = _resolve(self.study, simulator)
        self.journal = journal or Journal()
        self._checkpoints = journal  # nobody could resume from a journal that is ours alone
        self._runner, self._workers = runner, workers

    @cached_property
    def runner(self) -> Runner:
        """The runner. Asking for it starts Ray in the background."""
        return self._runner or shared_runner(self._workers)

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
            about=about_copy(simulator, signature),
        )

    @cached_property
    def has_previews(self) -> bool:
        """Whether its trials may end at a preview. Those of a block cannot end one by one."""
        return may_preview(self.simulator) and not self.runner.describe(self.simulator).vectorised

    def check_arguments(self, hypotheses: Iterable[str], varied: Iterable[str] = ()) -> None:
        """Refuse a parameter that the simulator does not take, or lacks under a hypothesis."""
        check_arguments(self.study, self.runner.describe(self.simulator), hypotheses, varied)

    def admit(
        self, question: Question, designs: Sequence[Sequence[Setting]], batches: Sequence[Batch]
    ) -> None:
        """Refuse, before any work is done, a question whose answer would be wrong.

        Args:
            question: What is asked.
            designs: The scenarios of each design that is asked about, or of some candidates.
            batches: Trials like those that are to be run, of which a few may be tried.
        """
        ignored = {}
        is_built_in, about = self.simulator.language == "builtin", self.provenance.about
        if is_built_in or about:
            try_settings(self.runner, self.simulator, designs, batches, about)
        if not is_built_in:
            given = {*parameter_names(self.study), *placed(batches[0].parameters)}
            given -= in_formulas(self.study)
            policy = self.study.failures
            ignored = unused_parameters(self.runner, self.simulator, given, batches, policy)
        places: list[list[Simulated]] = [[(each, {}) for each in design] for design in designs]
        review(Case(self.study, self.provenance, question, places, ignored=ignored))

    def review(self, case: Case) -> list[str]:
        """The gate's notes on a finished `case`, now that the simulator's code is at hand."""
        signature = self.runner.describe(self.simulator)
        return review(replace(case, signature=signature, is_finished=True))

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
        scenario: Scenario | None = None,
        spread: bool = False,
    ) -> Batch:
        """Trials of `design` in one `scenario`, with `changes` to the hypothesis's parameters.

        With `spread`, their outcome has each numeric output's standard deviation and quantiles.
        """
        study, scenario = self.study, scenario or {}
        if source := study.averaged_by(hypothesis):
            mixture = tuple(
                self.batch(design, source, first, trials, changes, each, spread)
                for each in study.scenarios(source)
            )
            derived = study.derived_under(hypothesis)
            return replace(
                mixture[0], hypothesis=hypothesis, scenario={}, derived=derived, mixture=mixture
            )
        parameters = study.parameters_at(design, hypothesis, {**scenario, **(changes or {})})
        if any(isinstance(value, Each | Between) for value in parameters.values()):
            raise TrialfrontError(f"'{hypothesis}' has several scenarios, and one has to be named.")
        derived = study.derived_under(hypothesis)
        # A formula that is worked out in each trial may need what the simulator does not take.
        formulas = [x for x in (*parameters.values(), *derived.values()) if isinstance(x, Formula)]
        spare = self._only_for_formulas & parameters.keys()
        withheld = frozenset(spare & {name for formula in formulas for name in formula.names})
        withheld |= self._only_for_formulas & design.keys()
        names = parameter_names(study)
        if self.runner.describe(self.simulator).lists(names):  # it may read them by position
            design = {name: design[name] for name in study.design}
            parameters = {
                name: parameters[name] for name in names if name in parameters
            } | parameters
        return Batch(
            design,
            hypothesis,
            {name: value for name, value in parameters.items() if name not in spare - withheld},
            study.search.seed,
            first,
            trials,
            scenario=scenario,
            derived=derived,
            withheld=withheld,
            strict=True,
            spread=spread
            or any(
                each.quantile and each.hypothesis == hypothesis
                for each in study.objectives.values()
            ),
        )

    def outcome(self, batch: Batch, tally: Tally) -> dict[str, Any]:
        """What came of a batch, as the fields of its `Evaluation`."""
        outputs, binary = tally.estimates(), set(tally.binary)
        named = [c for _, c in self.study.criteria() if c.hypothesis == batch.hypothesis]
        for name in (criterion.output or "" for criterion in named):
            if "=" in name and name.partition("=")[0] in tally.labels:
                # A label that never came up has a share of 0, and must not go missing from a pool.
                outputs[name] = tally.estimate(name)
                binary.add(name)
        histograms = {name: each for name, each in tally.histograms.items() if each.count > 1}
        for each in self.study.objectives.values():
            if each in named and each.quantile and each.output in histograms:
                name = quantile_name(each.output, each.quantile)
                outputs[name] = tally.quantile(each.output, each.quantile)
        is_search = FIRST_REPLICATE["search"] <= batch.first < FIRST_REPLICATE["verification"]
        return {
            "scenario": dict(batch.scenario),
            "outputs": outputs,
            "binary": sorted(binary),
            "spreads": {
                name: _spread(tally, name, [c.quantile for c in named if c.output == name])
                for name in sorted(histograms.keys() - binary)
                if not is_search
            },
            "examples": {} if is_search else {k: dict(x) for k, x in tally.examples.items()},
            "ranges": {
                output: extremes
                for hypothesis, output in self.study.quantities
                if hypothesis == batch.hypothesis and output not in binary
                if (extremes := tally.range(output))
            },
            "failures": tally.likely_failures,
            "first_failure": first_failure(batch, tally),
            "warnings": dict(sorted(tally.warnings.items())),
        } | self._previews(batch, tally)

    def _previews(self, batch: Batch, tally: Tally) -> dict[str, Any]:
        could_end = tally.skipped or (batch.sampling and batch.sampling.predictors)
        if not (tally.lessons or could_end):
            return {}
        learnt = {
            rate
            for name in self.study.hypotheses
            for rate in rates_to_predict(self.study, name, tally.binary)
        }
        previews = Previewed.of(batch.sampling or Sampling(), tally, learnt)
        return {"full_analyses": tally.full_analyses, "previews": previews}

    def evaluation(self, batch: Batch, tally: Tally) -> Evaluation:
        """The record of a batch that was run outside a search."""
        return Evaluation(
            step=0,
            phase="verification",
            design=dict(batch.design),
            hypothesis=batch.hypothesis,
            seed=batch.seed,
            first=batch.first,
            simulations=batch.trials,
            **self.outcome(batch, tally),
        )

    def run(self, batches: Sequence[Batch], done: int, total: int, stage: str) -> list[Tally]:
        """The tally of each batch, reporting progress onwards from `done`."""
        with ExitStack() as running:
            wait = self.submit(batches, running)
            return wait(lambda trials: self.journal.progress(done + trials, total, stage))

    def run_with_previews(
        self, batches: Sequence[Batch], on_progress: Callable[[int, int], None]
    ) -> list[Tally]:
        """The tally of each batch, with only the full analyses that its previews call for.

        `on_progress` is told of the full analyses so far, and of those that are likely in all.
        """

        def run(stage: list[Batch], on_trials: Callable[[int], None]) -> list[Tally]:
            policy = self.study.failures
            return self.runner.run(self.simulator, stage, policy, self._checkpoints, on_trials)

        if self.has_previews:
            return self.checked(batches, run_in_stages(self.study, batches, run, on_progress))
        total = sum(batch.trials for batch in batches)
        return self.checked(batches, run(list(batches), lambda done: on_progress(done, total)))

    def submit(
        self, batches: Sequence[Batch], running: ExitStack
    ) -> Callable[[Callable[[int], None]], list[Tally]]:
        """Start `batches`, and return what waits for their tallies. `running` can cancel them."""
        pending = self.runner.submit(
            self.simulator, batches, self.study.failures, self._checkpoints
        )
        running.enter_context(pending)
        return lambda on_progress: self.checked(batches, pending.result(on_progress))

    def checked(self, batches: Sequence[Batch], tallies: Sequence[Tally]) -> list[Tally]:
        """`tallies`, if they fit the study, with any slips recorded for the checks to find."""
        for hypothesis in dict.fromkeys(batch.hypothesis for batch in batches):
            own = (t for b, t in zip(batches, tallies, strict=True) if b.hypothesis == hypothesis)
            self._check_outputs(hypothesis, sum((_bare(tally) for tally in own), Tally()))
        return [self._judged(*pair) for pair in zip(batches, tallies, strict=True)]

    def _judged(self, batch: Batch, tally: Tally) -> Tally:
        tally = with_decisions_settled(self.study, tally)
        slips = [*slips_in_draws(batch, tally), *slips_in_decisions(self.study, batch, tally)]
        return replace(tally, warnings={**tally.warnings, **dict.fromkeys(slips, tally.trials)})

    def _check_outputs(self, hypothesis: str, tally: Tally) -> None:
        if tally.failures == tally.full_analyses:
            return
        for path, criterion in self.study.criteria():
            if criterion.hypothesis == hypothesis and (fault := _unusable(criterion, tally)):
                raise InputError(fault, f"{path}.output")
        for name, constraint in self.study.constraints.items():
            is_rate = constraint.hypothesis == hypothesis and constraint.output in tally.binary
            if is_rate and tally.trials >= _TRIALS_TO_KNOW_BINARY and constraint.target > 1:
                constraint.require_probability(f"constraints.{name}.")


def _bare(tally: Tally) -> Tally:
    """Only what says which outputs there are."""
    return replace(tally, histograms={}, strata={}, lessons={})


def _unusable(criterion: Criterion, tally: Tally) -> str | None:
    """Why the output that `criterion` names is not to be had from trials like those in `tally`."""
    name = criterion.output or ""
    stem, _, label = name.partition("=")
    if name in tally.labels:
        share = f"{name}={min(tally.labels[name])}"
        return f"'{name}' is a label, which has no mean. Name the share of one value, as '{share}'."
    if label and stem in tally.labels:
        if criterion.quantile:
            return f"'{name}' is a share, which has no quantiles."
        # Another label may be too rare to have come up, but these are slips.
        alike = [x for x in tally.labels[stem] if x.lower().strip() == label.lower().strip("'\" =")]
        if not alike or label in alike:
            return None
    elif name in tally.outputs or (stem in tally.sums and not tally.sums[stem].count):
        return None
    return f"the simulator has no output '{name}'. {suggest(name, tally.outputs)}"


def _spread(tally: Tally, output: str, wanted: Iterable[float | None]) -> Spread:
    histogram, shares = tally.histograms[output], sorted({*QUANTILES, *filter(None, wanted)})
    return Spread(
        sd=tally.standard_deviation(output),
        quantiles={f"{share:.10g}": tally.quantile(output, share) for share in shares},
        least=histogram.lows[0],
        greatest=histogram.highs[-1],
    )


def _resolve(study: Study, simulator: SimulatorLike | None) -> Simulator:
    reference = simulator or study.simulator
    if reference is None:
        raise InputError(
            'name the simulator, such as simulator = "trial.py:simulate", or pass a function.',
            "simulator",
        )
    loaded = load_for(study, reference)
    # A stored built-in runs as this release has it, and that is the code to answer for.
    return load_simulator(loaded.name) if loaded.language == "builtin" else loaded


def first_failure(batch: Batch, tally: Tally) -> str | None:
    """Where and why the first of a batch's trials failed, if any did."""
    return failure_error(tally.first_failure, batch).message if tally.first_failure else None
