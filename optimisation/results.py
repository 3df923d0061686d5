"""What optimising, checking and simulating a study return, and the same as flat records."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from ..core.estimate import Estimate
from ..core.frames import frame_of
from ..core.models import Record, optional
from ..core.notebook import Result
from ..core.paths import value_at
from ..economics.decision.units import Units
from ..economics.sample_information.results import TrialValue
from ..simulators.execution.signature import About
from ..simulators.previews.sampling import Sampling
from ..simulators.r.tagged import is_tagged
from .diagnostic_records import Diagnostics
from .previewed import Previewed, StratumCounts, all_analysed
from .study import Design, Scenario, Study, Value

if TYPE_CHECKING:
    import pandas as pd

Outputs = dict[str, Estimate]
# The outputs of a few trials, by replicate.
Examples = dict[int, dict[str, float | str]]
# The keys of a record are the columns of every DataFrame and CSV file.
Records = list[dict[str, Any]]
Verdict = Literal["confirmed", "failed", "inconclusive", "simulated", "withheld"]
StopReason = Literal["budget", "time_limit", "settled", "precision", "paused"]
Purpose = Literal["pilot", "audit", "race", "confirmation", "replacement"]


class Provenance(Record):
    """What shaped the trials, beside the study itself."""

    simulator: str
    fingerprint: str
    parts: dict[str, str] = Field(description="A hash of each file and captured value.")
    versions: dict[str, str]
    defaults: dict[str, Any] = Field(
        default={}, description="The simulator's own values for what a study may leave out."
    )
    # The built-in trial that describes a user's copy of it.
    about: About | None = optional()
    psa: str | None = optional()
    # A hash of Trialfront's own simulation code.
    library: str | None = optional()
    # For each package, the other versions under which some of the trials ran.
    earlier_versions: dict[str, list[str]] | None = optional()


def _if_any(empty: type) -> Any:
    """A field that is left out of the stored form while it is empty."""
    return Field(default_factory=empty, exclude_if=lambda value: not value)


class Spread(Record):
    """How a numeric output varies between trials. `quantiles` are keyed by share, as "0.9"."""

    sd: Estimate
    quantiles: dict[str, Estimate]
    least: float
    greatest: float


class ScenarioResult(Record):
    """Every output in one scenario of a hypothesis. A plain hypothesis is one scenario.

    `values` are the parameters that are varied or are formulas. `name` is that of a scenario listed
    under [scenarios]. `rates` names the outputs that were only ever 0 or 1, and `spreads` has the
    others. The share of trials in which a label had some value is the output ``NAME=VALUE``.
    `fixed` has this hypothesis's own value of each parameter that only others vary.
    """

    hypothesis: str
    values: Scenario
    outputs: Outputs
    name: str | None = optional()
    rates: list[str] = []
    spreads: dict[str, Spread] = {}
    examples: Examples = {}
    fixed: dict[str, Any] = _if_any(dict)


class Evaluation(Record):
    """Trials of one design under one hypothesis: replicates `first` onwards.

    `phase` is ``earlier_verification`` for trials that verified an earlier front and now inform the
    surrogate. `binary` names the outputs that were only ever 0 or 1. `predicted` is what the
    surrogate expected of each searched output beforehand. `first_failure` says why a trial failed.
    The search's `outputs` of value carry their simulation error alone, and `value` has the whole.

    `purpose` marks trials that found an open range, audited the front, raced its nominees, sought a
    replacement for a design that failed verification, or were part of a sequential confirmation.
    The first of a confirmation has the size of its `first_look`, or the `horizon` of a test with no
    planned looks. `ranges` has the least and greatest value of each searched output.

    If the simulator gave `previews`, only `full_analyses` of the trials ran to their end.
    """

    step: int
    phase: Literal["search", "verification", "earlier_verification"]
    design: Design
    hypothesis: str
    seed: int
    first: int
    simulations: int
    outputs: Outputs
    binary: list[str]
    failures: int = 0
    first_failure: str | None = optional()
    warnings: dict[str, int] = {}
    predicted: Outputs = {}
    hypervolume: float | None = Field(
        default=None, description="Of the front when this evaluation was proposed."
    )
    value: TrialValue | None = optional()
    purpose: Purpose | None = optional()
    horizon: int | None = optional()
    first_look: int | None = optional()
    ranges: dict[str, tuple[float, float]] = _if_any(dict)
    scenario: Scenario = _if_any(dict)
    spreads: dict[str, Spread] = _if_any(dict)
    examples: Examples = _if_any(dict)
    full_analyses: int | None = optional()
    previews: Previewed | None = optional()

    @property
    def is_sampled(self) -> bool:
        """Whether some of its trials could have ended at their preview."""
        return self.previews is not None and self.previews.is_sampled

    @property
    def sampling(self) -> Sampling | None:
        """The rule that its batch needs in order to come out the same again."""
        return self.previews.sampling if self.previews else None

    def strata(self, rate: str) -> list[StratumCounts]:
        """The counts behind a rate."""
        if self.previews:
            return self.previews.strata
        figure = self.outputs.get(rate)
        return [all_analysed(rate, figure, self.simulations)] if figure else []


def full_analyses(evaluations: Iterable[Evaluation]) -> int:
    """How many of their trials ran to the end."""
    return sum(x.simulations if x.full_analyses is None else x.full_analyses for x in evaluations)


class Verification(Record):
    """Fresh trials of one design. `simulations_to_settle` is the total likely to give a verdict.

    The `verdict` is ``simulated`` if the study has no constraint for trials to confirm, and is
    shown as ``withheld`` for a stored result that the checks would stop. Where a hypothesis has
    several `scenarios`, its figures in `hypotheses` are the worst one's.
    `liberal` is true if they show a type I error that is clearly above the test's level.
    """

    verdict: Verdict
    hypotheses: dict[str, Outputs]
    scenarios: list[ScenarioResult] = _if_any(list)
    simulations_to_settle: int | None = None
    liberal: bool | None = optional()
    value: TrialValue | None = optional()

    def to_frame(self, wide: bool = False) -> "pd.DataFrame":
        """A row for each output in each scenario.

        Args:
            wide: Give a row for each scenario instead, with a column for each output.
        """
        return frame_of(_figures(self.hypotheses, self.scenarios, wide))


class AssessedDesign(Record):
    """A design with one figure for each criterion: from fresh trials if it has any.

    `off_front_reason` says why a verified design is not on the front. If it is verified or is the
    only design, `tables` has the rows of a built-in trial's own tables, such as its bounds.
    """

    design: Design
    objectives: dict[str, Estimate]
    constraints: dict[str, Estimate]
    verification: Verification | None = None
    value: TrialValue | None = optional()
    off_front_reason: str | None = optional()
    tables: dict[str, list[dict[str, Any]]] = _if_any(dict)


class ValueBasis(Record):
    """The PSA `runs` on which the search valued every design, and their bounds on any EVSI.

    `worthwhile` is whether any design on the front is worth its cost, if that was an objective.
    """

    wtp: float | None
    runs: int
    verified_on: Literal["fresh draws", "reserved rows"]
    evpi: Estimate
    evppi: Estimate
    reading: list[str]
    warnings: list[str] = []
    units: Units = Units()
    worthwhile: bool | None = None


class SimulationCounts(Record):
    """Trials behind a result. `reused` of them were carried over from an earlier job."""

    search: int
    verification: int
    reused: int = 0


class History(Record):
    """All that a later search needs to carry on. `stopped` is None until the search has ended."""

    study: Study
    provenance: Provenance
    evaluations: list[Evaluation] = Field(repr=False)
    stopped: StopReason | None = None


class OptimiseResult(History, Result):
    """What `optimise` and `verify` return: a study's Pareto set, and the trials behind it.

    Attributes:
        pareto: The best designs, in the order of the first objective. Each has `design`,
            `objectives`, `constraints` and, if it had fresh trials, `verification` with its
            `verdict`. It is empty if no design meets the constraints.
        off_front: Designs that failed verification, or were verified but are not on the front.
        nearest: The design that came closest, if none meets the constraints.
        stopped: Why the search ended: ``"precision"``, ``"budget"``, ``"time_limit"`` or
            ``"settled"``, or ``"paused"`` if a design was verified before it had. It is None in a
            result so far, which also leaves out the `evaluations`.
        precision_reached: No truly feasible design is likely to better the front by more than this
            share in every objective. In a search to a precision, it refers to the confirmed
            designs.
        optimum: With one objective, the best value that a truly feasible design has, by that
            objective's name. It rests on the surrogate, and is None if there may be no such design.
        simulations_to_halve: About how many further trials would halve that.
        simulations: The trials of the search and of verification.
        full_analyses: How many of those did not end at a preview.
        evaluations: Every batch of trials, with its outputs.
        warnings: What to know before relying on the result.
        diagnostics: How the search went, and how well the surrogate predicted.

    Example:
        >>> result = optimise("study.toml")
        >>> result.to_frame().to_csv("designs.csv")
    """

    pareto: list[AssessedDesign]
    off_front: list[AssessedDesign] = []
    nearest: AssessedDesign | None = None
    simulations: SimulationCounts
    full_analyses: int | None = optional()
    precision_reached: float | None = optional()
    simulations_to_halve: int | None = optional()
    optimum: dict[str, Estimate] | None = optional()
    value: ValueBasis | None = optional()
    warnings: list[str] = []
    diagnostics: Diagnostics = Field(default_factory=Diagnostics, repr=False)

    @field_validator("pareto", "off_front")
    @classmethod
    def _as_the_study_has_it(
        cls, designs: list[AssessedDesign], info: ValidationInfo
    ) -> list[AssessedDesign]:
        """Here, so that it holds for a stored result as for a new one."""
        if not {"study", "provenance"} <= info.data.keys():
            return designs
        return [_in_study(each, info.data["study"], info.data["provenance"]) for each in designs]

    def to_frame(self, off_front: bool = False) -> "pd.DataFrame":
        """The Pareto set as a DataFrame, one design a row.

        Args:
            off_front: Include the verified designs that are not on the front.
        """
        designs = [pair for pair in numbered(self) if off_front or pair[0]]
        return frame_of(design_records(self.study, designs), design_keys(self.study))

    def __repr__(self) -> str:
        keys = [key for key in design_keys(self.study) if key != "on_front"]
        records = design_records(self.study, enumerate(self.pareto, 1))
        keys += ["liberal"] * any("liberal" in each for each in records)
        return _printed([{key: each.get(key) for key in keys} for each in records], self.warnings)

    __str__ = __repr__


class PowerResult(Result):
    """What `power` returns: the operating characteristics of one design.

    Attributes:
        design: The design.
        simulations: Trials in each scenario.
        full_analyses: The trials, over all scenarios, that did not end at a preview.
        hypotheses: The `Estimate` of each output, by hypothesis and then by output. Where a
            hypothesis has several scenarios, they are the worst one's.
        scenarios: The same for every scenario, with standard deviations and quantiles.
        tables: The rows of a built-in trial's own tables by name, such as ``"bounds"``.
        warnings: What to know before relying on the result.

    Example:
        >>> print(power("study.toml", {"n": 360, "k": 40}).to_frame(wide=True))
    """

    study: Study
    provenance: Provenance
    design: Design
    simulations: int
    full_analyses: int | None = optional()
    hypotheses: dict[str, Outputs]
    scenarios: list[ScenarioResult] = _if_any(list)
    tables: dict[str, list[dict[str, Any]]] = _if_any(dict)
    warnings: list[str] = []

    @field_validator("scenarios")
    @classmethod
    def _as_the_study_has_it(
        cls, scenarios: list[ScenarioResult], info: ValidationInfo
    ) -> list[ScenarioResult]:
        if not {"study", "provenance"} <= info.data.keys():
            return scenarios
        return _with_fixed(scenarios, info.data["study"], info.data["provenance"])

    def to_frame(self, wide: bool = False) -> "pd.DataFrame":
        """A row for each output in each scenario.

        Args:
            wide: Give a row for each scenario instead, with a column for each output.
        """
        return frame_of(_figures(self.hypotheses, self.scenarios, wide))

    def __repr__(self) -> str:
        return _printed(_figures(self.hypotheses, self.scenarios, wide=True), self.warnings)

    __str__ = __repr__


class SensitivityPoint(Record):
    """Every output under each hypothesis, with the varied names set to `values`."""

    values: dict[str, Value]
    hypotheses: dict[str, Outputs]


class SensitivityResult(Result):
    """What `sensitivity` returns: one design over a grid of values.

    Attributes:
        design: The design.
        varied: The values of each name that was varied.
        simulations: Trials at each point, in each scenario.
        full_analyses: The trials, over all points and scenarios, that did not end at a preview.
        points: Each point's `values`, and its estimates by hypothesis and then by output.
        warnings: What to know before relying on the result.

    Example:
        >>> curve = sensitivity("study.toml", {"k": 40}, {"n": [300, 350, 400]}).to_frame()
    """

    study: Study
    provenance: Provenance
    design: Design
    varied: dict[str, list[Value]]
    simulations: int
    full_analyses: int | None = optional()
    points: list[SensitivityPoint]
    warnings: list[str] = []

    def to_frame(self) -> "pd.DataFrame":
        """A row for each output under each hypothesis at each point."""
        return frame_of(sensitivity_records(self))

    def __repr__(self) -> str:
        return _printed(sensitivity_records(self), self.warnings)

    __str__ = __repr__


class Corner(Record):
    """A few trials at one extreme of the design space."""

    design: Design
    hypotheses: dict[str, Outputs]
    seconds_per_trial: float


class PreviewGain(Record):
    """What a simulator's preview saves at the same precision, as some `trials` of it showed.

    `preview_share` is the part of a trial's time that goes by before its preview. `speed_up` is
    that of one estimate, and `time_saved` the factor that a whole search is likely to gain.
    """

    trials: int
    preview_share: float
    fewer_analyses: float
    speed_up: float
    time_saved: float


class CheckResult(Result):
    """What `check` returns: a study that is fit to run, and roughly what it will take.

    Attributes:
        corners: The outputs of a few trials, and the time of one, at each extreme of the design
            space.
        workers: The processes that the times assume.
        search_seconds: The likely time of the search.
        verification_seconds: The likely time of verification.
        simulations: The likely trials of both. Like the times, it ignores any cap or time limit.
        slope: The rise in the probit of power with the log of the cost, where a pilot found that it
            is not that of a textbook's test. Half the slope takes four times the trials.
        seconds_per_trial: The time of one trial, at the pilot's best design.
        previews: What the simulator's preview saves, if it gives one. The times allow for it.
        warnings: Likely mistakes in the study or the simulator.

    Example:
        >>> print(check("study.toml").warnings)
    """

    study: Study
    corners: list[Corner]
    workers: int
    search_seconds: float
    verification_seconds: float
    simulations: int | None = optional()
    previews: PreviewGain | None = optional()
    slope: float | None = optional()
    seconds_per_trial: float | None = optional()
    warnings: list[str] = []


class ChosenDesign(Record):
    """What `choose` returns.

    Attributes:
        chosen: The design, with its `objectives`, `constraints` and any `verification`.
        cost: Its cost, if a formula was given.
        eligible: How many designs on the front were within the caps.

    Example:
        >>> print(choose(optimise("study.toml")).chosen.design)
    """

    chosen: AssessedDesign
    cost: Estimate | None
    eligible: int
    _search: OptimiseResult | None = PrivateAttr(default=None)

    @property
    def search(self) -> OptimiseResult | None:
        """With `confirm`, the result that holds the design's fresh trials."""
        return self._search


