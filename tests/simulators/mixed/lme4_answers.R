# Simulate data sets and record what lme4 and lmerTest make of them, in lme4_answers.json.
# Run it in this folder: Rscript lme4_answers.R
suppressMessages(library(lmerTest))
set.seed(1)
effects <- function(group, sd) rnorm(max(group) + 1, sd = sd)[group + 1]
uneven <- function(levels, n) sample(levels, n, replace = TRUE, prob = rgamma(levels, 1))

layout <- function(n = 120, clusters = 10) {
  a <- sort(c(rep(1:clusters, 2), uneven(clusters, n - 2 * clusters)))
  data.frame(a, b = sample(5, n, TRUE), arm = a %% 2, x = round(rnorm(n), 2),
             dose = sample(c("high", "low", "none"), n, TRUE), time = round(runif(n, 1, 3), 1))
}

# `joint` names a term to test, and gives a pattern that matches its coefficients.
record <- function(formula, data, family = "normal", reml = FALSE, joint = NULL) {
  formula <- as.formula(formula)
  fit <- function(formula, reml) suppressMessages(
    if (family == "normal") lmer(formula, data, REML = reml, control = lmerControl("bobyqa"))
    else lme4::glmer(formula, data, family, control = glmerControl("bobyqa", tolPwrss = 1e-12))
  )
  model <- fit(formula, reml)
  table <- coef(summary(model))
  answer <- list(
    formula = deparse1(formula), family = family, reml = reml, data = data[all.vars(formula)],
    estimates = I(table[, "Estimate"]), standard_errors = I(table[, "Std. Error"]),
    p_values = I(table[, ncol(table)]), variances = I(sort(as.data.frame(VarCorr(model))$vcov)),
    log_likelihood = c(logLik(model)), singular = isSingular(model),
    likelihood_ratio = 2 * c(logLik(fit(formula, FALSE)) - logLik(fit(update(formula, ~ . - arm), FALSE)))
  )
  if (family == "normal") answer$df <- I(table[, "df"])
  if (!is.null(joint)) {
    test <- contestMD(model, diag(nrow(table))[grep(joint, rownames(table)), ])
    answer$joint <- list(term = names(joint), f = test$`F value`, df = test$DenDF, p = test$`Pr(>F)`)
  }
  answer
}

respond <- function(data, eta, family) {
  data$y <- switch(family, normal = round(rnorm(length(eta), eta), 2),
                   binomial = rbinom(length(eta), 1, plogis(eta)),
                   poisson = rpois(length(eta), exp(eta)))
  data
}

layouts <- list(
  intercept = list("(1 | a)", quote(effects(a, 0.8))),
  nested = list("(1 | a/b)", quote(effects(a, 0.8) + effects(5 * a + b, 0.7))),
  crossed = list("(1 | a) + (1 | b)", quote(effects(a, 0.8) + effects(b, 0.8))),
  partial = list("(0 + arm | a) + (1 | b)", quote(arm * effects(a, 1) + effects(b, 0.8))),
  slopes = list("(1 + x || a)", quote(effects(a, 0.8) + x * effects(a, 0.6))),
  none = list("(1 | a) + (1 | b)", 0)
)
models <- list()
for (name in names(layouts)) for (method in c("reml", "normal", "binomial", "poisson")) {
  family <- if (method == "reml") "normal" else method
  data <- layout()
  data <- respond(data, 0.5 * data$arm + 0.3 * data$x + eval(layouts[[name]][[2]], data), family)
  models[[paste(name, method)]] <- record(paste("y ~ arm + x +", layouts[[name]][[1]]), data, family, method == "reml")
}
data <- layout()
normal <- respond(data, effects(data$a, 1), "normal")
models$factor <- record("y ~ arm + dose * x + (1 | a)", normal, reml = TRUE, joint = c(`dose:x` = ":x"))
models$`no intercept` <- record("y ~ 0 + dose + arm + (1 | a)", normal, reml = TRUE, joint = c(dose = "dose"))
data$block <- data$a %% 3
models$`cluster-level factor` <- record("y ~ arm + factor(block) + (1 | a)",
  respond(data, effects(data$a, 1), "normal"), reml = TRUE, joint = c(block = "block"))
data <- layout(30, 4)
models$`four clusters` <- record("y ~ arm + (1 | a)", respond(data, effects(data$a, 2), "normal"), reml = TRUE)
data <- layout()
models$offset <- record("y ~ arm + offset(log(time)) + (1 | a)",
  respond(data, log(data$time) + effects(data$a, 0.5), "poisson"), "poisson")
data$events <- rbinom(nrow(data), 6, plogis(effects(data$a, 0.7)))
data$others <- 6 - data$events + data$b
models$counts <- record("cbind(events, others) ~ arm + (1 | a)", data, "binomial")

# PACE, as a user of glmer would fit it: with the defaults, and only if it gives no warning.
pace <- list()
while (length(pace) < 12) {
  n <- 135
  k <- c(3, 6, 10, 20)[length(pace) %% 4 + 1]
  data <- data.frame(arm = rep(0:1, each = n), therapist = c(rep(0, n), uneven(k, n)), doctor = uneven(2 * k, 2 * n))
  eta <- with(data, -2.2 + arm * (1.1 + effects(therapist, sqrt(0.19))) + effects(doctor, sqrt(0.37)))
  data <- respond(data, eta, "binomial")
  try(silent = TRUE, withCallingHandlers(warning = function(w) stop(conditionMessage(w)), suppressMessages({
    full <- lme4::glmer(y ~ arm + (0 + arm | therapist) + (1 | doctor), data, binomial)
    null <- lme4::glmer(y ~ (0 + arm | therapist) + (1 | doctor), data, binomial)
    pace[[length(pace) + 1]] <- list(data = data, likelihood_ratio = anova(full, null)$Chisq[2])
  })))
}

line <- function(x) jsonlite::toJSON(x, dataframe = "columns", auto_unbox = TRUE, digits = I(10))
writeLines(con = "lme4_answers.json", c(
  sprintf('{"lme4": "%s", "lmerTest": "%s", "models": {', packageVersion("lme4"), packageVersion("lmerTest")),
  paste0('"', names(models), '": ', sapply(models, line), collapse = ",\n"),
  '}, "pace": [', paste(sapply(pace, line), collapse = ",\n"), "]}"
))
