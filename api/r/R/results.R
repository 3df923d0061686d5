# Results: the command's JSON as a list, with its text, tables and plots.

main_tables <- c("pareto", "sensitivity", "characteristics", "evsi", "evppi", "corners", "strategies")
main_plots <- c("front", "front-pairs", "sensitivity", "acceptability", "evppi", "evsi")

new_result <- function(document, server) {
  shown <- shown_by_command(new_job(document$id, server))
  for (text in document$warnings) warning(warningCondition(text, class = "trialfront_warning"))
  structure(c(document, list(server = server)), shown = shown, class = "trialfront_result")
}

shown_by_command <- function(job, all = FALSE) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  text <- if (by_http(job$server)) {
    fetch_files(job, "result.zip", list(all = tolower(all), width = text_width()), folder)
  } else {
    run_command(c("show", job$id, as_flags(list(output = folder, all = all, typed_tables = TRUE))), job$server)
  }
  read_each <- function(ending, read) {
    paths <- list.files(folder, ending, full.names = TRUE)
    stats::setNames(lapply(paths, read), sub(ending, "", basename(paths)))
  }
  # The command opens with the job's times and status, where a result should open with its answer.
  if (grepl("^Job ", text[1L])) text <- text[-seq_len(match("", text))]
  list(
    text = sub("--all shows", "summary() shows", text, fixed = TRUE),
    tables = lapply(jsonlite::read_json(file.path(folder, "tables.json")), as_table),
    plots = read_each("\\.png$", read_bytes)
  )
}

text_width <- function() min(max(getOption("width"), 40L), 400L)

# A data frame from its headings and rows. A column that holds any text is all text.
as_table <- function(rows) {
  headings <- unlist(rows[[1L]])
  columns <- lapply(seq_along(headings), function(place) {
    cells <- lapply(rows[-1L], function(row) row[[place]] %||% NA)
    cells <- lapply(cells, function(cell) if (is.list(cell)) as.double(cell$number) else if (identical(cell, "")) NA else cell)
    unlist(cells) %||% logical()
  })
  structure(columns, names = headings, row.names = seq_along(rows[-1L]), class = "data.frame")
}

# The table or plot called `name`, or else the first of `main` that there is.
part_of <- function(result, kind, name, main) {
  parts <- attr(result, "shown")[[kind]]
  if (!length(parts) || (!is.null(name) && !name %in% names(parts))) {
    parts <- shown_by_command(as_job(result), all = TRUE)[[kind]]
  }
  if (!length(parts)) fail("This result has no ", kind, ".")
  name <- name %||% c(intersect(main, names(parts)), names(parts))[[1L]]
  parts[[name]] %||% fail("The ", kind, " of this result are: ", toString(names(parts)), ".")
}

print.trialfront_result <- function(x, ...) {
  writeLines(attr(x, "shown")$text)
  invisible(x)
}

summary.trialfront_result <- function(object, ...) {
  structure(shown_by_command(as_job(object), all = TRUE), class = "trialfront_summary")
}

print.trialfront_summary <- function(x, ...) {
  writeLines(x$text)
  for (kind in c("tables", "plots")) {
    if (length(x[[kind]])) writeLines(strwrap(paste0("Its ", kind, ": ", toString(names(x[[kind]])))))
  }
  invisible(x)
}

as.data.frame.trialfront_result <- function(x, row.names = NULL, optional = FALSE, ..., table = NULL) {
  part_of(x, "tables", table, main_tables)
}

plot.trialfront_result <- function(x, which = NULL, ...) {
  image <- png::readPNG(part_of(x, "plots", which, main_plots), native = TRUE)
  before <- graphics::par(mar = rep(0, 4L))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(image)), c(0, nrow(image)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(image, 0, 0, ncol(image), nrow(image))
  invisible(x)
}
