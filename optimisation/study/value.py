"""The [value] table of a study."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ...core.errors import InputError
from ...core.models import Seed
from ...economics.decision.settings import Wtp
from ...economics.files.layout import ROLES, Layout, check_roles
from ...economics.models.code import is_in_a_file
from ...economics.models.spec import ModelFile
from ...economics.regression.results import Method
from ...economics.sample_information.settings import (
    FEWEST_ROWS,
    MOST_ROWS,
    Expression,
    Payoff,
    Summaries,
    check_mapping,
)

HYPOTHESIS = "value"
OUTPUTS = ("evsi", "enbs")
DEFAULT_ROWS = 5000
# The default budget pays for this many evaluations of value, and a search needs the fewest.
DEFAULT_EVALUATIONS, FEWEST_EVALUATIONS = 40, 8
NO_PSA = "name the PSA: its files (parameters, costs and effects), or a model."


def _model_kind(model: Any) -> str:
    return "(file)" if isinstance(model, str) and not model.startswith("builtin:") else "(table)"


Model = Annotated[
    Annotated[str, Tag("(file)")] | Annotated[ModelFile, Tag("(table)")], Discriminator(_model_kind)
]


class ValueSettings(Payoff):
    """A PSA, from files or from `model`, and how a trial's simulator is joined to it.

    The simulator's parameters come from the PSA by `mapping`, and otherwise from `fixed` or the
    study's shared ones. `summaries` are the outputs that the decision maker learns. The search uses
    `runs` of the PSA's rows, and `seed` picks them. `cost` and `delay` are formulas in the design.
    """

    data: str | None = None
    parameters: str | None = None
    costs: str | None = None
    effects: str | None = None
    net_benefits: str | None = None
    layout: Layout | None = None
    model: Model | None = None
    patients: int | None = Field(default=None, ge=2)
    wtp: Wtp | None = None
    mapping: dict[str, Expression]
    fixed: dict[str, bool | int | float | str] = {}
    summaries: Summaries = ["estimate"]
    runs: int | None = Field(default=None, ge=FEWEST_ROWS, le=MOST_ROWS)
    seed: Seed = 1
    method: Method | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_mapping(self.mapping, self.fixed)
        if self.sample_files and self.model:
            raise InputError("give either a model or the files of a PSA, not both.", "model")
        if self.sample_files:
            check_roles(self.sample_files)
        if self.costs and self.wtp is None:
            raise InputError("give the willingness to pay for a unit of effect.", "wtp")
        return self

    @property
    def sample_files(self) -> dict[str, str]:
        """The files of a PSA sample, by their part in it."""
        return {role: name for role in ROLES if (name := getattr(self, role))}

    @property
    def files(self) -> dict[str, str]:
        """Every file of data that the table names, by field."""
        joints = self.model.joint.items() if isinstance(self.model, ModelFile) else ()
        draws = {f"model.joint.{label}.file": getattr(each, "file", "") for label, each in joints}
        return self.sample_files | {field: name for field, name in draws.items() if name}

    def located(self, folder: Path) -> dict[str, Any]:
        """The table as plain data, with its files and code named from outside `folder`."""
        table = self.model_dump(mode="json", exclude_none=True)
        table = with_file_names(table, lambda name: str(folder / name))
        if isinstance(self.model, str):
            table["model"] = str(folder / self.model)
        elif self.model and is_in_a_file(self.model.function):
            table["model"]["function"] = str(folder / self.model.function)
        return table


def with_file_names(table: Mapping[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    """All or part of a [value] table, with `rename` applied to the name of each file of data."""

    def renamed(part: Any, keys: tuple[str, ...]) -> Any:
        if not isinstance(part, Mapping):
            return part
        names = [key for key in keys if isinstance(part.get(key), str | Path)]
        return {**part, **{key: rename(str(part[key])) for key in names}}

    changed: dict[str, Any] = renamed(table, ROLES)
    model = changed.get("model")
    if isinstance(model, Mapping) and isinstance(joints := model.get("joint"), Mapping):
        joints = {label: renamed(joint, ("file",)) for label, joint in joints.items()}
        changed["model"] = {**model, "joint": joints}
    return changed


def completed(study: Any) -> Any:
    """A study's data with what goes without saying: evsi and enbs are under value, and are good.

    The usual budget would not pay for three evaluations of them, so its default is raised too.
    """
    if not isinstance(study, Mapping) or study.get("value") is None:
        return study
    study, valued = dict(study), False
    for table, implied in (("objectives", {"goal": "maximise"}), ("constraints", {})):
        if isinstance(criteria := study.get(table), Mapping):
            study[table] = dict(criteria)
            for name, each in criteria.items():
                is_value = isinstance(each, Mapping) and each.get("output") in OUTPUTS
                if is_value and each.get("hypothesis") in (None, HYPOTHESIS):
                    study[table][name], valued = {**implied, **each, "hypothesis": HYPOTHESIS}, True
    search, value = study.get("search", {}), study["value"]
    if (
        valued
        and isinstance(search, Mapping)
        and isinstance(value, Mapping)
        and not search.get("precision")
    ):
        rows = value["runs"] if isinstance(value.get("runs"), int) else DEFAULT_ROWS
        study["search"] = {"simulations": DEFAULT_EVALUATIONS * max(rows, FEWEST_ROWS), **search}
    return study
