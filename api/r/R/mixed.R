# tf_fit_mixed(): lme4 at the prompt, and Trialfront's own fitter in a job's trials.
#
# A job loads this file and pilot.R without the package, so they use nothing from its other files.

tf_fit_mixed <- function(formula, data = NULL, family = "gaussian", REML = TRUE, control = NULL,
                         nAGQ = 1, subset = NULL, weights = NULL, na.action = getOption("na.action"),
                         offset = NULL, contrasts = NULL, ...) {
  call <- match.call()
  if (...length()) not_supported("the argument '", names(match.call(expand.dots = FALSE)$...)[1L], "'")
  if (!identical(as.double(nAGQ), 1)) not_supported("nAGQ = ", deparse1(nAGQ))
  if (!isTRUE(REML) && !isFALSE(REML)) stop("REML is TRUE or FALSE.", call. = FALSE)
  if (!inherits(formula, "formula")) formula <- stats::as.formula(formula, parent.frame())
  # Each argument is evaluated once, since it may draw random numbers.
  model <- list(
    call = call, formula = formula, terms = mixed_terms(formula), data = data,
    family = mixed_family(family), REML = REML, control = control, contrasts = contrasts,
    na.action = mixed_na_action(na.action),
    subset = eval(call$subset, data, environment(formula)),
    weights = eval(call$weights, data, environment(formula)),
    offset = eval(call$offset, data, environment(formula))
  )
  in_job <- getOption("trialfront.fit_mixed")
  if (is.null(in_job)) fit_by_lme4(model, parent.frame()) else in_job(model, parent.frame())
}

# A job is told as well, since a simulator's tryCatch() would take the error for a failed analysis.
not_supported <- function(..., advice = "Fit this model with lme4 itself.") {
  text <- paste0("tf_fit_mixed() does not support ", ..., ". ", advice)
  getOption("trialfront.slip", identity)(text)
  stop(text, call. = FALSE)
}

mixed_links <- c(gaussian = "identity", binomial = "logit", poisson = "log", "negative binomial" = "log")

# The name of a family, given in any of R's ways or as fit_mixed takes it.
mixed_family <- function(family) {
  if (is.function(family)) family <- family()
  name <- if (inherits(family, "family")) family$family else family
  if (identical(name, "normal")) name <- "gaussian"
  if (!is.character(name) || length(name) != 1L || is.na(mixed_links[name])) {
    advice <- 'It has gaussian, binomial, poisson and "negative binomial", whose theta it estimates.'
    not_supported("the family ", deparse1(name), advice = advice)
  }
  if (inherits(family, "family") && family$link != mixed_links[[name]]) {
    not_supported("the ", family$link, " link for the ", name, " family")
  }
  name
}

mixed_na_action <- function(action) {
  for (name in c("na.omit", "na.exclude", "na.fail")) {
    if (identical(action, name) || identical(action, getExportedValue("stats", name))) return(name)
  }
  not_supported("an na.action other than na.omit, na.exclude or na.fail")
}

# The fit of lmerTest or lme4. `env` is where tf_fit_mixed() was called.
fit_by_lme4 <- function(model, env = NULL) {
  is_linear <- model$family == "gaussian"
  package <- if (is_linear) "lmerTest" else "lme4"
  if (!suppressPackageStartupMessages(requireNamespace(package, quietly = TRUE))) {
    text <- sprintf('tf_fit_mixed() needs %1$s for this fit: install.packages("%1$s").', package)
    getOption("trialfront.slip", identity)(text)
    stop(text, call. = FALSE)
  }
  fitter <- switch(model$family, gaussian = "lmer", "negative binomial" = "glmer.nb", "glmer")
  call <- as.call(list(call("::", as.name(package), as.name(fitter))))
  if (fitter == "lmer") call$REML <- model$REML
  if (fitter == "glmer") call$family <- call("::", quote(stats), as.name(model$family))
  for (name in c("formula", "data", "control", "subset", "weights", "na.action", "offset", "contrasts")) {
    if (!is.null(model[[name]])) call[[name]] <- model[[name]]
  }
  # lme4 prints the name of the data, and finds them by it.
  if (!is.null(env) && is.name(model$call$data)) call$data <- model$call$data
  eval(call, if (is.null(env)) environment(model$formula) else env)
}

is_call_of <- function(code, names) is.call(code) && is.name(code[[1L]]) && as.character(code[[1L]]) %in% names

formulas_read <- new.env()

# A formula's `variables`, with the outcome first, and its `fixed` and `random` terms.
# Reading takes longer than a fit, so the last few are remembered.
mixed_terms <- function(formula) {
  attributes(formula) <- NULL
  for (known in formulas_read$recent) if (identical(known$formula, formula)) return(known)
  terms <- read_mixed_terms(formula)
  formulas_read$recent <- c(list(terms), utils::head(formulas_read$recent, 15L))
  terms
}

