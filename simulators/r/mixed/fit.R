# A trial's tf_fit_mixed(). R codes the data, as it does for lme4, and fits.py fits the matrices.

FIT <- 0 # the questions that fits.py answers
LIKELIHOOD <- 1
VARIANCES <- 2
PROFILE <- 3
ANSWERED <- 0 # how an answer starts
COMPARE <- 2

fit_in_job <- function(model, env) {
  # A pilot is fitted as the file loads, and a forked process cannot share its parent's connection.
  if (is.null(get0("trial", parent.env(mixed), inherits = FALSE)) || Sys.getpid() != process) {
    return(fit_by_lme4(model, env))
  }
  coded <- code_model(model)
  answer <- ask_fitter(coded, FIT, model$REML)
  if (answer[1L] == COMPARE) return(compared_with_lme4(model, env, read_figures(answer, coded)))
  if (answer[1L] != ANSWERED) {
    by_lme4 <- fit_by_lme4(model)
    return(new_fit(model, coded, figures_of_lme4(by_lme4), by_lme4))
  }
  figures <- read_figures(answer, coded)
  # Simulators count these by catching them, so they come when lme4's would.
  notes <- list()
  if (length(figures$estimates) < length(coded$names)) {
    dropped <- paste(setdiff(coded$names, names(figures$estimates)), collapse = ", ")
    respond(model$control$checkControl$check.rankX, paste("the fixed effects are rank deficient, so dropping", dropped))
  }
  if (figures$singular) {
    notes$messages <- respond(model$control$checkConv$check.conv.singular$action, "boundary (singular) fit")
  }
  new_fit(model, coded, figures, notes = notes)
}

# Does as one of lmerControl()'s checks says, and returns the `text` unless it is to be ignored.
respond <- function(action, text) {
  switch(sub("[+.].*", "", c(action, "message")[1L]),
    message = message(text),
    warn = ,
    warning = warning(text, call. = FALSE),
    stop = stop(text, call. = FALSE),
    return(NULL)
  )
  text
}

# The numbers that fits.py reads, and the names that go with its answers.
code_model <- function(model) {
  terms <- model$terms
  values <- used_rows(model)
  rows <- NROW(values[[1L]])
  fixed <- quick_matrix(terms$fixed, values, rows, model$contrasts)
  offset <- if (is.null(values$offset)) double(rows) else values$offset
  for (place in terms$fixed$places[attr(terms$fixed$terms, "offset")]) offset <- offset + values[[place]]
  groups <- covariates <- columns <- vector("list", length(terms$random))
  levels <- integer(length(groups))
  for (i in seq_along(groups)) {
    covariates[[i]] <- quick_matrix(terms$random[[i]], values, rows)
    columns[[i]] <- dimnames(covariates[[i]])[[2L]]
    first <- group_of_rows(terms$random[[i]], values)
    levels[i] <- sum(first == seq_len(rows))
    groups[[i]] <- rep.int(first - 1L, length(columns[[i]]))
  }
  outcome <- numeric_outcome(values[[1L]], model$family)
  # Without derivatives, glmer's standard errors take the variances as known.
  allows_for_variances <- !isFALSE(model$control$calc.derivs)
  shape <- c(
    match(model$family, names(mixed_links)) - 1L, allows_for_variances, rows, ncol(fixed), NCOL(outcome),
    length(values$weights) > 0L, min(levels), length(groups), lengths(columns)
  )
  numbers <- unlist(c(list(shape), groups, covariates, list(fixed, offset, outcome, values$weights)), use.names = FALSE)
  list(numbers = numbers, names = dimnames(fixed)[[2L]], rows = rows, columns = columns, levels = levels)
}

