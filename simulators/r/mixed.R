# Gives a simulator tf_fit_mixed() and tf_simulate_mixed(). Part of bridge.R, which is loading `part`.
#
# Both are the R package's own, read from its source so that a plain script needs no package.

mixed <- new.env()
for (path in c(
  file.path("..", "..", "api", "r", "R", c("mixed.R", "pilot.R")),
  file.path("mixed", c("matrices.R", "fit.R", "methods.R"))
)) {
  sys.source(file.path(dirname(part), path), mixed, keep.source = FALSE)
}

# R would compile these during the first trials, whose time is what `check` forecasts from.
if (any(grepl("tf_fit_mixed", readLines(entry, warn = FALSE), fixed = TRUE, useBytes = TRUE))) {
  for (each_trial in c(
    "tf_fit_mixed", "mixed_terms", "mixed_family", "mixed_na_action", "fit_in_job", "code_model",
    "used_rows", "quick_matrix", "code_cells", "group_of_rows", "ask_fitter", "read_figures",
    "new_fit", "coefficient_table"
  )) {
    mixed[[each_trial]] <- compiler::cmpfun(mixed[[each_trial]])
  }
}

options(
  trialfront.fit_mixed = mixed$fit_in_job,
  trialfront.slip = function(text) reply(c("slip", text))
)
assign("tf_fit_mixed", mixed$tf_fit_mixed, envir = .AutoloadEnv)
assign("tf_simulate_mixed", mixed$tf_simulate_mixed, envir = .AutoloadEnv)
assign("fixef", mixed$fixef_of_any, envir = .AutoloadEnv)
