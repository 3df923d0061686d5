"""Each of the engine's analyses against R, statsmodels or SciPy on the same data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from builtin_cases import HISTORY
from numpy.testing import assert_allclose
from scipy import integrate, stats

from trialfront.simulators.builtin import engine
from trialfront.simulators.builtin.adaptive import multiple_endpoints as endpoints
from trialfront.simulators.builtin.adaptive import platform
from trialfront.simulators.builtin.bayesian import borrowing_binary as borrowing
from trialfront.simulators.builtin.parts.posterior import BetaPosterior, NormalPosterior
from trialfront.simulators.builtin.parts.proportional_odds import proportional_odds_test

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TRIALS = 8


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"analyses": [106 / 287, 227 / 287]}, "informationRates = c(106, 227, 287) / 287"),
        ({"analyses": [10]}, "kMax = 10"),
        (
            {"analyses": [5], "spending": "pocock", "futility": [0.5], "binding": True},
            "typeOfDesign = 'asP', futilityBounds = rep(0.5, 4), bindingFutility = TRUE",
        ),
        (
            {"analyses": [0.3, 0.9], "gamma": -2},
            "typeOfDesign = 'asHSD', gammaA = -2, informationRates = c(0.3, 0.9, 1)",
        ),
    ],
)
def test_spending_bounds_match_rpact(in_r, ours, theirs):
    kind = "" if "typeOf" in theirs else ", typeOfDesign = 'asOF'"
    expected = in_r("rpact", f"getDesignGroupSequential({theirs}{kind})$criticalValues", x=[0])
    assert_allclose(engine.SpendingBounds(alpha=0.05, **ours).planned[:, 0], expected, atol=1e-4)


def test_bounds_that_follow_the_information_match_rpact(in_r):
    information = [0.1, 0.45, 1]  # where error is spent as if it were 0.5, 0.75 and 1
    spent = ", ".join(str(0.025 * np.log1p((np.e - 1) * share)) for share in (0.5, 0.75))
    design = (
        "getDesignGroupSequential(informationRates = c(0.1, 0.45, 1), typeOfDesign = 'asUser',"
        f"userAlphaSpending = c({spent}, 0.025))"
    )
    for look, bound in enumerate(in_r("rpact", f"{design}$criticalValues", x=[0])):
        course, bounds = engine.Course(2), engine.SpendingBounds([0.5, 0.75], 0.05, "pocock")
        for now in course.over(information):
            z = bound + np.array([-0.002, 0.002]) if course.look == look else np.zeros(2)
            bounds.apply(course, z, np.full(2, 70 * now))
        assert course.outputs()["success"].tolist() == [False, True]


def test_maxcombo_has_the_published_critical_value(rng):
    # Prior's example: 2.968 at 50 events, and 2.137 for the larger of two tests at 100.
    hazards, recruitment = [(0.25, 0.25), (0.25, 0.125)], engine.Recruitment(100, 4)
    arms = engine.SurvivalArms(rng, 2000, (50, 50), hazards, recruitment, [1.5])
    for events in (50, 100):
        arms.follow_to(arms.date_of(events))
        correlation = arms.compare_combined([(0, 1)])[1].mean(axis=0)
    course, bounds = engine.Course(2), engine.SpendingBounds([0.5], 0.05)
    course.look = 1
    z = np.array([[0, 0], [2.137 - 0.02, 2.137 + 0.02]])
    bounds.apply_to_largest(course, z, np.array([correlation] * 2))
    assert course.running.tolist() == [True, False]
    # By SciPy's integral, what is rejected at the boundary has exactly the level.
    course = engine.Course(400)
    course.look, grid = 1, np.linspace(2, 2.2, 400)
    bounds.apply_to_largest(course, np.array([grid, grid - 1]), np.array([correlation] * 400))
    critical = grid[course.running.sum()]
    limits = [critical, critical, bounds.planned[0, 0]]
    inside = stats.multivariate_normal(cov=correlation, abseps=1e-7).cdf(limits, rng=rng)
    assert 1 - inside == pytest.approx(0.025, abs=1e-4)


@pytest.fixture
def survival(rng):
    """Trials cut while they still recruit, and their data as R needs them."""
    hazards, recruitment = [(0.1, 0.12), (0.08, 0.04)], engine.Recruitment(90, 20, pattern=[1, 3])
    arms = engine.SurvivalArms(rng, TRIALS, (40, 50), hazards, recruitment, [3], (0.1, 0.2), 0.02)
    arms.follow_to(date := arms.date_of(20))
    event = arms._entry + arms._event <= date[:, None]
    time = np.where(event, arms._event, np.minimum(date[:, None] - arms._entry, arms._stay))
    assert (arms.events == 20).all() and (arms.participants == (time >= 0).sum(axis=1)).all()
    treated = np.arange(90)[:, None] >= 40
    return arms, {"keep": time.T >= 0, "time": time.T, "event": event.T, "arm": treated}


def test_log_rank_tests_and_cox_estimate_match_survival(survival, in_r):
    arms, data = survival
    model = "Surv(time, event) ~ arm, d"
    plain, early, estimate, at_margin = in_r(
        "survival",
        f"c(survdiff({model})$chisq, survdiff({model}, rho = 1)$chisq, coef(coxph({model})),"
        f"coxph({model}, init = 0.3, iter.max = 0)$score)",
        **data,
    )
    assert_allclose(arms.compare().statistic ** 2, plain)
    assert_allclose(arms.compare(rho=1).statistic ** 2, early)
    assert_allclose(arms.compare().estimate, estimate, atol=1e-5)
    assert_allclose(arms.compare(0.3).statistic ** 2, at_margin)


def test_late_weights_and_their_correlation_match_coxs_residuals(survival, in_r):
    arms, data = survival
    script = """
        fit <- coxph.detail(coxph(Surv(time, event) ~ arm, d, init = 0, iter.max = 0))
        w <- sqrt(1 - head(c(1, summary(survfit(Surv(time, event) ~ 1, d))$surv), -1))
        v <- c(fit$imat)
        c(sum(w * fit$score) / sqrt(sum(w^2 * v)), sum(w * v) / sqrt(sum(v) * sum(w^2 * v)))
    """
    z, correlation = in_r("survival", script, **data)
    analysis, ours = arms.compare_combined([(0, 0.5)])
    assert_allclose(analysis.statistic[1], z)
    assert_allclose(ours[:, 0, 1], correlation)


def test_restricted_means_match_survival(survival, in_r):
    arms, data = survival
    script = """
        table <- summary(survfit(Surv(time, event) ~ arm, d), rmean = 6)$table
        c(diff(table[, "rmean"]), sqrt(sum(table[, "se(rmean)"]^2)))
    """
    difference, error = in_r("survival", script, **data)
    analysis = arms.compare_restricted_means(6.0, null=-0.5)
    assert_allclose(analysis.estimate, difference)
    assert_allclose(analysis.statistic, (difference + 0.5) / error)
    assert np.isnan(arms.compare_restricted_means(99.0, shorten=False).statistic).all()


@pytest.mark.parametrize(("rate", "dispersion"), [(0.4, 2), (30, 0.3)])
def test_negative_binomial_regression_matches_mass(rng, in_r, rate, dispersion):
    arms = engine.CountArms(
        rng, TRIALS, (60, 90), [rate, 0.7 * rate], dispersion, 2.0, 0.3, small_sample=False
    )
    arms.follow_to()
    counts, exposures, _, _ = arms._data
    estimate, z = in_r(
        "MASS",
        "coef(summary(glm.nb(y ~ arm + offset(log(t)), d, epsilon = 1e-12)))[2, c(1, 3)]",
        y=counts.T,
        t=exposures.T,
        arm=np.arange(150)[:, None] >= 60,
    )
    assert_allclose(arms.compare().estimate, estimate, atol=1e-5)
    assert_allclose(arms.compare().statistic, z, atol=1e-4)


def test_a_table_of_counts_gives_the_fit_of_statsmodels(rng):
    arms = engine.CountArms(rng, 3, (300, 400), [1.5, 1.0], 0.8, 1.0, small_sample=False)
    arms.follow_to()
    counts, _, weights, controls = arms._data
    assert controls < 300
    for trial, weight in enumerate(weights.astype(int)):
        arm = (np.arange(2 * controls) >= controls).repeat(weight)
        model = sm.NegativeBinomial(counts[trial].repeat(weight), sm.add_constant(arm * 1.0))
        fit = model.fit(method="newton", disp=False)
        assert arms.compare().statistic[trial] == pytest.approx(fit.tvalues[1], abs=1e-4)


def test_counts_with_no_excess_variance_get_poissons_fit(rng):
    arms = engine.CountArms(rng, 200, (500, 500), [1.0, 1.0], 0.0, 1.0)
    arms.follow_to()
    ratio = np.exp(arms.compare().estimate)
    poisson = arms.events * ratio / (1 + ratio) ** 2
    assert 0.3 < np.isclose(arms.information, poisson).mean() < 0.7
    assert (arms.information < poisson * (1 + 1e-9)).all()


def test_ordinal_tests_match_wilcoxon_and_polr(rng, in_r):
    chances = [0.3, 0.01, 0.2, 0, 0.09, 0.4]
    control, treated = rng.multinomial([[30], [45]], [[chances], [chances[::-1]]], (2, TRIALS))
    script = """
        d <- d[rep(seq_len(nrow(d)), d$count), ]
        fit <- polr(factor(grade) ~ arm, d, Hess = TRUE, control = list(reltol = 1e-14))
        ranks <- wilcox.test(grade ~ arm, d, exact = FALSE, correct = FALSE)
        c(coef(summary(fit))[1, 1:2], ranks$p.value)
    """
    estimate, error, p_value = in_r(
        "MASS",
        script,
        count=np.array([control.T, treated.T]),
        grade=np.arange(6)[:, None],
        arm=np.arange(2)[:, None, None],
    )
    assert_allclose(proportional_odds_test(control, treated, np.array(0.0)).p_value, p_value)
    at_margin = proportional_odds_test(control, treated, np.array(-0.4))
    assert_allclose(at_margin.estimate, estimate, atol=1e-5)
    assert_allclose(at_margin.statistic, (estimate + 0.4) / error, atol=1e-4)


def test_decaying_correlation_matches_nlme(rng, in_r):
    treated, gaps = engine.stepped_schedule(16, 4), np.abs(np.arange(5) - np.arange(5)[:, None])
    observed = rng.random(treated.shape) > 0.15
    means = rng.multivariate_normal(np.zeros(5), 0.6**gaps + 0.3 * np.eye(5), (TRIALS, 16))
    script = """
        fit <- gls(y ~ arm + factor(period), d, corExp(form = ~ period | cluster, nugget = TRUE))
        summary(fit)$tTable[2, c(1, 3)]
    """
    estimate, t = in_r(
        "nlme",
        script,
        keep=observed[:, :, None],
        y=np.moveaxis(means, 0, 2),
        arm=treated[:, :, None],
        period=np.arange(5)[:, None],
        cluster=np.arange(16)[:, None, None],
    )
    analysis = engine.decay_test(means, treated, observed)(0.0)
    assert_allclose(analysis.estimate, estimate, atol=1e-3)
    assert_allclose(analysis.statistic, t, atol=3e-3)


@pytest.mark.parametrize("analysis", ["period-adjusted", "concurrent", "pooled"])
def test_a_platforms_tests_match_least_squares_on_every_participant(rng, analysis):
    layout = engine.platform_periods(12, [0, 10, 25])
    arm, period = np.nonzero(layout)
    size = layout[arm, period]
    cells = [rng.normal(0.2 * when, size=count) for when, count in zip(period, size, strict=True)]
    means, squares = np.array([(cell.mean(), cell.var() * len(cell)) for cell in cells]).T[
        ..., None
    ]
    ours = platform.least_squares(arm, period, size[:, None], means, squares, 2, analysis)(0.0)

    y, arm, period = np.concatenate(cells), arm.repeat(size), period.repeat(size)
    keep, formula = period <= period[arm == 2].max(), "y ~ C(arm) + C(period)"
    if analysis != "period-adjusted":
        keep, formula = keep & (arm % 2 == 0), "y ~ C(arm)"
    if analysis == "concurrent":
        keep &= period >= period[arm == 2].min()
    fit = sm.formula.ols(formula, pd.DataFrame({"y": y, "arm": arm, "period": period})[keep]).fit()
    assert ours.p_value[0] == pytest.approx(fit.pvalues["C(arm)[T.2]"])


def test_a_platform_has_the_periods_of_ncc():
    layout = engine.platform_periods(250, [0, 250, 500, 750])
    assert layout[0].tolist() == [125, 84, 41, 28, 97, 84, 69] and layout.sum() == 1528


def test_a_graph_gives_the_adjusted_p_values_of_graphicalmcp_and_of_holm(rng):
    graph = [[0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 1, 0, 0], [1, 0, 0, 0]]
    p_values = np.array([[0.018, 0.01, 0.105, 0.006]]).T
    adjusted = engine.graphical_p_values(p_values, [0.5, 0.5, 0, 0], graph)
    assert_allclose(adjusted[:, 0], [0.024, 0.020, 0.105, 0.024])
    p_values = rng.random((5, TRIALS)) ** 3
    holm = [sm.stats.multipletests(column, method="holm")[1] for column in p_values.T]
    assert_allclose(engine.graphical_p_values(p_values).T, holm)


@pytest.mark.parametrize("df", [2, 9])
def test_endpoints_sums_of_squares_have_wisharts_moments(rng, df):
    trials = 100_000
    squares = endpoints.residual_squares(rng, 3, np.full(trials, df), np.full(trials, -0.4))
    assert_allclose(squares.mean(axis=1), df, atol=4 * np.sqrt(2 * df / trials))
    assert_allclose(np.cov(squares) / (2 * df), 0.16 + 0.84 * np.eye(3), atol=0.03)


def by_quadrature(a, b, low, high):
    """For each arm, the chance that the others' risks exceed its own by from `low` to `high`."""

    def given(share, arm):
        risk = stats.beta.ppf(share, a[arm], b[arm])
        within = stats.beta.cdf(risk + high, a, b) - stats.beta.cdf(risk + low, a, b)
        return np.delete(within, arm).prod()

    return [integrate.quad(given, 0, 1, (arm,), epsabs=1e-7)[0] for arm in range(len(a))]


