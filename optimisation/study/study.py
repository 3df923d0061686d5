"""A study: a simulator, a design space, hypotheses, objectives and constraints."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from ...core.documents import read_document, require_shallow
from ...core.errors import InputError
from ...core.models import validate
from .amendment_checks import check_changes, check_effective
from .averaging import add_averages
from .merging import merge, nested, plain
from .r_values import for_built_in
from .rules import check_study
from .settings import VerificationRequest
from .tables import Tables
from .value import completed
from .value_rules import check_value


class Study(Tables):
    """Everything that defines a design problem. With its seed, it fixes the result.

    Make one with `load_study`. It cannot be changed: `amended` gives a changed copy. Its attributes
    are the tables of the study file.

    Attributes:
        simulator: ``"FILE:FUNCTION"`` or ``"builtin:NAME"``.
        design: What the search may vary, each with its type and range.
        parameters: The assumptions that all hypotheses share.
        hypotheses: Each hypothesis's own parameters.
        objectives: What to minimise or maximise: a formula, or an output under a hypothesis.
        constraints: What must hold, in the same terms.
        search: The precision or the budget, and the seed.
        verification: How many designs get fresh trials, and how many each.
        failures: What to do about trials that fail.
        value: The PSA against which a trial is valued, if any.

    Example:
        >>> study = load_study("study.toml").amended({"constraints.power.at_least": 0.8})
    """

    def amended(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with some changes merged in, table by table.

        Args:
            changes: Nested or dotted keys, as in ``{"constraints.power.at_least": 0.8}``. None
                removes a key. A new precision takes the place of the budget, unless
                `search.simulations` is given too.

        Raises:
            InputError: The changed study is invalid.
        """
        require_shallow(changes)
        changes = nested(plain(changes))
        check_changes(self, changes)
        tables = self.model_dump(mode="json", exclude_none=True)
        for name, null in tables.get("nulls", {}).items():
            if name in (changes.get("hypotheses") or ()):
                null.pop("added", None)  # a null that the user has changed is the user's own
        search = changes.get("search")
        if isinstance(search, Mapping):
            precision = search.get("precision", self.search.precision)
            if (precision is None) != (self.search.precision is None):
                del tables["search"]["simulations"]  # a budget is not a cap, nor a cap a budget
        study = validate(Study, merge(tables, changes))
        check_effective(self, study)
        study._folder = self._folder
        return study

    def extended(self, simulations: int) -> "Study":
        """A copy whose search has more trials to spend.

        Args:
            simulations: How many more.
        """
        if simulations < 1:
            raise InputError(f"should be at least 1 (got {simulations}).", "simulations")
        return self.amended({"search": {"simulations": self.search.simulations + simulations}})

    def with_precision(self, precision: float, simulations: int | None = None) -> "Study":
        """A copy that searches to a precision, which takes the place of any budget.

        Args:
            precision: The share within which the confirmed designs are to be of the best.
            simulations: A cap on all trials. By default, any that the study has already.
        """
        cap = {} if simulations is None else {"simulations": simulations}
        return self.amended({"search": {"precision": precision, **cap}})

    def verifying(self, design: Mapping[str, Any], simulations: int | None = None) -> "Study":
        """A copy that also verifies a design, whether or not it is shortlisted.

        Args:
            design: A value for each design parameter.
            simulations: Its fresh trials under each hypothesis. By default, as for the shortlist.
        """
        wanted = {"design": self.read_design(design), "simulations": simulations}
        requests = [*self.verification.requests, validate(VerificationRequest, wanted)]
        return self.amended({"verification": {"requests": requests}})

    @model_validator(mode="before")
    @classmethod
    def _complete_value(cls, data: Any) -> Any:
        return completed(for_built_in(data))

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        check_value(self)
        check_study(self)
        add_averages(self)
        return self


StudyLike = Study | Mapping[str, Any] | str | Path


def load_study(study: StudyLike) -> Study:
    """Read and validate a study.

    Args:
        study: The path of a TOML or JSON file, or a dictionary with the same keys. A `Study` is
            returned as it is.

    Returns:
        The study. If it came from a file, its simulator is looked for beside that file.

    Raises:
        InputError: The file cannot be read, or the study is invalid. `problems` lists each fault.

    Example:
        >>> study = load_study("study.toml")
        >>> print(list(study.design), list(study.hypotheses))
    """
    if isinstance(study, Study):
        return study
    if isinstance(study, Mapping):
        require_shallow(study)
        return validate(Study, _with_files(plain(study), Path()))
    if not isinstance(study, str | os.PathLike):
        advice = " For a result's own, give result.study." if hasattr(study, "study") else ""
        raise InputError(f"should be a Study, a dictionary or a file's path.{advice}", "study")
    folder = Path(study).resolve().parent
    loaded = validate(Study, _with_files(read_document(study), folder), source=Path(study).name)
    loaded._folder = folder
    return loaded


def _with_files(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    if "scenarios" not in tables:
        return tables
    from .scenario_files import with_scenario_files  # the readers of files are slow to load

    return with_scenario_files(tables, folder)
