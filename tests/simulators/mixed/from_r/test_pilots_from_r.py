"""tf_simulate_mixed: new trials from a pilot's lme4 fit."""

import numpy as np
import pytest
from scipy import stats

from trialfront.simulators import Batch, Simulator, SimulatorError

SLEEP = "sleep <- lmer(Reaction ~ Days + (Days | Subject), sleepstudy)\n"
WARDS = """
d <- expand.grid(row = 1:6, ward = 1:2, site = 1:8)
d$ward <- paste(d$site, d$ward)
d$arm <- ifelse(d$site <= 4, "usual", "new")
d$period <- (d$row - 1) %/% 2
d$age <- rnorm(96, 60, 9)
d$y <- exp(rnorm(8)[d$site] + rnorm(16)[factor(d$ward)] + d$period + d$age / 10 + rnorm(96))
pilot <- lmer(log(y) ~ arm + factor(period) + scale(age) + (1 | site) + (1 | ward), d)
"""


def test_power_for_more_people_is_that_of_the_t_test_on_their_slopes(local):
    source = """
        pilot <- tf_fit_mixed(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)
        simulate <- function(n, effect) {
          variances <- c("Days | Subject" = 50, residual = 825)
          data <- tf_simulate_mixed(pilot, c(Subject = n), NULL, c(Days = effect), variances)
          coef(summary(tf_fit_mixed(Reaction ~ Days + (Days | Subject), data)))["Days", 5] < 0.05
        }
    """
    batch = Batch({"n": 40}, "alternative", {"effect": 3}, 1, 0, 1500)
    [tally] = local.run(Simulator.from_source(source, language="r"), [batch])
    # Ten days have a sum of squares of 82.5, so each person's slope has the variance 50 + 10.
    truth = stats.nct.sf(stats.t.isf(0.025, 39), 39, 3 / np.sqrt(60 / 40))
    power = tally.estimate("reject")
    assert abs(power.estimate - truth) < 4 * power.standard_error


def test_a_large_trial_gives_back_the_pilots_estimates(in_trial):
    code = """
        large <- tf_fit_mixed(formula(sleep), tf_simulate_mixed(sleep, c(Subject = 20000)))
        stopifnot(abs(fixef(large) - fixef(sleep)) < 4 * sqrt(diag(vcov(large))))
        ours <- as.data.frame(VarCorr(large))$sdcor
        theirs <- as.data.frame(VarCorr(sleep))$sdcor
        stopifnot(abs(ours[-3] / theirs[-3] - 1) < 0.035, abs(ours[3] - theirs[3]) < 0.045)
    """
    in_trial(SLEEP + code)


@pytest.mark.parametrize("outcome", ["incidence, size - incidence", "incidence, well"])
def test_counts_out_of_totals_are_drawn_as_the_pilot_has_them(in_trial, outcome):
    code = f"""
        herds <- transform(cbpp, well = size - incidence)
        pilot <- glmer(cbind({outcome}) ~ period + (1 | herd), herds, binomial)
        data <- tf_simulate_mixed(pilot, c(herd = 3000), effects = list(period2 = 0.5))
        large <- tf_fit_mixed(formula(pilot), data, binomial)
        stopifnot(abs(fixef(large) - replace(fixef(pilot), 2, 0.5)) < 4 * sqrt(diag(vcov(large))))
        stopifnot(sum(with(data, cbind({outcome}))) == 200 * sum(cbpp$size))
    """
    in_trial(code)


def test_copies_keep_the_arms_in_proportion_and_have_wards_of_their_own(in_trial):
    code = """
        data <- tf_simulate_mixed(pilot, groups = c(site = 10), within = c(ward = 3))
        stopifnot(table(data$arm) == 30, table(data$ward) == 3, table(data$ward, data$period) == 1)
        stopifnot(nlevels(data$ward) == 20, colSums(table(data$site, data$ward) > 0) == 1)
    """
    in_trial(WARDS + code)


def test_a_new_design_is_coded_as_the_pilot_was(in_trial):
    code = """
        new <- data.frame(arm = "usual", period = c(2, 1), age = c(80, 85), site = 1, ward = 1:2)
        none <- c(site = 0, ward = 0, residual = 0)
        data <- tf_simulate_mixed(pilot, data = new, variances = none)
        same(log(data$y), unname(predict(pilot, new, re.form = NA)), 1e-8)
    """
    in_trial(WARDS + code)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sleep, groups = c(Days = 20)", "groups names 'Days', and the pilot has 'Subject'"),
        ("sleep, groups = c(Subject = 2.5)", "whole numbers"),
        ("sleep, groups = c(Subject = 1e9)", "ten million"),
        ("sleep, effects = 3", "named numbers"),
        ("sleep, effects = c(days = 3)", "'days'"),
        ("sleep, variances = c(Subject = -1)", "cannot be -1"),
        ("sleep, data = data.frame(Days = 1)", "no column 'Subject'"),
        ("lm(Reaction ~ Days, sleepstudy)", "a fit of lmer"),
        ("update(sleep, weights = Days + 1)", "weights or offset"),
        ("update(sleep, sqrt(Reaction) ~ .)", "cannot be simulated"),
    ],
)
def test_slips_are_named(in_trial, arguments, words):
    with pytest.raises(SimulatorError, match=words):
        in_trial(f"{SLEEP} tf_simulate_mixed({arguments})")
