"""What a search returns, and a choice from it."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from ...core.estimate import Estimate
from ...core.frames import frame_of
from ...core.models import Record, optional
from ...core.notebook import Result
from ...economics.decision.units import Units
from ..diagnostic_records import Diagnostics
from ..study import Study
from .designs import AssessedDesign, Numbered, design_keys, design_records, in_study
from .flat import printed
from .trials import Evaluation, Provenance

if TYPE_CHECKING:
    import pandas as pd


StopReason = Literal["budget", "time_limit", "settled", "precision", "paused"]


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
        return [in_study(each, info.data["study"], info.data["provenance"]) for each in designs]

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
        if any("liberal" in each for each in records):
            keys.append("liberal")
        return printed([{key: each.get(key) for key in keys} for each in records], self.warnings)

    __str__ = __repr__


class ChosenDesign(Record):
    """What `choose` returns.

    Attributes:
        chosen: The design, with its `objectives`, `constraints` and any `verification`.
        cost: Its cost, if a formula was given.
        eligible: How many designs on the front were within the caps.
    """

    chosen: AssessedDesign
    cost: Estimate | None
    eligible: int
    _search: OptimiseResult | None = PrivateAttr(default=None)

    @property
    def search(self) -> OptimiseResult | None:
        """With `confirm`, the result that holds the design's fresh trials."""
        return self._search


def numbered(result: OptimiseResult) -> list[Numbered]:
    """The front, counted from 1, and then the designs that are off it, which have no number."""
    return [*enumerate(result.pareto, 1), *((None, each) for each in result.off_front)]
