"""tf_fit_mixed in a job, beside lmerTest and lme4 on the same data in the same trial."""

import pytest

from trialfront.simulators import Batch, Simulator, SimulatorError

DATA = """
set.seed(3)
d <- expand.grid(time = 0:4, person = 1:60)
d$site <- paste("Site", (d$person - 1) %/% 5)
d$ward <- d$person %% 3
d$rater <- sample(8, 300, TRUE)
d$arm <- factor(c("usual", "Low", "high")[d$person %% 3 + 1], c("usual", "never", "Low", "high"))
d$text <- as.character(d$arm)
d$late <- d$time > 2
d$x <- rnorm(300)
d$`age (years)` <- rnorm(300)
d$w <- runif(300, 0.5, 2)
eta <- rnorm(60, 0, 0.6)[d$person] + rnorm(60, 0.1, 0.25)[d$person] * d$time + 0.3 * d$x
eta <- eta + rnorm(12, 0, 0.6)[factor(d$site)] + rnorm(8, 0, 0.5)[d$rater] + 0.4 * (d$arm == "high")
d$y <- rnorm(300, eta)
d$ill <- factor(rbinom(300, 1, plogis(eta)), labels = c("well", "ill"))
d$size <- sample(5:9, 300, TRUE)
d$events <- rbinom(300, d$size, plogis(eta))
d$count <- rnbinom(300, 3, mu = d$w * exp(eta / 2 + 1))
gaps <- d
gaps$y[c(3, 50:55)] <- NA
gaps$x[gaps$arm == "usual"] <- NA
gaps$site[7] <- NA
precise <- glmerControl("bobyqa", tolPwrss = 1e-12)
"""
AGREE = """
stopifnot(inherits(ours, "tf_mixed_fit"))
a <- coef(summary(ours))
b <- coef(summary(theirs))
stopifnot(identical(dimnames(a), dimnames(b)), abs(a[, 1] - b[, 1]) < 0.005 * b[, 2])
for (column in colnames(a)) same(a[, column], b[, column], 5e-3)
stopifnot(identical(names(fixef(ours)), names(fixef(theirs))))
stopifnot(abs(logLik(ours) - logLik(theirs)) < 1e-3)
same(vcov(ours), as.matrix(vcov(theirs)), 5e-3)
same(logLik(ours), logLik(theirs))
same(c(BIC(ours), nobs(ours), sigma(ours)), c(BIC(theirs), nobs(theirs), sigma(theirs)))
same(as.data.frame(VarCorr(ours))[1:4], as.data.frame(VarCorr(theirs))[1:4], 5e-3)
wald <- function(fit) confint(fit, method = "Wald", level = 0.9)
same(wald(ours), wald(theirs), 5e-3)
same(summary(ours)$ngrps, summary(theirs)$ngrps)
stopifnot(isSingular(ours) == isSingular(theirs))
"""
LINEAR = [
    "y ~ arm + x + (1 | person), d",
    "y ~ text * time + (time | person), d, REML = FALSE",
    "y ~ 0 + arm + late:x + (time || person), d",
    "y ~ (1 | site/ward) + ordered(time) + (1 | rater) - 1, d",
    "y ~ (1 | site:ward), d",
    "'y ~ poly(time, 2) + scale(x) + `age (years)` + (0 + late | person)', d",
    "y ~ arm + x + (1 | site), gaps",
    "y ~ arm + (1 | site), gaps, subset = x > -1 & time < 4, weights = w, offset = x / 2",
    "y ~ arm * late + offset(x) + (1 | person), d, contrasts = list(arm = 'contr.sum')",
    "y ~ C(factor(time), helmert) + (1 | person), as.list(d)",
    "y ~ x + I(2 * x) + arm + text + time + (1 | person), d",
    "I(y * 1e4 + 1e6) ~ arm + (0 + dummy(arm, 'high') | site) + (1 | person), d",
]
GENERALISED = [
    "ill ~ arm + x + (1 | site), d, binomial",
    "I(y > 0) ~ arm + x + (1 | site), gaps, 'binomial'",
    "cbind(events, size - events) ~ arm + time + (time | person), d, binomial()",
    "events / size ~ arm + (1 | site) + (1 | rater), d, binomial, weights = size",
    "count ~ arm + offset(log(w)) + (1 | site/person), d, poisson",
]


