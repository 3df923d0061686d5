"""Published early-phase designs, for the tests and the benchmark."""

SKELETON = [0.05, 0.1, 0.25, 0.4, 0.6]
CRM = {"n": 12, "method": "crm", "skeleton": SKELETON, "target": 0.25}
CRM |= {"too_toxic": 0.35, "safety": 0.9, "restrict": False}
BOIN12 = {"n": 36, "method": "boin12", "target": 0.35}

EXNEX = {"n": 20, "relative_sizes": [1, 1, 0.5, 0.5], "threshold": [0.9, 0.9, 0.8, 0.8]}
EXNEX |= {"weights": [0.25, 0.25], "group_rates": [0.1, 0.3], "group_sds": [3.18, 1.94]}
EXNEX |= {"own_rate": 0.2, "least_mean": [0.2]}
# R's analyse(y, draws) gives the four posterior means, and then the four chances.
IN_JAGS = """
exnex <- "model {
  for (g in 1:2) { m[g] ~ dnorm(centre[g], 1 / sd[g]^2); t[g] ~ dnorm(0, 1) T(0,) }
  for (j in 1:4) {
    for (g in 1:2) { z[j, g] ~ dnorm(0, 1); x[j, g] <- m[g] + t[g] * z[j, g] }
    x[j, 3] ~ dnorm(logit(0.2), 1 / 2.5^2)
    source[j] ~ dcat(weights)
    p[j] <- ilogit(x[j, source[j]])
    y[j] ~ dbin(p[j], n[j])
  }
}"
analyse <- function(y, draws) {
  data <- list(y = y, n = c(20, 20, 10, 10), centre = qlogis(c(0.1, 0.3)), sd = c(3.18, 1.94),
               weights = c(0.25, 0.25, 0.5))
  seed <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  model <- jags.model(textConnection(exnex), data, seed, quiet = TRUE)
  p <- jags.samples(model, "p", draws, progress.bar = "none")$p[, , 1]
  c(rowMeans(p), rowMeans(p > 0.1))
}"""

SHAPES = [
    {"shape": "emax", "ed50": 2.6},
    {"shape": "emax", "ed50": 12.5},
    {"shape": "sigmoid", "ed50": 30.5, "hill": 3.5},
    {"shape": "quadratic", "peak": 0.5 / 0.00776},
]
FOUR_SHAPES = {"n": 93, "sd": 0.34, "effect": 0.15, "alpha": 0.1, "candidates": SHAPES}