@pytest.mark.parametrize(
    ("prior", "events", "sizes", "error"),
    [
        (1, [70, 90, 81], [300, 320, 280], 1e-5),
        (1, [1, 500, 3], [5, 2000, 9], 1e-5),
        (1, [0, 0, 2], [0, 30, 30], 5e-4),
        (0.2, [0, 1, 0], [12, 10, 3], 5e-4),
        (0.5, [20, 19, 3], [20, 20, 3], 5e-4),
    ],
)
def test_posterior_chances_match_adaptive_quadrature(prior, events, sizes, error):
    events, sizes = np.array(events)[:, None], np.array(sizes)[:, None]
    posterior = BetaPosterior(prior, prior, events, sizes - events)
    a, b = posterior.a[:, 0], posterior.b[:, 0]
    assert_allclose(posterior.chance_best(False)[:, 0], by_quadrature(a, b, 0, 1), atol=1e-5)
    assert_allclose(posterior.chance_best(True)[:, 0], by_quadrature(b, a, 0, 1), atol=1e-5)
    alike = sum(by_quadrature(a, b, 0, 0.08))
    assert posterior.chance_equivalent(0.08)[0] == pytest.approx(alike, abs=error)
    for margin in (0.1, -0.1):
        not_worse = by_quadrature(a[:2], b[:2], -margin, 2)[0]
        assert posterior.chance_better(True, margin)[0] == pytest.approx(not_worse, abs=error)


