# A cluster randomised trial with a continuous outcome, analysed with lme4.

library(lme4)

# k clusters in each arm, of m participants each. The outcome's total variance is 1.
simulate <- function(k, m, effect, icc, alpha = 0.05) {
  cluster <- rep(seq_len(2 * k), each = m)
  treated <- as.numeric(cluster > k)
  cluster_effect <- rnorm(2 * k, sd = sqrt(icc))
  outcome <- effect * treated + cluster_effect[cluster] + rnorm(2 * k * m, sd = sqrt(1 - icc))

  control <- lmerControl(check.conv.singular = "ignore", calc.derivs = FALSE)
  fit <- lmer(outcome ~ treated + (1 | cluster), control = control)
  statistic <- coef(summary(fit))["treated", "t value"]

  # Clusters are of one size, so the t distribution has these degrees of freedom.
  reject <- abs(statistic) > qt(1 - alpha / 2, df = 2 * k - 2)
  list(reject = reject, success = reject && statistic > 0, singular = isSingular(fit))
}
