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

options(
  trialfront.fit_mixed = mixed$fit_in_job,
  trialfront.slip = function(text) reply(c("slip", text))
)
assign("tf_fit_mixed", mixed$tf_fit_mixed, envir = .AutoloadEnv)
assign("tf_simulate_mixed", mixed$tf_simulate_mixed, envir = .AutoloadEnv)
assign("fixef", mixed$fixef_of_any, envir = .AutoloadEnv)
