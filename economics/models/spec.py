"""The model file: a function, the distributions of its parameters, and groups of them."""

import keyword
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, JsonValue, Tag, model_validator

from ...core.distributions import Distribution, Univariate
from ...core.distributions.base import Number
from ...core.documents import read_document
from ...core.errors import InputError, suggest
from ...core.models import Spec, optional, validate
from ..arguments import PREFIX
from ..decision.groups import Group, GroupsGiven, Members, read_groups
from ..decision.inputs import ModelInput
from ..decision.units import UnitName, Units
from .examples import example_file
from .parameters.joint import JOINT_FAMILIES, Draws, Joint, family_name

_TABLE_ENDINGS = ("csv", "tsv", "txt", "xls", "xlsb", "xlsm", "xlsx", "ods", "rds", "rdata", "rda")


def _refuse_joint(value: Any) -> Any:
    if isinstance(value, Mapping) and family_name(value.get("distribution")) in JOINT_FAMILIES:
        raise InputError(
            "this is a distribution of several parameters. Move it to a table of its own, "
            "[joint.NAME], and list the parameters under names.",
            "distribution",
        )
    return value


def _kind(value: Any) -> str:
    return "an uncertain value" if isinstance(value, Mapping | Univariate) else "a fixed value"


Parameter = Annotated[
    Annotated[Distribution, Tag("an uncertain value")] | Annotated[JsonValue, Tag("a fixed value")],
    Discriminator(_kind),
    BeforeValidator(_refuse_joint),
]


def is_table_file(source: object) -> bool:
    """Whether `source` is named as a file of PSA runs is, and so is no model."""
    return isinstance(source, str | Path) and Path(source).suffix.lower()[1:] in _TABLE_ENDINGS


