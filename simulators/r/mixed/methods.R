# What a trial may ask of tf_fit_mixed()'s fit. Each answer has the shape of lme4's or lmerTest's.

# `by_lme4` is there if the compiled fitter left the fit to it.
new_fit <- function(model, coded, figures, by_lme4 = NULL, notes = list()) {
  fit <- list(model = model, coded = coded, figures = figures, by_lme4 = by_lme4)
  # Simulators look for convergence in fit@optinfo, and `@` reads the attributes of an S4 object.
  optinfo <- if (is.null(by_lme4)) list(conv = list(opt = 0, lme4 = notes), warnings = list()) else by_lme4@optinfo
  attributes(fit) <- list(names = names(fit), optinfo = optinfo, class = "tf_mixed_fit")
  asS4(fit)
}

model_of <- function(fit) .subset2(fit, "model")
coded_of <- function(fit) .subset2(fit, "coded")
figures_of <- function(fit) .subset2(fit, "figures")
lme4_of <- function(fit) .subset2(fit, "by_lme4")
is_linear <- function(fit) model_of(fit)$family == "gaussian"
is_restricted <- function(fit) is_linear(fit) && model_of(fit)$REML

refuse_others <- function(method, ...) {
  if (...length()) not_supported("the argument '", names(list(...))[1L], "' of ", method, "()")
}

coefficient_table <- function(figures, with_df) {
  estimates <- figures$estimates
  p <- length(estimates)
  errors <- sqrt(figures$vcov[seq.int(1L, by = p + 1L, length.out = p)])
  statistics <- estimates / errors
  p_values <- 2 * stats::pt(-abs(statistics), figures$df)
  tests <- if (with_df) c("df", "t value", "Pr(>|t|)") else c("z value", "Pr(>|z|)")
  table <- c(estimates, errors, if (with_df) rep_len(figures$df, p), statistics, p_values, use.names = FALSE)
  matrix(table, p, 2L + length(tests), dimnames = list(names(estimates), c("Estimate", "Std. Error", tests)))
}

summary_of <- function(object, ..., ddf = "Satterthwaite", correlation = NULL) {
  refuse_others("summary", ...)
  if (!startsWith("Satterthwaite", ddf)) not_supported("ddf = ", deparse1(ddf))
  figures <- figures_of(object)
  table <- coefficient_table(figures, is_linear(object))
  `class<-`(list(coefficients = table, sigma = figures$sigma, vcov = figures$vcov, fit = object), "tf_mixed_summary")
}

part_of_summary <- function(x, name, ...) {
  known <- c("coefficients", "sigma", "vcov", "varcor", "logLik", "ngrps", "optinfo")
  fit <- .subset2(x, "fit")
  switch(c(known, "other")[pmatch(name, known, length(known) + 1L)],
    coefficients = .subset2(x, "coefficients"),
    sigma = .subset2(x, "sigma"),
    vcov = .subset2(x, "vcov"),
    varcor = variance_components(fit),
    logLik = log_likelihood(fit),
    ngrps = numbers_of_groups(fit),
    optinfo = attr(fit, "optinfo"),
    not_supported("summary(fit)$", name)
  )
}

print_summary <- function(x, ...) {
  cat(deparse1(model_of(.subset2(x, "fit"))$formula), "\n")
  stats::printCoefmat(.subset2(x, "coefficients"), cs.ind = 1:2)
  invisible(x)
}

fixed_effects <- function(object, ...) {
  refuse_others("fixef", ...)
  figures_of(object)$estimates
}

# For a script that attaches neither lme4 nor nlme.
fixef_of_any <- function(object, ...) {
  if (inherits(object, "tf_mixed_fit")) fixed_effects(object, ...) else nlme::fixef(object, ...)
}

covariance_of <- function(object, ..., correlation = NULL, complete = NULL) {
  refuse_others("vcov", ...)
  figures_of(object)$vcov
}

# Those of the random effects, and a linear model's residual variance.
count_variances <- function(fit) {
  widths <- lengths(coded_of(fit)$columns)
  sum(widths * (widths + 1) / 2) + is_linear(fit)
}

log_likelihood <- function(object, ..., REML = is_restricted(object)) {
  refuse_others("logLik", ...)
  # lme4's logLik(fit, REML = FALSE) is not a maximum: it keeps the REML estimates.
  if (!is.null(REML) && is_linear(object) && REML != is_restricted(object)) {
    not_supported("logLik(fit, REML = ", REML, ") for a fit of the other kind", advice = "Give REML to the fit.")
  }
  figures <- figures_of(object)
  df <- length(figures$estimates) + count_variances(object) + (model_of(object)$family == "negative binomial")
  rows <- coded_of(object)$rows
  structure(figures$log_likelihood, nobs = rows, nall = rows, df = df, class = "logLik")
}

lme4_fit_of <- function(fit) if (is.null(lme4_of(fit))) fit_by_lme4(model_of(fit)) else lme4_of(fit)

