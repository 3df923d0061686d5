# The commands on a probabilistic sensitivity analysis.

psa_roles <- c("parameters", "costs", "effects", "net_benefits", "data")

run_on_sample <- function(command, options, wait) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  for (role in intersect(psa_roles, names(options))) {
    options[role] <- list(as_file(options[[role]], role, folder))
  }
  if (!is.null(options[["simulator"]])) {
    options[["simulator"]] <- as_reference(options[["simulator"]], folder, words_in(options[["fixed"]]))
  }
  run_job(command, options, wait, written = attr(options[["simulator"]], "written"))
}

tf_psa <- function(costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL, ..., wait = TRUE) {
  options <- list(costs = costs, effects = effects, net_benefits = net_benefits, wtp = wtp, ...)
  run_on_sample("psa", options, wait)
}

tf_evppi <- function(parameters, costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL,
                     groups = NULL, ..., wait = TRUE) {
  if (is.character(groups)) groups <- list(groups)
  texts <- vapply(groups, paste, "", collapse = ",")
  labels <- names(groups) %||% character(length(groups))
  options <- list(
    parameters = parameters, costs = costs, effects = effects, net_benefits = net_benefits,
    wtp = wtp, group = paste0(labels, ifelse(nzchar(labels), "=", ""), texts), ...
  )
  run_on_sample("evppi", options, wait)
}

tf_evsi <- function(parameters, costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL,
                    sizes = NULL, collect = NULL, of = NULL, simulator = NULL, mapping = NULL,
                    fixed = NULL, ..., size = NULL, cost = NULL, wait = TRUE) {
  options <- list(
    parameters = parameters, costs = costs, effects = effects, net_benefits = net_benefits,
    wtp = wtp, sizes = sizes, collect = collect, of = of, simulator = simulator, mapping = mapping,
    fixed = as.list(fixed), size = size, cost = cost, ...
  )
  run_on_sample("evsi", options, wait)
}
