# The power of pace-binary from a separate implementation, which shares no code with Trialfront.
# Usage: Rscript pace.R [TRIALS]
suppressMessages(library(lme4))
trials <- as.integer(c(commandArgs(trailingOnly = TRUE), 1000)[1])

# Share participants out among providers, in proportions drawn from a gamma distribution.
caseloads <- function(participants, providers) {
  shares <- rgamma(providers, shape = 1)
  rep(seq_len(providers), diff(c(0, round(participants * cumsum(shares) / sum(shares)))))
}

rejects <- function(n, k) {
  people <- data.frame(
    arm = rep(0:1, each = n),
    therapist = c(rep(1, n), caseloads(n, k)),
    doctor = sample(caseloads(2 * n, 2 * k))
  )
  therapy <- qlogis(0.25) + rnorm(k, sd = sqrt(0.19))[people$therapist]
  log_odds <- ifelse(people$arm == 1, therapy, qlogis(0.1)) + rnorm(2 * k, sd = sqrt(0.37))[people$doctor]
  people$yes <- rbinom(2 * n, 1, plogis(log_odds))
  # Pooling people who share their providers leaves the likelihood ratio as it is.
  cells <- aggregate(cbind(yes, no = 1 - yes) ~ arm + therapist + doctor, people, sum)
  fit <- function(formula) {
    control <- glmerControl("bobyqa", calc.derivs = FALSE, check.conv.singular = "ignore", check.nlev.gtr.1 = "ignore")
    c(logLik(glmer(formula, cells, binomial, control = control)))
  }
  full <- fit(cbind(yes, no) ~ arm + (0 + arm | therapist) + (1 | doctor))
  null <- fit(cbind(yes, no) ~ (0 + arm | therapist) + (1 | doctor))
  2 * (full - null) > qchisq(0.95, 1)
}

for (design in list(c(135, 10))) {
  set.seed(1)
  results <- replicate(trials, tryCatch(rejects(design[1], design[2]), error = function(e) NA))
  power <- mean(results %in% TRUE)
  cat(sprintf(
    "n = %d, k = %d: power %.3f (SE %.3f) from %d trials, of which %d failed and did not reject\n",
    design[1], design[2], power, sqrt(power * (1 - power) / trials), trials, sum(is.na(results))
  ))
}
