# New trials from a pilot's lme4 fit, at any size. A job loads this file without the package.

most_pilot_rows <- 1e7
last_pilot <- new.env()

tf_simulate_mixed <- function(pilot, groups = NULL, within = NULL, effects = NULL, variances = NULL,
                              data = NULL) {
  # Laying the design out takes longer than drawing and analysing a trial, and trials come in runs.
  asked <- list(pilot, groups, within, data)
  if (!identical(asked, last_pilot$asked)) {
    last_pilot$design <- pilot_design(pilot, groups, within, data)
    last_pilot$asked <- asked
  }
  design <- last_pilot$design
  coefficients <- design$coefficients
  effects <- named_numbers(effects, names(coefficients), "effects")
  coefficients[names(effects)] <- effects
  variances <- named_numbers(variances, design$components, "variances", least = 0)

  predictor <- c(design$fixed %*% coefficients) + design$offset
  for (term in design$random) {
    root <- covariance_root(term$covariance, variances)
    drawn <- matrix(stats::rnorm(max(term$group) * ncol(root)), ncol = ncol(root)) %*% root
    predictor <- predictor + .rowSums(drawn[term$group, ] * term$covariates, length(predictor), ncol(root))
  }
  sd <- if ("residual" %in% names(variances)) sqrt(variances[["residual"]]) else design$sigma
  columns <- design$columns
  outcomes <- draw_outcomes(design, design$linkinv(predictor), sd)
  columns[names(outcomes)] <- outcomes
  list2DF(columns)
}

# `given` as a vector, if it is numbers whose names are among those `known`.
named_numbers <- function(given, known, argument, least = -Inf) {
  if (!length(given)) return(NULL)
  values <- unlist(lapply(given, unname))
  if (!is.numeric(values) || length(values) != length(given) || is.null(names(values))) {
    stop(sprintf('%s takes named numbers, as in c("%s" = 2).', argument, utils::tail(known, 1L)), call. = FALSE)
  }
  for (name in names(values)) {
    if (!name %in% known) {
      choices <- paste0("'", known, "'", collapse = ", ")
      stop(sprintf("%s names '%s', and the pilot has %s.", argument, name, choices), call. = FALSE)
    }
    if (!is.finite(values[[name]]) || values[[name]] < least) {
      stop(sprintf("In %s, '%s' cannot be %g.", argument, name, values[[name]]), call. = FALSE)
    }
  }
  values
}

# The symmetric root of a covariance matrix, with new `variances` and the same correlations.
covariance_root <- function(covariance, variances) {
  for (name in names(variances)[names(variances) %in% rownames(covariance)]) {
    ratio <- if (covariance[name, name] > 0) sqrt(variances[[name]] / covariance[name, name]) else 0
    covariance[name, ] <- ratio * covariance[name, ]
    covariance[, name] <- ratio * covariance[, name]
    covariance[name, name] <- variances[[name]]
  }
  if (length(covariance) == 1L) return(sqrt(covariance))
  axes <- eigen(covariance, symmetric = TRUE)
  axes$vectors %*% (sqrt(pmax(axes$values, 0)) * t(axes$vectors))
}

draw_outcomes <- function(design, mean, sd) {
  outcome <- design$outcome
  rows <- length(mean)
  drawn <- switch(design$family,
    gaussian = stats::rnorm(rows, mean, sd),
    binomial = stats::rbinom(rows, design$size, mean),
    poisson = stats::rpois(rows, mean),
    stats::rnbinom(rows, size = design$theta, mu = mean)
  )
  columns <- list(outcome$inverse(drawn), design$size - drawn)
  stats::setNames(columns[seq_along(outcome$names)], outcome$names)
}

