skip_without_command <- function() skip_if(!nzchar(Sys.which("trialfront")), "the command is not installed")

Sys.setenv(TRIALFRONT_HOME = tempfile(), TRIALFRONT_WORKERS = "0")
options(trialfront.progress = FALSE)

z_test <- function(n, effect) rnorm(1, effect * sqrt(n / 2)) > qnorm(0.975)
z_power <- function(n, effect = 0.5) pnorm(effect * sqrt(n / 2) - qnorm(0.975))

study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = c(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8))
)

expect_estimate <- function(figure, truth) {
  expect_lt(abs(figure$estimate - truth), 4 * figure$standard_error)
}

# Runs the script that is written for `simulator` in a new R, and gives the simulator's value.
elsewhere <- function(simulator) {
  folder <- new_folder()
  entry <- sub(".*:", "", write_simulator(simulator, folder))
  code <- sprintf("source('%1$s.R', encoding = 'UTF-8'); saveRDS(%1$s(), 'answer.rds')", entry)
  processx::run(file.path(R.home("bin"), "Rscript"), c("-e", code), wd = folder, env = c("current", R_TESTS = ""))
  readRDS(file.path(folder, "answer.rds"))
}

at_prompt <- function(code, test = parent.frame()) {
  before <- ls(globalenv())
  tidy <- bquote(rm(list = setdiff(ls(globalenv()), .(before)), envir = globalenv()))
  do.call(on.exit, list(tidy, add = TRUE), envir = test)
  eval(substitute(code), globalenv())
}

# EVPI, EVPPI and EVSI where net benefit is normal.
expect_closed_forms <- function() {
  set.seed(1)
  parameters <- data.frame(benefit = rnorm(3000, 0, 0.05), price = rnorm(3000, 0, 100))
  costs <- cbind(usual = 0, new = parameters$price)
  effects <- data.frame(usual = 0, new = parameters$benefit)
  psa <- suppressWarnings(tf_psa(costs, effects, 20000))
  expect_estimate(psa$evpi, sqrt(1000^2 + 100^2) * dnorm(0))
  evppi <- suppressWarnings(tf_evppi(parameters, costs, effects, 20000, groups = list(gain = "benefit")))
  expect_estimate(evppi$groups[[1]]$evppi, 1000 * dnorm(0))
  trial <- function(n, mean, sd) list(estimate = rnorm(1, mean, sd / sqrt(n)))
  evsi <- suppressWarnings(tf_evsi(
    parameters, costs, effects, 20000,
    sizes = 100, simulator = trial, mapping = c(mean = "benefit"), fixed = list(sd = 0.5)
  ))
  expect_estimate(evsi$sizes[[1]]$evsi, 1000 * sqrt(0.5) * dnorm(0))
  expect_equal(nrow(as.data.frame(evsi)), 1)
}

# Functions that reach something by a name that no code spells out.
expect_mismatches <- function() {
  at_prompt(reversed <- function() 0)
  hidden <- function() eval(as.name(intToUtf8(c(114, 101, 118, 101, 114, 115, 101, 100))))()
  failing <- function(n, effect) z_test(n, effect + hidden())
  expect_error(tf_power(study, c(n = 50), failing), "'reversed' is in this session", class = "trialfront_mismatch")
  # Its outputs are the same there, and only the error that it catches is not.
  catching <- function(n, effect) z_test(n, effect + tryCatch(hidden(), error = function(error) 0))
  expect_error(tf_check(study, catching), "caught an error.*reversed", class = "trialfront_mismatch")
  sample <- data.frame(benefit = seq(-1, 1, length.out = 200))
  estimating <- function(n, mean) list(estimate = rnorm(1, mean + hidden(), 1 / n))
  expect_error(
    tf_evsi(sample, net_benefits = cbind(usual = 0, new = sample$benefit), simulator = estimating, mapping = c(mean = "benefit")),
    "reversed", class = "trialfront_mismatch"
  )
}
