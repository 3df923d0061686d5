# Running the trialfront command, which does all the statistics.

session <- new.env()
session$tokens <- list()

tf_connect <- function(server, token = NULL) {
  session$server <- if (is.null(server)) "" else server
  if (!is.null(server) && !is.null(token)) session$tokens[[server]] <- token
  invisible(server)
}

`%||%` <- function(value, otherwise) if (is.null(value)) otherwise else value

current_server <- function() session$server %||% Sys.getenv("TRIALFRONT_SERVER")

fail <- function(..., class = "trialfront_input_error", details = list()) {
  condition <- c(list(message = paste0(...), call = NULL), details)
  stop(structure(condition, class = c(class, "trialfront_error", "error", "condition")))
}

how_to_install <- paste0(
  "It needs Python 3.11 or newer. In a terminal, in the folder of Trialfront's source, run\n",
  "  python -m venv .venv\n",
  "  .venv/bin/python -m pip install .     (on Windows: .venv\\Scripts\\python)\n",
  "Then put that .venv/bin (or .venv\\Scripts) on the PATH, or tell R where the command is:\n",
  "  options(trialfront.command = \"/path/to/.venv/bin/trialfront\")"
)

command_path <- function() unname(Sys.which(getOption("trialfront.command", "trialfront")))

find_command <- function() {
  if (nzchar(command_path())) return(command_path())
  fail(
    "The trialfront command was not found. ", how_to_install, "\nOr use a server: see ?tf_connect.",
    class = "trialfront_missing_command"
  )
}

# Options as the texts that a command or a server reads: list(cap = c(k = 9)) is list(cap = "k=9").
as_texts <- function(options) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    fail("Further arguments need names, such as workers = 2.")
  }
  options <- Filter(length, options)
  Map(names(options), options, f = function(name, value) {
    if (is_stored(value)) value <- value$id
    if (inherits(value, "formula")) value <- list(value)
    # Text goes in quotes where it might be taken for a number. One text alone may be a range.
    as_values <- function(x) if (is.character(x) && length(x) == 1L) x else as_toml(I(unname(x)))
    texts <- vapply(value, switch(name, set = , fixed = as_toml, vary = as_values, as_text), "")
    paste0(if (!is.null(names(value))) paste0(names(value), ifelse(nzchar(names(value)), "=", "")), texts)
  })
}

# The same as flags. A switch that is FALSE is left out, unless it has an `opposite` such as --no-confirm.
as_flags <- function(options, opposite = FALSE) {
  texts <- as_texts(options)
  options <- Filter(length, options)
  unlist(Map(USE.NAMES = FALSE, gsub("_", "-", names(options)), options, texts, f = function(name, value, texts) {
    if (!is.null(names(value)) || !isTRUE(value) && !isFALSE(value)) return(paste0("--", name, "=", texts))
    if (value) paste0("--", name) else if (opposite && !name %in% c("all", "no-wait")) paste0("--no-", name)
  }))
}

# R puts the system's folders first, where Python would find another version's libraries.
own_library_path <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1L]]
  is_system <- grepl("^(/usr(/local)?)?/lib(64)?(/[^/]*-linux-[^/]*)?/?$", folders)
  paste(folders[nzchar(folders) & !is_system & !startsWith(folders, R.home())], collapse = ":")
}

start_command <- function(words, server, cleanup = TRUE) {
  restore_stream <- stream_keeper() # processx draws a name for the process
  on.exit(restore_stream())
  files <- c(stdout = tempfile(), stderr = tempfile())
  variables <- c(
    # Simulators run in this R, with its libraries.
    PATH = paste(R.home("bin"), Sys.getenv("PATH"), sep = .Platform$path.sep),
    R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep),
    R_TESTS = "",
    LD_LIBRARY_PATH = own_library_path(),
    PYTHONIOENCODING = "utf-8",
    COLUMNS = text_width(),
    TRIALFRONT_PROGRESS = "lines",
    TRIALFRONT_TOKEN = if (nzchar(server)) session$tokens[[server]]
  )
  inherited <- Sys.getenv()
  variables <- c(inherited[setdiff(names(inherited), names(variables))], variables)
  process <- processx::process$new(
    find_command(), enc2utf8(c(words, paste0("--server=", server))),
    stdout = files[["stdout"]], stderr = files[["stderr"]], env = variables,
    cleanup = cleanup, windows_hide_window = TRUE
  )
  list(process = process, files = files)
}

read_lines <- function(path) readLines(path, encoding = "UTF-8", warn = FALSE)

