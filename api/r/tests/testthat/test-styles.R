# Functions in the styles that people publish. Each job's means are those of the same trials here.

# A job's few trials are those of its rehearsal, so its results can be had at the prompt as well.
expect_as_at_the_prompt <- function(simulator, parameters = list(effect = 0.5)) {
  skip_without_command()
  own <- list(design = study$design, hypotheses = list(alternative = parameters))
  folder <- new_folder()
  reference <- write_simulator(simulator, file.path(folder, "simulator"), words_in(parameters))
  words <- c("power", study_word(own, folder), "--at=n=24", paste0("--set=simulator=", as_toml(c(reference))))
  trials <- utils::head(run_command(c(words, "--rehearse", "--json"), "")$trials, 6L)
  result <- suppressWarnings(tf_power(own, c(n = 24), simulator, simulations = length(trials)))
  restore <- stream_keeper()
  on.exit(restore())
  here <- vapply(trials, FUN.VALUE = 0, function(trial) {
    assign(".Random.seed", c(10407L, unlist(trial$state)), globalenv())
    suppressMessages(do.call(simulator, c(list(n = 24), parameters)))[["estimate"]]
  })
  expect_gt(stats::sd(here), 0)
  expect_equal(result$hypotheses$alternative$estimate$estimate, mean(here), tolerance = 1e-10)
}

with_packages <- function(..., test = parent.frame()) {
  for (package in c(...)) skip_if_not_installed(package)
  before <- search()
  tidy <- bquote(for (name in setdiff(search(), .(before))) detach(name, character.only = TRUE))
  do.call(on.exit, list(tidy, add = TRUE), envir = test)
  for (package in c(...)) suppressPackageStartupMessages(library(package, character.only = TRUE, warn.conflicts = FALSE))
}

test_that("data.table, with no call that names the package", {
  with_packages("data.table")
  expect_as_at_the_prompt(at_prompt({
    clinic <- data.table(person = rep(1:50, 3), visit = rep(1:3, each = 50), score = sin(1:150) * rep(1:3, each = 50))
    function(n, effect) {
      first <- unique(clinic, by = "person")[score > -0.9]
      arms <- first[sample(.N, 2 * n, TRUE)][, arm := rep(0:1, n)][, .(mean = mean(score + effect * arm)), keyby = arm]
      list(estimate = diff(arms$mean))
    }
  }))
})

test_that("the tidyverse", {
  with_packages("dplyr", "purrr", "broom")
  expect_as_at_the_prompt(at_prompt({
    sites <- tibble(site = factor(c("a", "b")), shift = c(0, 2))
    noise <- 1.5
    fit_safely <- possibly(function(data) tidy(lm(y ~ arm + site, data)), otherwise = NULL)
    only <- function(data, column, value) filter(data, {{ column }} == value)
    function(n, effect) {
      data <- map_dfr(0:1, ~ slice_sample(sites, n = n, replace = TRUE) %>% mutate(arm = .x))
      data %>%
        mutate(y = shift + effect * arm + rnorm(n(), sd = noise)) %>%
        fit_safely() %>%
        only(term, "arm") %>%
        transmute(estimate, reject = p.value < 0.05)
    }
  }))
})

test_that("generate and analyse, as for SimDesign", {
  expect_as_at_the_prompt(at_prompt({
    Attach <- function(condition) list2env(as.list(condition), parent.frame())
    Generate <- function(condition, fixed_objects) {
      Attach(condition)
      data.frame(group = gl(2, N), DV = c(rnorm(N, 0, fixed_objects$sd), rnorm(N, d, fixed_objects$sd)))
    }
    Analyse <- function(condition, dat, fixed_objects) {
      test <- t.test(DV ~ group, dat, var.equal = condition$pooled)
      c(estimate = unname(diff(test$estimate)), p = test$p.value)
    }
    fixed <- list(sd = 2)
    function(n, effect, pooled) {
      condition <- data.frame(N = n, d = effect, pooled = pooled)
      Analyse(condition, Generate(condition, fixed), fixed)
    }
  }), list(effect = 0.5, pooled = TRUE))
})

test_that("refits of a pilot's mixed model", {
  with_packages("lme4")
  expect_as_at_the_prompt(at_prompt({
    quiet <- lmerControl(calc.derivs = FALSE)
    draw <- function(n, effect) {
      data <- data.frame(id = gl(n, 2), arm = rep(0:1, each = 2, length.out = 2 * n))
      transform(data, y = effect * arm + rnorm(n)[id] + rnorm(2 * n))
    }
    first <- lmer(y ~ arm + (1 | id), draw(20, 0), control = quiet)
    function(n, effect) {
      fit <- tryCatch(update(first, data = draw(n, effect)), error = function(error) NULL)
      list(estimate = if (is.null(fit)) 0 else coef(summary(fit))["arm", 1])
    }
  }))
})