# The variables, weights and offset in the rows that model.frame() keeps, in a tenth of its time.
used_rows <- function(model) {
  values <- eval(model$terms$variables, model$data, environment(model$formula))
  values$weights <- model$weights
  values$offset <- model$offset
  rows <- NROW(values[[1L]])
  for (place in seq_along(values)) {
    value <- values[[place]]
    if (!is.atomic(value) || (if (is.matrix(value)) nrow(value) else length(value)) != rows || !rows) {
      names <- c(vapply(as.list(model$terms$variables)[-1L], deparse1, ""), Filter(nzchar, names(values)))
      stop(sprintf("'%s' must be a column with a value for each of %d rows.", names[place], rows), call. = FALSE)
    }
  }
  if (!is.null(model$subset)) {
    chosen <- model$subset
    values <- take_rows(values, if (is.character(chosen)) match(chosen, row.names(model$data)) else seq_len(rows)[chosen])
  }
  if (anyNA(values, recursive = TRUE)) {
    if (model$na.action == "na.fail") stop("missing values in object", call. = FALSE)
    values <- take_rows(values, which(stats::complete.cases(values)))
  }
  if (!NROW(values[[1L]])) stop("0 (non-NA) cases", call. = FALSE)
  coded <- c(1L, model$terms$fixed$places)
  for (term in model$terms$random) coded <- c(coded, term$places)
  for (place in coded) {
    value <- values[[place]]
    levels <- length(attr(value, "levels"))
    if (is.character(value) || (levels && !all(tabulate(value, levels) > 0L))) {
      values[[place]] <- factor(value, exclude = NULL)
    }
  }
  values
}

take_rows <- function(values, rows) {
  lapply(values, function(value) if (is.matrix(value)) value[rows, , drop = FALSE] else value[rows])
}

numeric_outcome <- function(outcome, family) {
  if (is.factor(outcome) && family == "binomial") return(unclass(outcome) > 1L)
  if (!(is.numeric(outcome) || is.logical(outcome)) || NCOL(outcome) > 1L + (family == "binomial")) {
    stop(sprintf("The outcome of the %s family must be one column of numbers.", family), call. = FALSE)
  }
  outcome
}

# The kind of reply, in eight bytes that can travel as one more number.
MIXED <- readBin(c(charToRaw("mixed"), raw(3L)), "double")

# As reply() would send it, without three copies of the data.
ask_fitter <- function(coded, question, details) {
  if (!is_connected()) connect()
  count <- 2 + length(details) + length(coded$numbers)
  writeBin(c(count, 8, question, length(details), details, coded$numbers, MIXED), channel)
  readBin(channel, "double", readBin(channel, "double", 1L))
}

# What the methods need of a fit.
read_figures <- function(answer, coded) {
  if (length(answer) == 1L) return(NULL)
  p <- answer[6L]
  names <- coded$names[answer[6L + seq_len(p)]]
  list(
    log_likelihood = answer[2L], sigma = answer[3L], singular = answer[4L] == 1, theta = 1 / answer[5L],
    estimates = `names<-`(answer[6L + p + seq_len(p)], names), df = answer[6L + 2L * p + seq_len(p)],
    vcov = matrix(answer[6L + 3L * p + seq_len(p * p)], p, p, dimnames = list(names, names))
  )
}

figures_of_lme4 <- function(fit) {
  table <- stats::coef(summary(fit))
  list(
    log_likelihood = c(stats::logLik(fit)), sigma = stats::sigma(fit), singular = lme4::isSingular(fit),
    estimates = lme4::fixef(fit), df = if ("df" %in% colnames(table)) unname(table[, "df"]) else Inf,
    vcov = as.matrix(stats::vcov(fit))
  )
}

# For `check`: tells fits.py how far apart the two fits are, and lets the trial go on with lme4's.
compared_with_lme4 <- function(model, env, ours) {
  warned <- FALSE
  fit <- withCallingHandlers(fit_by_lme4(model, env), warning = function(condition) warned <<- TRUE)
  if (is.null(ours)) return(fit)
  theirs <- suppressWarnings(figures_of_lme4(fit))
  gaps <- c(Inf, Inf, Inf)
  if (identical(names(ours$estimates), names(theirs$estimates))) {
    a <- coefficient_table(ours, TRUE)
    b <- coefficient_table(theirs, TRUE)
    gaps <- c(max(0, abs(a[, 1L] - b[, 1L]) / b[, 2L]), max(0, abs(a[, 2L] / b[, 2L] - 1)), max(0, abs(a[, 5L] - b[, 5L])))
  }
  reply("mixed gaps", c(gaps, ours$log_likelihood - theirs$log_likelihood, warned))
  fit
}
