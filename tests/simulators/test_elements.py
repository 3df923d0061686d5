"""Outputs that are vectors."""

import shutil

import numpy as np
import pandas as pd
import pytest

from trialfront.core.formula import Expression
from trialfront.simulators import (
    Batch,
    FailurePolicy,
    Runner,
    Simulator,
    SimulatorError,
    load_simulator,
    vectorised,
)

SHARES, TRIALS = np.array([0.5, 0.3, 0.2]), 600
IN_R = "simulate <- function() list(treated = as.vector(rmultinom(1, 30, c(0.5, 0.3, 0.2))))"
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


def outputs(simulator, undefined=(), **options):
    batch = Batch({}, "any", {}, 1, 0, TRIALS, **options)
    with Runner(0) as runner:
        policy = FailurePolicy(may_be_undefined=list(undefined))
        return runner.outputs(load_simulator(simulator), batch, policy=policy)


@pytest.mark.parametrize(
    "simulator",
    [
        lambda rng: {"treated": rng.multinomial(30, SHARES)},
        lambda rng: {"treated": rng.multinomial(30, SHARES).tolist()},
        vectorised(lambda rng, trials: {"treated": rng.multinomial(30, SHARES, trials).T}),
        vectorised(lambda rng, trials: {"treated": list(rng.multinomial(30, SHARES, trials).T)}),
        pytest.param(Simulator.from_source(IN_R, language="r"), marks=needs_r),
    ],
)
def test_each_element_is_an_output_that_a_formula_can_use(simulator):
    found = outputs(simulator, derived={"above": Expression("treated[2] + treated[3]")})
    means = [found[f"treated[{dose}]"].mean() for dose in (1, 2, 3)]
    assert means == pytest.approx(30 * SHARES, abs=4 * (7.5 / TRIALS) ** 0.5)
    np.testing.assert_equal(found["above"], 30 - found["treated[1]"])


@pytest.mark.parametrize(
    "simulator",
    [
        lambda rng: {"go": {"lung": rng.random() < 1, "colon": np.nan}},
        lambda rng: {"go": pd.Series([rng.random() < 1, np.nan], ["lung", "colon"])},
        vectorised(
            lambda rng, trials: {"go": {"lung": rng.random(trials) < 1, "colon": [None] * trials}}
        ),
        pytest.param(
            Simulator.from_source(
                "simulate <- function() list(go = c(lung = runif(1) < 1, colon = NA))", language="r"
            ),
            marks=needs_r,
        ),
    ],
)
def test_elements_keep_their_names_and_may_all_be_undefined(simulator):
    found = outputs(simulator, undefined=["go"])
    assert found["go[lung]"].all() and np.isnan(found["go[colon]"]).all()


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        (lambda rng: {"reject": rng.random(2) < 0.5}, "holds 2 values, not one"),
        (lambda rng: {"x": rng.random(101)}, "not from 1 to 100"),
        (lambda rng: {"x": rng.random((2, 2))}, "has shape"),
        (lambda rng: {"x": ["a", "b"]}, "only numbers"),
        (lambda rng: {"x": rng.random(rng.integers(2, 5))}, "same outputs"),
        (vectorised(lambda rng, trials: {"x": rng.random((trials, 3))}), "along the last axis"),
    ],
)
def test_what_is_no_vector_of_figures_is_refused(simulator, words):
    with pytest.raises(SimulatorError, match=words):
        outputs(simulator)