test_that("refits of a pilot's survival model, whose call names its data", {
  with_packages("survival", "splines")
  expect_as_at_the_prompt(at_prompt({
    cohort <- na.omit(lung)
    knots <- 2
    hazards <- coxph(Surv(time, status) ~ sex + ns(age, knots), data = cohort)
    function(n, effect) {
      refit <- try(update(hazards, subset = sample(160, 4 * 24)), silent = TRUE)
      list(estimate = if (inherits(refit, "try-error")) 0 else effect * n * coef(refit)[["sex"]])
    }
  }))
})

test_that("S3, with steps in a classed list and methods that only R itself calls", {
  expect_as_at_the_prompt(at_prompt({
    spread <- 3
    errors <- function(count) rnorm(count, sd = spread)
    step <- function(f) structure(f, class = c("step", "function"))
    `+.step` <- function(e1, e2) structure(list(e1, e2), class = "steps")
    protocol <- step(function(n, effect) structure(list(y = errors(n) + effect), class = "arm")) + step(function(x) sapply(list(x), mean))
    mean.arm <- function(x, ...) mean(x$y, trim = 0.1)
    .S3method("length", "steps", function(x) 7L)
    function(n, effect) list(estimate = protocol[[2]](protocol[[1]](n, effect)) + length(protocol))
  }))
})

test_that("R6, with a parent class, private fields and an active binding", {
  with_packages("R6")
  expect_as_at_the_prompt(at_prompt({
    scale_of <- function() 2
    Arm <- R6Class("Arm", private = list(y = NULL), active = list(mean = function() mean(private$y)), public = list(
      enrol = function(n, shift) invisible(private$y <- rnorm(n, shift, scale_of()))
    ))
    Treated <- R6Class("Treated", inherit = Arm, public = list(enrol = function(n, shift) super$enrol(2 * n, shift)))
    control <- Arm$new()
    function(n, effect) {
      treated <- Treated$new()
      treated$enrol(n, effect)
      control$enrol(n, 0)
      list(estimate = treated$mean - control$mean)
    }
  }))
})

helper_package <- function() {
  dir.create(file.path(folder <- file.path(new_folder(), "unithelpers"), "R"), recursive = TRUE)
  writeLines(c("Package: unithelpers", "Version: 0.1", "Title: Helpers", "Description: Helpers.", "License: MIT"), file.path(folder, "DESCRIPTION"))
  writeLines(c("export(draw_arm)", "S3method(mean, drawn)", "importFrom(stats, rnorm)"), file.path(folder, "NAMESPACE"))
  writeLines(con = file.path(folder, "R", "arm.R"), c(
    "spread <- function() getOption('unithelpers.sd', 1)",
    "draw_arm <- function(n, effect) structure(list(y = rnorm(n, effect, spread())), class = 'drawn')",
    "mean.drawn <- function(x, ...) stats::median(x$y)"
  ))
  folder
}

test_that("a helper package, installed in a library of its own and set up by an option", {
  paths <- .libPaths()
  before <- options(unithelpers.sd = 4)
  on.exit({
    unloadNamespace("unithelpers")
    .libPaths(paths)
    options(before)
  })
  .libPaths(c(new_folder(), paths))
  processx::run(file.path(R.home("bin"), "R"), c("CMD", "INSTALL", "--no-test-load", "-l", .libPaths()[1], helper_package()), env = c("current", R_TESTS = ""))
  do.call(library, list("unithelpers"))
  expect_as_at_the_prompt(at_prompt(function(n, effect) list(estimate = mean(draw_arm(n, effect)))))
})

test_that("a helper package that is only loaded from its source", {
  skip_if_not_installed("pkgload")
  before <- options(unithelpers.sd = 4)
  pkgload::load_all(helper_package(), quiet = TRUE, attach_testthat = FALSE)
  on.exit({
    pkgload::unload("unithelpers")
    options(before)
  })
  expect_as_at_the_prompt(at_prompt(function(n, effect) list(estimate = mean(draw_arm(n, effect)))))
})

test_that("analyses chosen by name, with formulas as text and a covariance matrix", {
  skip_if_not_installed("MASS")
  covariance <- matrix(c(1, 0.6, 0.6, 2), 2, dimnames = list(NULL, c("before", "after")))
  expect_as_at_the_prompt(at_prompt({
    centred <- function(x) x - mean(x)
    analyse_ancova <- function(data) lm(as.formula("after ~ arm + centred(before)"), data)
    analyse_change <- function(data) lm(after - before ~ arm, data)
    function(n, Sigma, means, method) {
      arms <- lapply(c("control", "treated"), function(arm) MASS::mvrnorm(n, c(0, means[[arm]]), Sigma))
      data <- setNames(data.frame(do.call(rbind, arms), rep(0:1, each = n)), c(colnames(Sigma), "arm"))
      list(estimate = coef(match.fun(paste0("analyse_", method))(data))[["arm"]])
    }
  }), list(Sigma = covariance, means = c(treated = 0.5, control = 0), method = "ancova"))
})