maximum_likelihood <- function(fit) {
  value <- log_likelihood(fit)
  if (!is_restricted(fit)) return(value)
  answer <- if (is.null(lme4_of(fit))) ask_fitter(coded_of(fit), LIKELIHOOD, FALSE)
  value[] <- if (length(answer) > 1L) answer[2L] else stats::logLik(lme4::refitML(lme4_fit_of(fit)))
  value
}

likelihood_ratio_tests <- function(object, ..., refit = TRUE, test = "Chisq") {
  fits <- list(object, ...)
  if (length(fits) < 2L || !all(vapply(fits, inherits, NA, c("tf_mixed_fit", "merMod", "lm")))) {
    advice <- "For a likelihood-ratio test, write anova(smaller, larger)."
    not_supported("anova() of anything but two or more fits", advice = advice)
  }
  if (!test %in% c("Chisq", "LRT")) not_supported("anova(test = ", deparse1(test), ")")
  likelihoods <- lapply(fits, function(fit) {
    if (!refit || inherits(fit, "lm")) return(stats::logLik(fit))
    if (inherits(fit, "tf_mixed_fit")) maximum_likelihood(fit) else stats::logLik(lme4::refitML(fit))
  })
  rows <- vapply(fits, stats::nobs, 0)
  if (any(rows != rows[1L])) stop("models were not all fitted to the same size of dataset", call. = FALSE)
  written <- as.list(substitute(list(object, ...)))[-1L]
  names <- vapply(written, function(code) if (is.name(code)) as.character(code) else deparse1(code, nlines = 1L), "")
  if (anyDuplicated(names)) names <- paste0("MODEL", seq_along(fits))
  npar <- vapply(likelihoods, attr, 0, "df")
  order <- order(npar, method = "radix")
  npar <- npar[order]
  deviance <- -2 * as.double(likelihoods)[order]
  last <- length(fits)
  chisq <- c(NA, pmax.int(0, deviance[-last] - deviance[-1L]))
  df <- c(NA, npar[-1L] - npar[-last])
  p_values <- stats::pchisq(chisq, df, lower.tail = FALSE)
  p_values[which(df == 0)] <- NA
  table <- list(
    npar = unname(npar), AIC = deviance + 2 * npar, BIC = deviance + log(rows[[1L]]) * npar,
    logLik = -deviance / 2, deviance = deviance, Chisq = chisq, Df = df, "Pr(>Chisq)" = p_values
  )
  structure(table, row.names = unname(names[order]), class = c("anova", "data.frame"))
}

# The variances have rows, so that the fixed effects stand where they do in lme4's, but no intervals.
intervals <- function(object, parm, level = 0.95, method = c("profile", "Wald", "boot"), ..., quiet = NULL) {
  refuse_others("confint", ...)
  method <- match.arg(method)
  if (method == "boot") not_supported('confint(method = "boot")')
  if (!is.numeric(level) || length(level) != 1L || !isTRUE(level > 0 && level < 1)) {
    stop("The level is a share, such as 0.95.", call. = FALSE)
  }
  figures <- figures_of(object)
  effects <- names(figures$estimates)
  variances <- c(sprintf(".sig%02d", seq_len(count_variances(object) - is_linear(object))), if (is_linear(object)) ".sigma")
  rows <- c(variances, effects)
  if (!missing(parm)) {
    rows <- if (is.numeric(parm)) rows[parm] else if (identical(parm, "beta_")) effects else rows[rows %in% parm]
    if (any(c(rows, parm) %in% c(variances, "theta_"))) not_supported("an interval for a variance")
    if (!length(rows) || anyNA(rows)) stop(sprintf("There is no fixed effect %s.", deparse1(parm)), call. = FALSE)
  }
  tails <- c(1 - level, 1 + level) / 2
  ends <- paste(format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3L), "%")
  table <- matrix(NA_real_, length(rows), 2L, dimnames = list(rows, ends))
  wanted <- rows[rows %in% effects]
  table[wanted, ] <- if (method == "Wald") {
    figures$estimates[wanted] + sqrt(figures$vcov[cbind(wanted, wanted)]) %o% stats::qnorm(tails)
  } else {
    profile_intervals(object, wanted, level)
  }
  table
}

profile_intervals <- function(fit, effects, level) {
  coded <- coded_of(fit)
  answer <- if (is.null(lme4_of(fit))) ask_fitter(coded, PROFILE, c(level, match(effects, coded$names) - 1L))
  if (length(answer) > 1L) return(matrix(answer[-1L], ncol = 2L, byrow = TRUE))
  stats::confint(lme4_fit_of(fit), effects, level, quiet = TRUE)[effects, ]
}

