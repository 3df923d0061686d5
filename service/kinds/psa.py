"""The cost-effectiveness analysis of an uploaded PSA sample."""

import math
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...core.models import Spec
from ...economics.decision.inputs import AmbiguityError, Settings
from ...economics.decision.results import PsaResult
from ...economics.decision.settings import ConvergenceRules, Population, Thresholds, Wtp
from ...economics.files.layout import ROLES, Layout, check_roles
from . import engines
from .base import Context, FileId, JobKind


class SampleRequest(Spec):
    """A PSA sample in uploaded files: costs and effects, or net benefits, or one file of data."""

    data: FileId | None = None
    parameters: FileId | None = None
    costs: FileId | None = None
    effects: FileId | None = None
    net_benefits: FileId | None = None
    layout: Layout = Layout()
    wtp: Wtp | None = None
    population: Population | None = None
    shown: list[float] | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="The means of `outcomes` in the sample's reading. If the files give others, "
        "the job fails.",
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        check_roles(role for role, value in self if isinstance(value, FileId))
        if self.costs and self.wtp is None:
            raise InputError("give the willingness to pay for a unit of effect.", "wtp")
        return self

    def reader(self, context: Context) -> "engines.Reader":
        files = {role: context.file(file) for role in ROLES if (file := getattr(self, role))}
        return engines.Reader(files, self.layout)

    def read(self, context: Context, outcomes_only: bool = False) -> "engines.PsaSample":
        with in_options():
            sample = self.reader(context).sample(outcomes_only)
        tables = [x for x in (sample.costs, sample.effects, sample.net_benefits) if x is not None]
        means = [column.mean() for table in tables for column in table.T]
        shown = self.shown or means
        if len(shown) != len(means) or not all(map(_agree, shown, means)):
            raise InputError(
                "These files give other numbers than their sample's page shows, which another "
                "version of Trialfront read. Read them again on that page."
            )
        return sample


def _agree(a: float, b: float) -> bool:
    return math.isclose(a, b, abs_tol=1e-9)


@contextmanager
def in_options() -> Iterator[None]:
    """Give the readings of ambiguous files as the command's options, ready to paste."""
    try:
        yield
    except AmbiguityError as error:
        raise InputError(error.worded(_as_options), error.field) from None


def _as_options(settings: Settings) -> str:
    words = []
    for field, value in settings.items():
        flag = "--sheet" if field == "sheets" else f"--{field.replace('_', '-')}"
        if isinstance(value, dict):
            texts = [f"{name}={each}" for name, each in value.items()]
        else:
            texts = [",".join(value) if isinstance(value, list) else str(value)]
        words += [f"{flag} {_quoted(text)}" for text in texts]
    return " ".join(words)


def _quoted(text: str) -> str:
    """Double quotes serve in Windows too, but leave a few signs to the shell."""
    is_plain = shlex.quote(text) == text or re.search(r'[$`"!\\]', text)
    return shlex.quote(text) if is_plain else f'"{text}"'


class PsaRequest(SampleRequest):
    """Which strategy is best at `wtp`, how sure that is, and whether the PSA has converged."""

    thresholds: Thresholds | None = None
    rules: ConvergenceRules = ConvergenceRules()
    reference: str | None = None


def run(request: PsaRequest, context: Context) -> PsaResult:
    return engines.psa(
        request.read(context, outcomes_only=True),
        request.wtp,
        thresholds=request.thresholds,
        population=request.population,
        rules=request.rules,
        reference=request.reference,
    )


KIND = JobKind("psa", PsaRequest, PsaResult, run)
