"""Reading the per-run means and variances of a model that was run elsewhere."""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ...decision.names import words
from ...decision.sample import PsaSample
from ...files.sheets import Source
from ...files.table import Table, read_table
from ..parameters.recipes import Array
from .anova import Runs
from .data import PatientRuns
from .layout import Role, RunsLayout

FEWEST_RUNS = 10
_SYNONYMS = {
    "costs": "cost",
    **dict.fromkeys(("effects", "qaly", "qalys"), "effect"),
    "var": "variance",
    "cov": "covariance",
    **dict.fromkeys(("cor", "corr"), "correlation"),
    **dict.fromkeys(("inb", "inmb"), "mean"),
    "n": "patients",
}
_FILLERS = {"incremental", "inc", "incr", "delta", "of", "number"}
_LAYOUTS = (
    "Each row is a run. Head its columns mean and variance (or sd) for incremental net benefit; or "
    "cost, effect, cost_variance, effect_variance and covariance, all incremental. Variances are "
    "between patients. Or name the columns, as in --column mean=INB."
)


def read_runs(source: Source, layout: RunsLayout, size: int | None) -> PatientRuns:
    """The runs in a file, of `size` patients unless it says. Other columns are parameters."""
    table = read_table(source, sheet=layout.sheet, decimal=layout.decimal)
    if table.rows < FEWEST_RUNS:
        raise InputError(f"{table.label} has {table.rows} runs, and {FEWEST_RUNS} are the fewest.")
    columns = _Columns(table, layout)
    patients = columns.patients(size)
    if "mean" in columns.roles and "effect" not in columns.roles:
        means, variances = columns.values("mean"), columns.variance("variance", "sd")
        runs = Runs(means[:, None], variances[:, None, None], patients)
        outcomes = {"net_benefits": means}
    else:
        effects, costs = columns.values("effect"), columns.values("cost")
        runs = Runs(np.column_stack([effects, costs]), columns.covariances(), patients)
        outcomes = {"costs": costs, "effects": effects}
    others = [column for column in table.columns if column not in columns.roles.values()]
    roles = ", ".join(f"'{table.headers[c]}' as {role}" for role, c in columns.used.items())
    sample = PsaSample(
        costs=outcomes.get("costs"),
        effects=outcomes.get("effects"),
        net_benefits=outcomes.get("net_benefits"),
        parameters={table.headers[c]: table.column(table.headers[c]) for c in others},
        reading=[*table.notes, f"Read {roles}, and {len(others)} other columns as parameters."],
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

    def variance(self, variance: Role, sd: Role) -> Array:
        role = sd if sd in self.roles and variance not in self.roles else variance
        values = self.values(role)
        self._refuse(values < 0, role, "is negative")
        return values**2 if role == sd else values

    def covariances(self) -> Array:
        effect = self.variance("effect_variance", "effect_sd")
        cost = self.variance("cost_variance", "cost_sd")
        limit = np.sqrt(effect * cost)
        by_correlation = "correlation" in self.roles and "covariance" not in self.roles
        role: Role = "correlation" if by_correlation else "covariance"
        both = self.values(role) * (limit if by_correlation else 1)
        self._refuse(np.abs(both) > 1.01 * limit, role, "is a correlation beyond -1 to 1")
        return np.moveaxis(np.array([[effect, both], [both, cost]]), -1, 0)

    def _refuse(self, wrong: NDArray[np.bool_], role: Role, fault: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            place = self._table.place(row, self.roles[role])
            raise InputError(f"{place}: {self.values(role)[row]:g} {fault}.")
