# Runs a simulator for bridge.py, one trial for each request, until its connection closes.
#
# Requests come in groups: their number and the length of their texts, then eight integers for each,
# then the texts. The integers are the length of its text, whether to report its seeds, and the state
# of the random generator. The text is a call of list() that makes the arguments; none means "as
# before". A reply is the lengths of its two parts, then numbers, then strings that each end in a
# zero byte. The first string is the kind of reply. All of this lives outside the user's global
# environment.

local(envir = new.env(parent = baseenv()), {
  settings <- commandArgs(trailingOnly = TRUE)
  entry <- settings[length(settings) - 1L]
  name <- settings[length(settings)]
  address <- strsplit(Sys.getenv("SIMULATOR_CHANNEL"), " ")[[1L]]
  Sys.unsetenv("SIMULATOR_CHANNEL")
  global <- globalenv()
  process <- Sys.getpid()
  channel <- NULL

  # The simulator may have closed the connection, and even opened another under the same number.
  is_connected <- function() {
    any(getAllConnections() == channel) &&
      identical(attr(getConnection(channel), "conn_id"), attr(channel, "conn_id"))
  }

  connect <- function() {
    before <- options(socketOptions = "no-delay")
    on.exit(options(before))
    port <- as.integer(address[1L])
    channel <<- socketConnection("127.0.0.1", port, blocking = TRUE, open = "r+b", timeout = 2e6)
    writeBin(charToRaw(address[2L]), channel)
  }

  last_strings <- NULL
  last_text <- NULL

  reply <- function(strings, numbers = double()) {
    if (!is_connected()) {
      if (Sys.getpid() != process) return() # a forked process must not take its parent's place
      connect()
    }
    if (!identical(strings, last_strings)) {
      last_text <<- writeBin(enc2utf8(strings), raw(), useBytes = TRUE)
      last_strings <<- strings
    }
    sizes <- as.double(c(length(numbers), length(last_text)))
    writeBin(c(writeBin(c(sizes, numbers), raw()), last_text), channel)
  }

  describe_call <- function(call) {
    text <- substr(deparse(call, width.cutoff = 120L, nlines = 1L), 1L, 120L)
    where <- attr(call, "srcref")
    if (is.null(where)) return(text)
    sprintf("%s, line %d: %s", attr(where, "srcfile")$filename, where[1L], text)
  }

  report_error <- function(condition, calls) {
    lines <- vapply(calls, describe_call, "")
    lines <- sub("^(.*, line [0-9]+): \\.handleSimpleError.*", "\\1", lines)
    lines <- lines[!grepl("^(\\.handleSimpleError|h\\(simpleError|\\(function \\(cond)", lines)]
    reply(c("error", conditionMessage(condition), utils::tail(lines, 40L)))
  }

  on_warning <- function(condition) {
    if (getOption("warn") >= 2L) return() # the user wants warnings to be errors
    if (getOption("warn") >= 0L) reply(c("warning", conditionMessage(condition)))
    tryInvokeRestart("muffleWarning")
  }

  # lme4 tells of a singular fit by a message, so messages are counted with the warnings.
  on_message <- function(condition) {
    if (!inherits(condition, "packageStartupMessage")) {
      reply(c("warning", paste("Message:", conditionMessage(condition))))
    }
    tryInvokeRestart("muffleMessage")
  }

  # Evaluates `work`, and says whether it ended without an error, which has then been reported.
  attempt <- function(work, hidden_calls) {
    calls <- list()
    depth <- sys.nframe() + hidden_calls
    tryCatch(
      withCallingHandlers(
        {
          work
          TRUE
        },
        error = function(condition) calls <<- sys.calls()[-seq_len(depth)],
        warning = on_warning,
        message = on_message
      ),
      error = function(condition) {
        report_error(condition, calls)
        FALSE
      }
    )
  }

  is_number <- function(value) is.logical(value) || is.numeric(value)

  # A vector is one output for each element, as in elements.py. Anything else is left to be refused.
  by_element <- function(result) {
    parts <- Map(names(result), result, USE.NAMES = FALSE, f = function(name, value) {
      is_vector <- is_number(value) && length(dim(value)) < 2L && length(value) %in% 2:100
      if (!is_vector || name %in% c("reject", "success")) return(`names<-`(list(value), name))
      keys <- names(value)
      is_named <- length(keys) && !anyDuplicated(keys) && all(grepl("^[^]=[]+$", keys))
      if (!is_named) keys <- seq_along(value)
      `names<-`(as.list(as.double(value)), paste0(name, "[", keys, "]"))
    })
    do.call(c, parts)
  }

  send_outputs <- function(result) {
    outputs <- names(result)
    if (is.logical(result) && length(result) == 1L && !any(output_names(outputs) %in% written)) {
      return(reply(c("outputs", "reject"), as.double(result)))
    }
    if (!(is.list(result) || is_number(result)) || is.null(outputs) || !all(nzchar(outputs))) {
      return(refuse(
        "it returned ", brief(result), ". Return a logical, or named outputs such as ",
        "list(reject = p_value < 0.05)."
      ))
    }
    labels <- character()
    if (is.list(result)) {
      if (any(lengths(result) > 1L)) {
        result <- by_element(result)
        outputs <- names(result)
      }
      for (i in seq_along(result)) {
        value <- result[[i]]
        if (is.null(value)) {
          result[[i]] <- NA
        } else if ((is.character(value) || is.factor(value)) && length(value) == 1L) {
          if (!is.na(value)) labels <- c(labels, outputs[i], as.character(value))
          result <- as.list(result)
          result[[i]] <- NA
        } else if (!is_number(value) || length(value) != 1L) {
          advice <- if (!outputs[i] %in% c("reject", "success")) " It may be a vector of up to 100."
          return(refuse("the output '", outputs[i], "' is ", brief(value), ", not one number.", advice))
        }
      }
    } else {
      outputs <- output_names(outputs)
    }
    # After the outputs' names come the name and the text of each label.
    reply(c("outputs", outputs, labels), as.double(result))
  }

  # Names stick to R's numbers: `z["arm"] > 2` is a logical named "arm", and c(reject = z["arm"] > 2)
  # is named "reject.arm". What the user meant is the name that they wrote in a call of c().
  output_names <- function(given) {
    if (is.null(given) || all(given %in% written)) return(given)
    meant <- vapply(given, USE.NAMES = FALSE, FUN.VALUE = "", function(name) {
      stems <- written[startsWith(paste0(name, "."), paste0(written, "."))]
      if (length(stems)) stems[which.max(nchar(stems))] else name
    })
    ifelse(meant %in% meant[duplicated(meant)], given, meant)
  }

  calls_in <- function(code) {
    if (!is.call(code)) return(list())
    c(list(code), unlist(lapply(Filter(is.call, as.list(code)), calls_in)))
  }

  calls_of <- function(functions, called) {
    calls <- unlist(lapply(functions, function(f) calls_in(body(f))), use.names = FALSE)
    Filter(function(call) is.name(call[[1L]]) && as.character(call[[1L]]) %in% called, calls)
  }

  # Loading a package can take seconds, which should not count against the first trial's limit.
  load_packages <- function(functions) {
    for (call in calls_of(functions, c("::", ":::", "library", "require", "requireNamespace"))) {
      try(suppressWarnings(loadNamespace(as.character(call[[2L]]))), silent = TRUE)
    }
  }

  refuse <- function(...) reply(c("refused", paste0(...)))
  brief <- function(value) substr(deparse(value, width.cutoff = 60L, nlines = 1L), 1L, 60L)

  # Reports show defaults. Several values that are no expression were put there by code, and may be data.
  default_text <- function(x) {
    if (is.language(x) || (is.atomic(x) && length(x) == 1L) || is.null(x)) paste(deparse(x), collapse = " ")
    else paste("its own", class(x)[1L])
  }

  send_signature <- function(simulator) {
    defaults <- vapply(formals(args(simulator)), default_text, "")
    reply(c("ready", rbind(names(defaults), defaults)))
  }

  send_versions <- function() {
    standard <- c(
      "base", "compiler", "datasets", "graphics", "grDevices", "grid", "methods", "parallel",
      "splines", "stats", "stats4", "tcltk", "tools", "utils"
    )
    packages <- sort(setdiff(loadedNamespaces(), standard))
    versions <- vapply(packages, function(name) unname(getNamespaceVersion(name)), "")
    reply(c("versions", "R", format(getRversion()), rbind(sprintf("R:%s", packages), versions)))
  }

  requests <- matrix(0L, 8L, 0L)
  texts <- NULL
  served <- 0L
  text_read <- 0L

  read_requests <- function() {
    sizes <- readBin(channel, "integer", 2L)
    if (length(sizes) < 2L) quit(save = "no")
    requests <<- matrix(readBin(channel, "integer", 8L * sizes[1L]), 8L)
    texts <<- readBin(channel, "raw", sizes[2L])
    served <<- text_read <<- 0L
  }

  # It returns only when a trial ends at its preview, which is by evaluating `end_trial`.
  serve <- function() {
    delayedAssign("end_trial", return(), assign.env = previews)
    repeat {
      if (served == ncol(requests)) read_requests()
      request <- requests[, served <<- served + 1L]
      if (request[1L] > 0L) {
        text <- rawToChar(texts[text_read + seq_len(request[1L])])
        text_read <<- text_read + request[1L]
        trial <<- as.call(c(as.name(name), eval(str2lang(text), baseenv())))
      }
      watching <<- request[2L] == 1L
      start_stream(request[3:8])
      result <- eval(trial, global)
      if (watching) send_draws()
      send_outputs(result)
    }
  }

  # A list of design or hypothesis values. Such simulators also index it as a vector, or as a row.
  .S3method("[", "trial_values", function(x, i, j, drop) {
    if (nargs() - (!missing(drop)) > 2L) {
      if (missing(j)) return(x)
      i <- j
    }
    picked <- unclass(x)[i]
    if (length(picked) == 1L && length(picked[[1L]]) == 1L) unlist(picked) else picked
  })

  .S3method("$", "trial_values", function(x, name) {
    exact <- .subset2(x, name)
    if (!is.null(exact)) return(exact)
    longer <- names(x)[pmatch(name, names(x))]
    if (!is.na(longer)) reply(c("completed", name, longer))
    .subset2(x, name, exact = FALSE)
  })

  # What takes a parameter's place, to see whether it is used. The simulator may catch the error.
  for (group in c("Ops", "Math", "Summary")) {
    .S3method(group, "stand_in", function(...) {
      reply(c("warning", "used"))
      stop("used")
    })
  }

  for (part in utils::head(settings, -2L)) sys.source(part, environment(), keep.source = FALSE)
  options(keep.source = TRUE, device = function(...) grDevices::pdf(NULL))
  start_loading()
  if (!attempt(source(entry, encoding = "UTF-8"), hidden_calls = 9L)) quit(save = "no")
  functions <- Filter(is.function, as.list(global))
  if (is.null(functions[[name]])) {
    reply(c("missing", names(functions)))
    quit(save = "no")
  }
  written <- setdiff(as.character(unlist(lapply(calls_of(functions, "c"), names))), "")
  load_packages(functions)
  trial <- NULL
  send_signature(functions[[name]])
  send_versions()
  # Code that cannot be followed, such as a call that does not fit its function, is not judged.
  reply(c("reads", tryCatch(reads_of(functions[[name]], functions), error = function(e) NULL)))
  repeat if (attempt(serve(), hidden_calls = 8L)) reply("outputs")
})