# All that is the same in every trial of one design.
pilot_design <- function(pilot, groups, within, data) {
  family <- pilot_family(pilot)
  formula <- stats::formula(pilot)
  terms <- mixed_terms(formula)
  outcome <- pilot_outcome(formula[[2L]], family)
  data <- if (is.null(data)) pilot_data(pilot, outcome) else as.data.frame(data)
  # What is not a column, such as a polynomial's degree, is a constant in the formula's environment.
  predictors <- Filter(
    function(name) name %in% names(data) || length(get0(name, environment(formula))) != 1L,
    all.vars(formula[[3L]])
  )
  needed <- union(predictors, outcome$sizes)
  if (length(absent <- setdiff(needed, names(data)))) {
    stop(sprintf("The data have no column '%s'.", absent[1L]), call. = FALSE)
  }
  data <- data[stats::complete.cases(data[needed]), needed, drop = FALSE]
  variables <- as.list(terms$variables)[-1L]
  grouping <- unique(unlist(lapply(terms$random, function(term) lapply(variables[term$group], all.vars))))
  groups <- named_numbers(groups, grouping, "groups", least = 1)
  within <- named_numbers(within, grouping, "within", least = 1)
  if (any(c(groups, within) %% 1 != 0)) stop("groups and within take whole numbers.", call. = FALSE)
  for (name in names(groups)) data <- with_groups(data, name, groups[[name]], predictors, grouping)
  for (name in names(within)) data <- with_rows(data, name, within[[name]], predictors)

  values <- coded_as_in_pilot(pilot, terms, data)
  coefficients <- lme4::fixef(pilot)
  contrasts <- attr(lme4::getME(pilot, "X"), "contrasts")
  random <- random_of_pilot(pilot, terms, values, nrow(data))
  list(
    columns = as.list(data), outcome = outcome, family = family,
    linkinv = stats::family(pilot)$linkinv, sigma = stats::sigma(pilot),
    theta = if (family == "negative binomial") lme4::getME(pilot, "glmer.nb.theta"),
    size = if (length(outcome$sizes)) rowSums(data[outcome$sizes]) else 1,
    coefficients = coefficients,
    fixed = mixed_matrix(terms$fixed, values, nrow(data), contrasts)[, names(coefficients), drop = FALSE],
    offset = c(Reduce(`+`, values[terms$fixed$places[attr(terms$fixed$terms, "offset")]], 0)),
    random = random,
    components = c(unlist(lapply(random, function(term) rownames(term$covariance))), if (family == "gaussian") "residual")
  )
}

pilot_family <- function(pilot) {
  if (!isS4(pilot) || !requireNamespace("lme4", quietly = TRUE) || !inherits(pilot, c("lmerMod", "glmerMod"))) {
    stop("The pilot is a fit of lmer(), glmer() or glmer.nb(), made outside the simulator.", call. = FALSE)
  }
  if (any(c("(weights)", "(offset)") %in% names(stats::model.frame(pilot)))) {
    stop(
      "A pilot with the argument weights or offset cannot be simulated. ",
      "Write cbind(events, non_events) or offset() in its formula.",
      call. = FALSE
    )
  }
  family <- sub("^Negative Binomial.*", "negative binomial", stats::family(pilot)$family)
  if (!family %in% names(mixed_links)) stop(sprintf("The %s family cannot be simulated.", family), call. = FALSE)
  family
}

# The `names` of the columns that are drawn, and those whose sum is a binomial's size.
pilot_outcome <- function(code, family) {
  inverses <- list(log = exp, log1p = expm1, log2 = function(x) 2^x, log10 = function(x) 10^x)
  names <- all.vars(code)
  if (is.name(code)) return(list(names = names, inverse = identity))
  if (family == "gaussian" && is_call_of(code, names(inverses)) && length(code) == 2L && is.name(code[[2L]])) {
    return(list(names = names, inverse = inverses[[as.character(code[[1L]])]]))
  }
  if (is_call_of(code, "cbind") && length(names) == 2L && is.name(code[[2L]])) {
    if (is.name(code[[3L]])) return(list(names = names, sizes = names, inverse = identity))
    if (identical(code[[3L]], call("-", as.name(names[2L]), code[[2L]]))) {
      return(list(names = names[1L], sizes = names[2L], inverse = identity))
    }
  }
  stop(sprintf("The outcome %s cannot be simulated. Compute it as a column.", deparse1(code)), call. = FALSE)
}

# The rows that were fitted. A fit keeps factor(period) and not period, which has to be looked for.
pilot_data <- function(pilot, outcome) {
  frame <- stats::model.frame(pilot)
  data <- list2DF(as.list(frame)[-1L])
  if (length(outcome$sizes) == 1L) data[[outcome$sizes]] <- rowSums(frame[[1L]])
  if (length(outcome$sizes) == 2L) data[outcome$sizes] <- as.data.frame(frame[[1L]])
  absent <- setdiff(all.vars(stats::formula(pilot)[[3L]]), names(data))
  if (!length(absent)) return(data)
  tryCatch(
    {
      found <- as.data.frame(lme4::getData(pilot))[rownames(frame), , drop = FALSE]
      again <- stats::model.frame(attr(frame, "terms"), found)
      stopifnot(all.equal(lapply(again[-1L], as.vector), lapply(frame[-1L], as.vector)))
      found
    },
    error = function(error) {
      text <- "The pilot's fit does not hold the column '%s'. Give the pilot's data as the argument data."
      stop(sprintf(text, absent[1L]), call. = FALSE)
    }
  )
}

