# Writing a function as a script that runs in another R.

# `code` without the text that it was typed as. removeSource() leaves that of inner functions.
without_source <- function(code) {
  if (!is.call(code) && !(is.pairlist(code) && length(code))) return(code)
  parts <- as.list(code)
  if (is.call(code) && identical(parts[[1L]], as.name("function"))) parts <- parts[1:3]
  for (i in seq_along(parts)) if (!identical(parts[[i]], quote(expr = ))) parts[i] <- list(without_source(parts[[i]]))
  # A formula that was put into the code as a value is not the same as one that is written there.
  if (is.object(code)) code else if (is.call(code)) as.call(parts) else as.pairlist(parts)
}

# Code that gives the function `value` exactly, if there is any.
as_code <- function(value) {
  if (length(setdiff(names(attributes(value)), "srcref"))) return()
  code_of <- function(f) without_source(call("function", formals(f), body(f)))
  text <- as.character(attr(value, "srcref"))
  exact <- c("keepInteger", "keepNA", "niceNames", "showAttributes", "digits17")
  for (code in list(text, deparse(value), deparse(value, control = exact))) {
    again <- tryCatch(eval(parse(text = code, keep.source = FALSE)), error = function(error) NULL)
    if (typeof(again) == "closure" && identical(code_of(value), code_of(again))) return(paste(code, collapse = "\n"))
  }
}

# Writes `simulator` into `folder`, and returns the command's name for it.
write_simulator <- function(simulator, folder, words = character()) {
  found <- gather(simulator, words)
  check_found(found)
  dir.create(folder, showWarnings = FALSE)
  copied <- copy_files(found, folder)
  taken <- c(vapply(found$bindings, `[[`, "", "name"), found$called)
  entry <- utils::tail(make.unique(c(unique(taken), "simulate_trial"), "_"), 1L)
  # A worker has this package's functions for itself.
  standing <- c(default_packages, "trialfront")
  attached <- intersect(rev(sub("^package:", "", search())), setdiff(found$attached, standing))
  loaded <- setdiff(c(found$packages, Filter(is_installed, found$optional)), c(standing, attached))
  lines <- c(sprintf("loadNamespace(\"%s\")", sort(loaded, method = "radix")), sprintf("library(%s)", attached))
  # The command takes only the files that the script names.
  if (length(copied)) lines <- c(lines, paste(".files <-", deparse1(copied)))

  # Values are data, so they stay out of the script, which reports and bundles show.
  values <- list()
  code_for_value <- function(value, name) {
    values <<- c(values, stats::setNames(list(value), name))
    code <- sprintf(".values[[%d]]", length(values))
    # A saved data.table has lost the room that := needs to add a column in place.
    if (inherits(value, "data.table")) sprintf("data.table::setalloccol(%s)", code) else code
  }
  settings <- options_for(found, c(attached, loaded))
  for (name in names(settings)) {
    value <- settings[[name]]
    is_data <- name %in% found$strings || !(name %in% c("contrasts", "na.action") || is.atomic(value) && length(value) == 1L)
    code <- if (is_data) code_for_value(value, name) else deparse1(value, control = c("keepInteger", "niceNames", "digits17"))
    lines <- c(lines, sprintf("options(%s = %s)", deparse(as.name(name), backtick = TRUE), code))
  }
  for (method in found$registered) {
    table <- sprintf("asNamespace(\"%s\")$.__S3MethodsTable__.", method$package)
    lines <- c(lines, sprintf("assign(%s, %s, %s)", deparse(method$name), code_for_value(method$value, method$name), table))
  }

  # Each enclosing environment is made again, with only what is used of it.
  enclosures <- list()
  code_for_environment <- function(env) {
    on_search_path <- is_shared(env) && !isNamespace(env)
    if (on_search_path || identical(env, .BaseNamespaceEnv)) return("globalenv()")
    if (is_installed_namespace(env)) return(sprintf("asNamespace(\"%s\")", getNamespaceName(env)))
    place <- Position(function(known) identical(known, env), enclosures)
    if (is.na(place)) {
      parent <- code_for_environment(parent.env(env))
      enclosures <<- c(enclosures, env)
      place <- length(enclosures)
      lines <<- c(lines, sprintf(".enclosure%d <- new.env(parent = %s)", place, parent))
    }
    sprintf(".enclosure%d", place)
  }
  for (binding in c(found$bindings, list(list(name = entry, home = globalenv(), value = simulator)))) {
    value <- binding$value
    is_own <- typeof(value) == "closure" && !is_package(environment(value))
    code <- if (is_own) as_code(value)
    if (is.null(code) && is_own && !is.object(value)) {
      enclosure <- code_for_environment(environment(value))
      environment(value) <- globalenv()
      code <- sprintf("`environment<-`(%s, %s)", code_for_value(value, binding$name), enclosure)
    } else if (is.null(code)) {
      code <- code_for_value(value, binding$name)
    } else if (is_own && (env <- code_for_environment(environment(value))) != "globalenv()") {
      code <- sprintf("evalq(%s, %s)", code, env)
    }
    home <- code_for_environment(binding$home)
    name <- deparse(as.name(binding$name), backtick = TRUE)
    lines <- c(lines, "", paste0(if (home != "globalenv()") paste0(home, "$"), name, " <- ", code))
  }
  if (length(values)) {
    saveRDS(values, path <- file.path(folder, "simulator_values.rds"), version = 2L) # the same bytes in any locale
    if (file.size(path) > most_bytes) {
      largest <- names(which.max(vapply(values, function(each) length(serialize(each, NULL)), 0)))
      fail(
        "The values that the simulator uses come to over 20 MB, and '", largest, "' is the ",
        "largest. Have the simulator read it from a file, by its absolute path."
      )
    }
    lines <- c(".values <- readRDS(\"simulator_values.rds\")", lines)
  }
  path <- file.path(folder, paste0(entry, ".R"))
  write_utf8(lines[cumsum(nzchar(lines)) > 0L], path)
  structure(paste0(absolute(path), ":", entry), written = list(simulator = simulator, found = found))
}
