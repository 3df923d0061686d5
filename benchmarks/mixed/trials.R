# Whole trials as an R user writes them. `fitter` is "ours" or "lme4", and nothing else differs.
library(lmerTest)

cluster_data <- function(k, m, effect) {
  cluster <- rep(seq_len(2 * k), each = m)
  treated <- cluster %% 2
  x <- rnorm(2 * k * m)
  data.frame(
    cluster = factor(cluster), arm = factor(treated, labels = c("control", "therapy")), x = x,
    eta = effect * treated + 0.3 * x + rnorm(2 * k, 0, 0.4)[cluster]
  )
}

linear <- function(formula, data, fitter) {
  if (fitter == "ours") tf_fit_mixed(formula, data) else lmer(formula, data)
}

logistic <- function(formula, data, fitter) {
  if (fitter == "ours") tf_fit_mixed(formula, data, binomial) else glmer(formula, data, binomial)
}

clusters <- function(fitter, k = 10, m = 15, effect = 0.5) {
  data <- cluster_data(k, m, effect)
  data$y <- rnorm(nrow(data), data$eta)
  coef(summary(linear(y ~ arm + x + (1 | cluster), data, fitter)))["armtherapy", "Pr(>|t|)"] < 0.05
}

binary <- function(fitter, k = 10, m = 15, effect = 0.8) {
  data <- cluster_data(k, m, effect)
  data$y <- rbinom(nrow(data), 1, plogis(data$eta - 1))
  coef(summary(logistic(y ~ arm + (1 | cluster), data, fitter)))["armtherapy", "Pr(>|z|)"] < 0.05
}

binary_ratio <- function(fitter, k = 10, m = 15, effect = 0.8) {
  data <- cluster_data(k, m, effect)
  data$y <- rbinom(nrow(data), 1, plogis(data$eta - 1))
  larger <- logistic(y ~ arm + x + (1 | cluster), data, fitter)
  smaller <- logistic(y ~ x + (1 | cluster), data, fitter)
  anova(smaller, larger)[2, "Pr(>Chisq)"] < 0.05
}

slopes <- function(fitter, n = 100, effect = 0.2) {
  data <- data.frame(person = rep(seq_len(n), each = 5), time = 0:4)
  data$arm <- data$person %% 2
  slope <- rnorm(n, 0, 0.3)[data$person] + effect * data$arm
  data$y <- rnorm(n)[data$person] + slope * data$time + rnorm(5 * n)
  data$y[runif(5 * n) < 0.1] <- NA
  coef(summary(linear(y ~ arm * time + (time | person), data, fitter)))["arm:time", "Pr(>|t|)"] < 0.05
}

sleep <- lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)

pilot <- function(fitter, n = 60, effect = 2.5) {
  data <- tf_simulate_mixed(sleep, groups = c(Subject = n), effects = c(Days = effect))
  coef(summary(linear(Reaction ~ Days + (Days | Subject), data, fitter)))["Days", "Pr(>|t|)"] < 0.05
}

simulate <- function(trial, fitter) get(trial)(fitter)
