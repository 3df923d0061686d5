"""Closed forms, the shapes that data come in, awkward data, and mistakes."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from trialfront.core import InputError
from trialfront.simulators.mixed import fit_mixed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

MODEL = "y ~ arm + (1 | cluster)"


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(8), 12)
    y = 0.5 * (cluster % 2) + rng.normal(size=8)[cluster] + rng.normal(size=96)
    return {
        "y": y,
        "event": y > 0.3,
        "count": rng.poisson(np.exp(y / 2)),
        "arm": cluster % 2,
        "x": rng.normal(size=96),
        "cluster": cluster,
    }


def figures(fit):
    parts = (fit.estimates, fit.standard_errors, fit.variances)
    return [fit.log_likelihood, *(value for part in parts for value in part.values())]


def test_equal_clusters_give_the_t_test_on_their_means(data):
    by_cluster = data["y"].reshape(8, 12)
    means = by_cluster.mean(axis=1)
    truth = stats.ttest_ind(means[1::2], means[::2])
    fit = fit_mixed(MODEL, data)
    test = fit.wald("arm")
    assert [test.statistic, test.denominator_df] == approx([truth.statistic, 6], rel=1e-3)
    assert test.p_value == approx(truth.pvalue, rel=1e-3)
    assert test.interval(0.9) == approx(truth.confidence_interval(0.9), rel=1e-3)
    assert fit.wald("arm", null=test.interval()[0]).p_value == approx(0.05)
    assert fit.variances["residual"] == approx(by_cluster.var(axis=1, ddof=1).mean(), rel=1e-4)
    assert not fit.singular and fit.problems == []


@pytest.mark.parametrize(("outcome", "family"), [("event", "binomial"), ("count", "poisson")])
def test_no_random_terms_give_the_ordinary_model(data, outcome, family):
    import statsmodels.api as sm

    design = np.column_stack([np.ones(96), data["arm"], data["x"]])
    truth = sm.GLM(data[outcome] * 1, design, getattr(sm.families, family.title())()).fit()
    fit = fit_mixed(f"{outcome} ~ arm + x", data, family)
    assert figures(fit) == approx([truth.llf, *truth.params, *truth.bse], abs=2e-4)
    np.testing.assert_allclose(fit.covariance, truth.cov_params(), atol=1e-4)
    joint = truth.wald_test(np.eye(3)[1:], scalar=True)
    assert fit.wald(["arm", "x"]).p_value == approx(joint.pvalue, rel=5e-3)


def test_three_crossed_factors_match_the_dense_likelihood():
    rng = np.random.default_rng(2)
    groups = {
        name: rng.integers(size, size=150) for name, size in [("a", 15), ("b", 60), ("c", 30)]
    }
    y = sum(rng.normal(size=60)[group] for group in groups.values()) + rng.normal(size=150)
    fit = fit_mixed("y ~ 1 + (1 | a) + (1 | b) + (1 | c)", groups | {"y": y}, reml=False)

    def dense(variances):
        shared = sum(variances[name] * np.equal.outer(g, g) for name, g in groups.items())
        covariance = shared + variances["residual"] * np.eye(150)
        return stats.multivariate_normal(cov=covariance).logpdf(y - fit.estimates["intercept"])

    assert fit.log_likelihood == approx(dense(fit.variances), abs=1e-8)
    for name, value in fit.variances.items():
        for factor in (0.99, 1.01):
            assert dense(fit.variances | {name: factor * value}) < fit.log_likelihood


def test_two_fits_can_be_compared(data):
    full = fit_mixed("y ~ arm + x + (1 | cluster)", data)
    named, given = full.likelihood_ratio(["arm", "x"]), fit_mixed("y ~ (1 | cluster)", data)
    assert (named.df, named.p_value) == approx((2, full.likelihood_ratio(given).p_value))
    assert named.p_value == approx(stats.chi2.sf(named.statistic, 2))
    assert full.likelihood_ratio(fit_mixed("y ~ arm + x", data)).p_value < 1e-4
    with pytest.raises(InputError, match="larger model"):
        given.likelihood_ratio(full)
    with pytest.raises(InputError, match="same outcomes"):
        full.likelihood_ratio(fit_mixed("x ~ arm", data))


def test_a_likelihood_ratio_survives_a_second_peak():
    rng = np.random.default_rng(3)
    arm = np.repeat([0, 1], 40)
    for _ in range(2000):
        groups = {"a": rng.integers(3, size=80), "b": rng.geometric(0.6, 80), "arm": arm}
        y = rng.normal(size=80) + rng.normal(0, 0.3, 99)[groups["b"]]
        fit = fit_mixed("y ~ arm + (0 + arm | a) + (1 | b)", groups | {"y": y}, reml=False)
        assert fit.likelihood_ratio("arm").converged


@pytest.mark.parametrize(
    "labels",
    [
        lambda c: [f"site {i}" for i in c],
        lambda c: np.array([f"site {i}" for i in c]),
        lambda c: pd.Series(c).astype(str),
        lambda c: pd.Categorical(c),
        lambda c: pd.array(c, dtype="Int64"),
        lambda c: c / 7,
        lambda c: -c,
        lambda c: c + 2**60,
        lambda c: np.datetime64("2020-01-01") + c,
    ],
)
def test_groups_may_have_any_labels(data, labels):
    relabelled = data | {"cluster": labels(data["cluster"])}
    expected = approx(figures(fit_mixed(MODEL, data)))
    assert figures(fit_mixed(MODEL, relabelled)) == expected
    assert figures(fit_mixed(MODEL, pd.DataFrame(relabelled).sample(frac=1))) == expected


def test_other_containers_and_spellings_give_the_same_fit(data):
    expected = approx(figures(fit_mixed("y ~ arm + x + (1 | cluster)", data)))
    matrix = data | {"X": np.column_stack([np.ones(96), data["arm"], data["x"]])}
    assert figures(fit_mixed("y ~ X - 1 + (1|cluster)", matrix, "gaussian")) == expected
    assert figures(fit_mixed("y~arm+x+(1|cluster)", pd.DataFrame(data).to_records())) == expected
    renamed = data | {"age (y)": data["x"], "arm": np.where(data["arm"], "new", "control")}
    fit = fit_mixed("y ~ arm + `age (y)` + (1 | cluster)", renamed)
    assert figures(fit) == expected
    assert list(fit.estimates) == ["intercept", "arm[new]", "age (y)"]
    assert fit.wald("arm") == fit.wald("arm[new]") and "arm[new]" in repr(fit)


def test_a_contrast_is_a_change_of_baseline(data):
    data["dose"] = np.tile([0, 1, 2], 32)
    contrast = fit_mixed("y ~ factor(dose) + (1 | cluster)", data).wald(
        {"dose[2]": 1, "dose[1]": -1}
    )
    data["dose"] = pd.Categorical(data["dose"], categories=[1, 0, 2])
    direct = fit_mixed("y ~ dose + (1 | cluster)", data).wald("dose[2]")
    assert (contrast.estimate, contrast.p_value) == approx((direct.estimate, direct.p_value))


@pytest.mark.parametrize("blank", [None, np.nan])
def test_controls_need_no_therapist(data, blank):
    formula = "y ~ arm + (0 + arm | cluster)"
    blanked = [c if arm else blank for c, arm in zip(data["cluster"], data["arm"], strict=True)]
    fit = fit_mixed(formula, data | {"cluster": blanked})
    assert figures(fit) == approx(figures(fit_mixed(formula, data)))
    assert list(fit.variances) == ["arm | cluster", "residual"]


@pytest.mark.parametrize(("outcome", "family"), [("y", "normal"), ("count", "poisson")])
def test_units_do_not_matter(data, outcome, family):
    formula = f"{outcome} ~ arm + year + (1 + x || cluster)"
    plain = fit_mixed(formula, data | {"year": data["x"]}, family)
    odd = data | {"year": 2e6 + 1e3 * data["x"], "x": 1e-6 * data["x"], "y": 1e9 + 1e3 * data["y"]}
    assert fit_mixed(formula, odd, family).wald("arm").p_value == approx(
        plain.wald("arm").p_value, rel=1e-4
    )


@pytest.mark.parametrize(
    ("formula", "family", "change", "problem"),
    [
        (MODEL, "binomial", lambda d: d["arm"], "Separation: the fixed"),
        ("y ~ x + (1 | cluster)", "binomial", lambda d: d["x"] > 0, "Separation"),
        (MODEL, "binomial", lambda d: d["cluster"] < 4, "Separation: the groups of 'cluster'"),
        (MODEL, "binomial", lambda d: np.ones(96), "Constant outcome"),
        (MODEL, "binomial", lambda d: np.zeros(96), "Constant outcome"),
        (MODEL, "poisson", lambda d: np.zeros(96), "Constant outcome"),
        (MODEL, "normal", lambda d: np.full(96, 0.1), "Constant outcome"),
        (MODEL, "normal", lambda d: 3.3 * d["arm"], "explain it exactly"),
        (MODEL, "normal", lambda d: d["cluster"] ** 2, "No residual variance"),
        ("y ~ arm + (1 | arm)", "normal", lambda d: d["y"], "Not identified"),
        ("y ~ arm + (1 | x)", "normal", lambda d: d["y"], "one observation in each group"),
    ],
)
def test_data_with_no_estimate_are_flagged_and_give_no_number(
    data, formula, family, change, problem
):
    fit = fit_mixed(formula, data | {"y": change(data)}, family)
    assert not fit.converged and problem in fit.problems[0] and problem in repr(fit)
    assert np.isnan(figures(fit)).all() and np.isnan(fit.covariance).all()
    for test in (fit.wald("intercept"), fit.likelihood_ratio("intercept")):
        assert not test.converged and math.isnan(test.p_value)


def test_a_zero_variance_is_flagged_and_leaves_the_ordinary_t_test(data):
    y = data["y"].reshape(8, 12)
    y = (y - y.mean(axis=1, keepdims=True)).ravel() + 0.4 * data["arm"]
    fit = fit_mixed(MODEL, data | {"y": y})
    assert fit.converged and fit.singular and fit.variances["cluster"] == 0
    assert fit.problems == ["Singular fit: the variance of 'cluster' is estimated as zero."]
    truth = stats.ttest_ind(y[data["arm"] == 1], y[data["arm"] == 0])
    assert (fit.wald("arm").p_value, fit.wald("arm").denominator_df) == approx((truth.pvalue, 94))


@pytest.mark.parametrize("arm", [0, 1, "control"])
def test_an_empty_arm_has_no_estimate(data, arm):
    fit = fit_mixed("y ~ arm + x + (1 | cluster)", data | {"arm": [arm] * 96})
    assert "Empty group: 'arm" in fit.problems[0]
    assert not fit.wald("arm").converged and not fit.likelihood_ratio("arm").converged
    assert fit.wald("x") == fit_mixed("y ~ x + (1 | cluster)", data).wald("x")


def test_empty_random_groups_are_flagged_and_change_nothing(data):
    spare = data | {"cluster": pd.Categorical(data["cluster"], range(9)), "none": np.zeros(96)}
    fit = fit_mixed(MODEL + " + (0 + none | cluster)", spare)
    assert fit.problems == [
        "Empty group: 'cluster' has no observations at 8.",
        "Empty group: 'none | cluster' applies to no observation.",
    ]
    assert fit.wald("arm").p_value == approx(fit_mixed(MODEL, data).wald("arm").p_value)


def with_gap(values, gap):
    return [*values[:5], gap, *values[6:]]


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (
            MODEL,
            lambda d: {"y": with_gap(d["y"], np.nan)},
            "'y' is missing .* 1 of 96 .* position 5",
        ),
        (MODEL, lambda d: {"y": np.ma.masked_greater(d["y"], 1)}, "'y' is missing"),
        (MODEL, lambda d: {"arm": with_gap(d["arm"], None)}, "'arm' is missing"),
        (MODEL, lambda d: {"arm": pd.array(with_gap(d["event"], pd.NA))}, "'arm' is missing"),
        (MODEL, lambda d: {"arm": with_gap(d["arm"], np.inf)}, "'arm' is missing or infinite"),
        (MODEL, lambda d: {"cluster": with_gap(["a", "b"] * 48, None)}, "'cluster' is missing"),
        (MODEL, lambda d: {"cluster": with_gap(["a", "b"] * 48, np.nan)}, "'cluster' is missing"),
        (MODEL, lambda d: {"arm": d["arm"][1:]}, "'arm' has 95 values, but 'y' has 96"),
        (MODEL, lambda d: {"y": ["yes", "no"] * 48}, "'y' holds labels"),
        (MODEL, lambda d: {"y": []}, "'y' must be a column"),
        ("y ~ arm + x + z", lambda d: {"z": 2 * d["x"] - 1}, "'z' .* of 'intercept', 'x'"),
        ("y ~ arm + (1 | clustre)", lambda d: {}, "Did you mean 'cluster'"),
        ("y ~ arm + 1 | cluster", lambda d: {}, "random terms in brackets"),
        ("y ~ arm + (1 | cluster", lambda d: {}, "not matched"),
        ("y ~ print('x')", lambda d: {}, "Cannot read"),
        ("y ~ arm + 2 * x", lambda d: {}, r"Arithmetic goes in I\(\)"),
        ("y ~ x^1.5", lambda d: {}, r"write I\(x\^1.5\)"),
        ("y ~ poly(arm, 2)", lambda d: {}, "less than the number of distinct values"),
        ("y ~ cut(arm, c(0, 1))", lambda d: {}, "0 is in none of the intervals"),
        ("y ~ relevel(factor(arm), 'c')", lambda d: {}, "'c' is not a level"),
        ("y ~ log(x)", lambda d: {}, "above zero"),
        ("arm + x", lambda d: {}, "needs an outcome"),
        ("cbind(count, count) ~ arm", lambda d: {}, "family='binomial'"),
    ],
)
def test_a_mistake_is_named(data, formula, change, message):
    with pytest.raises(InputError, match=message):
        fit_mixed(formula, data | change(data))


def test_counts_may_be_given_out_of_a_total(data):
    data |= {"total": data["count"] + 3, "others": np.full(96, 3)}
    written = fit_mixed("cbind(count, others) ~ arm + (1 | cluster)", data, "binomial")
    formula = "cbind(count, total - count) ~ arm + (1 | cluster)"
    assert fit_mixed(formula, data, "binomial").wald("arm") == written.wald("arm")
    with pytest.raises(InputError, match="'total - count' is -"):
        fit_mixed(formula, data | {"total": np.zeros(96)}, "binomial")


def test_other_mistakes_are_named(data):
    for call, message in [
        (lambda: fit_mixed(MODEL, data, "poison"), "Did you mean 'poisson'"),
        (lambda: fit_mixed(MODEL, data, "poisson"), "whole number"),
        (lambda: fit_mixed("count ~ arm", data, "binomial"), "0 or 1"),
        (lambda: fit_mixed(MODEL, data["y"]), "dictionary of arrays"),
        (lambda: fit_mixed(MODEL, data).wald("arms"), "Did you mean 'arm'"),
        (lambda: fit_mixed(MODEL, data).wald({"arm": 0}), "not all zero"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@settings(max_examples=1500, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 40),
    family=st.sampled_from(["normal", "binomial", "poisson"]),
    reml=st.booleans(),
    random=st.sampled_from(["(1|a)", "(1|a/b)", "(1|a) + (1|b)", "(x||a) + (0 + arm|b)"]),
)
def test_tiny_wild_data_give_a_sound_fit_or_a_flag(seed, n, family, reml, random):
    rng = np.random.default_rng(seed)
    a, b = (rng.integers(rng.integers(1, 9), size=n) for _ in range(2))
    eta = rng.normal(0, 3) + rng.normal(0, rng.choice([0, 1, 4]), 9)[a]
    y = {
        "normal": np.round(eta + rng.normal(size=n), rng.choice([-1, 0, 5])),
        "binomial": eta > rng.logistic(size=n),
        "poisson": rng.poisson(np.exp(np.minimum(eta, 12))),
    }[family]
    data = {"y": y, "arm": rng.integers(2, size=n), "x": rng.standard_cauchy(n), "a": a, "b": b}
    fit = fit_mixed(f"y ~ arm + {random}", data, family, reml=reml)
    assert fit.converged == math.isfinite(fit.log_likelihood)
    assert fit.converged or fit.problems
    for test in (fit.wald("arm"), fit.likelihood_ratio("arm")):
        assert 0 <= test.p_value <= 1 if test.converged else math.isnan(test.p_value)
