# What lme4 and lmerTest make of the formulas that R users write. Run it in this folder.
#   Rscript lme4_formulas.R        records the fits to simulated data in lme4_formulas.json
#   Rscript lme4_formulas.R FILE   writes lme4's own data sets, and the fits to them, to FILE
suppressMessages(library(lmerTest))

fit <- function(set, formula, family = "normal", weights = NULL) {
  data <- sets[[set]]
  data$.weights <- if (is.null(weights)) 1 else data[[weights]]
  written <- as.formula(formula)
  control <- glmerControl("bobyqa", tolPwrss = 1e-13)
  model <- suppressMessages(switch(family,
    normal = lmer(written, data, weights = .weights, control = lmerControl("bobyqa")),
    `negative binomial` = lme4::glmer.nb(written, data = data, control = glmerControl("bobyqa", tolPwrss = 1e-11)),
    lme4::glmer(written, data, family, weights = .weights, control = control)
  ))
  table <- coef(summary(model))
  random <- as.data.frame(VarCorr(model))
  list(
    set = set, formula = formula, family = family, weights = weights, names = I(rownames(table)),
    estimates = I(table[, "Estimate"]), standard_errors = I(table[, "Std. Error"]),
    df = if (family == "normal") I(table[, "df"]), log_likelihood = c(logLik(model)),
    variances = I(sort(random$vcov[is.na(random$var2)])),
    correlations = I(sort(random$sdcor[!is.na(random$var2)])), singular = isSingular(model),
    theta = if (family == "negative binomial") getME(model, "glmer.nb.theta")
  )
}

save <- function(fits, path) {
  column <- function(x) list(values = x, levels = levels(x))
  line <- function(x) jsonlite::toJSON(x, auto_unbox = TRUE, digits = I(9), null = "null")
  writeLines(con = path, c(
    sprintf('{"lme4": "%s", "sets": %s,', packageVersion("lme4"), line(lapply(sets, lapply, column))),
    '"fits": [', paste(sapply(fits, line), collapse = ",\n"), "]}"
  ))
}

if (length(commandArgs(TRUE))) {
  sets <- mget(inherits = TRUE, c(
    "sleepstudy", "Dyestuff", "Dyestuff2", "Penicillin", "Pastes", "cake", "cbpp", "grouseticks", "Arabidopsis"
  ))
  save(path = commandArgs(TRUE), list(
    fit("sleepstudy", "Reaction ~ Days + (Days | Subject)"),
    fit("sleepstudy", "Reaction ~ Days + (Days || Subject)"),
    fit("sleepstudy", "log(Reaction) ~ poly(Days, 2) + (poly(Days, 2) | Subject)"),
    fit("sleepstudy", "Reaction ~ 0 + I(Days > 4) + (1 | Subject)"),
    fit("sleepstudy", "Reaction ~ I(Days > 4):Days + (1 | Subject)"),
    fit("Dyestuff", "Yield ~ 1 | Batch"),
    fit("Dyestuff2", "Yield ~ 1 | Batch"),
    fit("Penicillin", "diameter ~ (1 | plate) + (1 | sample)"),
    fit("Pastes", "strength ~ (1 | batch/cask)"),
    fit("cake", "angle ~ recipe * ordered(temperature) + (1 | recipe:replicate)"),
    fit("cbpp", "cbind(incidence, size - incidence) ~ period + (1 | herd)", "binomial"),
    fit("cbpp", "incidence / size ~ period + (1 | herd)", "binomial", "size"),
    fit("grouseticks", "TICKS ~ YEAR + scale(HEIGHT) + (1 | BROOD) + (1 | LOCATION)", "poisson"),
    fit("Arabidopsis", "total.fruits ~ nutrient * amd + (1 | popu)", "negative binomial")
  ))
  quit()
}

