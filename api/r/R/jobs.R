# Stored jobs.

new_job <- function(id, server) structure(list(id = id, server = server), class = "trialfront_job")

is_stored <- function(x) inherits(x, c("trialfront_job", "trialfront_result"))

as_job <- function(job) {
  if (is_stored(job)) return(new_job(job$id, job$server))
  if (!is.character(job) || length(job) != 1L) fail("Give a result, a job, or a job's id.")
  new_job(job, current_server())
}

print.trialfront_job <- function(x, ...) {
  place <- if (nzchar(x$server)) paste0(" at ", x$server)
  cat("Job ", x$id, place, ". To collect its result: tf_wait(\"", x$id, "\")\n", sep = "")
  invisible(x)
}

tf_wait <- function(job) {
  job <- as_job(job)
  run_job(c("wait", job$id), list(), server = job$server)
}

tf_resume <- function(job, ..., wait = TRUE) {
  job <- as_job(job)
  run_job(c("resume", job$id), list(...), wait, job$server)
}

tf_cancel <- function(job) {
  job <- as_job(job)
  words <- c("cancel", job$id)
  if (by_http(job$server)) submit(words, list(), job$server) else run_command(c(words, "--json"), job$server)
  invisible(job)
}

tf_jobs <- function(limit = 20, ...) {
  filters <- list(limit = limit, ...)
  server <- current_server()
  words <- c("jobs", as_flags(filters), "--json")
  jobs <- (if (by_http(server)) ask(server, "jobs", query = filters) else run_command(words, server))$items
  columns <- c("id", "name", "kind", "status", "created_at")
  as.data.frame(sapply(columns, simplify = FALSE, function(column) {
    vapply(jobs, function(job) job[[column]] %||% NA_character_, "")
  }))
}