def has_limits(study: Study) -> bool:
    """Whether the study sets a limit of its own for fresh trials to confirm."""
    return any(each.quantity and not each.held for each in study.constraints.values())


def _in_study(assessed: AssessedDesign, study: Study, provenance: Provenance) -> AssessedDesign:
    if (fresh := assessed.verification) is None:
        return assessed
    changes: dict[str, Any] = {"scenarios": _with_fixed(fresh.scenarios, study, provenance)}
    if fresh.verdict == "confirmed" and not has_limits(study):
        changes["verdict"] = "simulated"
    return assessed.model_copy(update={"verification": fresh.model_copy(update=changes)})


def _with_fixed(
    scenarios: list[ScenarioResult], study: Study, provenance: Provenance
) -> list[ScenarioResult]:
    varied = {name for each in scenarios for name in each.values}
    if not varied:
        return scenarios
    fixed = {
        hypothesis: {
            name: value
            for name in dict.fromkeys([*given, *sorted(varied)])
            if name in varied and isinstance(value := value_at(given, name), Value | list)
        }
        for hypothesis in study.hypotheses
        for given in [provenance.defaults | study.parameters_under(hypothesis)]
    }
    return [each.model_copy(update={"fixed": fixed[each.hypothesis]}) for each in scenarios]


