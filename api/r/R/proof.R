# Proving that a function does in a worker what it does at the prompt.
#
# A fresh R runs a few of the job's trials where the job will run, and says what it was given and
# what came of it. The same trials are then run here, on the same random streams.

lacks_something <- "could not find|not found|no package called|cannot open|no applicable method|not a defined class"

# Stops unless the `rehearsal` of the simulator that was `written` agrees with this session.
prove <- function(written, rehearsal) {
  trials <- rehearsal$trials
  if (!length(trials)) return(invisible()) # the first ended R or ran too long, which the job will say
  # A worker has a mixed-model fitter of its own, which agrees with lme4 to their tolerances.
  exact <- !any(grepl("tf_fit_mixed", c(written$found$called, written$found$exported)))
  here <- at_the_prompt(written, trials)
  unsteady <- character()
  for (attempt in 1:3) {
    faults <- Filter(length, Map(difference, trials, here, list(unsteady), exact))
    is_near_miss <- vapply(faults, function(fault) isTRUE(attr(fault, "near")), TRUE)
    if (all(is_near_miss) && length(faults) <= (if (exact) 0 else ceiling(length(trials) / 10))) return(invisible())
    # Some outputs, such as times, differ from one run to the next even here.
    if (attempt < 3L) unsteady <- union(unsteady, unlist(Map(unsteady_parts, here, at_the_prompt(written, trials))))
  }
  fault <- faults[[which.max(grepl(lacks_something, unlist(faults)))]]
  fail(
    "The simulator does not do in a worker what it does here, so no job was started. ", fault, "\n",
    advice_on(fault, written$found),
    class = c("trialfront_mismatch", "trialfront_input_error")
  )
}

# What each of `trials` gives in this session, which is left as it was.
at_the_prompt <- function(written, trials) {
  restore_stream <- stream_keeper()
  restore_values <- value_keeper(written$found)
  before <- options()
  device <- grDevices::dev.cur()
  options(device = function(...) grDevices::pdf(NULL))
  folder <- getwd()
  sinks <- sink.number()
  sink(nullfile())
  on.exit({
    while (sink.number() > sinks) sink()
    setwd(folder)
    if (device == 1L) grDevices::graphics.off()
    options(before)
    restore_values()
    restore_stream()
  })
  lapply(trials, run_trial, written$simulator)
}

# Gives a function that puts the random generator back as it is now.
stream_keeper <- function() {
  state <- globalenv()$.Random.seed
  kinds <- RNGkind()
  function() {
    if (is.null(state)) {
      suppressWarnings(do.call(RNGkind, as.list(kinds)))
      rm(list = intersect(".Random.seed", names(globalenv())), envir = globalenv())
    } else {
      assign(".Random.seed", state, envir = globalenv())
    }
  }
}

# A simulator may count its calls with <<-, change an R6 object, or set a data.table's column.
value_keeper <- function(found) {
  held <- unlist(recursive = FALSE, lapply(found$explored, function(env) {
    values <- contents_of(env)
    Map(function(name, value) list(name = name, home = env, value = value), names(values), values)
  }))
  is_given <- function(each) tryCatch(identical(get(each$name, each$home), each$value), error = function(error) FALSE)
  changeable <- Filter(x = c(found$bindings, held), function(each) {
    each$name != "..." && !bindingIsActive(each$name, each$home) && !bindingIsLocked(each$name, each$home) && is_given(each)
  })
  for (each in changeable) {
    if (inherits(each$value, "data.table")) assign(each$name, asNamespace("data.table")$copy(each$value), each$home)
  }
  homes <- c(globalenv(), found$explored)
  names_before <- lapply(homes, ls, all.names = TRUE)
  function() {
    for (each in changeable) assign(each$name, each$value, each$home)
    for (i in seq_along(homes)) {
      home <- homes[[i]]
      rm(list = setdiff(ls(home, all.names = TRUE), c(names_before[[i]], ".Random.seed")), envir = home)
    }
  }
}

# All that the code for a trial's arguments may call. It may have come from a server.
argument_makers <- c("c", "list", "-", "intToUtf8", "as.vector", "names<-", "class<-", "attributes<-")

run_trial <- function(trial, simulator) {
  arguments <- eval(str2lang(trial$arguments), list2env(mget(argument_makers, baseenv()), parent = emptyenv()))
  start <- c(10407L, unlist(trial$state)) # L'Ecuyer-CMRG, normals by inversion, sample() by rejection
  assign(".Random.seed", start, envir = globalenv())
  # R keeps the message of the last error, even of one that was caught.
  tryCatch(stop(""), error = identity)
  tryCatch(
    {
      result <- withCallingHandlers(
        do.call(simulator, arguments, envir = globalenv()),
        warning = function(condition) if (getOption("warn") < 2L) tryInvokeRestart("muffleWarning"),
        message = function(condition) tryInvokeRestart("muffleMessage")
      )
      end <- globalenv()$.Random.seed
      list(
        caught = geterrmessage(), outputs = do.call(c, lapply(unname(as.list(result)), as_outputs)),
        end = if (identical(end, start)) "" else paste(utils::head(end, 10L), collapse = " ")
      )
    },
    error = function(error) list(error = conditionMessage(error))
  )
}

