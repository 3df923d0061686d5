"""New outcomes from a fit, and the power that they give."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from trialfront.core import InputError
from trialfront.simulators import load_simulator
from trialfront.simulators.mixed import fit_mixed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SLOPES = "y ~ arm * time + (time | person)"
TIMES = np.arange(7) / 4


def slopes_trial(rng, n):
    """The example of the longpower package, for which it gives 207.3 an arm for 80% power."""
    person, time = np.repeat(np.arange(2 * n), 7), np.tile(TIMES, 2 * n)
    shared = 0.8 * (55 * 24) ** 0.5
    level, slope = rng.multivariate_normal([0, 0], [[55, shared], [shared, 24]], 2 * n).T
    arm = (person >= n).astype(int)
    y = level[person] + (slope[person] + 1.5 * arm) * time + rng.normal(0, 10**0.5, len(time))
    return {"y": y, "arm": arm, "time": time, "person": person}


def power_of_slopes(n, effect, variance):
    """Exactly, of the t-test on each participant's own slope."""
    df, shift = 2 * n - 2, effect / (2 * variance / n) ** 0.5
    return stats.nct.sf(stats.t.isf(0.025, df), df, shift)


def assert_rate(outcomes, truth):
    assert np.mean(outcomes) == approx(
        truth, abs=3.3 * (truth * (1 - truth) / len(outcomes)) ** 0.5
    )


def test_a_difference_in_slopes_is_the_t_test_on_each_persons_slope_and_has_its_power():
    rng, rejected = np.random.default_rng(1), []
    for _ in range(1000):
        data = slopes_trial(rng, 208)
        test = fit_mixed(SLOPES, data).wald("arm:time")
        rejected.append(test.p_value < 0.05)
    own = np.polyfit(TIMES, data["y"].reshape(-1, 7).T, 1)[0]
    truth = stats.ttest_ind(own[208:], own[:208])
    assert (test.statistic, test.denominator_df) == approx((truth.statistic, 414), rel=1e-3)
    exact = power_of_slopes(208, 1.5, 24 + 10 / 1.75)
    assert exact == approx(0.7995, abs=1e-4)
    assert_rate(rejected, exact)


@pytest.fixture(scope="module")
def pilot():
    return fit_mixed(SLOPES, pd.DataFrame(slopes_trial(np.random.default_rng(2), 12)))


def test_power_from_a_pilot_is_that_of_its_estimates(pilot):
    rng, changes = np.random.default_rng(3), {"groups": {"person": 60}, "effects": {"arm:time": 3}}
    trials = [fit_mixed(SLOPES, pilot.simulate(rng, **changes)) for _ in range(600)]
    variance = pilot.variances["time | person"] + pilot.variances["residual"] / 1.75
    assert_rate(
        [fit.wald("arm:time").p_value < 0.05 for fit in trials], power_of_slopes(30, 3, variance)
    )


def test_a_simulator_that_holds_a_fit_changes_its_identity_only_with_the_fit():
    def identity(fit):
        return load_simulator(lambda rng: fit.simulate(rng)).fingerprint

    data = pd.DataFrame(slopes_trial(np.random.default_rng(2), 12)).astype({"arm": "category"})
    fit = fit_mixed(SLOPES, data, weights=1 + data["time"])
    before, drawn = identity(fit), fit.simulate(np.random.default_rng(1))["y"]
    assert fit.wald("arm").converged and repr(fit)
    data.loc[0, "time"] = 9
    sent = pickle.loads(pickle.dumps(fit))
    assert before == identity(fit) == identity(sent) != identity(fit_mixed(SLOPES, data))
    assert np.array_equal(sent.simulate(np.random.default_rng(1))["y"], drawn)


def assert_recovered(fits, truth):
    """Each figure's mean over `fits` is within its Monte Carlo error of the truth."""
    for part in ("estimates", "variances", "correlations"):
        for name, value in getattr(truth, part).items():
            found = [getattr(fit, part)[name] for fit in fits]
            assert np.mean(found) == approx(value, abs=4 * stats.sem(found)), name