def left_to_lme4(warnings):
    return [text for text in warnings if "left a fit to lme4" in text]


@pytest.mark.parametrize("arguments", LINEAR)
def test_a_linear_fit_is_lmertests(in_trial, arguments):
    fits = f"ours <- tf_fit_mixed({arguments}); theirs <- lmer({arguments})"
    assert not left_to_lme4(in_trial(DATA + fits + AGREE))


@pytest.mark.parametrize("arguments", GENERALISED)
def test_a_generalised_fit_is_glmers(in_trial, arguments):
    fits = f"ours <- tf_fit_mixed({arguments}); theirs <- glmer({arguments}, control = precise)"
    assert not left_to_lme4(in_trial(DATA + fits + AGREE))


def test_a_negative_binomial_fit_is_glmer_nbs(in_trial):
    fits = """
        ours <- tf_fit_mixed(count ~ arm + (1 | site), d, "negative binomial")
        theirs <- glmer.nb(count ~ arm + (1 | site), data = d, control = precise)
        same(getME(ours, "glmer.nb.theta"), getME(theirs, "glmer.nb.theta"), 0.01)
    """
    assert not left_to_lme4(in_trial(DATA + fits + AGREE))


def test_the_sessions_contrasts_and_glmers_quicker_errors_are_kept(in_trial):
    fits = """
        before <- options(contrasts = c("contr.sum", "contr.poly"))
        quick <- glmerControl("bobyqa", tolPwrss = 1e-12, calc.derivs = FALSE)
        ours <- tf_fit_mixed(ill ~ arm + (1 | person), d, binomial, control = quick)
        theirs <- glmer(ill ~ arm + (1 | person), d, binomial, control = quick)
        options(before)
    """
    in_trial(DATA + fits + AGREE)


@pytest.mark.parametrize(
    ("formula", "family", "fitter"),
    [("y ~ arm + x + (1 | site)", "", "lmer"), ("ill ~ arm + x + (1 | site)", "binomial", "glmer")],
)
def test_likelihood_ratios_and_profile_intervals_are_lme4s(in_trial, formula, family, fitter):
    arguments = ", ".join(filter(None, [formula, "d", family]))
    code = f"""
        answers <- function(larger) {{
          smaller <- update(larger, . ~ . - arm)
          list(as.matrix(anova(larger, smaller)), confint(larger, c("armhigh", "x"), level = 0.9))
        }}
        ours <- answers(tf_fit_mixed({arguments}))
        theirs <- answers({fitter}({arguments}))
        for (column in colnames(theirs[[1]])) same(ours[[1]][, column], theirs[[1]][, column])
        same(ours[[2]], theirs[[2]])
        same(confint(tf_fit_mixed({arguments}), level = 0.9)[c("armhigh", "x"), ], theirs[[2]])
    """
    assert not left_to_lme4(in_trial(DATA + code))


def test_a_singular_fit_says_so_as_lme4_does(in_trial):
    code = """
        d$y <- d$y - ave(d$y, d$site)
        ours <- tf_fit_mixed(y ~ time + (1 | site), d)
        theirs <- lmer(y ~ time + (1 | site), d)
        said <- function(...) {
          tryCatch(is.null(tf_fit_mixed(y ~ (1 | site), d, ...)), message = function(m) TRUE)
        }
        stopifnot(isSingular(ours), grepl("singular", ours@optinfo$conv$lme4$messages), said())
        stopifnot(!said(control = lmerControl(check.conv.singular = "ignore")))
    """
    in_trial(DATA + code + AGREE)


