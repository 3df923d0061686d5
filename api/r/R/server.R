# Using a server from a computer that has no trialfront command.

by_http <- function(server) nzchar(server) && !nzchar(command_path())

needs_command <- function(what) fail(what, " needs the trialfront command. ", how_to_install)

is_this_machine <- function(url) {
  authority <- sub("^([a-z]+://)?([^/?#]*@)?([^/?#]*).*", "\\3", tolower(url))
  host <- sub("\\.?(:[0-9]*)?$", "", authority)
  loopback <- "^((.+\\.)?localhost|127(\\.[0-9]+){1,3}|0(\\.0){0,3}|\\[[0:]+1?\\]|\\[[0:]+ffff:127\\.[0-9.]+\\])$"
  grepl(loopback, host) || host == tolower(Sys.info()[["nodename"]])
}

# The server's answer: a parsed document, or raw bytes. A `body` makes it a POST.
ask <- function(server, path, body = NULL, query = list(), key = NULL, raw = FALSE) {
  query <- unlist(Map(names(query), query, f = function(name, values) {
    sprintf("%s=%s", name, vapply(enc2utf8(as.character(values)), utils::URLencode, "", TRUE, TRUE))
  }))
  url <- paste0(sub("/+$", "", server), "/v1/", path, if (length(query)) "?", paste(query, collapse = "&"))
  token <- session$tokens[[server]] %||% Sys.getenv("TRIALFRONT_TOKEN")
  request <- httr2::req_headers(httr2::request(url), Authorization = paste("Bearer", token), `Idempotency-Key` = key)
  request <- httr2::req_error(request, is_error = function(response) FALSE)
  if (is_this_machine(url)) request <- httr2::req_options(request, proxy = "") # a proxy would see the token
  if (is.list(body)) body <- charToRaw(jsonlite::toJSON(body, auto_unbox = TRUE, digits = I(17), null = "null"))
  if (!is.null(body)) request <- httr2::req_method(httr2::req_body_raw(request, body, "application/octet-stream"), "POST")
  response <- tryCatch(httr2::req_perform(request), error = function(error) {
    fail("The server at ", server, " cannot be reached: ", conditionMessage(error), class = "trialfront_no_server")
  })
  status <- httr2::resp_status(response)
  if (raw && status < 400L) return(response$body)
  document <- tryCatch(jsonlite::parse_json(as_utf8(response$body)), error = function(error) NULL)
  if (status < 400L && is.list(document)) return(document)
  if (!is.list(document) || is.null(document$detail)) {
    fail(server, " does not answer as a Trialfront server (status ", status, ").", class = "trialfront_no_server")
  }
  fail(document$detail, details = document["field"], class = if (status < 500L) "trialfront_input_error" else "trialfront_job_error")
}

as_utf8 <- function(bytes) `Encoding<-`(rawToChar(bytes), "UTF-8")

read_bytes <- function(path) {
  if (!utils::file_test("-f", path)) fail("There is no file ", path, ".")
  readBin(path, "raw", file.size(path))
}

# The job that `id` stands for: its whole id, the start of one, or "last".
find_job <- function(job, kind = NULL) {
  if (job$id != "last") return(ask(job$server, paste0("jobs/", whole_id(job))))
  newest <- ask(job$server, "jobs", query = list(limit = 1, kind = kind))$items
  if (!length(newest)) fail("There is no such job yet.")
  newest[[1L]]
}

whole_id <- function(job) {
  found <- ask(job$server, "jobs", query = list(prefix = job$id, limit = 2))$items
  if (length(found) != 1L) fail(if (length(found)) "Several jobs start with " else "There is no job ", job$id, ".")
  found[[1L]]$id
}

