# Three slow trials, each with a preview. `n` is the clusters, or people, in each arm.
library(lme4)

t_statistic <- function(values, arm, weights = rep(1, length(values))) {
  fit <- lm.wfit(cbind(1, arm), values, weights)
  sign(fit$coefficients[2]) * abs(fit$effects[2]) / sqrt(sum(weights * fit$residuals^2) / fit$df.residual)
}

clusters <- function(n, effect) {
  arm <- rep(0:1, each = n)
  size <- 5 + rpois(2 * n, 10)
  list(arm = arm, size = size, events = rbinom(2 * n, size, plogis(effect * arm + rnorm(2 * n, -0.5, 0.5))))
}

cluster_z <- function(data) with(data, t_statistic(events / size, arm, size / (1 + 0.055 * (size - 1))))

binary <- function(n, effect) {
  data <- clusters(n, effect)
  tf_preview(z = cluster_z(data))
  data$cluster <- seq_along(data$arm)
  fit <- glmer(cbind(events, size - events) ~ arm + (1 | cluster), as.data.frame(data), binomial)
  coef(summary(fit))["arm", "z value"] > qnorm(0.975)
}

slopes <- function(n, effect) {
  times <- 0:4 - 2
  treated <- rep(0:1, each = n)
  y <- outer(times, 0.6 * effect * treated + rnorm(2 * n, 0, 0.3)) + rep(rnorm(2 * n), each = 5) + rnorm(10 * n)
  tf_preview(z = t_statistic(colSums(times * y), treated))
  data <- data.frame(y = c(y), time = times, arm = rep(treated, each = 5), person = rep(seq_len(2 * n), each = 5))
  coef(summary(lmer(y ~ arm * time + (time | person), data)))["arm:time", "t value"] > qt(0.975, 2 * n - 2)
}

hierarchical <- "model {
  for (i in 1:length(means)) { means[i] ~ dnorm(middle + effect * (arm[i] - 0.5), 1 / (between^2 + 1 / size[i])) }
  middle ~ dnorm(0, 0.01); effect ~ dnorm(0, 0.1); between ~ dunif(0, 3)
}"

bayesian <- function(n, effect) {
  arm <- rep(0:1, each = n)
  size <- 1 + rpois(2 * n, 3)
  means <- effect * arm + rnorm(2 * n, 0, sqrt(0.25 + 1 / size))
  tf_preview(z = t_statistic(means, arm, 1 / (0.25 + 1 / size)))
  start <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = sample.int(1e9, 1), between = 0.5)
  text <- textConnection(hierarchical)
  on.exit(close(text))
  model <- rjags::jags.model(text, list(means = means, arm = arm, size = size), start, n.adapt = 100, quiet = TRUE)
  draws <- rjags::jags.samples(model, "effect", 1000, progress.bar = "none")$effect
  mean(draws) / sd(draws) > qnorm(0.975)
}
