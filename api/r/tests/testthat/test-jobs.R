test_that("a missing command is explained", {
  before <- options(trialfront.command = "no-such-command")
  on.exit(options(before))
  expect_error(tf_jobs(), "pip install", class = "trialfront_missing_command")
})

test_that("a function becomes a confirmed design and a report", {
  skip_without_command()
  search <- suppressWarnings(tf_optimise(study, z_test, precision = 0.1))
  expect_equal(search$stopped, "precision")
  front <- as.data.frame(search)
  expect_equal(front$verdict, "confirmed")
  expect_gte(z_power(front$n), 0.8)
  expect_output(print(search), "confirmed")
  expect_output(print(summary(search)), "evaluations")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(search), search)

  choice <- tf_choose(search, cost = ~ 3 * n, caps = c(participants = 400))
  expect_equal(choice$design$n, front$n)
  expect_true("word/document.xml" %in% utils::unzip(tf_report(choice, tempfile(fileext = ".docx")), list = TRUE)$Name)
  verified <- suppressWarnings(tf_verify(search, list(n = 30), simulations = 500))
  designs <- as.data.frame(verified, table = "designs")
  expect_equal(designs$verdict[designs$n == 30], "failed")
  expect_equal(suppressWarnings(tf_extend(search, precision = 0.08))$study$search$precision, 0.08)

  curve <- tf_sensitivity(choice, vary = list(effect = c(0.3, 0.4)), simulations = 1000)
  expect_estimate(curve$points[[2]]$hypotheses$alternative$reject, z_power(front$n, 0.4))
})

test_that("scenarios pass through, from a study file too", {
  skip_without_command()
  file <- file.path(new_folder(), "a study.toml")
  writeLines(c("[design]", 'n = { type = "integer", low = 2, high = 99 }', "[hypotheses.alternative]"), file)
  changes <- list(hypotheses.alternative.effect = list(each = c(0.3, 0.5)))
  result <- suppressWarnings(tf_power(file, c(n = 64), z_test, simulations = 1000, set = changes))
  expect_estimate(result$scenarios[[1]]$outputs$reject, z_power(64, 0.3))
  expect_equal(as.data.frame(result)$effect, c(0.3, 0.5))
})

test_that("a search meets its constraint in every scenario", {
  skip_without_command()
  study$hypotheses$alternative$effect <- list(each = c(0.7, 0.4))
  search <- suppressWarnings(tf_optimise(study, z_test, precision = 0.1))
  expect_gte(z_power(as.data.frame(search)$n, 0.4), 0.8)
  expect_lte(z_power(as.data.frame(search)$n / 1.15, 0.4), 0.8)
  expect_true(all(c(0.4, 0.7) %in% as.data.frame(search, table = "scenarios")$effect))
})

test_that("errors are conditions with the message and the simulator's traceback", {
  skip_without_command()
  analyse <- function(n) stop("no events")
  failing <- function(n, effect) analyse(n)
  error <- expect_error(tf_power(study, c(n = 50), failing), "no events", class = "trialfront_job_error")
  expect_match(error$traceback, "analyse(n)", fixed = TRUE)
  expect_equal(error$design$n, 50)
  study$design$n$low <- 500
  error <- expect_error(tf_optimise(study, z_test), class = "trialfront_input_error")
  expect_match(error$field, "design.n")
})

test_that("a job runs in the background and is collected later", {
  skip_without_command()
  job <- tf_power(study, c(n = 64), z_test, simulations = 2000, wait = FALSE)
  expect_estimate(tf_wait(job$id)$hypotheses$alternative$reject, z_power(64))
  expect_equal(tf_jobs(1)[c("id", "status")], data.frame(id = job$id, status = "finished"))
})

test_that("progress is shown, and an interrupt leaves a job to resume", {
  skip_without_command()
  skip_on_os("windows")
  hurry <- tempfile()
  slow <- function(n, effect) {
    if (!file.exists(hurry)) Sys.sleep(0.05)
    z_test(n, effect)
  }
  before <- options(trialfront.progress = TRUE)
  on.exit(options(before))
  said <- character()
  ending <- tryCatch(
    withCallingHandlers(tf_power(study, c(n = 64), slow, simulations = 1000), message = function(m) {
      said <<- c(said, conditionMessage(m))
      if (grepl("of 2,000", conditionMessage(m))) tools::pskill(Sys.getpid(), tools::SIGINT)
      invokeRestart("muffleMessage")
    }),
    interrupt = function(condition) "interrupted"
  )
  expect_equal(ending, "interrupted")
  expect_equal(tf_jobs(1)$status, "paused")
  file.create(hurry)
  options(trialfront.progress = FALSE)
  expect_identical(tf_resume("last")$hypotheses, tf_power(study, c(n = 64), z_test, 1000)$hypotheses)
})

test_that("data frames give the closed-form values of information", {
  skip_without_command()
  expect_closed_forms()
})
