"""The settings of each analysis of a model, the same from Python, a command and the service."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...core.errors import InputError
from ...core.models import Seed, Spec
from ..decision.groups import Groups
from ..decision.settings import ConvergenceRules, Population, Thresholds, Wtp

NestedMethod = Literal["nested", "qmc", "mlmc", "mlqmc"]
Method = Literal[NestedMethod, "regression", "gam", "gp"]
Form = Literal["diff", "direct"]

REGRESSIONS = ("regression", "gam", "gp")
MOST_RUNS = 10_000_000
MOST_INNER = 2**16
DEFAULT_MAX_RUNS = 200_000
DEFAULT_REGRESSION_RUNS = 10_000
DEFAULT_MAX_EVALUATIONS = 400_000_000
DEFAULT_MAX_PATIENTS = 100_000_000

Runs = Annotated[int, Field(ge=2, le=MOST_RUNS)]
Patients = Annotated[int, Field(ge=2, le=10**9)]


class SampleSettings(Spec):
    runs: Runs
    patients: Annotated[int, Field(ge=1, le=10**9)] | None = None
    seed: Seed = 1


class PsaSettings(Spec):
    """Without `runs`, the PSA goes on until it meets `rules`, or reaches `max_runs`."""

    wtp: Wtp | None = None
    runs: Runs | None = None
    max_runs: Runs = DEFAULT_MAX_RUNS
    rules: ConvergenceRules | None = None
    thresholds: Thresholds | None = None
    population: Population | None = None
    reference: str | None = None
    seed: Seed = 1


class EvppiSettings(Spec):
    """Sample sizes are chosen to reach `rmse`, unless `outer` and `inner`, or `runs`, fix them."""

    wtp: Wtp | None = None
    groups: Groups | None = None
    singles: bool = False
    method: Method = "mlqmc"
    rmse: Annotated[float, Field(gt=1e-100, lt=1e100)] | None = None
    form: Form | None = None
    outer: Annotated[int, Field(ge=32, le=10**9)] | None = None
    inner: Annotated[int, Field(ge=2, le=MOST_INNER)] | None = None
    max_evaluations: int = Field(default=DEFAULT_MAX_EVALUATIONS, ge=50_000, le=10**12)
    runs: Runs | None = None
    thresholds: Thresholds | None = None
    population: Population | None = None
    seed: Seed = 1

    @model_validator(mode="after")
    def _fit_the_method(self) -> Self:
        methods = {
            "rmse": ("nested", "qmc", "mlmc", "mlqmc"),
            "form": ("mlmc", "mlqmc"),
            "outer": ("nested",),
            "inner": ("nested",),
            "runs": REGRESSIONS,
            "thresholds": REGRESSIONS,
        }
        for key, allowed in methods.items():
            if getattr(self, key) is not None and self.method not in allowed:
                fault = "takes one wtp alone" if key == "thresholds" else "does not take this"
                raise InputError(
                    f"the method {self.method} {fault}. For this, use the method "
                    f"{' or '.join(allowed)}.",
                    key,
                )
        if (self.outer is None) != (self.inner is None):
            raise InputError("give both outer and inner, or neither.", "outer")
        if self.outer is not None and self.rmse is not None:
            raise InputError("give either this, or outer and inner.", "rmse")
        return self


class PatientAnalysis(Spec):
    """`precision` is the coefficient of variation wanted for the variance due to parameters.

    `patients` is the size of each run.
    """

    wtp: Wtp | None = None
    groups: Groups | None = None
    patients: Patients | None = None
    precision: float = Field(default=0.1, ge=0.005, le=0.5)
    thresholds: Thresholds | None = None
    population: Population | None = None


class PatientSettings(PatientAnalysis):
    """A pilot chooses `runs` and `patients` (in each run), unless they are given."""

    runs: Annotated[int, Field(ge=10, le=1_000_000)] | None = None
    max_patients: int = Field(default=DEFAULT_MAX_PATIENTS, ge=20_000, le=10**12)
    reference: str | None = None
    seed: Seed = 1

    @model_validator(mode="after")
    def _fit_the_limit(self) -> Self:
        if (least := (self.runs or 10) * (self.patients or 2)) > self.max_patients:
            raise InputError(f"the runs need {least:,} patients. Raise this limit.", "max_patients")
        return self