# Registers the R file that `reference` names, with the files that it uses, and gives its new name.
send_simulator <- function(reference, server) {
  parts <- regmatches(reference, regexec("^(.*\\.(r|py))(:([^:/\\\\]+))?$", reference, ignore.case = TRUE))[[1L]]
  if (!length(parts)) return(as.character(reference))
  if (tolower(parts[3L]) == "py") needs_command("Sending a Python simulator")
  entry <- basename(parts[2L])
  home <- setwd(dirname(parts[2L]))
  on.exit(setwd(home))
  paths <- if (!is.null(attr(reference, "written"))) list.files(recursive = TRUE) else files_of_script(entry)
  paths <- sort(union(entry, paths), method = "radix")
  content <- lapply(stats::setNames(nm = paths), read_bytes)
  is_code <- grepl("\\.r$", paths, ignore.case = TRUE)
  code <- lapply(content[is_code], as_utf8)
  # A name of its own, so that nothing that the team has registered changes its meaning.
  writeLines(c(parts[5L], paths, tools::md5sum(paths)), digest <- tempfile())
  document <- list(
    name = paste0("r-", substr(tools::md5sum(digest), 1L, 12L)), language = "r", entry = entry,
    source = code[[entry]], `function` = if (nzchar(parts[5L])) parts[5L] else "simulate",
    files = code[names(code) != entry],
    binary_files = lapply(content[!is_code], function(bytes) gsub("\n", "", jsonlite::base64_enc(bytes)))
  )
  known <- ask(server, "simulators", query = list(name = document$name, limit = 1))$items
  (if (length(known)) known[[1L]] else ask(server, "simulators", document))$reference
}

send_file <- function(path, server) {
  ask(server, "files", read_bytes(path), list(name = basename(path)))$id
}

# The text of a study file and the name of its simulator, once the server has the files that it names.
send_study <- function(path, simulator, server) {
  if (dir.exists(path)) path <- file.path(path, "study.toml")
  text <- sub("^\ufeff", "", as_utf8(read_bytes(path)))
  beside <- function(name) if (file.exists(sub(":[^:/\\\\]+$", "", near <- file.path(dirname(path), name)))) near else name
  if (grepl("\\.json$", path, ignore.case = TRUE)) {
    study <- jsonlite::parse_json(text)
    own <- study[["simulator"]]
    for (role in intersect(psa_roles, names(study[["value"]]))) {
      study[["value"]][[role]] <- send_file(beside(study[["value"]][[role]]), server)
      text <- jsonlite::toJSON(study, auto_unbox = TRUE, digits = I(17), null = "null")
    }
  } else {
    line <- "(?m)^[ \t]*simulator[ \t]*=[ \t]*[\"']([^\"'\n]*)[\"']"
    own <- gsub("\\\\+", "/", regmatches(text, regexec(line, text, perl = TRUE))[[1L]][-1L])
  }
  list(text = as.character(text), simulator = simulator %||% if (length(own)) beside(own))
}

# The request that the command would make. The server reads the options, as the command would.
read_command <- function(command, options, server, study = NULL, job = NULL) {
  labels <- intersect(c("name", "priority"), names(options))
  texts <- lapply(as_texts(options[!names(options) %in% labels]), as.list)
  words <- c(list(command = command, study = study, job = job$id, options = texts), options[labels])
  ask(server, "commands", Filter(length, words))
}

# Does what the command would with `words` and `options`, and gives the job.
submit <- function(words, options, server, written = NULL) {
  for (name in intersect(c("workers", "ray_address"), names(Filter(length, options)))) {
    fail("The server at ", server, " has its own workers. Leave out '", name, "'.")
  }
  refuse_others(options[names(options) %in% c("output", "all")], NULL)
  command <- words[[1L]]
  source <- if (length(words) > 1L) words[[2L]]
  job <- study <- NULL
  takes_study <- command %in% c("check", "optimise", "power", "sensitivity")
  if (takes_study && (grepl("[./\\\\]", source) || file.exists(source))) {
    study <- send_study(source, options[["set"]][["simulator"]], server)
    if (!is.null(study$simulator)) options[["set"]]$simulator <- send_simulator(study$simulator, server)
  } else if (length(source)) {
    is_of_any_kind <- command %in% c("wait", "resume", "cancel")
    job <- find_job(new_job(source, server), if (!is_of_any_kind) "optimise")
    if (is_of_any_kind) refuse_others(options, NULL)
    if (command == "wait") return(job)
    if (is_of_any_kind) return(ask(server, paste("jobs", job$id, command, sep = "/"), list()))
  }
  for (role in intersect(psa_roles, names(Filter(length, options)))) options[[role]] <- send_file(options[[role]], server)
  if (!is.null(options[["simulator"]])) options[["simulator"]] <- send_simulator(options[["simulator"]], server)
  reading <- read_command(command, options[names(options) != "key"], server, study$text, job)
  request <- charToRaw(enc2utf8(reading$body))
  if (!is.null(written)) prove(written, ask(server, "jobs/rehearsal", request))
  ask(server, reading$path, request, key = options[["key"]])
}

