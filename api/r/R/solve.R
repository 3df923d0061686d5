# A question with no study.

tf_solve <- function(.simulator, ..., power, solve_for = NULL, null = NULL, level = NULL, success = NULL,
                     goal = NULL, low = NULL, high = NULL, step = NULL, precision = NULL, seed = NULL,
                     save = NULL, parameters = list(), options = list(), wait = TRUE) {
  if (missing(power)) fail("Give the power that is wanted, such as power = 0.9.")
  values <- c(list(...), parameters)
  # These two are never a trial's, and every other function takes them among its dots.
  is_option <- names(values) %in% c("workers", "server")
  options <- c(options, values[is_option])
  if (any(is_option)) values <- values[!is_option]
  if (length(values) && (is.null(names(values)) || !all(nzchar(names(values))))) {
    fail("The trial's parameters need names, such as effect = 0.5.")
  }
  if (is.function(.simulator) && !is.null(save)) {
    fail("A study file cannot hold a function. To save the study, give the simulator as \"trial.R\".")
  }
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  reference <- as_reference(.simulator, folder, words_in(values))
  written <- attr(reference, "written")
  assigned <- function(values) {
    values <- as_parameters(values, written$found$indexed)
    sprintf("%s=%s", names(values), vapply(values, as_toml, ""))
  }
  asked <- list(
    power = power, `for` = solve_for, null = if (length(null)) assigned(null) else if (!is.null(null)) "none",
    level = level, success = success, goal = goal, low = low, high = high, step = step,
    precision = precision, seed = seed, save = if (!is.null(save)) path.expand(save)
  )
  if (by_http(options[["server"]] %||% current_server())) {
    if (!is.null(save)) needs_command("Saving the study")
    asked <- c(asked, list(simulator = reference, parameters = assigned(values)))
    return(run_job("solve", c(asked, options), wait, written = written))
  }
  run_job(c("solve", reference, assigned(values)), c(asked, options), wait, written = written)
}
