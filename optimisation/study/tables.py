"""The tables of a study, and what can be read from them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, field_serializer

from ...core.errors import InputError, suggest
from ...core.formula import Expression, Formula
from ...core.models import Spec, optional
from ...core.paths import is_inside, placed, value_at
from ...simulators import FailurePolicy
from ...simulators.derived import Derived
from .criteria import ON_AVERAGE, Constraint, Criterion, Objective, Quantity
from .design import Design, DesignParameter, as_values
from .nulls import ERROR_RATE, NULL_NAME, POWER, REJECTION, Null
from .parameters import Between, Each, Parameter, Plain, opened
from .preference import Preference
from .protocol import Protocol
from .scenarios import Scenario, crossed, worked_out
from .settings import Search, VerificationSettings
from .value import HYPOTHESIS as VALUE
from .value import ValueSettings


def _named_rows(table: Any) -> Any:
    if isinstance(table, str):
        raise InputError(
            "a file of scenarios is read with the study's own file. Here, give the scenarios "
            "themselves, as in low = { p0 = 0.1 }."
        )
    return {str(n): row for n, row in enumerate(table, 1)} if isinstance(table, list) else table


ScenarioTable = Annotated[
    dict[str, dict[str, Plain]], Field(min_length=1), BeforeValidator(_named_rows)
]


class Tables(Spec):
    """The tables of a study, each well formed. `Study` checks that they fit together."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: str = Field(default="Study", min_length=1, max_length=200)
    description: str | None = Field(default=None, max_length=10_000)
    simulator: str | None = None
    design: dict[str, DesignParameter] = Field(min_length=1, max_length=10)
    parameters: dict[str, Parameter] = {}
    hypotheses: dict[str, dict[str, Parameter]] = Field(min_length=1, max_length=50)
    objectives: dict[str, Objective] = Field(default={}, max_length=5)
    # Fifty of its own, and two that a search may add for each hypothesis.
    constraints: dict[str, Constraint] = Field(default={}, max_length=150)
    search: Search = Field(default_factory=Search)
    verification: VerificationSettings = Field(default_factory=VerificationSettings)
    failures: FailurePolicy = Field(default_factory=FailurePolicy)
    value: ValueSettings | None = optional()
    nulls: dict[str, Null] | None = optional()
    choice: Preference | None = optional()
    protocol: Protocol | None = optional()
    named_scenarios: dict[str, ScenarioTable] | None = Field(
        default=None, alias="scenarios", exclude_if=lambda tables: tables is None
    )
    outputs: Annotated[dict[str, Expression], Field(max_length=100)] | None = optional()

    _folder: Path | None = PrivateAttr(default=None)

    @field_serializer("hypotheses", mode="wrap")
    def _as_written(self, hypotheses: dict[str, Any], dump: Any):  # type: ignore[no-untyped-def]
        # With a return type, Pydantic would describe this table by that and not by its own.
        return dump({name: x for name, x in hypotheses.items() if not self.averaged_by(name)})

    def averaged_by(self, hypothesis: str) -> str | None:
        """The hypothesis from whose scenarios each trial under this one draws its own, if any.

        Args:
            hypothesis: Its name.
        """
        means = (each.hypothesis for each in self.constraints.values() if each.over == "mean")
        is_average = hypothesis.endswith(ON_AVERAGE) and hypothesis in means
        return hypothesis.removesuffix(ON_AVERAGE) if is_average else None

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
        """Whether trials under a hypothesis take their parameters from the PSA.

        Args:
            hypothesis: Its name.
        """
        return self.value is not None and hypothesis == VALUE

    @property
    def searched_quantities(self) -> list[Quantity]:
        """Those that the search models from the start: all but the rates that are only held."""
        named = {c.quantity for _, c in self.criteria() if not getattr(c, "held", False)}
        held = {each.quantity for each in self.constraints.values() if each.held} - named
        return [quantity for quantity in self.quantities if quantity not in held] or self.quantities

    @property
    def searched_hypotheses(self) -> list[str]:
        """The hypotheses that the search has to simulate."""
        return list(dict.fromkeys(quantity.hypothesis for quantity in self.searched_quantities))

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
        """The study's own constraints that hold a rejection rate down."""
        powers = self.powers
        rejections = {each.output for each in powers}
        rejections |= {each.output or "" for each in (self.nulls or {}).values()}
        return [
            each
            for name, each in self.constraints.items()
            if not each.added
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
        """The shared parameters, overridden by the hypothesis's own.

        A formula, a prior or scenarios inside a table are also listed under their path.

        Args:
            hypothesis: Its name.
        """
        return opened(self._given(hypothesis))

    def is_inside(self, hypothesis: str, name: str) -> bool:
        """Whether a name is the path of a place inside another parameter.

        Args:
            hypothesis: The hypothesis under which it is used.
            name: The name, such as ``looks.1.events``.
        """
        return is_inside(self._given(hypothesis), name, self._may_add_keys)

    @property
    def _may_add_keys(self) -> bool:
        """A built-in trial refuses a misspelt key. In R, ``prior.mean`` may be a whole name."""
        return (self.simulator or "").startswith("builtin:")

    def _given(self, hypothesis: str) -> dict[str, Parameter]:
        if self.value and hypothesis == VALUE:
            shared = {k: v for k, v in self.parameters.items() if k not in self.value.mapping}
            return {**shared, **self.value.fixed}
        hypothesis = self.averaged_by(hypothesis) or hypothesis
        listed = self._columns.get(hypothesis, {}) if self.named_scenarios else {}
        return {**self.parameters, **self.hypotheses[hypothesis], **listed}

    def scenarios(self, hypothesis: str) -> list[Scenario]:
        """The varied values in each scenario of a hypothesis. A plain one has one, which is empty.

        Args:
            hypothesis: Its name.
        """
        if self.averaged_by(hypothesis):
            return [{}]
        if hypothesis not in self._crossed:
            parameters = self.parameters_under(hypothesis)
            self._crossed[hypothesis] = crossed(parameters, self._rows(hypothesis))
        return list(self._crossed[hypothesis])

    def scenario_name(self, hypothesis: str, scenario: Mapping[str, Any]) -> str | None:
        """The name that [scenarios] gives to a scenario, if it gives one.

        Args:
            hypothesis: The hypothesis that it belongs to.
            scenario: Its values.
        """
        names = (self.named_scenarios or {}).get(hypothesis, ())
        rows = zip(names, self._rows(hypothesis), strict=False)
        return next((n for n, row in rows if all(scenario.get(k) == row[k] for k in row)), None)

    def ranges(self, hypothesis: str) -> dict[str, list[float]]:
        """The two ends of each parameter whose scenarios are points of a range.

        Args:
            hypothesis: The hypothesis under which it is varied.
        """
        parameters = (
            () if self.averaged_by(hypothesis) else self.parameters_under(hypothesis).items()
        )
        return {name: value.between for name, value in parameters if isinstance(value, Between)}

    def parameters_at(
        self, design: Mapping[str, Any], hypothesis: str, values: Mapping[str, Any]
    ) -> dict[str, Any]:
        """A hypothesis's parameters in one scenario, with their formulas worked out.

        A value inside a table is put in its place, unless it is drawn anew for each trial.

        Args:
            design: The design, which formulas may use.
            hypothesis: Its name.
            values: The scenario, with any other changes to the parameters.
        """
        try:
            found = worked_out(opened(self._given(hypothesis) | dict(values)), design)
        except InputError as error:
            raise InputError(error.message, self.path_of(hypothesis, error.field)) from None
        later = {name: x for name, x in found.items() if isinstance(x, Spec | Formula)}
        return placed(found | dict.fromkeys(later), self._may_add_keys) | later

    def path_of(self, hypothesis: str, parameter: str | None) -> str:
        """Where a parameter is given, as an error names it.

        Args:
            hypothesis: The hypothesis under which it is used.
            parameter: Its name.
        """
        hypothesis = self.averaged_by(hypothesis) or hypothesis
        if parameter in self._rows(hypothesis)[0]:
            return f"scenarios.{hypothesis}.{parameter}"
        is_own = parameter in opened(self.hypotheses.get(hypothesis, {}))
        return f"hypotheses.{hypothesis}.{parameter}" if is_own else f"parameters.{parameter}"

    def derived_under(self, hypothesis: str) -> dict[str, Derived]:
        """The outputs that are worked out from each trial's own.

        Args:
            hypothesis: The hypothesis of the trials.
        """
        if hypothesis not in self.hypotheses:
            return {}
        limits = (each for each in self.constraints.values() if each.hypothesis == hypothesis)
        thresholds = {str(each.threshold): each.threshold for each in limits if each.threshold}
        return {**(self.outputs or {}), **thresholds}

    def _rows(self, hypothesis: str) -> list[Scenario]:
        return self._whole_rows.get(hypothesis, [{}]) if self.named_scenarios else [{}]

    @cached_property
    def _crossed(self) -> dict[str, list[Scenario]]:
        """The scenarios of each hypothesis, kept once they are worked out."""
        return {}

    @cached_property
    def _columns(self) -> dict[str, dict[str, Each]]:
        """The values that each parameter takes in the named scenarios."""
        return {
            hypothesis: {n: Each.model_construct(each=[row[n] for row in rows]) for n in rows[0]}
            for hypothesis, rows in self._whole_rows.items()
        }

    @cached_property
    def _whole_rows(self) -> dict[str, list[Scenario]]:
        """The named scenarios. What one of them leaves out is as its hypothesis has it."""
        whole = {}
        for hypothesis, rows in (self.named_scenarios or {}).items():
            usual = {**self.parameters, **self.hypotheses.get(hypothesis, {})}
            names = dict.fromkeys(name for row in rows.values() for name in row)
            whole[hypothesis] = [
                {n: row.get(n, value_at(usual, n)) for n in names} for row in rows.values()
            ]
        return whole

    def read_design(self, values: Mapping[str, Any]) -> Design:
        """A complete design, with each value of its parameter's type.

        Args:
            values: A value for each design parameter. It may be text, or lie outside the range.

        Raises:
            InputError: A parameter is missing or unknown, or a value is of the wrong type.
        """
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


def _is_power(name: str, output: str | None) -> bool:
    return bool(output and (REJECTION.search(output) or POWER.search(name)))
