# tf_preview(), which asks bridge.py whether the trial is to go on. Part of bridge.R.
#
# The trial ends by a return from serve(), which is not a condition, so no try() or tryCatch() sees it.

previews <- new.env()

preview_in_job <- function(...) {
  values <- list(...)
  if (!length(values) || is.null(names(values)) || !all(nzchar(names(values)))) {
    stop("tf_preview() needs named numbers, as in tf_preview(z = t_statistic).", call. = FALSE)
  }
  for (i in seq_along(values)) {
    if (is.null(values[[i]])) {
      values[[i]] <- NA
    } else if (!is_number(values[[i]]) || length(values[[i]]) != 1L) {
      text <- "tf_preview() takes single numbers, and '%s' is %s."
      stop(sprintf(text, names(values)[i], brief(values[[i]])), call. = FALSE)
    }
  }
  # A forked process cannot end its parent's trial, and no trial runs while the file is loaded.
  if (Sys.getpid() == process && "end_trial" %in% names(previews)) {
    reply(c("preview", names(values)), as.double(values))
    if (identical(readBin(channel, "raw", 1L), as.raw(0L))) previews$end_trial
  }
  invisible()
}

# The R package's own tf_preview() calls the option. Without the package, the name is found here.
options(trialfront.preview = preview_in_job)
assign("tf_preview", preview_in_job, envir = .AutoloadEnv)
