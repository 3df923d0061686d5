"""What the study form knows of a simulator, without running it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

from ....core.errors import InputError, suggest
from ....optimisation.study import Study
from ....optimisation.study.parameters import Between, Each
from ....service.access import Member
from ....simulators import Signature
from ....simulators.builtin import find_builtin
from ....simulators.builtin.parts.spending import look_fractions
from ....simulators.builtin.parts.trial import check_setting
from ....simulators.builtin.registry import Parameter


@dataclass(frozen=True)
class Trial:
    """`outputs` is empty where they are not known. `ready` is the study that a form opens with."""

    reference: str
    title: str
    description: list[str]
    parameters: dict[str, Parameter]
    ready: dict[str, Any]
    outputs: dict[str, str] = field(default_factory=dict)
    family: str = ""

    def check(self, study: Study) -> None:
        """Refuse what the simulator is known to refuse, while it can still be shown in the form."""
        given: list[tuple[str, str, Any]] = []
        for name, parameter in study.design.items():
            stated = (key for key in ("low", "high") if getattr(parameter, key) is not None)
            keys = repeat("values") if parameter.type == "choice" else stated
            for key, end in zip(keys, parameter.ends, strict=False):
                given.append((f"design.{name}.{key}", name, end))
        tables: dict[str, Mapping[str, Any]] = {"parameters": study.parameters}
        tables |= {f"hypotheses.{name}": table for name, table in study.hypotheses.items()}
        for path, table in tables.items():
            given += [(f"{path}.{n}", n, x) for n, value in table.items() for x in _taken(value)]
        for hypothesis, rows in (study.named_scenarios or {}).items():
            path = f"scenarios.{hypothesis}"
            given += [(path, name, value) for row in rows.values() for name, value in row.items()]
        problems: list[tuple[str | None, str]] = [
            (path, fault) for path, name, value in given if (fault := self._fault(name, value))
        ]
        for path, criterion in study.criteria():
            simulated = criterion.hypothesis in study.hypotheses
            if (
                simulated
                and self.outputs
                and (output := (criterion.output or "").partition("=")[0]) not in self.outputs
                and output not in (study.outputs or ())
                and re.sub(r"_\d+$", "_N", output) not in self.outputs
            ):
                advice = suggest(output, self.outputs)
                problems.append((f"{path}.output", f"There is no output '{output}'. {advice}"))
        if problems:
            raise InputError(problems[0][1], problems[0][0], problems)

    def _fault(self, name: str, value: Any) -> str | None:
        domain = self.parameters[name].domain if name in self.parameters else None
        if domain is None or not isinstance(value, int | float | str | list):
            return None
        try:
            checked = check_setting(name, value, domain)
            if name == "analyses" and checked:
                look_fractions(checked)
        except InputError as error:
            return error.message
        return None


def _taken(value: Any) -> list[Any]:
    """The values that a parameter takes, or the two ends of them."""
    if isinstance(value, Between):
        return value.between
    return value.each if isinstance(value, Each) else [value]


def find_trial(member: Member, reference: str) -> Trial:
    """A built-in trial, or a simulator that the member's team has registered."""
    if reference.startswith("builtin:"):
        builtin = find_builtin(reference.removeprefix("builtin:"))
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
    parameters = {
        name: Parameter(
            name, "", False, name in signature.required, signature.optional.get(name), None
        )
        for name in signature.names
    }
    title = f"{registered.name}, version {registered.version}"
    return Trial(registered.reference, title, [], parameters, _outline(registered.name, signature))


def _outline(name: str, signature: Signature) -> dict[str, Any]:
    """A study to fill in. The first argument is usually the size of the trial."""
    size = next(iter(signature.names), "n")
    effect = "effect" in signature.names
    return {
        "name": name,
        "search": {"precision": 0.02},
        "design": {size: {"type": "integer"}},
        "hypotheses": {"alternative": {}, "null": {"effect": 0.0} if effect else {}},
        "objectives": {"size": {"formula": size}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}
        },
    }
