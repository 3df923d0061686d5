"""What optimising, checking and simulating a study return."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from ..core.estimate import Estimate
from ..core.models import Record, optional
from ..economics.sample_information.results import TrialValue
from .study import Design, Study, Value

if TYPE_CHECKING:
    import pandas as pd

Outputs = dict[str, Estimate]
Verdict = Literal["confirmed", "failed", "inconclusive"]
StopReason = Literal["budget", "time_limit", "settled"]


class Provenance(Record):
    """What shaped the trials, beside the study itself."""

    simulator: str
    fingerprint: str
    parts: dict[str, str] = Field(description="A hash of each file and captured value.")
    versions: dict[str, str]
    psa: str | None = optional()


class Evaluation(Record):
    """Trials of one design under one hypothesis: replicates `first` onwards.

    `phase` is ``earlier_verification`` for trials that verified an earlier front and now inform the
    surrogate. `binary` names the outputs that were only ever 0 or 1. `predicted` is what the
    surrogate expected of each searched output beforehand. The search's `outputs` of value carry
    their simulation error alone, and `value` has the whole.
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
    warnings: dict[str, int] = {}
    predicted: Outputs = {}
    hypervolume: float | None = Field(
        default=None, description="Of the front when this evaluation was proposed."
    )
    value: TrialValue | None = optional()


class Verification(Record):
    """Fresh trials of one design. `simulations_to_settle` is the total likely to give a verdict."""

    verdict: Verdict
    hypotheses: dict[str, Outputs]
    simulations_to_settle: int | None = None
    value: TrialValue | None = optional()


class AssessedDesign(Record):
    """A design with its figures from formulas and the search, and any from fresh trials."""

    design: Design
    objectives: dict[str, Estimate]
    constraints: dict[str, Estimate]
    verification: Verification | None = None
    value: TrialValue | None = optional()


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
    worthwhile: bool | None = None


class SimulationCounts(Record):
    """Trials behind a result. `reused` of them were carried over from an earlier job."""

    search: int
    verification: int
    reused: int = 0


class HypervolumePoint(Record):
    """The front's hypervolume after so many trials of the search."""

    simulations: int
    hypervolume: float


class Slice(Record):
    """The surrogate for one output along one design parameter, the others held as in `through`."""

    hypothesis: str
    output: str
    parameter: str
    through: Design
    values: list[Value]
    estimates: list[Estimate]


class Surface(Record):
    """The surrogate's mean over both parameters of a two-parameter space: `means[row of y][x]`."""

    hypothesis: str
    output: str
    x: str
    y: str
    x_values: list[float]
    y_values: list[float]
    means: list[list[float]]


class Calibration(Record):
    """How the surrogate's predictions of one output compared with what was then observed.

    `errors` are standardised, so they should look standard normal; the pairs themselves are each
    evaluation's `predicted` and `outputs`. `rough` says that neighbouring designs differ by more
    than a smooth surface allows.
    """

    hypothesis: str
    output: str
    errors: list[float]
    calibrated: bool
    rough: bool


class Diagnostics(Record):
    """How the search went."""

    reference_point: dict[str, float] = {}
    hypervolume: list[HypervolumePoint] = []
    slices: list[Slice] = []
    surfaces: list[Surface] = []
    calibration: list[Calibration] = []


class History(Record):
    """All that a later search needs to carry on. `stopped` is None until the search has ended."""

    study: Study
    provenance: Provenance
    evaluations: list[Evaluation] = Field(repr=False)
    stopped: StopReason | None = None


class OptimiseResult(History):
    """The Pareto set of a study, in the order of its first objective.

    When no design meets the constraints, `pareto` is empty, `nearest` is the design that came
    closest, and a warning says what to change. `off_front` holds designs that failed verification,
    or that were verified but are not on the front. A result so far leaves out the evaluations.
    """

    pareto: list[AssessedDesign]
    off_front: list[AssessedDesign] = []
    nearest: AssessedDesign | None = None
    simulations: SimulationCounts
    value: ValueBasis | None = optional()
    warnings: list[str] = []
    diagnostics: Diagnostics = Field(default_factory=Diagnostics, repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """The Pareto set, one design a row, with each estimate's standard error beside it."""
        import pandas as pd

        return pd.DataFrame([_flatten(assessed) for assessed in self.pareto])


def _flatten(assessed: AssessedDesign) -> dict[str, Any]:
    row: dict[str, Any] = dict(assessed.design)
    figures = [*assessed.objectives.items(), *assessed.constraints.items()]
    if verification := assessed.verification:
        for hypothesis, outputs in verification.hypotheses.items():
            figures += [(f"verified_{hypothesis}_{name}", item) for name, item in outputs.items()]
    for name, figure in figures:
        column = name if name not in row else f"{name}_value"
        row[column] = figure.estimate
        if figure.source != "formula":
            row[f"{column}_standard_error"] = figure.standard_error
    row["verdict"] = verification.verdict if verification else None
    return row


class PowerResult(Record):
    """Every output of one design under each hypothesis, from `simulations` trials of each."""

    study: Study
    provenance: Provenance
    design: Design
    simulations: int
    hypotheses: dict[str, Outputs]
    warnings: list[str] = []


class SensitivityPoint(Record):
    """Every output under each hypothesis, with the varied names set to `values`."""

    values: dict[str, Value]
    hypotheses: dict[str, Outputs]


class SensitivityResult(Record):
    """One design over a grid of one or two assumptions or design parameters."""

    study: Study
    provenance: Provenance
    design: Design
    varied: dict[str, list[Value]]
    simulations: int
    points: list[SensitivityPoint]
    warnings: list[str] = []


class Corner(Record):
    """A few trials at one extreme of the design space."""

    design: Design
    hypotheses: dict[str, Outputs]
    seconds_per_trial: float


class CheckResult(Record):
    """A study that is fit to run, and roughly how many seconds it will take on `workers`."""

    study: Study
    corners: list[Corner]
    workers: int
    search_seconds: float
    verification_seconds: float
    warnings: list[str] = []


class ChosenDesign(Record):
    """The design picked from a front, its cost if one was given, and how many met the caps."""

    chosen: AssessedDesign
    cost: Estimate | None
    eligible: int
