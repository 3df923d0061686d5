"""Crossovers against whole data sets, analysed as regulators say. Published figures are cases."""

import numpy as np
import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.optimisation import power
from trialfront.optimisation.questions.asking import study_for
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe

SCALED = {"sequences": "TRTR/RTRT", "scaling": "us"}


def run(name, trials, **values):
    return BUILTINS[name].load()(np.random.default_rng(8), trials, **values)


def agree(ours, theirs):
    error = np.hypot(ours.std() / len(ours) ** 0.5, theirs.std() / len(theirs) ** 0.5)
    return abs(ours.mean() - theirs.mean()) < 3.5 * error


def least_squares(y, *columns):
    """The first coefficient, its variance, the residual variance and its degrees of freedom."""
    x = np.column_stack(columns).astype(float)
    inverse, df = np.linalg.pinv(x), len(x) - np.linalg.matrix_rank(x)
    residual = ((y - x @ (inverse @ y)) ** 2).sum(axis=0) / df
    return inverse[0] @ y, inverse[0] @ inverse[0] * residual, residual, df


def passes_on_whole_data(rng, sequences, scaling, n, cv, ratio, trials):
    orders = sequences.split("/")
    sequence, periods = np.arange(n) % len(orders), len(orders[0])
    is_test = np.array([[letter == "T" for letter in orders[s]] for s in sequence])
    y = rng.normal(0, np.log1p(cv**2) ** 0.5, (n, periods, trials)) + rng.normal(size=(n, 1, 1))
    y += (np.log(ratio) * is_test + 0.1 * np.arange(periods))[:, :, None]
    effects = np.hstack([np.eye(n).repeat(periods, axis=0), np.tile(np.eye(periods), (n, 1))])
    long, on_test = y.reshape(-1, trials), is_test.ravel()
    d, variance, _, df = least_squares(long, on_test, effects)
    if scaling == "us":
        weights = is_test / is_test.sum(1)[:, None] - ~is_test / (~is_test).sum(1)[:, None]
        groups = np.eye(len(orders))[sequence]
        contrasts = (weights[:, :, None] * y).sum(axis=1)
        d, variance, _, df = least_squares(contrasts, np.ones(n), groups[:, 1:] - groups[:, :1])
        repeats = np.diff(y[~is_test].reshape(n, 2, trials), axis=1)[:, 0] / 2**0.5
        _, _, s2, s_df = least_squares(repeats, groups)
    far = np.abs(d) + stats.t.ppf(0.95, df) * np.sqrt(variance)
    if scaling == "none":
        return far <= np.log(1.25)
    if scaling == "european":
        _, _, s2, _ = least_squares(long[~on_test], effects[~on_test])
        scaled = far <= 0.76 * np.sqrt(np.minimum(s2, np.log(1.25)))
    else:
        a, b = d**2 - variance, 0.7967 * s2
        scaled = a - b + np.hypot(far**2 - a, b * s_df / stats.chi2.ppf(0.95, s_df) - b) <= 0
    return np.where(s2 > np.log(1.09), scaled, far <= np.log(1.25)) & (np.abs(d) <= np.log(1.25))


@pytest.mark.parametrize(
    ("sequences", "scaling", "n", "cv"),
    [
        ("TR/RT", "none", 7, 0.12),
        ("TRTR/RTRT", "none", 5, 0.15),
        ("TRT/RTR", "none", 7, 0.15),
        ("TRTR/RTRT", "european", 13, 0.55),
        ("TRT/RTR", "european", 14, 0.35),
        ("TRR/RTR/RRT", "european", 9, 0.3),
        ("TRTR/RTRT", "us", 9, 0.4),
        ("TRR/RTR/RRT", "us", 12, 0.35),
    ],
)
def test_bioequivalence_passes_as_often_as_on_whole_data(rng, sequences, scaling, n, cv):
    values = {"sequences": sequences, "scaling": scaling, "n": n, "cv": cv, "ratio": 0.93}
    ours = run("bioequivalence", 60_000, **values)["success"]
    assert agree(ours, passes_on_whole_data(rng, **values, trials=40_000))


