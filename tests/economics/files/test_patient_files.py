"""Standard errors, and a row for each patient, give the runs that variances do."""

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.economics.models.patients.file import read_runs
from trialfront.economics.models.patients.layout import RunsLayout

RUNS, PATIENTS = 12, 8
EFFECTS, COSTS = np.random.default_rng(1).normal(size=(2, RUNS, PATIENTS))
COVARIANCES = np.array([np.cov(e, c) for e, c in zip(EFFECTS, COSTS, strict=True)])
ERRORS = np.sqrt(COVARIANCES.diagonal(axis1=1, axis2=2) / PATIENTS)


@pytest.fixture
def read(write):
    def read(table, **columns):
        path = write("r.csv", [list(table), *np.column_stack(list(table.values())).tolist()])
        found = read_runs(path, RunsLayout(columns=columns), PATIENTS)
        return found.increments["Intervention"], found.sample

    return read


def test_a_standard_error(read):
    table = {"INB": EFFECTS.mean(1), "SE": ERRORS[:, 0]}
    np.testing.assert_allclose(read(table)[0].covariances, COVARIANCES[:, :1, :1])
    with pytest.raises(InputError, match="Give it the role se"):
        read(table, sd="SE")
    sensitivity = table | {"SE": np.linspace(5, 9, RUNS), "variance": COVARIANCES[:, 0, 0]}
    assert list(read(sensitivity)[1].parameters) == ["SE"]


def test_standard_errors_of_costs_and_effects(read):
    table = {"cost": COSTS.mean(1), "QALYs": EFFECTS.mean(1)}
    table |= {"SE cost": ERRORS[:, 1], "Standard error of QALYs": ERRORS[:, 0]}
    correlation = COVARIANCES[:, 0, 1] / ERRORS.prod(1) / PATIENTS
    np.testing.assert_allclose(read(table | {"cor": correlation})[0].covariances, COVARIANCES)
    with pytest.raises(InputError, match="needs a column of the correlation"):
        read(table | {"covariance": COVARIANCES[:, 0, 1]})


def test_a_row_for_each_patient(read):
    run, patient = np.indices(COSTS.shape).reshape(2, -1)
    table = {"run": run, "patient": patient, "price": np.sin(run)}
    table |= {"inc_cost": COSTS.ravel(), "inc_qaly": EFFECTS.ravel()}
    runs, sample = read(table)
    np.testing.assert_allclose(runs.means, np.column_stack([EFFECTS.mean(1), COSTS.mean(1)]))
    np.testing.assert_allclose(runs.covariances, COVARIANCES)
    assert list(sample.parameters) == ["price"]
    for stacked in ({"arm": patient % 2}, {"patient": patient // 2}):
        with pytest.raises(InputError, match="one row for each patient in each run"):
            read(table | stacked)
