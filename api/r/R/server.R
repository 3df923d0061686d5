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

# `value` as it would come back from the server, so that the two can be merged.
as_document <- function(value) jsonlite::parse_json(encode(value, ": "))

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
  paths <- if (isTRUE(attr(reference, "written"))) list.files(recursive = TRUE) else files_of_script(entry)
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

# A study file as a document. The server reads TOML, once the simulator is one that it knows.
read_study <- function(path, simulator, server) {
  if (dir.exists(path)) path <- file.path(path, "study.toml")
  text <- sub("^\ufeff", "", as_utf8(read_bytes(path)))
  beside <- function(name) if (file.exists(sub(":[^:/\\\\]+$", "", near <- file.path(dirname(path), name)))) near else name
  send <- function(own) if (!is.null(simulator %||% own)) send_simulator(simulator %||% beside(own), server)
  if (grepl("\\.json$", path, ignore.case = TRUE)) {
    study <- jsonlite::parse_json(text)
    study[["simulator"]] <- send(study[["simulator"]])
    for (role in intersect(psa_roles, names(study[["value"]]))) {
      study[["value"]][[role]] <- send_file(beside(study[["value"]][[role]]), server)
    }
    return(study)
  }
  line <- "(?m)^[ \t]*simulator[ \t]*=[ \t]*[\"']([^\"'\n]*)[\"']"
  own <- regmatches(text, regexec(line, text, perl = TRUE))[[1L]][-1L]
  name <- send(if (length(own)) gsub("\\\\+", "/", own)) %||% fail("The study names no simulator.")
  text <- paste0("simulator = ", as_toml(name), "\n", sub(line, "", text, perl = TRUE))
  ask(server, "studies", charToRaw(text))$study
}

# Changes by dotted key, as nested lists.
nested_changes <- function(changes) {
  Reduce(init = list(), x = names(changes), function(all, key) {
    wrap <- function(name, value) stats::setNames(list(value), name)
    steps <- strsplit(key, ".", fixed = TRUE)[[1L]]
    utils::modifyList(all, as_document(Reduce(wrap, steps, changes[[key]], right = TRUE)))
  })
}

# The design that `at` or `design` names, or else a job's only one.
design_of <- function(job, at, number, server) {
  stored <- job$design
  if (identical(job$kind, "optimise") && (!is.null(number) || is.null(at))) {
    front <- ask(server, paste0("jobs/", job$id, "/pareto"))$items
    number <- number %||% if (length(front) == 1L) 1L else 0L
    if (!number %in% seq_along(front)) fail("Say which design: its values, or its number from 1 to ", length(front), ".")
    return(front[[number]]$design)
  }
  utils::modifyList(as.list(stored), as_document(as.list(at)))
}

# The request for one of the design commands. `take` gives an option, and notes that it was used.
study_request <- function(command, subject, take, server) {
  changes <- take("set")
  simulator <- changes[["simulator"]]
  changes <- nested_changes(changes[names(changes) != "simulator"])
  job <- if (!grepl("[./\\\\]", subject) && !file.exists(subject)) find_job(new_job(subject, server), "optimise")
  study <- if (is.null(job)) read_study(subject, simulator, server) else ask(server, paste0("jobs/", job$id, "/provenance"))$request$study
  search <- list(seed = take("seed"))
  if (command == "optimise") search <- c(search, list(simulations = take("simulations"), precision = take("precision")))
  # A budget is not a cap.
  if (!is.null(search$precision) && is.null(study$search$precision)) study$search$simulations <- NULL
  changed <- utils::modifyList(utils::modifyList(study, changes), list(search = as_document(search)))
  request <- list(kind = command, parent = job$id)
  # With no study of its own, a job has its parent's, and that one's code.
  if (is.null(job) || !identical(changed, study)) request$study <- changed
  if (command %in% c("check", "optimise")) return(request)
  vary <- lapply(take("vary"), function(values) as_document(I(values)))
  design <- design_of(job, take("at"), take("design"), server)
  spare <- lapply(vary[setdiff(intersect(names(vary), names(study$design)), names(design))], `[[`, 1L)
  hypotheses <- as.list(take("hypothesis"))
  c(request, list(design = c(design, spare), simulations = take("simulations"), hypotheses = hypotheses, vary = vary))
}

sample_request <- function(command, take, server) {
  files <- lapply(stats::setNames(nm = psa_roles), function(role) if (!is.null(take(role))) send_file(take(role), server))
  given <- function(...) Filter(length, lapply(stats::setNames(nm = c(...)), take))
  text <- function(name) if (!is.null(take(name))) as_text(take(name))
  wtp <- take("wtp")
  request <- c(files, list(
    kind = command, wtp = wtp[1L], thresholds = if (length(wtp) > 1L) as.list(wtp),
    population = given("incidence", "horizon", "discount_rate")
  ))
  if (command == "psa") return(c(request, given("reference")))
  if (command == "evppi") return(c(request, list(groups = as.list(take("group"))), given("singles", "method")))
  trial <- c(given("collect", "arms", "follow_up", "size"), list(
    of = as.list(take("of")), sd = text("sd"), mapping = as.list(take("map")),
    summaries = as.list(take("summary")), fixed = if (length(take("fixed"))) as_document(take("fixed")),
    simulator = if (!is.null(take("simulator"))) send_simulator(take("simulator"), server)
  ))
  c(request, given("method", "seed", "within"), list(
    trial = Filter(length, trial), sizes = as.list(take("n")), cost = text("trial_cost"), delay = text("delay")
  ))
}

# Does what the command would with `words` and `options`, and gives the job.
submit <- function(words, options, server) {
  command <- words[[1L]]
  taken <- character()
  take <- function(name) {
    taken <<- c(taken, name)
    options[[name]]
  }
  path <- "jobs"
  if (command %in% c("check", "optimise", "power", "sensitivity")) {
    request <- study_request(command, words[[2L]], take, server)
  } else if (command %in% c("psa", "evppi", "evsi")) {
    request <- sample_request(command, take, server)
  } else {
    job <- find_job(new_job(words[[2L]], server), if (command %in% c("verify", "extend", "amend")) "optimise")
    if (command == "wait") return(job)
    path <- paste("jobs", job$id, command, sep = "/")
    request <- switch(command,
      verify = list(design = design_of(job, take("at"), take("design"), server), simulations = take("simulations")),
      extend = list(simulations = take("simulations"), precision = take("precision")),
      amend = list(changes = nested_changes(take("set")), simulations = take("simulations"))
    )
  }
  request <- Filter(length, c(request, list(name = take("name"), priority = take("priority"))))
  key <- take("key")
  refuse_others(options, taken)
  ask(server, path, request, key = key)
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
    progress$show(if (job$status == "queued") "Queued" else paste0(job$stage, ": ", paste(counts, collapse = " of ")))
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
  if (!ending %in% c("docx", "html")) fail("'file' should end in .docx for Word, or in .html.")
  fetch_write_up(job, paste0("report.", ending), file, options)
}

fetch_write_up <- function(job, name, file, options, query = list()) {
  refuse_others(options, c("at", "design"))
  found <- find_job(job)
  design <- if (length(unlist(options))) design_of(found, options$at, options$design, job$server)
  at <- sprintf("%s=%s", names(design), vapply(design, as_text, ""))
  content <- ask(job$server, paste0("jobs/", found$id, "/", name), query = c(list(at = at), query), raw = TRUE)
  dir.create(dirname(file), showWarnings = FALSE, recursive = TRUE)
  writeBin(content, file)
}