def _figures(
    hypotheses: dict[str, Outputs], scenarios: list[ScenarioResult], wide: bool
) -> Records:
    if not wide:
        return output_records(hypotheses, scenarios)
    plain = [
        ScenarioResult(hypothesis=name, values={}, outputs=x) for name, x in hypotheses.items()
    ]
    return scenario_records(scenarios or plain)


def _printed(records: Records, warnings: list[str]) -> str:
    """A result as its main table, since all its fields would fill a notebook's screen."""
    import pandas as pd

    rows = [{key: "" if x is None else str(x) for key, x in each.items()} for each in records]
    table = [pd.DataFrame(rows).to_string(index=False, max_rows=60)] if rows else []
    return "\n".join([*table, *(f"Warning: {text}" for text in warnings)])


Numbered = tuple[int | None, AssessedDesign]


def numbered(result: OptimiseResult) -> list[Numbered]:
    """The front, counted from 1, and then the designs that are off it, which have no number."""
    return [*enumerate(result.pareto, 1), *((None, each) for each in result.off_front)]


def design_columns(study: Study) -> dict[tuple[str, str], str]:
    """The column of each design parameter, objective and constraint: its own name, if free."""
    taken, columns = {"number", "on_front", "verdict", "liberal"}, {}
    tables: dict[str, Iterable[str]] = {
        "design": study.design,
        "objective": study.objectives,
        "constraint": study.constraints,
    }
    for table, names in tables.items():
        for name in names:
            column = name
            while column in taken:
                column = f"{table}_{column}"
            taken.add(column)
            columns[table, name] = column
    return columns