class ModelFile(Spec):
    """What a model file holds.

    `function` is ``file.py:function``, ``builtin:NAME`` or a registered name; a built-in brings its
    own parameters unless some are declared. `wtp` is the threshold used when none is asked for. A
    `patient_level` function takes `rng`, and simulates one patient for each element of its arrays.
    `currency` and `effect_name` label the results.
    """

    name: str = "Economic model"
    function: str = Field(min_length=1)
    wtp: Annotated[Number, Field(ge=0)] | None = None
    currency: UnitName | None = optional()
    effect_name: UnitName | None = optional()
    patient_level: bool = False
    parameters: dict[str, Parameter] = {}
    joint: dict[str, Joint] = {}
    groups: dict[str, tuple[str, ...]] = {}

    @property
    def units(self) -> Units:
        return Units(currency=self.currency, effect=self.effect_name)

    @property
    def fixed(self) -> dict[str, Any]:
        """The parameters that have one value."""
        return {n: v for n, v in self.parameters.items() if not isinstance(v, Univariate)}

    @property
    def uncertain(self) -> list[str]:
        """The names of the parameters that have a distribution."""
        single = [name for name, value in self.parameters.items() if isinstance(value, Univariate)]
        return single + [name for joint in self.joint.values() for name in joint.names]

    @property
    def files(self) -> list[str]:
        """The files of draws that the model names."""
        return [joint.file for joint in self.joint.values() if isinstance(joint, Draws)]

    def inputs(self) -> list[ModelInput]:
        """Every distribution and fixed value, for a result to record."""
        written = self.model_dump(mode="json", exclude_none=True)
        single = [ModelInput(parameters=[n], value=v) for n, v in written["parameters"].items()]
        return single + [
            ModelInput(parameters=table.pop("names"), value=table)
            for table in written["joint"].values()
        ]

    def require_cohort(self) -> None:
        if self.patient_level:
            raise InputError(
                f"'{self.name}' is a patient-level model, whose noise would be mistaken for "
                "uncertainty here. Use patient-psa (patient_psa in Python), which tells them apart."
            )

    def require_patient_level(self) -> None:
        if not self.patient_level:
            raise InputError(
                f"'{self.name}' is a cohort model: use psa. If it does simulate patients, add "
                "patient_level = true to its file."
            )

    def threshold(self, wtp: float | None) -> float:
        """`wtp`, or else the model's own."""
        if wtp is None and (wtp := self.wtp) is None:
            raise InputError(
                "give the willingness to pay for a unit of effect, such as 20000, here or in the "
                "model file.",
                "wtp",
            )
        return wtp

    def asked(self, groups: GroupsGiven | None, singles: bool = False) -> list[Group]:
        """`groups`, by default the model's, then each parameter alone if asked or if none is."""
        asked = read_groups(groups, self.uncertain, self._group)
        asked = asked or [self._group([name]) for name in self.groups]
        return asked + [Group(name, [name]) for name in self.uncertain if singles or not asked]

    def _group(self, members: Members) -> Group:
        names = self._split(members) if isinstance(members, str) else tuple(members)
        return Group(", ".join(names), self.members(names, "groups"))

    def _split(self, text: str) -> tuple[str, ...]:
        names = [text] if text in self.groups else map(str.strip, text.split(","))
        return tuple(filter(None, names))

    def members(self, names: tuple[str, ...], field: str) -> list[str]:
        """The uncertain parameters that `names` stand for: their own, groups' or joint tables'."""
        uncertain, found = self.uncertain, []
        if not names:
            raise InputError("a group needs at least one parameter.", field)
        for name in names:
            if name in uncertain:
                found.append(name)
            elif name in self.groups and not field.startswith("groups."):
                found += self.members(self.groups[name], f"groups.{name}")
            elif name in self.joint:
                found += self.joint[name].names
            elif name in self.parameters:
                raise InputError(
                    f"'{name}' is fixed, so there is nothing to learn about it. "
                    "Give it a distribution, or leave it out.",
                    field,
                )
            else:
                groups = () if field.startswith("groups.") else self.groups
                advice = suggest(name, [*uncertain, *self.joint, *groups])
                raise InputError(f"the model has no parameter '{name}'. {advice}", field)
        return list(dict.fromkeys(found))

    @model_validator(mode="before")
    @classmethod
    def _complete_builtin(cls, data: Any) -> Any:
        if isinstance(data, str) and data.startswith(PREFIX):
            data = {"function": data}
        function = data.get("function") if isinstance(data, Mapping) else None
        if not (isinstance(function, str) and function.startswith(PREFIX)):
            return data
        example = read_document(example_file(function))
        if "parameters" in data or "joint" in data:
            example = {"patient_level": example.get("patient_level", False)}
        return {**example, **data}

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        declared = [(name, f"parameters.{name}") for name in self.parameters]
        for label, joint in self.joint.items():
            declared += [(name, f"joint.{label}.names") for name in joint.names]
        seen: dict[str, str] = {}
        for name, field in declared:
            if not name.isidentifier() or keyword.iskeyword(name) or name == "rng":
                raise InputError(
                    f"'{name}' cannot name a function's argument. Use letters, digits and "
                    "underscores, and neither rng nor a Python keyword such as lambda.",
                    field,
                )
            if name in seen:
                raise InputError(f"'{name}' is already declared in {seen[name]}.", field)
            seen[name] = field
        if not self.uncertain:
            raise InputError(
                "no parameter is uncertain. Give at least one a distribution, such as "
                '{ distribution = "beta", mean = 0.3, sd = 0.05 }.',
                "parameters",
            )
        for label, names in self.groups.items():
            if label in seen:
                raise InputError("a parameter has this name. Rename the group.", f"groups.{label}")
            self.members(names, f"groups.{label}")
        return self


def read_model_file(source: Mapping[str, Any] | str | Path) -> tuple[ModelFile, Path]:
    """What `source` declares, and the folder in which the files that it names are found."""
    if isinstance(source, Mapping) or str(source).startswith(PREFIX):
        return validate(ModelFile, source if isinstance(source, Mapping) else str(source)), Path()
    path = Path(source)
    if path.suffix.lower() == ".py" or ".py:" in path.name:
        raise InputError(f"Give the model file (TOML), which names {path.name} as its function.")
    if is_table_file(path):
        raise InputError(
            f"{path.name} is a table, and a model file is TOML. Give a PSA sample as --data, or in "
            "Python read it with read_psa. For a patient-level model's runs, call "
            "patient_psa_from_file."
        )
    return validate(ModelFile, read_document(path), path.name), path.parent
