import numpy as np
import pytest
from scipy.stats import norm


@pytest.fixture
def normal_value():
    """The value of learning an incremental net benefit that is normal."""
    return lambda mean, sd: sd * norm.pdf(mean / sd) - abs(mean) * norm.sf(abs(mean) / sd)


@pytest.fixture
def linear():
    """Incremental net benefit is a + b + c: a and b are correlated, and `idle` plays no part."""

    def function(*, a, b, c, idle):
        return {"Old": {"cost": 0, "effect": 0}, "New": {"cost": -c, "effect": (a + b) / 10}}

    return {
        "function": function,
        "wtp": 10,
        "parameters": {
            "c": {"distribution": "normal", "mean": 10, "sd": 50},
            "idle": {"distribution": "beta", "alpha": 2, "beta": 3},
        },
        "joint": {
            "pair": {
                "distribution": "multivariate-normal",
                "names": ["a", "b"],
                "mean": [30, -10],
                "sd": [100, 80],
                "correlation": -0.5,
            }
        },
    }


@pytest.fixture
def write_csv(tmp_path):
    def write(name, columns):
        table = np.column_stack(list(columns.values()))
        np.savetxt(tmp_path / name, table, delimiter=",", header=",".join(columns), comments="")
        return tmp_path / name

    return write
