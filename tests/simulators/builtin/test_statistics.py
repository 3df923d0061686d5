"""Each analysis against statsmodels, SciPy or R on the same data."""

import builtin_formulas as known
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from trialfront.simulators.builtin.cluster import cluster_binary, cluster_continuous, stepped_wedge
from trialfront.simulators.builtin.parallel import repeated_measures
from trialfront.simulators.builtin.parallel import two_arm_continuous as continuous
from trialfront.simulators.builtin.parallel import two_arm_survival as survival
from trialfront.simulators.builtin.parts.proportions import score_test
from trialfront.simulators.builtin.parts.samples import Sample, pool, summarise, t_test
from trialfront.simulators.builtin.parts.stages import compare

TRIALS = 12


def test_t_test_matches_scipy(rng):
    values, observed = rng.normal(size=(25, TRIALS)), rng.random((25, TRIALS)) > 0.2
    arms = summarise(values[:10], observed[:10]), summarise(values[10:], observed[10:])
    ours, data = t_test(*arms, null=-0.3), np.where(observed, values, np.nan)
    theirs = stats.ttest_ind(data[10:] + 0.3, data[:10], nan_policy="omit")
    assert_allclose(ours.statistic, theirs.statistic)
    assert_allclose(ours.p_value, theirs.pvalue)


def test_pooled_stages_give_the_z_of_a_t_test_on_all_the_data(rng):
    values = rng.normal(size=(20, 4, TRIALS))
    stages = [summarise(part, np.ones(part.shape, bool)) for part in (values[:7], values[7:])]
    _, z = compare(pool(*stages), higher_is_better=False)
    theirs = stats.ttest_ind(values[:, 1:], values[:, :1], alternative="less")
    assert_allclose(z, stats.norm.isf(theirs.pvalue))


def test_ancova_matches_statsmodels(rng):
    baseline, observed = rng.normal(size=(30, TRIALS)), rng.random((30, TRIALS)) > 0.2
    outcome, arm = baseline + rng.normal(size=baseline.shape), np.arange(30) >= 12
    ours = continuous.ancova(outcome, baseline, observed, 12, np.full(TRIALS, -0.2))
    for trial, rows in enumerate(observed.T):
        design = np.column_stack([np.ones(30), arm, baseline[:, trial]])
        theirs = sm.OLS(outcome[rows, trial], design[rows]).fit().t_test("x1 = -0.2")
        assert_allclose(ours.estimate[trial], theirs.effect)
        assert_allclose(ours.statistic[trial], theirs.tvalue)
        assert_allclose(ours.p_value[trial], theirs.pvalue)


def test_score_test_matches_the_chi_squared_test_of_statsmodels(rng):
    events0, events1 = rng.binomial(40, 0.3, TRIALS), rng.binomial(70, 0.4, TRIALS)
    ours = score_test(events0, np.array(40), events1, np.array(70), np.zeros(TRIALS))
    for trial, events in enumerate(zip(events0, events1, strict=True)):
        statistic, p_value, _ = sm.stats.proportions_chisquare(np.array(events), np.array([40, 70]))
        assert_allclose([ours.statistic[trial] ** 2, ours.p_value[trial]], [statistic, p_value])


@pytest.mark.parametrize("null", [-0.1, 0.25])
@pytest.mark.parametrize("events", [(12, 30), (0, 0), (40, 70), (0, 70), (40, 0), (20, 35), (1, 0)])
def test_score_test_with_a_margin_matches_a_numerical_fit(events, null):
    table = events[0], 40, events[1], 70, null
    ours = score_test(*(np.array([value]) for value in table))
    assert_allclose(ours.statistic, known.score_statistic(*table), rtol=1e-5)


def test_log_rank_and_cox_match_r(rng, in_r):
    treated = np.arange(50) >= 20
    time = rng.exponential(size=(50, TRIALS)) * np.where(treated[:, None], np.arange(1, 13), 3)
    end = np.sort(time, axis=0)[39]  # the rest are censored at the moment of the last event
    event, time = (time <= end) & (rng.random(time.shape) > 0.2), np.minimum(time, end)
    fit = """
        y <- Surv(d$time, d$event)
        c(survdiff(y ~ d$arm)$chisq, coef(coxph(y ~ d$arm)), coxph(y ~ d$arm, init = 0.3)$score)
    """
    chi_squared, cox, at_margin = in_r(
        "survival", fit, time=time, event=event, arm=treated[:, None]
    )
    ours = survival.log_rank(time, event, treated, np.zeros(TRIALS))
    assert_allclose(ours.statistic**2, chi_squared)
    assert_allclose(ours.estimate, cox, atol=1e-6)
    assert_allclose(np.sign(ours.statistic), np.sign(cox))
    shifted = survival.log_rank(time, event, treated, np.full(TRIALS, 0.3))
    assert_allclose(shifted.statistic**2, at_margin)