def test_a_crossover_rejects_as_often_as_a_linear_model_on_whole_data(rng):
    treated = np.add.outer(np.arange(9), np.arange(2)) % 2
    pairs = rng.multivariate_normal([0, 1], [[4, 2.8], [2.8, 4]], (9, 40_000)).transpose(0, 2, 1)
    y = (pairs + 1.2 * treated[:, :, None]).reshape(18, -1)
    d, variance, _, df = least_squares(y, treated.ravel(), np.eye(9).repeat(2, 0), [0, 1] * 9)
    ours = run("crossover", 60_000, n=9, effect=1.2, sd=2, correlation=0.7)
    assert agree(ours["success"], d / np.sqrt(variance) > stats.t.ppf(0.975, df))


@pytest.mark.parametrize(
    ("p0", "icc", "lasting", "periods"),
    [(0.3, 0.1, 0.8, 2), (0.04, 0.05, 0.5, 3), (0.5, 0.2, 1, 2), (0.9, 0.1, 0, 4), (0.2, 0, 1, 2)],
)
def test_a_binary_cluster_crossover_has_the_variance_of_its_correlations(p0, icc, lasting, periods):
    values = {"p0": p0, "icc": icc, "cluster_autocorrelation": lasting, "periods": periods}
    squares = run("cluster-crossover", 4000, k=4, m=60, effect=0, **values)["mse"]
    cell = p0 * (1 - p0) * (icc * (1 - lasting) + (1 - icc) / 60)
    expected = cell * (1 / (periods // 2) + 1 / (periods - periods // 2)) / 4
    assert abs(squares.mean() - expected) < 3.5 * squares.std() / 4000**0.5


@pytest.mark.parametrize(
    ("values", "limit"),
    [
        ({"ratio": 1.05, "cv": 0.6}, 1.25),
        ({"ratio": 0.98, "margin": 1 / 0.9}, 0.9),
        (SCALED | {"scaling": "european", "ratio": 1.1, "cv": 0.35}, 1.2948),
        (SCALED | {"scaling": "european", "cv": 0.8}, 0.6984),
        (SCALED | {"cv": 0.3}, 0.8),
        (SCALED | {"cv": 0.5}, 0.6560),
    ],
)
def test_the_null_of_bioequivalence_is_the_nearer_limit_at_the_true_cv(values, limit):
    null = describe("builtin:bioequivalence", {"n": 24, **values}).null_values()
    assert null == {"ratio": pytest.approx(limit, abs=1e-4)}


@pytest.mark.parametrize(("sequences", "step"), [("TR/RT", 2), ("TRR/RTR/RRT", 3)])
def test_a_size_is_solved_for_in_balanced_sequences(sequences, step):
    question = {"simulator": "bioequivalence", "parameters": {"sequences": sequences}, "power": 0.8}
    assert study_for(question).design["n"].step == step


def over_a_range(points):
    limit = {"formula": "max(1.25, exp(0.76 * sqrt(log(1 + cv^2))))"}
    study = {
        "simulator": "builtin:bioequivalence",
        "design": {"n": {"type": "integer", "low": 12, "high": 60}},
        "parameters": SCALED | {"scaling": "european"},
        "hypotheses": {"null": {"ratio": limit, "cv": {"between": [0.2, 0.4], "points": points}}},
    }
    return power(study, {"n": 32}, simulations=3000, workers=0)


def test_a_range_has_to_hold_the_peak_of_a_scaled_rule_whose_cause_is_named():
    with pytest.raises(InputError, match=r"peaks sharply at cv = 0\.3"):
        over_a_range(points=4)
    [warning] = over_a_range(points=3).warnings
    assert "cv = 0.3" in warning and "A lower alpha holds the error" in warning