job_named_in <- function(lines) {
  ids <- sub("^Job ", "", grep("^Job [[:alnum:]]+$", lines, value = TRUE))
  if (length(ids)) ids[[1L]]
}

# The last of what the command has said, which may be a great deal if the simulator prints.
latest_progress <- function(path) {
  connection <- file(path, "rb")
  on.exit(close(connection))
  seek(connection, max(0, file.size(path) - 2000))
  lines <- grep("^Progress: ", readLines(connection, warn = FALSE), value = TRUE, useBytes = TRUE)
  sub("^Progress: ", "", utils::tail(lines, 1L))
}

# One line that is written over at the prompt, and an occasional line in a script's log.
progress_line <- function() {
  shown <- FALSE
  due <- Sys.time() + if (interactive()) 0 else 10
  list(
    show = function(line) {
      if (Sys.time() < due || !getOption("trialfront.progress", TRUE) || !length(line)) return()
      if (interactive()) message("\r", formatC(line, width = -70L), appendLF = FALSE) else message(line)
      shown <<- TRUE
      due <<- Sys.time() + if (interactive()) 0 else 30
    },
    clear = function() if (shown && interactive()) message("\r", strrep(" ", 70L), "\r", appendLF = FALSE)
  )
}

# Waits for the command, showing its progress. An interrupt stops it, and leaves its job.
follow <- function(running, server) {
  process <- running$process
  progress <- progress_line()
  on.exit({
    progress$clear()
    if (process$is_alive()) stop_command(running, server)
  })
  repeat {
    process$wait(250L)
    if (!process$is_alive()) break
    progress$show(latest_progress(running$files[["stderr"]]))
  }
}

stop_command <- function(running, server) {
  running$process$interrupt()
  running$process$wait(15000L)
  running$process$kill()
  for (id in job_named_in(read_lines(running$files[["stderr"]]))) say_how_to_go_on(id, server)
}

say_how_to_go_on <- function(id, server) {
  if (nzchar(server)) {
    message("Job ", id, " goes on at the server. To collect it: tf_wait(\"", id, "\")")
  } else {
    message("Job ", id, " keeps what it has done. To carry on: tf_resume(\"", id, "\")")
  }
}

# What the command printed: a parsed document with `--json` among `words`, and else lines of text.
run_command <- function(words, server) {
  running <- start_command(words, server)
  on.exit(unlink(running$files))
  follow(running, server)
  answer_of(running, "--json" %in% words)
}

answer_of <- function(running, as_json) {
  status <- running$process$get_exit_status()
  lines <- read_lines(running$files[["stdout"]])
  remarks <- read_lines(running$files[["stderr"]])
  document <- if (as_json) {
    tryCatch(jsonlite::parse_json(paste(lines, collapse = "\n")), error = function(error) NULL)
  }
  if (status %in% c(0L, 3L) && is.null(document[["error"]])) { # 3 is a search that found no design
    for (note in grep("^Note: ", remarks, value = TRUE, useBytes = TRUE)) message(note)
    return(if (as_json) document else lines)
  }
  error <- document$error %||% list(
    message = paste(c("The command failed:", utils::tail(remarks, 20L)), collapse = "\n")
  )
  fail_as_job(error, is_input = status == 2L)
}

fail_as_job <- function(error, is_input) {
  fail(
    paste(c(error$message, error$traceback), collapse = "\n"),
    class = if (is_input) "trialfront_input_error" else "trialfront_job_error",
    details = error[names(error) != "message"]
  )
}

# Runs a command that makes a job, and gives its result or, without `wait`, the job.
# A simulator that was `written` from a function has to do there what it does here.
run_job <- function(words, options, wait = TRUE, server = current_server(), written = NULL) {
  server <- options[["server"]] %||% server
  options[["server"]] <- NULL
  if (by_http(server)) {
    job <- submit(words, options, server, written)
    return(if (wait) new_result(collect(job, server), server) else new_job(job$id, server))
  }
  words <- c(words, as_flags(options, opposite = TRUE), "--json")
  if (!is.null(written)) prove(written, run_command(c(words, "--rehearse"), server))
  if (wait) return(new_result(run_command(words, server), server))
  if (nzchar(server)) return(new_job(run_command(c(words, "--no-wait"), server)$id, server))
  running <- start_command(words, server, cleanup = FALSE)
  repeat {
    running$process$wait(100L)
    alive <- running$process$is_alive()
    id <- job_named_in(read_lines(running$files[["stderr"]]))
    if (!is.null(id)) break
    if (!alive) return(new_job(answer_of(running, TRUE)$id, server))
  }
  new_job(id, server)
}
