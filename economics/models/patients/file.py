"""Reading the per-run means and variances of a model that was run elsewhere."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from ....core.arrays import Array
from ....core.errors import InputError
from ...decision.inputs import describe_roles
from ...decision.names import words
from ...decision.sample import PsaSample
from ...files.sheets import Source
from ...files.table import Table, read_table
from .anova import PatientRuns, Runs
from .layout import Role, RunsLayout
from .patient_rows import PatientRows

FEWEST_RUNS = 10
_SYNONYMS = {
    "costs": "cost",
    **dict.fromkeys(("effects", "qaly", "qalys"), "effect"),
    "var": "variance",
    **dict.fromkeys(("sem", "stderr", "error"), "se"),
    **dict.fromkeys(("stdev", "deviation"), "sd"),
    "cov": "covariance",
    **dict.fromkeys(("cor", "corr"), "correlation"),
    **dict.fromkeys(("inb", "inmb"), "mean"),
    "n": "patients",
}
_FILLERS = {"incremental", "inc", "incr", "delta", "of", "number", "standard"}
_LAYOUTS = (
    "Each row is a run. Head its columns mean and variance (or sd, or se) for incremental net "
    "benefit; or cost, effect, cost_variance, effect_variance and covariance, all incremental. "
    "Variances are between patients. Or say which column has which role, such as mean=INB."
)


def read_runs(source: Source, layout: RunsLayout, size: int | None) -> PatientRuns:
    """The runs in a file, of `size` patients unless it says. Other columns are parameters."""
    table = read_table(source, sheet=layout.sheet, decimal=layout.decimal)
    columns = _Columns(table, layout)
    priced = "mean" not in columns.roles or "effect" in columns.roles
    outputs: tuple[Role, ...] = ("effect", "cost") if priced else ("mean",)
    rows, notes = PatientRows.of(table), table.notes
    if (count := len(rows.sizes) if rows else table.rows) < FEWEST_RUNS:
        raise InputError(f"{table.label} has {count} runs, and {FEWEST_RUNS} are the fewest.")
    if rows:
        runs = rows.runs(columns.of_patients(outputs, rows, size))
        notes.append(f"Each row was taken as a patient, in {count:,} runs.")
    else:
        patients = columns.patients(size)
        means = np.column_stack([columns.values(role) for role in outputs])
        spread = (
            columns.covariances(patients)
            if priced
            else columns.variance(("variance", "sd", "se"), patients)[:, None, None]
        )
        runs = Runs(means, spread, patients)
    drawn = {
        table.headers[column]: values
        for column in columns.others()
        if not (rows and column == rows.column)
        and (values := rows.per_run(column) if rows else table.column(table.headers[column]))
        is not None
    }
    for column in columns.others():
        if table.headers[column] in drawn:
            table.assign([column], "parameter")
        else:
            table.assign([column], "unused", "is not a parameter of the run")
    table.assign(set(columns.roles.values()) - set(columns.used.values()), "unused")
    roles = ", ".join(f"'{table.headers[c]}' as {role}" for role, c in columns.used.items())
    sample = PsaSample(
        costs=runs.means[:, 1] if priced else None,
        effects=runs.means[:, 0] if priced else None,
        net_benefits=None if priced else runs.means[:, 0],
        parameters=drawn,
        reading=[
            *notes,
            f"Read {roles}.",
            *describe_roles([table.roles[c] for c in sorted(table.roles)]),
        ],
        warnings=table.warnings,
        currency=layout.currency,
        effect_name=layout.effect_name,
    )
    return PatientRuns(sample, sample.strategies[0], {sample.strategies[1]: runs})


def _meaning(header: str) -> frozenset[str]:
    found = {_SYNONYMS.get(word, word) for word in words(header)} - _FILLERS
    if {"net", "benefit"} <= found:
        found = found - {"net", "monetary", "benefit"} | {"mean"}
    if found & {"covariance", "correlation"}:
        found -= {"cost", "effect"}
    # "mean cost" is the cost, and "variance of INB" is the variance.
    if found & {"cost", "effect"} or {"inb", "inmb", "benefit"} & set(words(header)):
        found = found - {"mean"} or found
    return frozenset(found)


class _Columns:
    def __init__(self, table: Table, layout: RunsLayout) -> None:
        self._table = table
        self.roles = {role: table.position(name) for role, name in layout.columns.items()}
        self._named = set(layout.columns)
        self.used: dict[Role, int] = {}
        named = set(self.roles.values())
        for role in get_args(Role):
            meaning = frozenset(role.split("_"))
            found = [c for c in table.columns if _meaning(table.headers[c]) == meaning]
            found = [column for column in found if column not in named and role not in self.roles]
            if len(found) > 1:
                rivals = " or ".join(f"'{table.headers[column]}'" for column in found)
                raise InputError(f"{table.label}: the {role} could be {rivals}. {_LAYOUTS}")
            if found:
                self.roles[role] = found[0]

    def values(self, role: Role) -> Array:
        if role not in self.roles:
            raise InputError(f"{self._table.label} has no column for the {role}. {_LAYOUTS}")
        self.used[role] = self.roles[role]
        return self._table.column(self.roles[role])

    def patients(self, given: int | None) -> Array:
        if "patients" not in self.roles:
            if given is None:
                raise InputError(
                    f"{self._table.label} has no column of patients. Say how many are in each run.",
                    "patients",
                )
            return np.full(self._table.rows, float(given))
        sizes = self.values("patients")
        self._refuse((sizes < 2) | (sizes % 1 > 0), "patients", "is not a whole number above 1")
        if given is not None:
            self._refuse(sizes != given, "patients", f"is not the {given:,} that was given")
        return sizes

    def of_patients(self, outputs: Sequence[Role], rows: PatientRows, size: int | None) -> Array:
        """The outcomes in a file whose rows are patients."""
        place = self._table.place(None, rows.column)
        if self.roles.keys() & {"variance", "sd", "cost_variance", "cost_sd", "cost_se"}:
            raise InputError(f"{place} repeats its run numbers. Leave one row for each run.")
        if size is not None and (rows.sizes != size).any():
            raise InputError(f"{place}: not every run has the {size:,} patients that were given.")
        return np.column_stack([self.values(role) for role in outputs])

    def others(self) -> list[int]:
        """The columns that have no role."""
        return [column for column in self._table.columns if column not in self.roles.values()]

    def variance(self, roles: tuple[Role, Role, Role], patients: Array) -> Array:
        """Between patients: from a variance, an SD, or the standard error of the run's mean."""
        variance, sd, se = roles
        present = [role for role in roles if role in self.roles]
        role = max(present, key=lambda role: role in self._named, default=variance)
        values = self.values(role)
        self._refuse(values < 0, role, "is negative")
        column = self.roles[role]
        if role != se and "se" in _meaning(self._table.headers[column]):
            raise InputError(
                f"{self._table.place(None, column)} seems to hold standard errors, and the {role} "
                f"is between patients. Give it the role {se}."
            )
        found = values if role == variance else values**2 * (1 if role == sd else patients)
        if role in ("variance", "sd"):
            self._release_se(found / patients)
        return found

    def _release_se(self, squared_errors: Array) -> None:
        """Beside a variance, a column called se may be a parameter, such as a sensitivity."""
        if "se" in self.roles and "se" not in self._named:
            errors = self._table.column(self.roles["se"])
            if not np.allclose(errors**2, squared_errors, rtol=0.2):
                del self.roles["se"]

    def covariances(self, patients: Array) -> Array:
        effect = self.variance(("effect_variance", "effect_sd", "effect_se"), patients)
        cost = self.variance(("cost_variance", "cost_sd", "cost_se"), patients)
        by_errors = bool(self.used.keys() & {"effect_se", "cost_se"})
        if by_errors and "correlation" not in self.roles:
            raise InputError(
                f"{self._table.label} has standard errors, so it needs a column of the correlation "
                "between costs and effects. A covariance could be of patients or of their means."
            )
        limit = np.sqrt(effect * cost)
        by_correlation = "correlation" in self.roles and (
            by_errors or "covariance" not in self.roles
        )
        role: Role = "correlation" if by_correlation else "covariance"
        both = self.values(role) * (limit if by_correlation else 1)
        self._refuse(np.abs(both) > 1.01 * limit, role, "is a correlation beyond -1 to 1")
        return np.moveaxis(np.array([[effect, both], [both, cost]]), -1, 0)

    def _refuse(self, wrong: NDArray[np.bool_], role: Role, fault: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            place = self._table.place(row, self.roles[role])
            raise InputError(f"{place}: {self.values(role)[row]:g} {fault}.")
