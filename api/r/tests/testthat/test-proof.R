test_that("a function that does otherwise in a worker starts no job, and what it lacks is named", {
  skip_without_command()
  jobs <- nrow(tf_jobs(1000))
  expect_mismatches()
  expect_equal(nrow(tf_jobs(1000)), jobs)
})

test_that("a difference in the outputs alone is found, in a search too", {
  skip_without_command()
  before <- options(unit.spread = 3)
  on.exit(options(before))
  trial <- function(n, effect) z_test(n, effect / getOption(paste0("unit.", "spread"), 1))
  expect_error(tf_optimise(study, trial), "'reject' is 0 here and 1 there", class = "trialfront_mismatch")
})

test_that("the session is left as it was, and what differs even here is no obstacle", {
  skip_without_command()
  trial <- at_prompt({
    calls <- 0
    function(n, effect) {
      calls <<- calls + 1
      last <<- n
      print("a trial")
      list(reject = rnorm(1, effect * n) > 2, arms = c(a = n, b = runif(1)), started = as.double(Sys.time()) %% 1)
    }
  })
  set.seed(5, kind = "Knuth-TAOCP-2002")
  on.exit(RNGkind("default"), add = TRUE)
  state <- .Random.seed
  expect_output(suppressWarnings(tf_power(study, c(n = 4), trial, simulations = 20)), NA)
  expect_identical(list(.Random.seed, calls, exists("last", globalenv(), inherits = FALSE)), list(state, 0, FALSE))
  rm(".Random.seed", envir = globalenv())
  suppressWarnings(tf_power(study, c(n = 4), z_test, simulations = 20))
  expect_false(exists(".Random.seed", globalenv()))
  expect_equal(RNGkind()[1], "Knuth-TAOCP-2002")
})

test_that("forked trials and those that take two lists pass", {
  skip_without_command()
  skip_on_os("windows")
  trial <- function(design, hypothesis) {
    draws <- function() unlist(parallel::mclapply(1:2, function(i) rnorm(1), mc.cores = 2))
    list(x = sum(draws(), draws()) + design[1] * hypothesis[, "effect"])
  }
  expect_equal(tf_power(study[1:2], c(n = 100), trial, simulations = 4)$hypotheses$alternative$x$estimate, 50, tolerance = 0.1)
})

test_that("values arrive as they were given", {
  skip_without_command()
  given <- list(
    matrix = matrix(c(1, 2, NA, 4, 5, Inf), 2, dimnames = list(c("a", "b"), NULL)), one = matrix(2L), cube = array(1:8, rep(2, 3)),
    named = c(z = 0.1, a = 0.2), twice = c(a = 1, a = 2), single = c(only = 3), keys = c(each = 1, formula = 2),
    factor = factor(c("low", NA, "high"), c("low", "high", "1.10")), level = ordered("T"), limit = -Inf, unknown = NA,
    bounds = c(2.5, Inf), day = as.Date("2020-02-29"), rows = list(c(1, 2), c(3, 4)), text = "TRUE",
    table = data.frame(dose = 1:2, arm = factor(c("x", "y")), note = c("NA", "Inf")), nested = list(m = diag(2), k = 1)
  )
  trial <- function(n, single, ...) {
    arrived <- c(list(...), list(single = single[1]))
    c(list(x = n + rnorm(1)), Map(identical, given, arrived[names(given)]))
  }
  own <- list(design = study$design, hypotheses = list(any = given))
  outputs <- suppressWarnings(tf_power(own, c(n = 20), trial, simulations = 4))$hypotheses$any
  expect_equal(names(Filter(function(output) output$estimate != 1, outputs)), "x")
})

test_that("a data frame gives a scenario a row, and text in results stays text", {
  skip_without_command()
  own <- list(
    design = list(n.arm = study$design$n, test = list(type = "choice", values = c("T", "F"))),
    hypotheses = list(alternative = list(effect = 0.1)), objectives = list(size = ~ 2 * n.arm),
    scenarios = list(alternative = data.frame(scenario = c("1.1", "1.10", "01"), effect = c(0.3, 0.5, NA), tail = factor("upper")))
  )
  trial <- function(n.arm, test, effect, tail) switch(tail, upper = z_test(n.arm, effect) && test == "T")
  result <- suppressWarnings(tf_power(own, list(n.arm = 64, test = "T"), trial, simulations = 1000))
  expect_identical(as.data.frame(result)$scenario, c("1.1", "1.10", "01"))
  for (row in 1:3) expect_estimate(result$scenarios[[row]]$outputs$reject, z_power(64, c(0.3, 0.5, 0.1)[row]))
  own$scenarios <- NULL
  own$hypotheses$alternative$tail <- "upper"
  curve <- suppressWarnings(tf_sensitivity(own, list(n.arm = 64), list(test = c("T", "F")), trial, simulations = 50))
  expect_identical(as.data.frame(curve)$test, c("T", "F"))
})

test_that("a built-in trial takes a named vector as a list, and a matrix as its rows", {
  skip_without_command()
  run <- function(weights, transitions) {
    own <- list(
      simulator = "builtin:multiple-endpoints", design = study$design, hypotheses = list(alternative = list(effects = c(0.5, 0.3))),
      parameters = list(weights = weights, transitions = transitions)
    )
    suppressWarnings(tf_power(own, c(n = 50), simulations = 200))$hypotheses
  }
  expect_identical(run(c(z = 0.75, a = 0.25), rbind(z = c(0, 1), a = c(0, 0))), run(c(0.75, 0.25), list(c(0, 1), c(0, 0))))
  expect_error(run(c(1, NA), diag(2)), "parameters.weights.*NA", class = "trialfront_input_error")
})

test_that("a seed at the top of a file gives what it gives in plain R", {
  skip_without_command()
  lines <- c("unseeded <- runif(200)", "set.seed(7)", "drawn <- rnorm(1) + sample(99, 1)")
  writeLines(c(lines, "simulate <- function(n, effect) list(drawn = drawn, first = unseeded[1], x = rnorm(1, n * effect))"), file <- tempfile(fileext = ".R"))
  eval(parse(text = lines))
  outputs <- suppressWarnings(tf_power(study[1:2], c(n = 20), file, simulations = 4))$hypotheses$null
  expect_equal(outputs$drawn$estimate, drawn)
  expect_gt(outputs$first$estimate, 0.01)
})

test_that("a mixed model need agree only as far as two fitters do", {
  skip_without_command()
  skip_if_not_installed("lmerTest")
  fitted <- function(n, effect) {
    data <- data.frame(site = gl(n, 4), arm = rep(0:1, each = 4, length.out = 4 * n))
    data$y <- effect * data$arm + rnorm(n)[data$site] + rnorm(4 * n)
    tf_fit_mixed(y ~ arm + (1 | site), data)
  }
  trial <- function(n, effect) {
    p <- coef(summary(fitted(n, effect)))["arm", 5]
    list(p = p, reject = p < 0.05)
  }
  expect_s3_class(suppressWarnings(tf_power(study, c(n = 20), trial, simulations = 10)), "trialfront_result")
  # A job's fit has no slots.
  prying <- function(n, effect) tryCatch(fitted(n, effect)@beta[2] > -9, error = function(error) FALSE)
  expect_error(tf_power(study, c(n = 20), prying), "slot", class = "trialfront_mismatch")
})
