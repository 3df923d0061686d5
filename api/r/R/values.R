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
  if (key %in% list_keys && is.atomic(value)) value <- unname(value)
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

# A parameter's value, with what JSON cannot say of it. simulators/r/tagged.py has the form.
# A name sticks to a number that is taken from a fit, so one name alone is kept only if `indexed`.
as_parameter <- function(value, indexed = FALSE) {
  if (inherits(value, "formula")) return(list(formula = value))
  if (is.null(value) || !is.atomic(value) && !is.list(value)) return(value)
  is_array <- inherits(value, "AsIs")
  if (is_array) oldClass(value) <- setdiff(oldClass(value), "AsIs")
  if (is.list(value) && !is.object(value) && is.null(dim(value))) {
    if (any(c("distribution", "between", "formula") %in% names(value))) return(value)
    if (!identical(names(value), "each")) return(lapply(value, as_parameter, indexed))
    each <- if (is.factor(value$each)) as.character(value$each) else value$each
    return(list(each = lapply(unname(as.list(each)), as_parameter, indexed)))
  }
  if (is.atomic(value) && length(value) == 1L && !indexed) names(value) <- NULL
  if (!is.null(attributes(value)) || anyNA(value)) return(tagged(value))
  if (!any(is.infinite(value))) return(if (is_array) I(value) else value)
  if (length(value) == 1L && !is_array) tagged(value) else lapply(value, spelt_out)
}

# A study holds as text what JSON has no number for.
spelt_out <- function(x) if (is.character(x) || is.finite(x)) x else sub("Inf", "Infinity", paste(x))

tagged <- function(value) {
  if (!typeof(value) %in% c("logical", "integer", "double", "character", "list") || is.character(value) && anyNA(value)) {
    fail("A parameter cannot be ", deparse(value, nlines = 1L), ". Let the simulator refer to it by name instead.")
  }
  own <- attributes(value)
  own$.internal.selfref <- NULL
  if (is.data.frame(value)) own$row.names <- attr(value, "row.names")
  bare <- if (is.factor(value)) replace(as.character(value), is.na(value), "NA") else `attributes<-`(value, NULL)
  items <- lapply(bare, function(item) {
    if (is.null(item)) return(stats::setNames(list(), character()))
    if (is.list(bare)) return(as_typed(item))
    spelt_out(item)
  })
  if (is.matrix(value) && is.atomic(value) && length(value)) {
    items <- unname(split(items, row(value)))
  } else if (length(own$names) && all(nzchar(own$names)) && !anyDuplicated(own$names) && !any(own$names %in% own_keys)) {
    names(items) <- own$names
    own$names <- NULL
  } else if (length(items) == 1L && is.atomic(value)) {
    items <- items[[1L]]
  }
  if (!length(items)) items <- character()
  attributes <- lapply(own, function(each) if (is.character(each)) I(each) else as_typed(each))
  list(R = typeof(value), value = items, attributes = if (length(own)) attributes)
}

# The keys that give a table a meaning of its own in a study.
own_keys <- c("distribution", "each", "between", "formula")

# A part of a tagged value, whose very type has to come back.
as_typed <- function(value) {
  is_plain <- is.null(attributes(value)) && !is.list(value) && !is.integer(value) && length(value) && !anyNA(value)
  if (is_plain && !any(is.infinite(value))) value else tagged(value)
}

# A table of parameters, such as a hypothesis's. It may be a named vector.
as_parameters <- function(values, indexed) {
  values <- as.list(values)
  parameters <- lapply(seq_along(values), function(i) as_parameter(values[[i]], any(names(values)[i] %in% indexed)))
  stats::setNames(parameters, names(values))
}

# A hypothesis's scenarios. A data frame has a row for each, named by its row names or a column.
as_scenarios <- function(table, indexed) {
  if (is.character(table)) return(absolute(table))
  if (is.matrix(table)) table <- as.data.frame(table)
  if (is.data.frame(table)) {
    columns <- lapply(table, function(column) if (is.factor(column)) as.character(column) else column)
    naming <- utils::head(grep("^(scenario|name|label)$", names(columns), ignore.case = TRUE), 1L)
    labels <- if (length(naming)) as.character(columns[[naming]]) else row.names(table)
    cell <- function(column, row) if (is.matrix(column)) column[row, ] else column[[row]]
    rows <- lapply(seq_along(labels), function(row) lapply(columns[setdiff(seq_along(columns), naming)], cell, row))
    # As in a file, what a row leaves out is as its hypothesis has it.
    table <- stats::setNames(lapply(rows, Filter, f = function(x) !identical(is.na(unname(x)), TRUE)), labels)
  }
  lapply(table, as_parameters, indexed)
}

# A study's tables, or changes to some of them, as `encode` takes them.
as_tables <- function(study, indexed) {
  each_of <- function(part, convert) if (!is.null(study[[part]])) study[[part]] <<- lapply(study[[part]], convert, indexed)
  each_of("hypotheses", as_parameters)
  each_of("scenarios", as_scenarios)
  each_of("objectives", function(objective, ...) if (inherits(objective, "formula")) list(formula = objective) else objective)
  if (!is.null(study[["parameters"]])) study[["parameters"]] <- as_parameters(study[["parameters"]], indexed)
  study
}

# The same for changes by dotted key.
as_changes <- function(changes, indexed = NULL) {
  for (key in names(changes)) {
    steps <- scan(text = key, what = "", sep = ".", quote = "\"'", quiet = TRUE)
    depth <- c(parameters = 2L, objectives = 2L, hypotheses = 3L, scenarios = 4L)[steps[1L]]
    if (is.na(depth) || length(steps) > depth) next
    nested <- Reduce(function(name, value) stats::setNames(list(value), name), steps, changes[[key]], right = TRUE)
    changes[[key]] <- as_tables(nested, indexed)[[steps]]
  }
  changes
}

# The texts among some nested lists.
words_in <- function(values) {
  texts <- rapply(list(values), as.character, c("character", "factor"), how = "unlist")
  unique(as.character(texts[!is.na(texts) & nchar(texts, "bytes") < 100L]))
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
as_reference <- function(simulator, folder, words = character()) {
  if (is.function(simulator)) return(write_simulator(simulator, file.path(folder, "simulator"), words))
  if (!is.character(simulator) || length(simulator) != 1L) {
    fail("'simulator' should be a function, or a name such as \"builtin:two-arm-binary\".")
  }
  file <- sub("(\\.(r|py)):[^:/\\\\]+$", "\\1", simulator, ignore.case = TRUE)
  if (!grepl("\\.(r|py)$", file, ignore.case = TRUE)) return(simulator)
  if (!file.exists(file)) fail("There is no file ", file, " in ", getwd(), ".")
  paste0(absolute(file), substring(simulator, nchar(file) + 1L))
}

# How the command is told of a study: its file, one written from nested lists, or a job's id.
study_word <- function(study, folder, indexed = NULL) {
  if (is_stored(study)) return(study$id)
  if (is.character(study) && length(study) == 1L) return(path.expand(study))
  if (!is.list(study)) fail("'study' should be nested lists, or the path of a study file.")
  study[["simulator"]] <- NULL
  study <- as_tables(study, indexed)
  for (role in intersect(psa_roles, names(study[["value"]]))) {
    study[["value"]][[role]] <- as_file(study[["value"]][[role]], role, folder)
  }
  path <- file.path(folder, "study.json")
  write_utf8(encode(study, ": ", "study"), path)
  path
}