def test_mmrm_matches_nlme(rng, in_r):
    outcomes = rng.normal(size=(4, 40, TRIALS)).cumsum(axis=0)
    seen = np.ones(outcomes.shape, bool)
    seen[1:] = np.logical_and.accumulate(outcomes[:-1] + rng.normal(size=(3, 40, TRIALS)) > -2)
    fit = """
        d$v <- factor(d$visit)
        fit <- gls(y ~ 0 + v + v:arm + v:baseline, d, corSymm(form = ~ visit | id),
                   varIdent(form = ~ 1 | v))
        w <- cbind(c(0, 0, 1), 1 / 3)
        c(coef(fit)[4:6] %*% w, sqrt(diag(t(w) %*% vcov(fit)[4:6, 4:6] %*% w)))
    """
    person = np.arange(40)[:, None]
    columns = {"id": person, "arm": person >= 18, "visit": np.arange(1, 4)[:, None, None]}
    theirs = in_r("nlme", fit, seen[1:], y=outcomes[1:], baseline=outcomes[0], **columns)
    for row, weights in enumerate([np.array([0, 0, 1.0]), np.full(3, 1 / 3)]):
        ours = repeated_measures.mmrm(outcomes, seen, 18, weights)
        assert_allclose(ours.estimate, theirs[row], atol=1e-4)
        assert_allclose(ours.statistic, theirs[row] / theirs[row + 2], atol=1e-3)


def test_cluster_mixed_model_matches_lme4(rng, in_r):
    shape = (15, 10, TRIALS)  # participants, clusters, trials
    values = rng.normal(size=shape) + np.linspace(0, 1, TRIALS) ** 2 * rng.normal(size=shape[1:])
    observed = np.arange(15)[:, None, None] < rng.integers(0, 16, shape[1:])
    clusters, cluster = summarise(values, observed), np.arange(10)[:, None]
    arms = [Sample(*(part[arm] for part in clusters)) for arm in (slice(5), slice(5, None))]
    fit = """
        fit <- lmer(y ~ arm + (1 | cluster), d)
        means <- aggregate(y ~ cluster + arm, d, mean)
        c(coef(summary(fit))["arm", c(1, 3)], isSingular(fit), nrow(means),
          t.test(y ~ arm, means, var.equal = TRUE)$p.value)
    """
    estimate, statistic, singular, count, p_value = in_r(
        "lme4", fit, observed, y=values, cluster=cluster, arm=cluster >= 5
    )
    assert 0 < singular.sum() < TRIALS and count.min() < 10
    ours = cluster_continuous.random_intercept_test(*arms)
    assert_allclose([ours.estimate, ours.statistic], [estimate, statistic], atol=1e-3)
    assert_allclose(ours.df, count - 2)
    assert_allclose(cluster_continuous.cluster_means_test(*arms).p_value, p_value)


def test_binary_cluster_tests_match_statsmodels(rng):
    sizes = rng.integers(1, 20, (2, 6, TRIALS))
    events = rng.binomial(sizes, rng.beta(3, 5, sizes.shape))
    theirs = stats.ttest_ind(*(events / sizes)[::-1])
    assert_allclose(cluster_binary.cluster_proportions_test(events, sizes).p_value, theirs.pvalue)
    ours = cluster_binary.gee_test(events, sizes)
    for trial in range(TRIALS):
        size, count = sizes[..., trial].ravel(), events[..., trial].ravel()
        cluster = np.repeat(np.arange(12), size)
        outcome = np.concatenate([np.arange(m) < y for m, y in zip(size, count, strict=True)])
        fit = sm.GEE(outcome * 1.0, sm.add_constant((cluster >= 6) * 1.0), cluster).fit()
        assert_allclose(ours.statistic[trial], fit.tvalues[1])
        assert_allclose(ours.p_value[trial], fit.pvalues[1])


@pytest.mark.parametrize(("k", "steps"), [(8, 4), (7, 3), (3, 5)])
def test_stepped_wedge_matches_lme4(rng, in_r, k, steps):
    treated = stepped_wedge.stepped_schedule(k, steps)
    means = rng.normal(size=(k, steps + 1, TRIALS)) + 0.5 * treated[:, :, None]
    means += np.linspace(0, 1.5, TRIALS) ** 2 * rng.normal(size=(k, 1, TRIALS))
    estimate, statistic, df = in_r(
        "lme4",
        """c(coef(summary(lmer(y ~ x + factor(period) + (1 | cluster), d)))["x", c(1, 3)],
             lm(y ~ x + factor(period) + factor(cluster), d)$df.residual)""",
        y=means,
        x=treated[:, :, None],
        period=np.arange(steps + 1)[:, None],
        cluster=np.arange(k)[:, None, None],
    )
    ours = stepped_wedge.mixed_model_test(means, treated, kenward_roger=False)
    assert_allclose([ours.estimate, ours.statistic, ours.df], [estimate, statistic, df], atol=1e-3)


@pytest.mark.parametrize(("k", "steps"), [(8, 4), (3, 2)])
def test_kenward_roger_matches_pbkrtest(rng, in_r, k, steps):
    treated = stepped_wedge.stepped_schedule(k, steps)
    means = rng.normal(size=(k, steps + 1, TRIALS)) + 0.5 * treated[:, :, None]
    means += np.linspace(0, 1.5, TRIALS) ** 2 * rng.normal(size=(k, 1, TRIALS))
    f, df = in_r(
        "pbkrtest",
        """fit <- lme4::lmer(y ~ x + factor(period) + (1 | cluster), d)
           test <- KRmodcomp(fit, t(1 * (names(lme4::fixef(fit)) == "x")))$stats
           c(test$Fstat, test$ddf)""",
        y=means,
        x=treated[:, :, None],
        period=np.arange(steps + 1)[:, None],
        cluster=np.arange(k)[:, None, None],
    )
    ours = stepped_wedge.mixed_model_test(means, treated, kenward_roger=True)
    assert_allclose([np.abs(ours.statistic), ours.df], [np.sqrt(f), df], atol=1e-3)
