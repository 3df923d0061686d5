test_that("at the prompt the fit is lmerTest's or glmer's, and its data are made once", {
  skip_if_not_installed("lmerTest")
  made <- 0
  sleep <- function() {
    made <<- made + 1
    lme4::sleepstudy
  }
  fit <- tf_fit_mixed(Reaction ~ Days + (Days | Subject), sleep(), subset = Days > 1)
  theirs <- lmerTest::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy, subset = Days > 1)
  expect_equal(coef(summary(fit)), coef(summary(theirs)))
  expect_equal(made, 1)
  fit <- tf_fit_mixed(incidence / size ~ period + (1 | herd), lme4::cbpp, binomial, weights = size)
  expect_equal(unname(fixef(fit)), c(-1.3983, -0.9919, -1.1282, -1.5797), tolerance = 1e-3)
  expect_error(tf_fit_mixed(incidence ~ (1 | herd), lme4::cbpp, poisson("sqrt")), "sqrt link")
})

test_that("a pilot's fit gives the power of a larger trial in a job", {
  skip_without_command()
  skip_if_not_installed("lmerTest")
  pilot <- lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)
  trial <- function(n, effect) {
    data <- tf_simulate_mixed(pilot, groups = c(Subject = n), effects = c(Days = effect))
    fit <- tf_fit_mixed(Reaction ~ Days + (Days | Subject), data)
    list(reject = coef(summary(fit))["Days", "Pr(>|t|)"] < 0.05, slope = fixef(fit)[["Days"]])
  }
  study <- list(design = list(n = list(type = "integer", low = 20, high = 200)), hypotheses = list(alternative = list(effect = 2.5)))
  result <- tf_power(study, list(n = 50), simulator = trial, simulations = 400)
  outputs <- result$hypotheses$alternative
  # With every day seen, the test is the t-test of each person's slope.
  slopes <- vapply(split(lme4::sleepstudy, lme4::sleepstudy$Subject), function(own) coef(lm(Reaction ~ Days, own))[[2]], 0)
  expect_estimate(outputs$reject, power.t.test(50, 2.5, sd(slopes), type = "one.sample")$power)
  expect_estimate(outputs$slope, 2.5)
})