# A vector is one output for each element.
as_outputs <- function(value) {
  if (!is.atomic(value) || !length(value) || identical(is.na(unname(value)), TRUE)) return(list(NA_real_))
  as.list(if (is.character(value) || is.factor(value)) as.character(value) else as.double(value))
}

# The values of a simulator that takes them in two lists. A worker has the same method.
`[.trial_values` <- function(x, i, j, drop) {
  if (nargs() - (!missing(drop)) > 2L) {
    if (missing(j)) return(x)
    i <- j
  }
  picked <- unclass(x)[i]
  if (length(picked) == 1L && length(picked[[1L]]) == 1L) unlist(picked) else picked
}

agree <- function(a, b, exact) {
  if (!is.double(a) || !is.double(b) || !is.finite(a) || !is.finite(b)) return(identical(a, b) || is.na(a) && is.na(b))
  size <- max(abs(a), abs(b))
  abs(a - b) <= if (exact) 1e-4 * size + 1e-7 else 0.05 * size + 0.02
}

# The places of the outputs that differ between two runs here, and "end" if their draws do.
unsteady_parts <- function(first, second) {
  places <- seq_len(min(length(first$outputs), length(second$outputs)))
  c(
    Filter(function(i) !identical(first$outputs[[i]], second$outputs[[i]]), places),
    if (!identical(first$end, second$end)) "end"
  )
}

# How a worker's `trial` differs from what came of it `here`, if it does.
difference <- function(trial, here, unsteady, exact) {
  at <- function(..., near = FALSE) structure(paste0("At ", trial$place, ", ", ...), near = near)
  said <- function(message) sub("^Error[^:]*: *", "", trimws(gsub("\\s+", " ", message)))
  if (!is.null(trial$error) || !is.null(here$error)) {
    if (is.null(here$error)) return(at("a trial runs here, and fails there: ", said(trial$error), near = !is_lack(trial$error)))
    if (is.null(trial$error)) return(at("a trial runs there, and fails here: ", said(here$error), near = TRUE))
    if (is_lack(trial$error) && !is_lack(here$error)) return(at("a trial fails there for another reason: ", said(trial$error)))
    return()
  }
  caught <- if (nzchar(trial$caught) && !nzchar(here$caught) || is_lack(trial$caught) && !is_lack(here$caught)) {
    paste0("the worker caught an error that does not happen here: ", said(trial$caught))
  }
  if (length(caught) && is_lack(caught)) return(at(caught))
  if (!trial$comparable) return()
  there <- Map(function(name, text) if (name %in% trial$labels) text else as.double(text), names(trial$outputs), trial$outputs)
  if (length(there) != length(here$outputs)) {
    return(at("a trial has ", length(here$outputs), " outputs here and ", length(there), " there."))
  }
  for (i in setdiff(seq_along(there), unsteady)) {
    if (agree(there[[i]], here$outputs[[i]], exact)) next
    values <- c(format(here$outputs[[i]]), " here and ", format(there[[i]]), " there", if (length(caught)) c(", and ", caught))
    return(at("'", names(there)[i], "' is ", paste(values, collapse = ""), ".", near = TRUE))
  }
  if (!"end" %in% unsteady && trial$end != here$end) return(at("a trial draws other random numbers there than here.", near = TRUE))
  # A package may catch errors of its own as it is first used.
  if (trial$turn == 0L) return()
  if (length(caught)) return(at(caught, near = TRUE))
  if (exact && is_lack(here$caught) && !nzchar(trial$caught)) at("an error is caught here that does not happen there: ", said(here$caught))
}

is_lack <- function(message) grepl(lacks_something, message)

# What the worker lacks, as far as this session can tell.
advice_on <- function(fault, found) {
  in_a_file <- "Or put the function in a file with all that it needs, and give simulator = \"trial.R:simulate\"."
  quoted <- "(function|object|class|called) [\"'\u2018\u201c]([^\"'\u2019\u201d]+)"
  name <- regmatches(fault, regexec(quoted, fault))[[1L]][3L]
  home <- if (is_lack(fault) && !is.na(name)) home_of(name, globalenv(), "any")
  if (!is.null(home)) {
    package <- attached_name(home)
    if (!is.null(package)) return(sprintf("'%s' is from the package %s. Add library(%2$s) to the function.", name, package))
    return(sprintf("'%s' is in this session, but the function does not name it. Add the line force(%1$s) to it.", name))
  }
  left <- setdiff(sub("^package:", "", grep("^package:", search(), value = TRUE)), c(default_packages, "trialfront", found$attached))
  paste0(
    "A worker has only what the function names. Set any option, locale or environment variable inside it",
    if (length(left)) paste0(", and call library() there for any of these that it needs: ", toString(left)),
    ". A server needs the same packages and files as this computer. ", in_a_file
  )
}