# The covariance matrix of each random term. As in lme4, those with the most groups come first.
random_covariances <- function(fit) {
  coded <- coded_of(fit)
  widths <- lengths(coded$columns)
  all <- matrix(ask_fitter(coded, VARIANCES, model_of(fit)$REML)[-1L], sum(widths))
  blocks <- lapply(seq_along(widths), function(i) {
    own <- sum(widths[seq_len(i - 1L)]) + seq_len(widths[i])
    matrix(all[own, own], widths[i], dimnames = rep(coded$columns[i], 2L))
  })
  names(blocks) <- vapply(model_of(fit)$terms$random, `[[`, "", "name")
  blocks[order_of_terms(coded$levels)]
}

order_of_terms <- function(levels) if (is.unsorted(-levels)) rev(order(levels)) else seq_along(levels)

numbers_of_groups <- function(object, ...) {
  levels <- coded_of(object)$levels
  names(levels) <- vapply(model_of(object)$terms$random, `[[`, "", "name")
  levels <- levels[order_of_terms(levels)]
  levels[!duplicated(names(levels))]
}

variance_components <- function(x, ...) {
  refuse_others("VarCorr", ...)
  if (!is.null(lme4_of(x))) return(lme4::VarCorr(lme4_of(x)))
  blocks <- lapply(random_covariances(x), function(covariance) {
    sd <- sqrt(diag(covariance))
    correlation <- covariance / tcrossprod(sd)
    diag(correlation) <- 1
    structure(covariance, stddev = sd, correlation = correlation)
  })
  if (anyDuplicated(names(blocks))) names(blocks) <- make.names(names(blocks), unique = TRUE)
  structure(blocks, sc = figures_of(x)$sigma, useSc = is_linear(x), class = "VarCorr.merMod")
}

# lme4's isSingular() asks for "theta" and "lower".
component_of <- function(object, name, ...) {
  if (length(name) != 1L || !name %in% c("theta", "lower", "glmer.nb.theta")) not_supported("getME(fit, ", deparse1(name), ")")
  if (!is.null(lme4_of(object))) return(lme4::getME(lme4_of(object), name))
  figures <- figures_of(object)
  if (name == "glmer.nb.theta") return(figures$theta)
  unlist(use.names = FALSE, lapply(random_covariances(object), function(covariance) {
    whole <- if (name == "theta") lower_root(covariance) / figures$sigma else log(diag(nrow(covariance)))
    whole[lower.tri(whole, diag = TRUE)]
  }))
}

# Cholesky's factor, of a matrix that may be singular.
lower_root <- function(covariance) {
  root <- 0 * covariance
  for (j in seq_len(nrow(root))) {
    rest <- covariance[, j] - root %*% root[j, ]
    if (rest[j] > 1e-10 * covariance[j, j]) root[, j] <- rest / sqrt(rest[j])
  }
  root
}

# Waiting for the generic's package spares a simulator that does not use it from loading it.
register <- function(package, generic, method, class = "tf_mixed_fit") {
  force(generic)
  force(method)
  now <- function(...) registerS3method(generic, class, method, envir = asNamespace(package))
  if (isNamespaceLoaded(package)) now() else setHook(packageEvent(package, "onLoad"), now)
}

register("base", "summary", summary_of)
register("base", "print", function(x, ...) print_summary(summary_of(x)))
register("base", "$", function(x, name) not_supported("fit$", name))
register("base", "print", print_summary, "tf_mixed_summary")
register("base", "$", part_of_summary, "tf_mixed_summary")
register("base", "[[", part_of_summary, "tf_mixed_summary")
register("stats", "coef", function(object, ...) .subset2(object, "coefficients"), "tf_mixed_summary")
register("stats", "vcov", covariance_of)
register("stats", "logLik", log_likelihood)
register("stats", "anova", likelihood_ratio_tests)
register("stats", "confint", intervals)
register("stats", "sigma", function(object, ...) figures_of(object)$sigma)
register("stats", "nobs", function(object, ...) coded_of(object)$rows)
register("stats", "formula", function(x, ...) {
  refuse_others("formula", ...)
  model_of(x)$formula
})
register("stats", "getCall", function(x, ...) model_of(x)$call)
register("nlme", "fixef", fixed_effects)
register("nlme", "VarCorr", variance_components)
register("lme4", "getME", component_of)
register("lme4", "ngrps", numbers_of_groups)

unsupported <- list(
  stats = c(
    "coef", "deviance", "df.residual", "drop1", "extractAIC", "family", "fitted", "model.frame",
    "model.matrix", "predict", "profile", "residuals", "simulate", "terms", "weights"
  ),
  nlme = "ranef",
  lme4 = c("isGLMM", "isLMM", "isREML", "refit", "refitML"),
  lmerTest = c("contest", "contest1D", "contestMD", "difflsmeans", "ls_means", "step"),
  pbkrtest = c("KRmodcomp", "PBmodcomp", "SATmodcomp", "vcovAdj")
)
refusal <- function(generic) function(...) not_supported(generic, "()")
for (package in names(unsupported)) {
  lapply(unsupported[[package]], function(generic) register(package, generic, refusal(generic)))
}
