# R's values in the forms that the command reads.

# The keys of a study whose value is a list even when it has one item.
list_keys <- c("values", "each", "may_be_undefined", "summaries")

# The shortest decimal that is read back as the same number.
as_decimal <- function(x) {
  short <- sprintf("%.15g", x)
  ifelse(is.na(x) | suppressWarnings(as.numeric(short)) == x, short, sprintf("%.17g", x))
}

as_text <- function(value) {
  if (inherits(value, "formula")) return(deparse1(value[[length(value)]]))
  if (is.numeric(value)) value <- as_decimal(as.double(value))
  if (is.logical(value)) value <- tolower(value)
  paste(value, collapse = ",")
}

# `value` as JSON, or with " = " between keys and values as TOML.
encode <- function(value, between, key = "") {
  quoted <- function(text) as.character(jsonlite::toJSON(enc2utf8(text), auto_unbox = TRUE))
  if (inherits(value, "formula")) return(quoted(as_text(value)))
  if (is.factor(value)) value <- as.character(value)
  if (is.matrix(value)) value <- lapply(seq_len(nrow(value)), function(i) I(unname(value[i, ])))
  if (!is.list(value) && (!is.atomic(value) || anyNA(value) || any(is.infinite(value)))) {
    fail("'", key, "' should be finite numbers, text, TRUE or FALSE, or a list of them.")
  }
  # A name sticks to a number that is taken from a fit, and does not make it a table.
  is_single <- is.atomic(value) && length(value) == 1L && !inherits(value, "AsIs")
  if (is_single && !key %in% list_keys) {
    return(if (is.character(value)) quoted(unname(value)) else as_text(value))
  }
  if (is.list(value)) value <- Filter(Negate(is.null), value)
  if (is.null(names(value)) && (length(value) || !is.list(value))) {
    items <- vapply(unclass(value), encode, "", between, paste0(key, "[]"))
    return(paste0("[", paste(items, collapse = ", "), "]"))
  }
  if (!all(nzchar(names(value))) || anyDuplicated(names(value))) {
    fail("Each item of '", key, "' needs a name of its own.")
  }
  items <- vapply(names(value), FUN.VALUE = "", function(name) {
    paste0(quoted(name), between, encode(value[[name]], between, name))
  })
  paste0("{", paste(items, collapse = ", "), "}")
}

as_toml <- function(value) encode(value, " = ")

write_utf8 <- function(lines, path) writeLines(enc2utf8(lines), path, useBytes = TRUE)

new_folder <- function() {
  folder <- tempfile("trialfront")
  dir.create(folder)
  folder
}

absolute <- function(path) normalizePath(path, winslash = "/", mustWork = FALSE)

# A data frame or matrix as a CSV file in `folder`. A path stays as it is.
as_file <- function(table, name, folder) {
  if (is.null(table)) return(NULL)
  if (is.character(table) && length(table) == 1L) return(absolute(table))
  if (!is.data.frame(table) && !is.matrix(table)) {
    fail("'", name, "' should be a data frame, a matrix or the path of a file.")
  }
  table <- as.data.frame(table, stringsAsFactors = FALSE)
  text <- which(!vapply(table, is.numeric, TRUE))
  table[] <- lapply(table, function(column) if (is.double(column)) as_decimal(column) else column)
  path <- file.path(folder, paste0(name, ".csv"))
  utils::write.csv(table, path, row.names = FALSE, quote = text, fileEncoding = "UTF-8")
  path
}

# What the command calls `simulator`: a function is first written to `folder`.
as_reference <- function(simulator, folder) {
  if (is.function(simulator)) return(write_simulator(simulator, file.path(folder, "simulator")))
  if (!is.character(simulator) || length(simulator) != 1L) {
    fail("'simulator' should be a function, or a name such as \"builtin:two-arm-binary\".")
  }
  file <- sub("(\\.(r|py)):[^:/\\\\]+$", "\\1", simulator, ignore.case = TRUE)
  if (!grepl("\\.(r|py)$", file, ignore.case = TRUE)) return(simulator)
  if (!file.exists(file)) fail("There is no file ", file, " in ", getwd(), ".")
  paste0(absolute(file), substring(simulator, nchar(file) + 1L))
}

# How the command is told of a study: its file, one written from nested lists, or a job's id.
study_word <- function(study, folder) {
  if (is_stored(study)) return(study$id)
  if (is.character(study) && length(study) == 1L) return(path.expand(study))
  if (!is.list(study)) fail("'study' should be nested lists, or the path of a study file.")
  study[["simulator"]] <- NULL
  # A bare formula stands for the table that holds it.
  tables <- function(items) lapply(as.list(items), function(x) if (inherits(x, "formula")) list(formula = x) else x)
  for (part in intersect(c("parameters", "objectives"), names(study))) study[[part]] <- tables(study[[part]])
  if (!is.null(study[["hypotheses"]])) study[["hypotheses"]] <- lapply(study[["hypotheses"]], tables)
  for (role in intersect(psa_roles, names(study[["value"]]))) {
    study[["value"]][[role]] <- as_file(study[["value"]][[role]], role, folder)
  }
  path <- file.path(folder, "study.json")
  write_utf8(encode(study, ": ", "study"), path)
  path
}