read_mixed_terms <- function(formula) {
  if (length(formula) != 3L) stop("The formula needs an outcome, as in y ~ arm + (1 | cluster).", call. = FALSE)
  if ("." %in% all.vars(formula)) not_supported("'.' in a formula", advice = "Name the columns.")
  parts <- separate_bars(formula[[3L]])
  if (!length(parts$bars)) not_supported("a formula with no random term", advice = "Use lm() or glm().")
  variables <- list(formula[[2L]])
  places <- function(wanted) {
    variables <<- unique(c(variables, wanted))
    vapply(wanted, function(each) Position(function(known) identical(known, each), variables), 0L)
  }
  read <- function(code) {
    terms <- stats::terms(stats::as.formula(call("~", code), baseenv()))
    own <- as.list(attr(terms, "variables"))[-1L]
    list(terms = terms, places = stats::setNames(places(own), vapply(own, deparse1, "")), memory = new.env())
  }
  fixed <- read(if (is.null(parts$fixed)) 1 else parts$fixed)
  random <- list()
  for (bar in parts$bars) {
    for (effects in correlated_sets(bar)) {
      for (group in nested_groups(bar[[3L]])) {
        term <- c(read(effects), list(name = deparse1(group), group = places(crossed_variables(group))))
        random <- c(random, list(term))
      }
    }
  }
  list(formula = formula, variables = as.call(c(list, variables)), fixed = fixed, random = random)
}

# The fixed part of a right-hand side, and its random terms.
separate_bars <- function(code) {
  bars <- c("|", "||")
  if (!any(bars %in% all.names(code))) return(list(fixed = code))
  if (is_call_of(code, "(")) {
    return(if (is_call_of(code[[2L]], bars)) list(bars = list(code[[2L]])) else separate_bars(code[[2L]]))
  }
  is_sum <- is_call_of(code, "+") || (is_call_of(code, "-") && !any(bars %in% all.names(code[[length(code)]])))
  if (!is_sum || length(code) != 3L) {
    not_supported("the term ", deparse1(code), advice = "A random term stands alone in brackets, as (1 | cluster).")
  }
  left <- separate_bars(code[[2L]])
  right <- separate_bars(code[[3L]])
  # Some releases of lme4 lose the minus sign there.
  if (is_call_of(code, "-") && is.null(left$fixed)) {
    not_supported("'-' straight after the random terms", advice = "Put the fixed effects first.")
  }
  kept <- c(left$fixed, right$fixed)
  list(fixed = if (length(kept)) as.call(c(code[[1L]], kept)), bars = c(left$bars, right$bars))
}

# (time || person) is (1 | person) + (0 + time | person).
correlated_sets <- function(bar) {
  if (is_call_of(bar, "|")) return(list(bar[[2L]]))
  terms <- stats::terms(stats::as.formula(call("~", bar[[2L]])))
  slopes <- lapply(attr(terms, "term.labels"), function(label) call("+", 0, str2lang(label)))
  c(if (attr(terms, "intercept")) list(1), slopes)
}

# site/ward is ward:site and site, as lme4 names and orders them.
nested_groups <- function(code) {
  if (is_call_of(code, "(")) return(nested_groups(code[[2L]]))
  if (!is_call_of(code, "/")) return(list(code))
  outer <- nested_groups(code[[2L]])
  c(list(call(":", code[[3L]], outer[[1L]])), outer)
}

crossed_variables <- function(code) {
  if (is_call_of(code, c(":", "("))) return(do.call(c, lapply(as.list(code)[-1L], crossed_variables)))
  if (is_call_of(code, c("+", "-", "*", "/", "^", "%in%")) || !is.language(code)) {
    not_supported("the group ", deparse1(code), advice = "Write a column, site:ward or site/ward.")
  }
  list(code)
}

# The model matrix of the fixed effects, or of one random term, from the `values` of all the variables.
mixed_matrix <- function(part, values, rows, contrasts = NULL) {
  frame <- values[part$places]
  attributes(frame) <- list(
    names = names(part$places), class = "data.frame", row.names = c(NA, -rows), terms = part$terms
  )
  stats::model.matrix.default(part$terms, frame, contrasts)
}

# For each row, the first row that is in the same group.
group_of_rows <- function(term, values) {
  first <- NULL
  for (value in values[term$group]) {
    codes <- as.vector(unclass(value))
    if (!is.null(first)) codes <- first * as.double(length(first)) + match(codes, codes)
    first <- match(codes, codes)
  }
  first
}
