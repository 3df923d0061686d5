"""What the study's form knows of a simulator, without running it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ....core.errors import InputError, suggest
from ....optimisation.checks import Case, hypotheses, parameters
from ....optimisation.figures.levels import Simulated, every_scenario
from ....optimisation.ranges.hopeless import require_benefit
from ....optimisation.results import Provenance
from ....optimisation.study import Choice, Design, Study
from ....optimisation.study.parameters import Between, Each, is_plain
from ....service.access import Member
from ....simulators.builtin import find_builtin
from ....simulators.builtin.parts.domains import Switch, domain_of
from ....simulators.builtin.parts.spending import look_fractions
from ....simulators.builtin.parts.trial import check_setting
from ....simulators.builtin.registry import Parameter
from ....simulators.elements import split_element
from ....simulators.execution.signature import Signature

# The gate's checks that need no trial.
_CHECKS = (
    parameters.unused_parameters,
    hypotheses.no_benefit,
    hypotheses.same_hypotheses,
    hypotheses.misplaced_nulls,
)
_ANY_SIZE = 1000


@dataclass(frozen=True)
class Trial:
    """`outputs` is empty where they are not known. `ready` is a built-in trial's worked example."""

    reference: str
    title: str
    description: list[str]
    parameters: dict[str, Parameter]
    ready: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    family: str = ""

    @property
    def is_built_in(self) -> bool:
        return self.reference.startswith("builtin:")

    @property
    def name(self) -> str:
        """What to call a new study of it."""
        return str(self.ready.get("name") or self.reference.partition("@")[0])

    def playing(self, role: str) -> str | None:
        """The name of its size, its effect or its level."""
        return next((name for name, each in self.parameters.items() if each.role == role), None)

    def parameter(self, name: str) -> Parameter:
        """One of its own, or else a value that only formulas know of."""
        return self.parameters.get(name) or Parameter(name, "", False, False, None, None, name)

    def check(self, study: Study) -> None:
        """Refuse what the job is known to refuse, while it can still be shown in the form."""
        problems = [*self._bad_values(study), *self._unknown_outputs(study)]
        if problems:
            raise InputError(problems[0][1], problems[0][0], problems)
        defaults = {name: x.default for name, x in self.parameters.items() if not x.required}
        provenance = Provenance(
            simulator=self.reference, fingerprint="", parts={}, versions={}, defaults=defaults
        )
        designs: list[list[Simulated]] = [
            [(setting, {}) for setting in every_scenario(study, provenance, design)]
            for design in self._corners(study)
        ]
        case = Case(study, provenance, "search" if study.objectives else "power", designs)
        for finding in (finding for check in _CHECKS for finding in check(case)):
            if isinstance(finding, InputError):
                raise finding
        if not designs:
            require_benefit(study, provenance)

    def _corners(self, study: Study) -> list[Design]:
        """The least design and the greatest, or none if an open range may bear on a check."""
        ends = {name: each.ends for name, each in study.design.items()}
        for name, each in study.design.items():
            if not isinstance(each, Choice) and len(each.ends) < 2:
                if self.is_built_in and name != self.playing("size"):
                    return []
                ends[name] = each.ends or [_ANY_SIZE]
        return [{name: values[end] for name, values in ends.items()} for end in (0, -1)]

    def _bad_values(self, study: Study) -> list[tuple[str | None, str]]:
        given: list[tuple[str, str, Any]] = []
        for name, each in study.design.items():
            if isinstance(each, Choice):
                given += [(f"design.{name}", name, value) for value in each.values]
            else:
                given += [(f"design.{name}.{k}", name, getattr(each, k)) for k in ("low", "high")]
        tables: dict[str, Mapping[str, Any]] = {"parameters": study.parameters}
        tables |= {f"hypotheses.{name}": table for name, table in study.hypotheses.items()}
        for path, table in tables.items():
            given += [(f"{path}.{n}", n, x) for n, value in table.items() for x in _taken(value)]
        for hypothesis, rows in (study.named_scenarios or {}).items():
            path = f"scenarios.{hypothesis}"
            given += [(path, name, value) for row in rows.values() for name, value in row.items()]
        return [(path, fault) for path, name, value in given if (fault := self._fault(name, value))]

    def _fault(self, name: str, value: Any) -> str | None:
        domain = self.parameter(name).domain
        if not (self.is_built_in and domain and value is not None and is_plain(value)):
            return None
        try:
            checked = check_setting(name, value, domain)
            if name == "analyses" and checked:
                look_fractions(checked)
        except InputError as error:
            return error.message
        return None

    def _unknown_outputs(self, study: Study) -> list[tuple[str | None, str]]:
        if not self.outputs:
            return []
        known = {*self.outputs, *(study.outputs or ())}
        problems: list[tuple[str | None, str]] = []
        for path, criterion in study.criteria():
            output = (criterion.output or "").partition("=")[0]
            vector = split_element(output)[0]
            is_known = any(re.fullmatch(_pattern(name), vector) for name in known)
            if criterion.hypothesis in study.hypotheses and not is_known:
                advice = suggest(output, self.outputs)
                problems.append((f"{path}.output", f"There is no output '{output}'. {advice}"))
        return problems


def _pattern(output: str) -> str:
    """What a declared output stands for, where it ends in _N for a number or _NAME for a name."""
    return re.sub("_N$", r"_\\d+", re.sub("_NAME$", "_.+", re.escape(output)))


def _taken(value: Any) -> list[Any]:
    """The values that a parameter takes, or the two ends of them."""
    if isinstance(value, Between):
        return value.between
    return value.each if isinstance(value, Each) else [value]


def find_trial(member: Member, reference: str) -> Trial:
    """A built-in trial, or a simulator that the member's team has registered."""
    if reference.startswith("builtin:"):
        builtin = find_builtin(reference)
        return Trial(
            reference,
            builtin.summary,
            [" ".join(each.split()) for each in builtin.description.split("\n\n")[1:]],
            {each.name: each for each in builtin.parameters},
            tomllib.loads(builtin.study_text()),
            builtin.outputs,
            builtin.family,
        )
    registered = member.simulators.get(reference)
    signature = Signature.model_validate(registered.signature)
    lists = signature.lists(()) or ()
    parameters = {name: _declared(name, signature) for name in signature.names if name not in lists}
    title = f"{registered.name}, version {registered.version}"
    return Trial(registered.reference, title, [], parameters)


def _declared(name: str, signature: Signature) -> Parameter:
    default = signature.optional.get(name)
    domain = domain_of(Switch) if isinstance(default, bool) else None
    required = name in signature.required
    return Parameter(name, "", False, required, default, domain, label=name, group="Assumptions")
