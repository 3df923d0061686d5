import numpy as np
import pytest
from scipy import stats

from trialfront.core.models import validate
from trialfront.economics.models.nested.sobol import SobolDesign
from trialfront.economics.models.parameters.resampling import bisection_order, fitted_df
from trialfront.economics.models.space import ParameterSpace, draw, flatten
from trialfront.economics.models.spec import ModelFile

NAMES = ["x", "y", "z"]
MEAN = np.array([1.0, -2.0, 3000.0])
SD = np.array([0.01, 2.0, 500.0])
COVARIANCE = np.outer(SD, SD) * [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]
MOMENTS = {"mean": MEAN.tolist(), "covariance": COVARIANCE.tolist()}


def recipe(joint, learnt, table=None):
    spec = validate(ModelFile, {"function": "f.py:f", "joint": {"j": {"names": NAMES, **joint}}})
    return ParameterSpace(spec, {"j": table}).recipe(learnt)


def sample(made, points=20_000, inner=1):
    values = flatten(draw(made, np.random.default_rng(1), points, inner), (points, inner))
    return np.column_stack([values[name] for name in NAMES])


@pytest.mark.parametrize("learnt", [[], ["y"], ["x", "z"], NAMES])
@pytest.mark.parametrize("df", [None, 4])
def test_any_split_of_a_normal_or_t_has_the_same_joint_distribution(learnt, df):
    family = {"distribution": "multivariate-t", "df": df} if df else {}
    rows = sample(recipe({"distribution": "multivariate-normal", **family, **MOMENTS}, learnt))
    scale = COVARIANCE * (1 - 2 / df if df else 1)
    distances = np.sum((rows - MEAN) @ np.linalg.inv(scale) * (rows - MEAN), axis=1)
    truth = stats.f(3, df, scale=3) if df else stats.chi2(3)
    assert stats.kstest(distances, truth.cdf).pvalue > 0.001
    for weights in (1 / SD, [1, 0, 0], [0, 0, 1]):
        standard = (rows - MEAN) @ weights / np.sqrt(weights @ scale @ weights)
        assert stats.kstest(standard, (stats.t(df) if df else stats.norm).cdf).pvalue > 0.001


def test_the_rest_of_a_normal_is_drawn_given_what_is_learnt():
    rows = sample(recipe({"distribution": "multivariate-normal", **MOMENTS}, ["x"]), 1, 20_000)
    assert np.ptp(rows[:, 0]) == 0
    given = stats.norm(-2 + 0.6 * 2 * (rows[0, 0] - 1) / 0.01, 2 * np.sqrt(1 - 0.6**2))
    assert stats.kstest(rows[:, 1], given.cdf).pvalue > 0.001


def test_perfectly_correlated_parameters_are_learnt_together():
    joint = {"distribution": "multivariate-normal", "mean": [0] * 3, "sd": [1, 2, 3]}
    rows = sample(recipe({**joint, "correlation": 1}, ["x", "y"]), 5, 4)
    assert rows[:, 2] == pytest.approx(3 * rows[:, 0])


@pytest.mark.parametrize("learnt", [[], ["y"], ["x", "z"], NAMES])
def test_dirichlet_shares_are_beta_and_add_up_to_one(learnt):
    made = recipe({"distribution": "dirichlet", "alpha": [2, 5, 0.5]}, learnt)
    rows = sample(made)
    assert rows.sum(axis=1) == pytest.approx(1)
    for column, alpha in zip(rows.T, [2, 5, 0.5], strict=True):
        assert stats.kstest(column, stats.beta(alpha, 7.5 - alpha).cdf).pvalue > 0.001
    varies = np.ptp(sample(made, 1, 50), axis=0) > 0
    assert varies.tolist() == [name not in learnt and len(learnt) < 2 for name in NAMES]


@pytest.mark.parametrize("learnt", [[], NAMES])
def test_draws_are_resampled_as_whole_rows(learnt):
    table = np.random.default_rng(2).exponential(size=(150, 3))
    rows = sample(recipe({"distribution": "draws", "file": "d.csv"}, learnt, table), 30_000)
    found, counts = np.unique(rows, axis=0, return_counts=True)
    assert np.array_equal(found, np.unique(table, axis=0))
    assert stats.chisquare(counts).pvalue > 0.001


def test_part_of_a_file_is_drawn_from_the_approximation_on_its_scale():
    normal = np.random.default_rng(3).multivariate_normal([0, 0, 0], 0.2 + 0.1 * np.eye(3), 5000)
    table = np.column_stack([np.exp(normal[:, 0]), 1 / (1 + np.exp(-normal[:, 1])), normal[:, 2]])
    joint = {"distribution": "draws", "file": "d.csv", "log": ["x"], "logit": ["y"]}
    x, y, z = sample(recipe(joint, ["x"], table), 50_000).T
    assert np.isin(x, table[:, 0]).all()
    # Four standard errors of a variance of 0.3 from 50,000 draws.
    assert np.cov([np.log(x), np.log(y / (1 - y)), z]) == pytest.approx(np.cov(normal.T), abs=0.008)


def test_degrees_of_freedom_are_fitted_from_the_tails():
    table = stats.multivariate_t(MEAN, COVARIANCE, df=12, allow_singular=True).rvs(100_000, 4)
    assert fitted_df(table) == pytest.approx(12, abs=1)


def test_stratified_rows_in_bisection_order_beat_random_ones():
    table = np.random.default_rng(5).multivariate_normal(MEAN, COVARIANCE, 2**13)
    positions = 32 * np.arange(256) + np.random.default_rng(6).integers(32, size=(100, 256))
    means = table[bisection_order(table)][positions].mean(axis=1)
    assert (means.std(axis=0) < 0.5 * SD / np.sqrt(256)).all()


@pytest.mark.parametrize("alpha", [[6, 200, 30], [0.05, 0.1, 40]])
def test_weighted_sobol_draws_have_the_right_moments(alpha):
    made = recipe({"distribution": "dirichlet", "alpha": alpha}, ["x"])
    truth, means = stats.dirichlet(alpha), []
    for seed in range(16):
        values, weights = SobolDesign((0,), (0,)).draw(made, [(seed, seed)], 0, 512, 8)
        table = np.stack([np.broadcast_to(values[name], (512, 8)) for name in NAMES])
        assert table.min() >= 0
        means.append([*table.mean(axis=2) @ weights, *(table**2).mean(axis=2) @ weights])
    means = np.array(means) / 512
    expected = [*truth.mean(), *(truth.var() + truth.mean() ** 2)]
    assert (np.abs(means.mean(axis=0) - expected) < 4 * stats.sem(means) + 1e-9).all()
