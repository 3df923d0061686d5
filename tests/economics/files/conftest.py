from types import SimpleNamespace

import numpy as np
import pytest

from trialfront.economics import read_psa


@pytest.fixture
def truth():
    """A small PSA, with the rounding that a spreadsheet would show."""
    rng = np.random.default_rng(4)
    runs = 30
    return SimpleNamespace(
        strategies=("Usual care", "Chemo", "Surgery"),
        costs=rng.normal([1200, 300, 15_000], [300, 900, 2000], (runs, 3)).round(2),
        effects=rng.normal([5, 5.2, 6], 0.3, (runs, 3)).round(4),
        names=["p_relapse", "log hazard"],
        parameters=rng.normal([0.3, -0.2], [0.05, 0.3], (runs, 2)).round(4),
    )


@pytest.fixture
def write(tmp_path):
    """Write rows of cells as text, quoting where a spreadsheet would."""

    def write(name, rows, separator=",", encoding="utf-8", end="\n", above=""):
        def text(cell):
            cell = str(cell)
            return f'"{cell}"' if separator in cell or "\n" in cell else cell

        lines = [separator.join(map(text, row)) + end for row in rows]
        (tmp_path / name).write_bytes((above + "".join(lines)).encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def rows(truth):
    """The truth as rows with a header: three files, one wide table and one long one."""
    outcomes = np.stack([truth.costs, truth.effects], axis=2).reshape(len(truth.costs), -1)
    header = [f"{name}_{role}" for name in truth.strategies for role in ("Cost", "Eff")]
    body = np.hstack([outcomes, truth.parameters]).tolist()
    return SimpleNamespace(
        costs=[list(truth.strategies), *truth.costs.tolist()],
        effects=[list(truth.strategies), *truth.effects.tolist()],
        parameters=[list(truth.names), *truth.parameters.tolist()],
        wide=[["Iteration", *header, *truth.names], *([n + 1, *r] for n, r in enumerate(body))],
        long=[
            ["sample", "strategy", "grp", "cost", "qalys"],
            *(
                [run + 1, name, 1, truth.costs[run, index], truth.effects[run, index]]
                for index, name in enumerate(truth.strategies)
                for run in range(len(body))
            ),
        ],
    )


@pytest.fixture
def check(truth):
    def check(sample, strategies=truth.strategies, parameters=False):
        np.testing.assert_allclose(sample.costs, truth.costs, rtol=1e-12)
        np.testing.assert_allclose(sample.effects, truth.effects, rtol=1e-12)
        assert sample.strategies == tuple(strategies)
        if parameters:
            assert list(sample.parameters) == truth.names
            np.testing.assert_allclose(sample.columns(truth.names), truth.parameters, rtol=1e-12)
        return " ".join(sample.reading)

    return check


@pytest.fixture
def wide(write, truth):
    """Read a wide table of the truth's totals, then `extra` columns, then the parameters."""

    def wide(extra=(), totals=True, last=(), **layout):
        columns = {"Run": np.arange(1, len(truth.costs) + 1)}
        for word, table in (("Cost", truth.costs), ("QALY", truth.effects)) if totals else ():
            columns |= {f"{word} {s}": x for s, x in zip(truth.strategies, table.T, strict=True)}
        columns |= dict(extra) | dict(zip(truth.names, truth.parameters.T, strict=True))
        columns |= dict(last)
        body = np.column_stack(list(columns.values())).tolist()
        return read_psa(write("w.csv", [list(columns), *body]), layout=layout)

    return wide