@pytest.mark.parametrize("sd", [[0.1, 0.1, 0.1], [0.02, 0.3, 0.1], [5, 0.05, 0.1]])
def test_normal_posterior_chances_match_the_bivariate_normal(rng, sd):
    mean, sd = np.array([0.1, 0.0, 0.2]), np.array(sd)
    posterior = NormalPosterior(mean[:, None], sd[:, None])

    def others_within(arm, low, high):
        gaps, own = np.delete(mean, arm) - mean[arm], np.diag(np.delete(sd, arm) ** 2)
        law = stats.multivariate_normal(gaps, own + sd[arm] ** 2, abseps=1e-8)
        return law.cdf([high] * 2, lower_limit=[low] * 2, rng=rng)

    best = [others_within(arm, -99, 0) for arm in range(3)]
    assert_allclose(posterior.chance_best()[:, 0], best, atol=1e-5)
    alike = sum(others_within(arm, 0, 0.3) for arm in range(3))
    assert posterior.chance_equivalent(0.3)[0] == pytest.approx(alike, abs=1e-5)
    not_worse = stats.norm.cdf(0.15 / np.hypot(*sd[:2]))
    assert posterior.chance_better(False, 0.05)[0] == pytest.approx(not_worse, abs=1e-5)


def test_a_normal_prior_shrinks_each_mean(rng):
    arms = engine.NormalArms(rng, 5, [0.0, 1.0], sd=2, known_sd=True)
    arms.recruit([4, 0])
    posterior, vague = arms.posterior(mean=[3, 7], sd=1), arms.posterior(sd=1e9)
    assert_allclose(posterior.mean, [(vague.mean[0] + 3) / 2, np.full(5, 7)])
    assert_allclose(posterior.sd[:, 0], [0.5**0.5, 1])


@pytest.mark.parametrize(
    ("robust_weight", "errors"), [(0, [0.0197, 0.1900, 0.3878]), (0.2, [0.0179, 0.1253, 0.1899])]
)
def test_borrowing_has_rbests_posterior_and_the_exact_type_i_errors(robust_weight, errors):
    tables = np.mgrid[:7, :25].reshape(2, -1)

    class EveryTable:
        def binomial(self, sizes, risks):
            return tables

    outputs = borrowing.simulate(EveryTable(), 7 * 25, **HISTORY, robust_weight=robust_weight)
    chances = [stats.binom.pmf(tables, [[6], [24]], risk).prod(0) for risk in (0.25, 0.4, 0.5)]
    assert_allclose(np.dot(chances, outputs["success"]), errors, atol=5e-5)
    if robust_weight:  # 1 response on control and 14 on treatment
        assert outputs["probability"][25 + 14] == pytest.approx(0.9913233, abs=1e-6)
