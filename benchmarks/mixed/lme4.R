# Fit cases with lme4: a line of JSON in, and one out. Usage: Rscript lme4.R PRECISE
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
# By default glmer stops its search for the modes early, which shifts its log-likelihood.
control <- if (as.logical(arguments[1])) glmerControl(tolPwrss = 1e-13) else glmerControl()

answer <- function(case) {
  data <- as.data.frame(case$data)
  formula <- as.formula(case$formula)
  reduced <- update(formula, . ~ . - arm)
  warned <- FALSE
  fit <- function(formula) withCallingHandlers(
    if (case$family == "normal") lmer(formula, data, REML = case$reml)
    else if (case$family == "negative binomial") glmer.nb(formula, data = data, control = control)
    else glmer(formula, data, case$family, control = control),
    warning = function(condition) {
      warned <<- TRUE
      invokeRestart("muffleWarning")
    },
    message = function(condition) invokeRestart("muffleMessage")
  )
  tryCatch({
    started <- proc.time()
    full <- fit(formula)
    null <- if (case$test) fit(reduced)
    seconds <- sum((proc.time() - started)[1:2])
    list(log_likelihood = c(logLik(full)), warned = warned, seconds = seconds,
         statistic = if (case$test) 2 * c(logLik(full) - logLik(null)) else NA)
  }, error = function(condition) list(error = conditionMessage(condition), warned = TRUE))
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  answers <- lapply(jsonlite::fromJSON(line, simplifyDataFrame = FALSE), answer)
  writeLines(jsonlite::toJSON(answers, auto_unbox = TRUE, digits = NA, na = "null"))
  flush(stdout())
}