# The values of the formula's variables, with the pilot's levels, and its centres for scale() or poly().
coded_as_in_pilot <- function(pilot, terms, data) {
  frame <- stats::model.frame(pilot)
  written <- as.list(attr(attr(frame, "terms"), "variables"))[-1L]
  remembered <- as.list(attr(attr(frame, "terms"), "predvars"))[-1L]
  variables <- as.list(terms$variables)[-1L]
  coded <- c(terms$fixed$places, unlist(lapply(terms$random, `[[`, "places")))
  lapply(seq_along(variables), function(place) {
    if (place == 1L) return(NULL)
    column <- Position(function(each) identical(each, variables[[place]]), written)
    value <- eval(remembered[[column]], data, environment(stats::formula(pilot)))
    fitted <- frame[[column]]
    if (!place %in% coded) return(value)
    name <- names(frame)[column]
    if (!is.factor(fitted)) {
      if (is.numeric(value) == is.numeric(fitted)) return(value)
      stop(sprintf("'%s' is not of the kind that it was in the pilot.", name), call. = FALSE)
    }
    if (length(new <- setdiff(value, levels(fitted)))) {
      stop(sprintf("'%s' has the level '%s', for which the pilot has no estimate.", name, new[1L]), call. = FALSE)
    }
    fitted[match(value, fitted)]
  })
}

# Each random term's groups, covariates and covariance, whose rows are named as `variances` names them.
random_of_pilot <- function(pilot, terms, values, rows) {
  covariances <- lme4::VarCorr(pilot)
  columns <- lme4::getME(pilot, "cnms")
  left <- seq_along(columns)
  lapply(terms$random, function(term) {
    covariates <- mixed_matrix(term, values, rows)
    own <- Find(function(i) names(columns)[i] == term$name && identical(columns[[i]], colnames(covariates)), left)
    if (is.null(own)) stop(sprintf("The effects of '%s' are not those of the pilot.", term$name), call. = FALSE)
    left <<- setdiff(left, own)
    names <- sub("^\\(Intercept\\) \\| ", "", paste(colnames(covariates), "|", term$name))
    first <- group_of_rows(term, values)
    list(
      group = match(first, unique(first)), covariates = c(covariates),
      covariance = matrix(covariances[[own]], length(names), dimnames = list(names, names))
    )
  })
}

# Copies the groups of `name` in turn until there are `count`.
with_groups <- function(data, name, count, predictors, grouping) {
  group <- codes_of(data[[name]])
  members <- split(seq_along(group), group)
  check_pilot_rows(count * mean(lengths(members)))
  first <- vapply(members, min, 0L)
  shared <- Filter(function(key) identical(key, key[first][group]), strata_of(data, predictors, name))
  chosen <- members[rep_len(interleaved(lapply(shared, `[`, first), length(first)), count)]
  label <- rep(seq_len(count), lengths(chosen))
  copied <- data[unlist(chosen, use.names = FALSE), , drop = FALSE]
  for (other in setdiff(grouping, name)) {
    is_nested <- !anyDuplicated(unique(data[c(other, name)])[[other]])
    # A copy has members of its own.
    if (is_nested) copied[[other]] <- factor(codes_of(label * as.double(nrow(data)) + codes_of(copied[[other]])))
  }
  copied[[name]] <- factor(label)
  copied
}

# Copies each group's rows in turn until it has `count`.
with_rows <- function(data, name, count, predictors) {
  members <- split(seq_len(nrow(data)), codes_of(data[[name]]))
  check_pilot_rows(count * length(members))
  keys <- strata_of(data, predictors, name)
  rows <- lapply(members, function(own) own[rep_len(interleaved(lapply(keys, `[`, own), length(own)), count)])
  data[unlist(rows, use.names = FALSE), , drop = FALSE]
}

check_pilot_rows <- function(rows) {
  if (rows > most_pilot_rows) stop(sprintf("That design has %.0f rows, and the most is ten million.", rows), call. = FALSE)
}

# Numbered as they first appear, which no locale changes.
codes_of <- function(values) match(values, unique(values))

strata_of <- function(data, predictors, name) lapply(Filter(Negate(is.matrix), data[setdiff(predictors, name)]), codes_of)

# An order of `count` items such that any start of it has each stratum in proportion.
# Keys with fewer values are balanced first, so that an arm comes before a covariate.
interleaved <- function(keys, count) {
  distinct <- vapply(keys, function(key) length(unique(key)), 0L)
  # A key with nearly as many values as items is a measurement, and no stratum.
  usable <- distinct > 1L & distinct <= count / 2 + 1
  if (!any(usable)) return(seq_len(count))
  keys <- keys[usable][order(distinct[usable])]
  position <- double(count)
  for (members in split(seq_len(count), keys[[1L]])) {
    inner <- interleaved(lapply(keys[-1L], `[`, members), length(members))
    position[members[inner]] <- (seq_along(members) - 0.5) / length(members)
  }
  order(position)
}
