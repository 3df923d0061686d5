"""A z-test whose power is known exactly, and a study of it."""

import copy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from trialfront.optimisation import optimise
from trialfront.simulators import vectorised

STUDY = {
    "design": {
        "n": {"type": "integer", "low": 100, "high": 500, "step": 5},
        "k": {"type": "integer", "low": 10, "high": 60},
    },
    "parameters": {"icc": 0.05},
    "hypotheses": {"alternative": {"effect": 0.3}, "null": {"effect": 0.0}},
    "objectives": {"participants": {"formula": "2 * n"}, "clusters": {"formula": "2 * k"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"simulations": 2000, "seed": 1},
    "verification": {"simulations": 2000, "shortlist": 3},
}


def signal(n, k, effect, icc):
    return effect / np.sqrt(2 * (icc / k + (1 - icc) / n))


@vectorised(block=5000)
def cluster_trial(rng, *, trials, n, k, effect, icc, alpha=0.025):
    z = rng.normal(signal(n, k, effect, icc), 1, trials)
    return {"reject": z > stats.norm.isf(alpha), "z": z}


def exact_power(n, k, effect=0.3, icc=0.05):
    return stats.norm.sf(stats.norm.isf(0.025) - signal(n, k, effect, icc))


@pytest.fixture
def study():
    return copy.deepcopy(STUDY)


@pytest.fixture(scope="session")
def trial():
    return SimpleNamespace(simulate=cluster_trial, power=exact_power, signal=signal)


@pytest.fixture(scope="session")
def finished():
    return optimise(STUDY, simulator=cluster_trial, workers=0)