refuse_others <- function(options, known) {
  for (name in setdiff(names(Filter(length, options)), known)) needs_command(paste0("The option '", name, "'"))
}

# Waits for a job, as `follow` does for the command, and gives its result.
collect <- function(job, server) {
  progress <- progress_line()
  waiting <- TRUE
  on.exit({
    progress$clear()
    if (waiting) say_how_to_go_on(job$id, server)
  })
  pause <- 0.05
  answered <- Sys.time()
  while (job$status %in% c("queued", "running")) {
    counts <- format(c(job$simulations_done, job$simulations_total), big.mark = ",", trim = TRUE, scientific = FALSE)
    stage <- if (isTRUE(nzchar(job$stage))) paste0(job$stage, ": ", paste(counts, collapse = " of ")) else "Starting"
    progress$show(if (job$status == "queued") "Queued" else stage)
    Sys.sleep(pause <- min(1.3 * pause, 1))
    # A server that is restarted carries on with its jobs.
    job <- tryCatch(
      {
        latest <- ask(server, paste0("jobs/", job$id))
        answered <- Sys.time()
        latest
      },
      trialfront_no_server = function(error) if (Sys.time() < answered + 600) job else stop(error)
    )
  }
  waiting <- FALSE
  if (job$status == "finished") return(ask(server, paste0("jobs/", job$id, "/result")))
  error <- job$error %||% list(message = paste0("Job ", job$id, " was ", job$status, "."))
  fail_as_job(c(error, list(id = job$id)), is_input = identical(error$cause, "input"))
}

# Unpacks one of a job's archives into `folder`, and gives the text that it holds.
fetch_files <- function(job, name, query, folder) {
  path <- paste0("jobs/", find_job(job, if (name == "choice.zip") "optimise")$id, "/", name)
  writeBin(ask(job$server, path, query = query, raw = TRUE), archive <- file.path(folder, name))
  utils::unzip(archive, exdir = folder, junkpaths = TRUE)
  text <- file.path(folder, "result.txt")
  if (file.exists(text)) read_lines(text)
}

fetch_report <- function(job, file, options) {
  ending <- tolower(tools::file_ext(file))
  if (!ending %in% c("docx", "html", "xlsx")) fail("'file' should end in .docx for Word, .html or .xlsx.")
  fetch_write_up(job, paste0("report.", ending), file, options)
}

fetch_write_up <- function(job, name, file, options, query = list()) {
  found <- find_job(job)
  picks <- Filter(length, options[names(options) %in% c("at", "design", "cost", "cap")])
  # A design is picked for a write-up as it is for a verification.
  design <- if (length(picks)) jsonlite::parse_json(read_command("verify", picks, job$server, job = found)$body)$design
  at <- sprintf("%s=%s", names(design), vapply(design, as_text, ""))
  query <- c(query, as_texts(options[!names(options) %in% names(picks)]))
  content <- ask(job$server, paste0("jobs/", found$id, "/", name), query = c(list(at = at), query), raw = TRUE)
  dir.create(dirname(file), showWarnings = FALSE, recursive = TRUE)
  writeBin(content, file)
}
