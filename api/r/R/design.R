# The design commands.

run_study <- function(command, study, simulator, options, wait) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  server <- if (is_stored(study)) study$server else current_server()
  if (is_stored(study) && !is.null(simulator)) fail("A job keeps its simulator. Give a study to use another.")
  if (is.list(study) && !is_stored(study)) simulator <- simulator %||% study[["simulator"]]
  given <- c(if (is.list(study) && !is_stored(study)) study[names(study) != "value"], options)
  reference <- if (!is.null(simulator)) as_reference(simulator, folder, words_in(given))
  written <- attr(reference, "written")
  indexed <- written$found$indexed
  options$set <- c(as_changes(as.list(options[["set"]]), indexed), if (!is.null(reference)) list(simulator = reference))
  run_job(c(command, study_word(study, folder, indexed)), options, wait, server, written)
}

# A design by its values, or its number on a front. A choice stands for its own design.
design_options <- function(design, source) {
  if (is.null(design) && inherits(source, "trialfront_result")) design <- source[["number"]]
  if (is.null(names(design))) list(design = design) else list(at = as.list(design))
}

tf_check <- function(study, simulator = NULL, ...) {
  run_study("check", study, simulator, list(...), wait = TRUE)
}

tf_optimise <- function(study, simulator = NULL, precision = NULL, simulations = NULL, seed = NULL,
                        ..., wait = TRUE) {
  options <- list(precision = precision, total_simulations = simulations, seed = seed, ...)
  run_study("optimise", study, simulator, options, wait)
}

tf_power <- function(study, design = NULL, simulator = NULL, simulations = NULL, hypotheses = NULL,
                     seed = NULL, ..., wait = TRUE) {
  options <- list(simulations = simulations, hypothesis = hypotheses, seed = seed, ...)
  run_study("power", study, simulator, c(design_options(design, study), options), wait)
}

tf_sensitivity <- function(study, design = NULL, vary, simulator = NULL, simulations = NULL,
                           hypotheses = NULL, seed = NULL, ..., wait = TRUE) {
  options <- list(vary = vary, simulations = simulations, hypothesis = hypotheses, seed = seed, ...)
  run_study("sensitivity", study, simulator, c(design_options(design, study), options), wait)
}

tf_verify <- function(search, design = NULL, simulations = NULL, ..., wait = TRUE) {
  job <- as_job(search)
  options <- c(design_options(design, search), list(simulations = simulations, ...))
  run_job(c("verify", job$id), options, wait, job$server)
}

tf_extend <- function(search, simulations = NULL, precision = NULL, ..., wait = TRUE) {
  job <- as_job(search)
  options <- list(more_simulations = simulations, precision = precision, ...)
  run_job(c("extend", job$id), options, wait, job$server)
}

tf_amend <- function(search, set, simulations = NULL, ..., wait = TRUE) {
  job <- as_job(search)
  options <- list(set = as_changes(as.list(set)), more_simulations = simulations, ...)
  run_job(c("amend", job$id), options, wait, job$server)
}

tf_choose <- function(search, cost = NULL, caps = NULL, confirm = FALSE, ...) {
  job <- as_job(search)
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  asked <- list(cost = cost, cap = caps)
  if (by_http(job$server)) {
    refuse_others(list(confirm = if (confirm) TRUE, ...), NULL)
    query <- list(cost = if (length(cost)) as_text(cost), cap = as_texts(asked)$cap)
    text <- fetch_files(job, "choice.zip", c(query, list(width = text_width())), folder)
  } else {
    text <- run_command(c("choose", job$id, as_flags(c(asked, list(confirm = confirm, output = folder, ...)))), job$server)
  }
  choice <- jsonlite::read_json(file.path(folder, "result.json"))
  shown <- shown_by_command(new_job(choice$id, job$server))
  shown$text <- text
  shown$tables <- list(choice = shown$tables$pareto[choice$number, ])
  choice <- c(choice, list(design = choice$chosen$design, server = job$server))
  structure(choice, shown = shown, class = "trialfront_result")
}

tf_report <- function(result, file = "report.docx", design = NULL, ...) {
  job <- as_job(result)
  options <- c(design_options(design, result), list(...))
  if (by_http(job$server)) {
    fetch_report(job, file, options)
  } else {
    run_command(c("report", job$id, as_flags(c(options, output = path.expand(file))), "--json"), job$server)
  }
  invisible(file)
}

tf_export <- function(result, file = "bundle.zip", design = NULL, with_data = FALSE, ...) {
  if (!isTRUE(with_data) && !isFALSE(with_data)) fail("'with_data' should be TRUE or FALSE.")
  job <- as_job(result)
  options <- c(design_options(design, result), list(...))
  file <- path.expand(file)
  if (by_http(job$server)) {
    fetch_write_up(job, "bundle.zip", file, options, list(with_data = tolower(with_data)))
    data <- jsonlite::read_json(utils::unzip(file, "bundle.json", exdir = new_folder()))$data
  } else {
    words <- c("export", job$id, as_flags(c(options, output = file)), if (with_data) "--with-data", "--json")
    data <- run_command(words, job$server)$data
  }
  if (length(data)) {
    left_out <- "The bundle leaves out these data, which the reviewer needs too. with_data = TRUE adds them."
    lines <- vapply(data, function(each) paste0("\n  ", each$path, ": ", each$about), "")
    message(if (with_data) "The bundle holds these data." else left_out, lines)
  }
  invisible(file)
}