def test_a_large_simulated_trial_gives_back_the_fit(pilot):
    rng = np.random.default_rng(4)
    trials = [pilot.simulate(rng, groups={"person": 500}) for _ in range(40)]
    assert_recovered([fit_mixed(SLOPES, data) for data in trials], pilot)


@pytest.mark.parametrize(
    ("outcome", "family", "weights"),
    [
        ("log(y)", "normal", "size"),
        ("cbind(events, size - events)", "binomial", None),
        ("events / size", "binomial", "size"),
        ("count", "poisson", None),
        ("count", "negative binomial", None),
    ],
)
def test_each_family_gives_back_its_fit(outcome, family, weights):
    rng, site = np.random.default_rng(5), np.repeat(np.arange(16), 20)
    x, size = rng.normal(size=320), rng.integers(5, 30, 320)
    eta = 0.3 * x + rng.normal(0, 0.6, 16)[site]
    data = {"x": x, "size": size, "site": site, "arm": np.where(site % 2, "Drug", "control")}
    data |= {"y": rng.lognormal(eta), "events": rng.binomial(size, stats.logistic.cdf(eta))}
    data["count"] = rng.poisson(np.exp(2 + eta) * rng.gamma(4, 0.25, 320))
    formula = f"{outcome} ~ arm + x + (1 | site)"
    fit = fit_mixed(formula, data, family, weights=weights)
    trials = [fit.simulate(rng, groups={"site": 320}) for _ in range(12)]
    fits = [fit_mixed(formula, trial, family, weights=weights) for trial in trials]
    assert_recovered(fits, fit)
    if family == "negative binomial":
        found = [each.dispersion for each in fits]
        assert np.mean(found) == approx(fit.dispersion, abs=4 * stats.sem(found))


@pytest.fixture(scope="module")
def wards():
    rng, site = np.random.default_rng(6), np.repeat(np.arange(6), 8)
    data = {"site": site, "ward": np.arange(48) // 4, "arm": np.where(site < 2, "control", "new")}
    data |= {"age": rng.uniform(20, 80, 48), "y": rng.normal(size=48) + site}
    return fit_mixed("y ~ arm + poly(age, 2) + (1 | site) + (1 | ward)", data), data


@pytest.mark.parametrize("sites", [3, 9, 30])
def test_a_resized_design_keeps_its_allocation_and_its_nesting(wards, sites):
    new = wards[0].simulate(np.random.default_rng(1), groups={"site": sites}, within={"ward": 10})
    new = pd.DataFrame(new)
    assert new.groupby("arm")["site"].nunique().tolist() == [sites / 3, 2 * sites / 3]
    assert (
        new.groupby("ward")["site"].agg(["nunique", "size"]).values.tolist()
        == [[1, 10]] * 2 * sites
    )


def test_new_data_are_coded_as_the_fitted_data_were(wards):
    fit, data = wards
    still = {"variances": dict.fromkeys(fit.variances, 0)}
    means = fit.simulate(np.random.default_rng(1), **still)["y"]
    some = {name: data[name][-5:] for name in ("site", "ward", "arm", "age")}
    assert fit.simulate(np.random.default_rng(1), some, **still)["y"] == approx(means[-5:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": {"sites": 9}}, "Did you mean 'site'"),
        ({"groups": {"site": 2.5}}, "should be whole"),
        ({"effects": {"arms": 1}}, "no fixed effect 'arms'"),
        ({"variances": {"site": -1}}, "0 or more"),
        ({"data": {"arm": ["other"], "age": [1], "site": [1], "ward": [1]}}, "the level 'other'"),
    ],
)
def test_a_mistake_is_named(wards, change, message):
    with pytest.raises(InputError, match=message):
        wards[0].simulate(np.random.default_rng(1), **change)
