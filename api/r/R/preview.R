tf_preview <- function(...) {
  # The R process that runs a job's trials sets this option. Anywhere else it is not set.
  in_job <- getOption("trialfront.preview")
  if (is.function(in_job)) in_job(...)
  invisible()
}