def test_a_separated_trial_is_decided_as_glmer_decides_it(in_trial):
    code = """
        d$ill[d$arm == "high"] <- "well"
        ours <- tf_fit_mixed(ill ~ arm + (1 | site), d, binomial)
        theirs <- glmer(ill ~ arm + (1 | site), d, binomial)
        same(coef(summary(ours)), coef(summary(theirs)), 1e-8)
        smaller <- tf_fit_mixed(ill ~ (1 | site), d, binomial)
        same(anova(smaller, ours)$Chisq, anova(glmer(ill ~ (1 | site), d, binomial), theirs)$Chisq)
    """
    [text] = left_to_lme4(in_trial(DATA + code))
    assert "Separation" in text


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("y ~ x + (1 | site), d[d$site == 'Site 1', ]", "must have > 1 sampled level"),
        ("y ~ x + (1 | person), d[d$time == 0, ]", "must be < number of observations"),
        ("count ~ x + (1 | person), d, binomial", "y values must be 0 <= y <= 1"),
        ("y ~ x + (1 | person), gaps, na.action = na.fail", "missing values"),
        ("y ~ x + (1 | person), d, weights = 1:7", "'weights' must be a column"),
        ("text ~ x + (1 | person), d", "one column of numbers"),
    ],
)
def test_data_that_lme4_refuses_are_refused(in_trial, call, words):
    with pytest.raises(SimulatorError, match=words):
        in_trial(f"{DATA} tf_fit_mixed({call})")


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("tf_fit_mixed(ill ~ (1 | site), d, binomial('probit'))", "probit link"),
        ("tf_fit_mixed(w ~ (1 | site), d, Gamma)", '"Gamma"'),
        ("tf_fit_mixed(count ~ (1 | site), d, MASS::negative.binomial(2))", "Negative Binomial(2)"),
        ("tf_fit_mixed(ill ~ (1 | site), d, binomial, nAGQ = 0)", "nAGQ = 0"),
        ("tf_fit_mixed(y ~ (1 | site), d, reml = FALSE)", "'reml'"),
        ("tf_fit_mixed(y ~ ar1(time | person), d)", "ar1(time | person)"),
        ("tf_fit_mixed(y ~ (1 | site + person), d)", "site + person"),
        ("tf_fit_mixed(y ~ (1 | site) - 1, d)", "'-' straight after"),
        ("tf_fit_mixed(y ~ x, d)", "no random term"),
        ("summary(fit, ddf = 'Kenward-Roger')", "Kenward-Roger"),
        ("anova(fit)", "anova(smaller, larger)"),
        ("residuals(fit)", "residuals()"),
        ("ranef(fit)", "ranef()"),
        ("summary(fit)$residuals", "$residuals"),
        ("confint(fit, '.sig01')", "a variance"),
        ("confint(fit, method = 'boot')", "boot"),
    ],
)
def test_what_is_not_supported_is_named_even_if_the_error_is_caught(in_trial, code, named):
    fit = "fit <- tf_fit_mixed(y ~ x + (1 | site), d)"
    caught = f"stopifnot(inherits(try({code}, silent = TRUE), 'try-error'))"
    [text] = in_trial(f"{DATA} {fit}; {caught}")
    assert text.startswith("(Trialfront) tf_fit_mixed() does not support") and named in text


def test_a_forked_process_leaves_its_parents_connection_alone(in_trial):
    code = """
        slope <- function(i) fixef(tf_fit_mixed(y ~ x + (1 | site), d))[["x"]]
        cores <- if (.Platform$OS.type == "unix") 2 else 1
        same(unlist(parallel::mclapply(1:2, slope, mc.cores = cores)), c(slope(1), slope(2)))
    """
    in_trial(DATA + code)


def test_a_plain_script_loads_no_package_and_has_the_power_of_the_t_test(local):
    source = """
        simulate <- function(k, effect) {
          cluster <- rep(seq_len(2 * k), each = 6)
          arm <- cluster %% 2
          y <- effect * arm + rnorm(2 * k)[cluster] + rnorm(12 * k)
          fit <- tf_fit_mixed(y ~ arm + (1 | cluster))
          means <- tapply(y, cluster, mean)
          truth <- t.test(means ~ (seq_len(2 * k) %% 2), var.equal = TRUE)$p.value
          gap <- abs(summary(fit)$coef["arm", 5] - truth)
          stopifnot(!isNamespaceLoaded("lme4"), !isNamespaceLoaded("nlme"))
          c(agrees = gap < 1e-4, estimate = fixef(fit)[["arm"]])
        }
    """
    batch = Batch({"k": 10}, "alternative", {"effect": 1}, 1, 0, 200)
    [tally] = local.run(Simulator.from_source(source, language="r"), [batch])
    estimate = tally.estimate("estimate")
    assert tally.estimate("agrees").estimate == 1
    assert abs(estimate.estimate - 1) < 4 * estimate.standard_error
