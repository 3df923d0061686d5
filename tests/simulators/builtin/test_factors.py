"""Stratified blocks and minimisation, and the adjusted analyses against other software."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.builtin.descriptions import describe
from trialfront.simulators.builtin.engine import Factors, TwoArms, score_test
from trialfront.simulators.builtin.parallel.two_arm_continuous import regression
from trialfront.simulators.builtin.parallel.two_arm_survival import log_rank

FACTORS = [0.4, [0.2, 0.3]]
TRIALS = 6


def run(name, trials, **values):
    return BUILTINS[name].load()(np.random.default_rng(6), trials, **values)


def near(values, expected):
    return abs(values.mean() - expected) < 3.5 * values.std() / values.size**0.5


def randomised(rng, allocation=1, **settings):
    scheme = Factors(factors=FACTORS, **settings)
    strata = scheme.strata()
    return strata, *scheme.randomise(rng, TRIALS, TwoArms(n=400, allocation=allocation), strata)


def test_every_block_of_a_stratum_has_the_allocation_in_any_order(rng):
    _, stratum, treated = randomised(rng, allocation=2, block_size=6)
    owns = [treated[stratum[:, t] == s, t] for t in range(TRIALS) for s in range(6)]
    blocks = np.vstack([own[: len(own) // 6 * 6].reshape(-1, 6) for own in owns])
    assert (blocks.sum(axis=1) == 4).all() and len(np.unique(blocks, axis=0)) == 15
    assert all(near(place, 2 / 3) for place in blocks.T)


def test_minimisation_favours_the_arm_that_is_behind_at_the_newcomers_levels(rng):
    settings = {"randomisation": "minimisation", "minimisation_chance": np.full(TRIALS, 0.8)}
    strata, stratum, treated = randomised(rng, **settings)
    levels = strata.has[stratum]
    assert_allclose(levels.mean(axis=(0, 1)), [0.6, 0.4, 0.5, 0.2, 0.3], atol=0.025)
    steps = levels * np.where(treated, 1, -1)[:, :, None]
    lead = ((steps.cumsum(axis=0) - steps) * levels).sum(axis=2)
    assert near(treated[lead < 0], 0.8) and near(treated[lead > 0], 0.2)
    assert near(treated[lead == 0], 0.5)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_regression_matches_statsmodels_though_a_level_is_empty(rng):
    outcome, baseline = rng.normal(size=(2, 30, TRIALS))
    treated, observed = rng.random((2, 30, TRIALS)) < [[[0.5]], [[0.8]]]
    covariates = [baseline, *np.eye(4)[:, rng.integers(3, size=(30, TRIALS))]]
    ours = regression(outcome, treated, covariates, observed, np.full(TRIALS, 0.2))
    for t, rows in enumerate(observed.T):
        x = np.array([treated, *covariates])[:, rows, t].T
        fit = sm.OLS(outcome[rows, t], x).fit()
        expected = fit.params[0], (fit.params[0] - 0.2) / fit.bse[0], fit.df_resid
        assert_allclose([each[t] for each in ours], expected)


def test_the_stratified_score_test_matches_rs_mantel_haenszel(rng, in_r):
    n0, n1 = rng.integers(1, 12, (2, 5, TRIALS))
    n0[0], n1[0] = 0, 3  # a stratum with one arm says nothing
    events0, events1 = rng.binomial(n0, 0.3), rng.binomial(n1, 0.5)
    fit = "mantelhaen.test(array(t(d[1:4]), c(2, 2, 5)), correct = FALSE)$statistic"
    theirs = in_r("stats", fit, a=events0, b=n0 - events0, c=events1, d=n1 - events1)
    ours = score_test(events0, n0, events1, n1, np.zeros(TRIALS), stratified=True)
    assert_allclose(ours.statistic**2, theirs)


def test_the_stratified_log_rank_and_cox_match_r(rng, in_r):
    treated, event = rng.random((2, 60, TRIALS)) < [[[0.5]], [[0.8]]]
    stratum = rng.choice([0, 2, 3, 7], (60, TRIALS))
    time = rng.exponential(1 + treated + stratum)
    fit = """
        f <- Surv(time, event) ~ arm + strata(s)
        c(survdiff(f, d)$chisq, coef(coxph(f, d)), coxph(f, d, init = 0.3)$score)
    """
    theirs = in_r("survival", fit, time=time, event=event, arm=treated, s=stratum)
    ours, shifted = (log_rank(time, event, treated, np.full(TRIALS, x), stratum) for x in (0, 0.3))
    assert_allclose([ours.statistic**2, ours.estimate, shifted.statistic**2], theirs, atol=1e-6)


def test_the_median_is_that_over_all_strata_and_the_hazard_ratio_that_within_them():
    values = {"factors": FACTORS, "factor_effects": [4, [0.3, 2]], "accrual": 0, "follow_up": 12}
    assert near(run("two-arm-survival", 300, n=100, hazard_ratio=1, **values)["events"], 100)
    assert near(run("two-arm-survival", 100, n=1000, **values)["estimate"], np.log(0.7))


def test_the_formula_counts_the_events_of_each_stratum():
    values = {"n": 300, "factors": FACTORS, "factor_effects": [6, [0.3, 2]], "follow_up": 30}
    events = run("two-arm-survival", 200, **values)["events"]
    assert near(events, describe("builtin:two-arm-survival", values)._events())


def test_the_risks_are_those_over_all_strata():
    values = {"n": 100, "p0": 0.4, "p1": 0.55, "randomisation": "simple"}
    ignored = {
        "factors": FACTORS,
        "factor_effects": [0.3, [-0.1, 0.2]],
        "adjust_for_factors": False,
    }
    power = run("two-arm-binary", 100_000, n=100, p0=0.4, p1=0.55)["success"].mean()
    assert near(run("two-arm-binary", 5000, **values, **ignored)["success"], power)
