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
  tryCatch(
    run_job(command, options, wait, written = attr(options[["simulator"]], "written")),
    trialfront_error = function(error) {
      lines <- strsplit(error$message, "\n", fixed = TRUE)[[1L]]
      offered <- startsWith(lines, "    --")
      lines[offered] <- vapply(lines[offered], as_arguments, "")
      error$message <- paste(lines, collapse = "\n")
      stop(error)
    }
  )
}

# A line of the command's options, as the same arguments in R.
as_arguments <- function(line) {
  words <- scan(text = line, what = "", quiet = TRUE, na.strings = character())
  values <- split(words[c(FALSE, TRUE)], gsub("-", "_", substring(words[c(TRUE, FALSE)], 3L)))
  paste0("    ", paste(names(values), "=", vapply(values, deparse1, ""), collapse = ", "))
}

tf_read_psa <- function(costs = NULL, effects = NULL, parameters = NULL, net_benefits = NULL, ...,
                        wait = TRUE) {
  options <- list(costs = costs, effects = effects, parameters = parameters, net_benefits = net_benefits, ...)
  run_on_sample("read-psa", options, wait)
}

tf_psa <- function(costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL, ..., wait = TRUE) {
  options <- list(costs = costs, effects = effects, net_benefits = net_benefits, wtp = wtp, ...)
  run_on_sample("psa", options, wait)
}

tf_evppi <- function(parameters = NULL, costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL,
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

tf_evsi <- function(parameters = NULL, costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL,
                    sizes = NULL, collect = NULL, of = NULL, simulator = NULL, mapping = NULL,
                    fixed = NULL, ..., size = NULL, cost = NULL, wait = TRUE) {
  options <- list(
    parameters = parameters, costs = costs, effects = effects, net_benefits = net_benefits,
    wtp = wtp, sizes = sizes, collect = collect, of = of, simulator = simulator, mapping = mapping,
    fixed = as.list(fixed), size = size, cost = cost, ...
  )
  run_on_sample("evsi", options, wait)
}