def design_keys(study: Study) -> list[str]:
    """The keys that every record of a design has."""
    return ["number", "on_front", *design_columns(study).values(), "verdict"]


def design_records(study: Study, designs: Iterable[Numbered]) -> Records:
    """Each design with its figures from the search, and any from fresh trials."""
    columns, records = design_columns(study), []
    for number, each in designs:
        parts: dict[str, Mapping[str, Any]] = {
            "design": each.design,
            "objective": each.objectives,
            "constraint": each.constraints,
        }
        record: dict[str, Any] = {"number": number, "on_front": number is not None}
        record |= {column: parts[table].get(name) for (table, name), column in columns.items()}
        records.append(record | _verified(each) | _valued(each))
    return records


def _verified(assessed: AssessedDesign) -> dict[str, Any]:
    if (fresh := assessed.verification) is None:
        return {"verdict": None}
    marks = {"verdict": fresh.verdict} | ({"liberal": True} if fresh.liberal else {})
    return marks | {
        f"verified_{hypothesis}_{output}": figure
        for hypothesis, outputs in fresh.hypotheses.items()
        for output, figure in outputs.items()
    }


def _valued(assessed: AssessedDesign) -> dict[str, Any]:
    parts = ("evsi", "simulation_error", "common_error", "bias", "enbs")
    return {f"in_sample_{part}": getattr(assessed.value, part) for part in parts if assessed.value}


