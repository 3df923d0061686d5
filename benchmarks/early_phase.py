"""CPU time of the early-phase trials beside R, on one core. Needs DoseFinding and rjags.

BOIN and CRM are not in Debian, so their peers are the designs in plain R, one trial at a time.
BOIN's works out its table once, and CRM's uses `integrate`. JAGS makes 10,000 draws in one chain,
and DoseFinding is given its critical value.
"""

import sys

from trial_speed import ours, theirs

# isort: split
from early_settings import EXNEX, FOUR_SHAPES, IN_JAGS, SHAPES, SKELETON

BOIN = """
risks <- c(0.05, 0.15, 0.3, 0.45, 0.6)
closes <- sapply(1:30, function(n) which(pbeta(0.3, 1 + 0:n, 1 + n:0) < 0.05)[1] - 1)
pool <- function(x, w) {
  block <- seq_along(x)
  while (any(diff(x) < 0)) {
    i <- which(diff(x) < 0)[1]
    joined <- block %in% block[i + 0:1]
    x[joined] <- weighted.mean(x[joined], w[joined]); block[joined] <- block[i]
  }
  x
}
one <- function() {
  n <- y <- numeric(5); dose <- 1; top <- 5
  for (cohort in 1:10) {
    n[dose] <- n[dose] + 3; y[dose] <- y[dose] + rbinom(1, 3, risks[dose])
    if (y[dose] >= closes[n[dose]]) top <- dose - 1
    if (top == 0) return(0)
    rate <- y[dose] / n[dose]
    dose <- min(max(dose + (rate <= 0.23649) - (rate >= 0.35852), 1), top)
  }
  open <- which(n[1:top] > 0); q <- (y[open] + 0.05) / (n[open] + 0.1)
  open[which.min(abs(pool(q, (n[open] + 1.1) / (q * (1 - q))) + 1e-10 * open - 0.3))]
}
run <- function(trials) { set.seed(1); mean(replicate(trials, one()) == 3) }
"""
CRM = """
s <- c(0.05, 0.1, 0.25, 0.4, 0.6)
one <- function() {
  n <- y <- numeric(5); dose <- 1
  for (cohort in 1:10) {
    n[dose] <- n[dose] + 3; y[dose] <- y[dose] + rbinom(1, 3, s[dose])
    density <- function(b) {
      value <- dnorm(b, 0, sqrt(1.34))
      for (j in which(n > 0)) { p <- s[j]^exp(b); value <- value * p^y[j] * (1 - p)^(n[j] - y[j]) }
      value
    }
    m <- sapply(0:2, function(k) integrate(function(b) b^k * density(b), -10, 10, abs.tol = 0,
                                           stop.on.error = FALSE)$value)
    b <- m[2] / m[1]
    if (pnorm(log(log(0.35) / log(s[1])), b, sqrt(m[3] / m[1] - b^2)) >= 0.9) return(0)
    dose <- which.min(abs(s^exp(b) - 0.25))
  }
  dose
}
run <- function(trials) { set.seed(1); mean(replicate(trials, one()) == 3) }
"""
BASKET = f"""
suppressMessages(library(rjags)); {IN_JAGS}
one <- function() {{
  found <- analyse(rbinom(4, c(20, 20, 10, 10), c(0.1, 0.1, 0.3, 0.3)), 10000)
  any(found[3:4] > 0.2 & found[7:8] > 0.8)
}}
run <- function(trials) {{ set.seed(1); mean(replicate(trials, one())) }}
"""
MCP = """
suppressMessages(library(DoseFinding)); doses <- c(0, 12.5, 25, 50, 100); set.seed(1)
models <- Mods(emax = c(2.6, 12.5), sigEmax = c(30.5, 3.5), quadratic = -0.00776, doses = doses,
               maxEff = 0.15)
bound <- DoseFinding:::critVal(optContr(models, w = 1)$corMat, alpha = 0.05, df = 460)
dose <- rep(doses, each = 93); truth <- rep(getResp(models)[, 4], each = 93)
one <- function() {
  data <- data.frame(dose, y = rnorm(465, truth, 0.34))
  max(MCTtest(dose, y, data, models, critV = bound, pVal = FALSE)$tStat) > bound
}
run <- function(trials) mean(replicate(trials, one()))
"""
LONG_CRM = {"n": 30, "method": "crm", "risks": SKELETON, "skeleton": SKELETON, "target": 0.25}
LONG_CRM |= {"too_toxic": 0.35, "safety": 0.9, "restrict": False}
TWO_WORK = EXNEX | {"rates": [0.1, 0.1, 0.3, 0.3]}
QUADRATIC = FOUR_SHAPES | {"truth": SHAPES[3]}
# The label, the trial and its settings, our trials, the peer and its code, its trials, the target.
ROWS = [
    ("BOIN", "dose-finding", {"n": 30}, 2_000_000, "plain R", BOIN, 30_000, 100),
    ("CRM", "dose-finding", LONG_CRM, 300_000, "plain R", CRM, 500, 100),
    ("EXNEX", "basket", TWO_WORK, 100_000, "JAGS", BASKET, 40, 100),
    ("MCP-Mod", "dose-ranging", QUADRATIC, 3_000_000, "DoseFinding", MCP, 1000, 50),
]

if __name__ == "__main__":
    print("| trial | ms a trial | peer | its ms | ratio | success rates |\n" + "|---" * 6 + "|")
    misses = []
    for label, name, values, trials, peer, code, peer_trials, target in ROWS:
        fast, rate = ours(name, values, trials, "success")
        slow, peer_rate = theirs(code, peer_trials)
        print(
            f"| {label} | {fast:.2g} | {peer} | {slow:.3g} | {slow / fast:,.0f} "
            f"| {rate:.3f} and {peer_rate:.3f} |"
        )
        if slow < target * fast:
            misses.append(f"{label} ({target} times)")
    print(f"\nShort of its target: {misses}")
    sys.exit(bool(misses))
