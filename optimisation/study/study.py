"""A study: a simulator, a design space, hypotheses, objectives and constraints."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, model_validator

from ...core.documents import read_document
from ...core.errors import InputError, suggest
from ...core.models import Spec, optional, validate
from ...simulators import FailurePolicy
from ..value.rules import check_value
from ..value.settings import HYPOTHESIS as VALUE
from ..value.settings import ValueSettings, completed
from .criteria import Constraint, Criterion, Objective, Quantity
from .design import Design, DesignParameter, as_values
from .merging import merge, nested, plain
from .nulls import ERROR_RATE, NULL_NAME, POWER, REJECTION, Null
from .parameters import Parameter
from .protocol import Protocol
from .rules import check_study
from .settings import Search, VerificationRequest, VerificationSettings
from .slips import check_changes, check_effective


class Study(Spec):
    """Everything that defines a design problem. With its seed, it fixes the result."""

    name: str = Field(default="Study", min_length=1, max_length=200)
    description: str | None = Field(default=None, max_length=10_000)
    simulator: str | None = None
    design: dict[str, DesignParameter] = Field(min_length=1, max_length=10)
    parameters: dict[str, Parameter] = {}
    hypotheses: dict[str, dict[str, Parameter]] = Field(min_length=1, max_length=50)
    objectives: dict[str, Objective] = Field(default={}, max_length=5)
    constraints: dict[str, Constraint] = Field(default={}, max_length=50)
    search: Search = Field(default_factory=Search)
    verification: VerificationSettings = Field(default_factory=VerificationSettings)
    failures: FailurePolicy = Field(default_factory=FailurePolicy)
    value: ValueSettings | None = optional()
    nulls: dict[str, Null] | None = optional()
    protocol: Protocol | None = optional()

    _folder: Path | None = PrivateAttr(default=None)

    @property
    def folder(self) -> Path | None:
        """Where the study's file lay, and so where its simulator's file is looked for."""
        return self._folder

    @property
    def quantities(self) -> list[Quantity]:
        """The simulated quantities that objectives and constraints name."""
        named = [criterion.quantity for _, criterion in self.criteria()]
        if self.value and Quantity(VALUE, "enbs") in named:
            named.append(Quantity(VALUE, "evsi"))  # which is what is modelled
        return list(dict.fromkeys(quantity for quantity in named if quantity))

    @property
    def simulated_hypotheses(self) -> list[str]:
        """The hypotheses, and that of [value] if there is one."""
        return [*self.hypotheses, *([VALUE] if self.value else [])]

    def is_of_value(self, hypothesis: str | None) -> bool:
        """Whether `hypothesis` is the one under which trials take their parameters from the PSA."""
        return self.value is not None and hypothesis == VALUE

    @property
    def searched_hypotheses(self) -> list[str]:
        """The hypotheses that the search has to simulate."""
        return list(dict.fromkeys(quantity.hypothesis for quantity in self.quantities))

    @property
    def constants(self) -> dict[str, float]:
        """The shared parameters that formulas can use."""
        shared = self.parameters.items()
        return {name: float(value) for name, value in shared if isinstance(value, int | float)}

    @property
    def powers(self) -> list[Quantity]:
        """The rejection rates that a constraint holds up, or an objective raises."""
        raised = [
            each.quantity
            for name, each in self.constraints.items()
            if each.sign > 0 and 0 < each.limit < 1 and _is_power(name, each.output)
        ]
        raised += [
            each.quantity
            for name, each in self.objectives.items()
            if each.sign < 0 and _is_power(name, each.output)
        ]
        return [each for each in dict.fromkeys(raised) if each]

    @property
    def error_limits(self) -> list[Constraint]:
        """The constraints that hold a rejection rate down."""
        powers = self.powers
        rejections = {each.output for each in powers}
        rejections |= {each.output or "" for each in (self.nulls or {}).values()}
        return [
            each
            for name, each in self.constraints.items()
            if each.output and each.sign < 0 and 0 < each.limit < 1 and each.quantity not in powers
            if each.output in rejections or REJECTION.search(each.output) or ERROR_RATE.search(name)
        ]

    @property
    def named_nulls(self) -> list[str]:
        """The hypotheses that are declared nulls, or are named like one and need no power."""
        powered = {each.hypothesis for each in self.powers}
        return [
            name
            for name in self.hypotheses
            if name in (self.nulls or {}) or (NULL_NAME.fullmatch(name) and name not in powered)
        ]

    @property
    def null_hypotheses(self) -> list[str]:
        """Those, and the hypotheses under which a rejection rate is held down."""
        limited = {each.hypothesis for each in self.error_limits}
        limited -= {each.hypothesis for each in self.powers}
        named = self.named_nulls
        return [name for name in self.hypotheses if name in limited or name in named]

    def criteria(self) -> Iterator[tuple[str, Criterion]]:
        """Each objective and constraint, after its path in the study."""
        yield from ((f"objectives.{name}", item) for name, item in self.objectives.items())
        yield from ((f"constraints.{name}", item) for name, item in self.constraints.items())

    def parameters_under(self, hypothesis: str) -> dict[str, Parameter]:
        """The shared parameters, overridden by the hypothesis's own."""
        if self.value and hypothesis == VALUE:
            shared = {k: v for k, v in self.parameters.items() if k not in self.value.mapping}
            return {**shared, **self.value.fixed}
        return {**self.parameters, **self.hypotheses[hypothesis]}

    def read_design(self, values: Mapping[str, Any]) -> Design:
        """`values`, which may be text, as a complete design. It may lie outside the ranges."""
        values = as_values(values)
        for name in values:
            if name not in self.design:
                raise InputError(
                    f"'{name}' is not a design parameter. {suggest(name, self.design)}", "design"
                )
        if missing := [name for name in self.design if name not in values]:
            raise InputError(f"The design needs a value for {', '.join(missing)}.", "design")
        design = {}
        for name, parameter in self.design.items():
            try:
                design[name] = parameter.coerce(values[name])
            except InputError as error:
                raise InputError(error.message, f"design.{name}") from None
        return design

    def amended(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with `changes` merged in, table by table. None removes a key.

        A key may be dotted, as in ``{"constraints.power.at_least": 0.8}``.
        """
        changes = nested(plain(changes))
        check_changes(self, changes)
        study = validate(Study, merge(self.model_dump(mode="json", exclude_none=True), changes))
        check_effective(self, study)
        study._folder = self._folder
        return study

    def extended(self, simulations: int) -> "Study":
        """A copy whose search has `simulations` more trials to spend."""
        if simulations < 1:
            raise InputError(f"should be at least 1 (got {simulations}).", "simulations")
        return self.amended({"search": {"simulations": self.search.simulations + simulations}})

    def verifying(self, design: Mapping[str, Any], simulations: int | None = None) -> "Study":
        """A copy that also verifies `design`."""
        wanted = {"design": self.read_design(design), "simulations": simulations}
        requests = [*self.verification.requests, validate(VerificationRequest, wanted)]
        return self.amended({"verification": {"requests": requests}})

    @model_validator(mode="before")
    @classmethod
    def _complete_value(cls, data: Any) -> Any:
        return completed(data)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        check_value(self)
        check_study(self)
        return self


def _is_power(name: str, output: str | None) -> bool:
    return bool(output and (REJECTION.search(output) or POWER.search(name)))


StudyLike = Study | Mapping[str, Any] | str | Path


def load_study(study: StudyLike) -> Study:
    """The study in a TOML or JSON file, or in a dictionary of the same structure."""
    if isinstance(study, Study):
        return study
    if isinstance(study, Mapping):
        return validate(Study, plain(study))
    if not isinstance(study, str | os.PathLike):
        advice = " For a result's own, give result.study." * hasattr(study, "study")
        raise InputError(f"should be a Study, a dictionary or a file's path.{advice}", "study")
    loaded = validate(Study, read_document(study), source=Path(study).name)
    loaded._folder = Path(study).resolve().parent
    return loaded
