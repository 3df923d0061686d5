"""Reading an uploaded PSA sample, to show what was made of it before it is analysed."""

from typing import Literal, Self

from pydantic import model_validator

from ...core.models import Record
from ...economics.decision.inputs import AmbiguityError, ColumnRole
from ...economics.decision.units import Units
from ...economics.files.layout import check_roles
from . import engines
from .base import Context, FileId, JobKind
from .psa import SampleRequest, in_options

Holds = Literal["cost", "effect", "net benefit", "parameter"]
# Series of the journal, which a page has even if the job fails: each sheet, and each way to read
# files that are ambiguous.
SHEETS, READINGS = "sheets", "readings"


class ReadPsaRequest(SampleRequest):
    """Say how the files of a PSA sample are read. No threshold is needed."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        check_roles(role for role, value in self if isinstance(value, FileId))
        return self


class SampleColumn(Record):
    """One strategy's costs, effects or net benefits, or one parameter's draws."""

    holds: Holds
    name: str
    first: float
    last: float
    mean: float
    least: float
    most: float


class ReadPsaResult(Record):
    """What the files were taken to hold. `reading` says how, and `warnings` what is doubtful.

    `columns` has the role of every column. Net benefits are shown at the first of their stated
    `thresholds`. An analysis `needs_wtp` unless they are in money, at one threshold.
    """

    runs: int
    strategies: list[str]
    outcomes: list[SampleColumn]
    parameters: list[SampleColumn]
    columns: list[ColumnRole] = []
    thresholds: list[float] = []
    needs_wtp: bool | None = None
    units: Units = Units()
    reading: list[str]
    warnings: list[str]


def run(request: ReadPsaRequest, context: Context) -> ReadPsaResult:
    sample = _read(request, context)
    tables: dict[Holds, engines.Array | None] = {
        "cost": sample.costs,
        "effect": sample.effects,
        "net benefit": sample.net_benefits,
    }
    return ReadPsaResult(
        runs=sample.runs,
        strategies=list(sample.strategies),
        outcomes=[
            _column(holds, name, values)
            for holds, table in tables.items()
            if table is not None
            for name, values in zip(sample.strategies, table.T, strict=True)
        ],
        parameters=[_column("parameter", *each) for each in sample.parameters.items()],
        reading=sample.reading,
        warnings=[*filter(None, [engines.mismatch(sample)]), *sample.warnings],
        columns=sample.roles,
        thresholds=[at for at in sample.by_threshold if at is not None],
        needs_wtp=len(sample.by_threshold) != 1 or sample.net_benefit_unit == "health",
        units=sample.units,
    )


def _read(request: ReadPsaRequest, context: Context) -> "engines.PsaSample":
    reader, sample = request.reader(context), None
    with in_options():
        try:
            sample = reader.sample()
        except AmbiguityError as error:
            readings = [{"label": label, "layout": x} for label, x in error.readings.items()]
            context.journal.replace(READINGS, readings)
            raise
        finally:
            sheets = engines.previews(reader, is_read=sample is not None)
            context.journal.replace(SHEETS, [each.model_dump() for each in sheets])
    return sample


def _column(holds: Holds, name: str, values: "engines.Array") -> SampleColumn:
    return SampleColumn(
        holds=holds,
        name=name,
        first=values[0],
        last=values[-1],
        mean=values.mean(),
        least=values.min(),
        most=values.max(),
    )


KIND = JobKind("read-psa", ReadPsaRequest, ReadPsaResult, run)