def output_records(
    hypotheses: Mapping[str, Outputs], scenarios: Sequence[ScenarioResult] = ()
) -> Records:
    """Each output under each hypothesis, or in each of `scenarios` if they are more."""
    if len(scenarios) <= len(hypotheses):
        places = [({"hypothesis": name}, outputs) for name, outputs in hypotheses.items()]
    else:
        keys = _scenario_keys(scenarios, {"output", "mean"})
        places = [(own, each.outputs) for own, each in zip(keys, scenarios, strict=True)]
    return [
        {**place, "output": output, "mean": figure}
        for place, outputs in places
        for output, figure in outputs.items()
    ]


def scenario_records(scenarios: Sequence[ScenarioResult]) -> Records:
    """The table of operating characteristics: a record for each scenario, with every output."""
    outputs = {name for each in scenarios for name in each.outputs}
    keys = _scenario_keys(scenarios, outputs)
    return [
        own | {f"output_{name}" if name in own else name: x for name, x in each.outputs.items()}
        for own, each in zip(keys, scenarios, strict=True)
    ]


def _as_cell(value: Any) -> Any:
    if is_tagged(value):
        is_number = value["R"] == "double" and value["value"] in ("Infinity", "-Infinity")
        value = float(value["value"]) if is_number else value["value"]
    return json.dumps(value) if isinstance(value, list | dict) else value


def _scenario_keys(scenarios: Sequence[ScenarioResult], taken: set[str]) -> Records:
    """The columns that say which scenario a record is. A list or a table is written as JSON."""
    taken = taken | {"hypothesis", "scenario", "design", "number"}
    names = dict.fromkeys(name for each in scenarios for name in each.values)
    is_named = any(each.name for each in scenarios)
    return [
        {"hypothesis": each.hypothesis}
        | ({"scenario": each.name} if is_named else {})
        | {
            f"true_{name}" if name in taken else name: _as_cell(value)
            for name in names
            for value in [each.values.get(name, each.fixed.get(name))]
        }
        for each in scenarios
    ]


def sensitivity_records(result: SensitivityResult) -> Records:
    """The same at each point, after the values that were varied."""
    return [
        {f"varied_{name}" if name in record else name: x for name, x in point.values.items()}
        | record
        for point in result.points
        for record in output_records(point.hypotheses)
    ]