invisible(Sys.setlocale("LC_COLLATE", "C.UTF-8"))
icuSetCollate(locale = "en_US")
stopifnot("control" < "Treatment")
set.seed(4)
n <- 240
d <- data.frame(
  g = rep(1:20, each = 12), h = sample(8, n, TRUE), time = rep(0:5, 40), x = round(rnorm(n), 2),
  z = round(runif(n, 1, 9), 2), a = sample(c("Treatment", "control", "b2", "_x"), n, TRUE),
  b = sample(c("lo", "Hi"), n, TRUE), late = runif(n) < 0.4, male = runif(n) < 0.5,
  dose = sample(c(0, 2.5, 10), n, TRUE), w = sample(4, n, TRUE), size = sample(3:9, n, TRUE)
)
d$f <- factor(d$a, c("b2", "Treatment", "control", "_x"))
level <- rnorm(20)
slope <- 0.5 * level + rnorm(20, sd = 0.8)
eta <- with(d, 0.7 * level[g] + (0.3 + 0.5 * slope[g]) * x + 0.4 * rnorm(8)[h] + 0.8 * late * rnorm(20)[g])
d <- transform(d,
  y = round(rnorm(n, eta), 2), answer = c("no", "Yes")[1 + rbinom(n, 1, plogis(eta))],
  events = rbinom(n, size, plogis(eta)), count = rnbinom(n, mu = exp(1 + eta), size = 2)
)
sets <- list(d = d)

fixed <- c(
  "a", "f", "a * b", "a:b", "0 + a:b", "a/x", "a/b", "x %in% a", "(a + b) * x", "(a + b + x)^2",
  "(a + b + x)^3 - a:b:x", "0 + x:a + b", "late + male - 1", "late:x", "late * male", "late:a",
  "as.factor(time) * late", "relevel(f, ref = \"control\")", "factor(dose, levels = c(10, 0, 2.5))",
  "factor(dose, labels = c(\"none\", \"some\", \"some\"))", "ordered(time) * x", "interaction(b, late)",
  "scale(z) * scale(x, scale = FALSE)", "poly(z, 3)", "poly(z, 2, raw = TRUE) * b", "splines::ns(z, 3)",
  "splines::ns(z, knots = c(3, 5))", "cut(z, 3)", "cut(time, c(0, 2, Inf), include.lowest = TRUE)",
  "cut(z, c(-Inf, 4, 10), right = FALSE)", "I(x^2) + I(x * z) + I(z > 5) + sqrt(z)",
  "I(a == \"control\") + I(time >= 3 & !male) + I(a %in% c(\"b2\", \"_x\"))",
  "I(z - mean(z)) + I(x - median(x)) + pmax(time - 2, 0) + round(z)", "ifelse(late, \"A\", \"b\")",
  "as.numeric(f) + as.numeric(factor(b)) + as.numeric(as.character(factor(dose)))",
  "x + offset(z) + offset(2 * x)"
)
random <- c(
  "(x | g)", "(x - 1 | g)", "(late | g)", "(0 + late | g)", "(x + late | g)", "(scale(x) | g)",
  "(x | g) + (1 | h)", "(x | g) + (1 | g:b)", "(1 | g) + (0 + dummy(late, \"TRUE\") | g)"
)
save(path = "lme4_formulas.json", c(
  lapply(paste("y ~", fixed, "+ (1 | g)"), fit, set = "d"),
  lapply(paste("y ~ x + late +", random), fit, set = "d"),
  list(
    fit("d", "y - z ~ x + (x | g)", weights = "w"),
    fit("d", "y ~ x * a + (1 | g) + (1 | h)", weights = "z"),
    fit("d", "factor(answer) ~ x + (1 | g)", "binomial", "w"),
    fit("d", "answer == \"Yes\" ~ x + (1 | g)", "binomial"),
    fit("d", "events / size ~ x + (x | g)", "binomial", "size"),
    fit("d", "cbind(events, size - events) ~ x + (1 | g)", "binomial", "w"),
    fit("d", "count ~ x + offset(log(z)) + (x | g)", "poisson"),
    fit("d", "count ~ x + (1 | g)", "poisson", "w"),
    fit("d", "count ~ x + (1 | g)", "negative binomial"),
    fit("d", "count ~ x + late + (x | g)", "negative binomial")
  )
))
