# Sends the rest of the test to the server, with the command or as if it were not installed.
use_server <- function(command, test = parent.frame()) {
  skip_if(!nzchar(Sys.getenv("TEST_SERVER")), "no server was started")
  before <- options(trialfront.command = if (!command) "no-such-command")
  tidy <- bquote({
    options(.(before))
    tf_connect(NULL)
  })
  do.call(on.exit, list(tidy, add = TRUE), envir = test)
  tf_connect(Sys.getenv("TEST_SERVER"), Sys.getenv("TEST_TOKEN"))
}

test_that("a server gives the same result as this computer, with the command or without", {
  skip_without_command()
  pilot <- data.frame(sd = c(1, 1))
  trial <- function(n, effect) z_test(n, effect / mean(pilot$sd))
  here <- tf_power(study, c(n = 64), trial, simulations = 500)
  for (command in c(TRUE, FALSE)) local({
    use_server(command)
    job <- tf_power(study, c(n = 64), trial, simulations = 500, wait = FALSE)
    expect_equal(tf_jobs(1)$id, job$id)
    tf_connect(NULL)
    there <- tf_wait(job)
    expect_identical(as.data.frame(there), as.data.frame(here))
    expect_identical(capture.output(there), capture.output(here))
    tf_connect(Sys.getenv("TEST_SERVER"), "wrong")
    expect_error(tf_jobs(), "token", class = "trialfront_error")
  })
})

test_that("a search is run, steered and written up with no command", {
  use_server(command = FALSE)
  search <- suppressWarnings(tf_optimise(study, z_test, simulations = 2000, seed = 3, name = "\u0394"))
  expect_equal(search$study$search$seed, 3)
  expect_gte(z_power(as.data.frame(search)$n), 0.79)
  choice <- tf_choose(search, cost = ~ 3 * n + 1, caps = c(participants = 400, n = 199))
  expect_equal(choice$cost$estimate, 3 * choice$design$n + 1)
  expect_true("word/document.xml" %in% utils::unzip(tf_report(choice, tempfile(fileext = ".docx")), list = TRUE)$Name)
  curve <- tf_sensitivity(choice, vary = list(effect = c(0.3, 0.4)), simulations = 1000)
  expect_estimate(curve$points[[2]]$hypotheses$alternative$reject, z_power(choice$design$n, 0.4))
  smaller <- tf_power(search, simulations = 1000, set = list(hypotheses.alternative.effect = 0.2))
  expect_estimate(smaller$hypotheses$alternative$reject, z_power(choice$design$n, 0.2))
  designs <- as.data.frame(suppressWarnings(tf_verify(search, list(n = 30), 500)), table = "designs")
  expect_equal(designs$verdict[designs$n == 30], "failed")
  stricter <- suppressWarnings(tf_amend(search, list(constraints.power.at_least = 0.9), 2000))
  expect_gte(z_power(as.data.frame(stricter)$n), 0.89)
  job <- tf_cancel(tf_extend(search, 1e6, wait = FALSE))
  expect_error(tf_wait(job), "cancelled", class = "trialfront_job_error")
})

test_that("a study file goes with its script and the files that the script names", {
  use_server(command = FALSE)
  folder <- new_folder()
  dir.create(file.path(folder, "R"))
  writeLines("shift <- readRDS('shift.rds')", file.path(folder, "R", "shift.R"))
  saveRDS(7, file.path(folder, "shift.rds"))
  script <- c("for (f in list.files('R', full.names = TRUE)) source(f)", "go <- function(n) list(x = n + shift)")
  writeLines(script, file.path(folder, "trial.R"))
  lines <- c("simulator = 'trial.R:go'", "design.n = { type = 'integer', low = 2, high = 9 }", "[hypotheses.any]")
  writeLines(lines, file <- file.path(folder, "study.toml"))
  expect_equal(tf_power(file, c(n = 3), simulations = 5)$hypotheses$any$x$estimate, 10)
})

test_that("data frames and errors pass with no command", {
  use_server(command = FALSE)
  expect_closed_forms()
  error <- expect_error(tf_power(study, c(n = 50), function(n, effect) stop("no events")), class = "trialfront_job_error")
  expect_match(error$traceback, "no events")
  expect_error(tf_power(study, c(n = 50), z_test, colour = 1), "colour: power has no such option")
  study$design$n$low <- 500
  expect_match(expect_error(tf_optimise(study, z_test), class = "trialfront_input_error")$field, "design.n")
  tf_connect(paste0(Sys.getenv("TEST_SERVER"), "/elsewhere"))
  expect_error(tf_jobs(), class = "trialfront_error")
})

test_that("a bundle holds the values that a function uses only if asked to", {
  skip_without_command()
  fit <- local({
    patients <- data.frame(name = paste0("SECRET", 1:9), y = sin(1:9))
    lm(y ~ 1, patients, model = FALSE)
  })
  sds <- c(SECRET = 1.25)
  trial <- function(n, effect) z_test(n, effect / sigma(fit) / sds[[1]])
  secrets <- function(bundle) {
    texts <- lapply(utils::unzip(bundle, exdir = new_folder()), function(path) {
      on.exit(close(file))
      readBin(file <- gzfile(path, "rb"), "raw", 1e7)
    })
    length(grepRaw("SECRET", unlist(texts), all = TRUE))
  }
  for (command in c(TRUE, FALSE)) local({
    use_server(command)
    result <- tf_power(study, c(n = 64), trial, simulations = 50)
    expect_message(bare <- tf_export(result, tempfile(fileext = ".zip")), "leaves out")
    expect_equal(secrets(bare), 0)
    expect_message(full <- tf_export(result, tempfile(fileext = ".zip"), with_data = TRUE), "holds these")
    expect_gt(secrets(full), 0)
  })
})

test_that("a function is proved on the server, with the command or without", {
  skip_without_command()
  for (command in c(TRUE, FALSE)) local({
    use_server(command)
    newest <- tf_jobs(1)$id
    expect_mismatches()
    expect_equal(tf_jobs(1)$id, newest)
  })
})

test_that("options make the same request with the command and without", {
  skip_without_command()
  parameters <- data.frame(benefit = seq(-0.1, 0.1, length.out = 200))
  costs <- data.frame(usual = 0, new = 4e4 + 1e4 * sin(1:200))
  effects <- data.frame(usual = 0, new = 100 * parameters$benefit)
  requests <- lapply(c(TRUE, FALSE), function(command) {
    use_server(command)
    jobs <- list(
      tf_evsi(
        parameters, costs, effects, 20000, sizes = c(20, 50), collect = "normal", of = "benefit", sd = 0.3, incidence = 100,
        horizon = 5, cost = ~ 900 * n, cohort_size = 100, skip_rows = 3, currency = "EUR", wait = FALSE
      ),
      tf_psa(costs, effects, c(20000, 30000), icer_within = 50, strategies = c("A", "B"), wait = FALSE),
      tf_optimise(study, z_test, precision = 0.2, confirm = FALSE, batch = 2, wait = FALSE)
    )
    lapply(jobs, function(job) {
      try(tf_cancel(job), silent = TRUE) # it may have finished
      request <- ask(job$server, paste0("jobs/", job$id, "/provenance"))$request
      request$study$simulator <- NULL
      request[!names(request) %in% psa_roles]
    })
  })
  expect_identical(requests[[1]], requests[[2]])
  expect_equal(requests[[2]][[1]][c("cost", "sizes")], list(cost = "900 * n", sizes = list(20, 50)))
  expect_equal(requests[[2]][[1]]$layout$cohort_size, 100)
  expect_false(requests[[2]][[3]]$study$search$confirm)
})
