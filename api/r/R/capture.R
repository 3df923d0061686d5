# Writing a function as a script that runs in another R, with all that it uses.

most_bytes <- 2e7 # what the command takes with a simulator
default_packages <- c("base", "methods", "datasets", "utils", "grDevices", "graphics", "stats")

listers <- c("list.files", "dir", "Sys.glob")
path_makers <- c("file.path", "paste", "paste0", "sprintf")
writers <- "^(write([._].+|Lines|Bin)?|fwrite|save(RDS|\\.image)?|dput|cat|sink|pdf|png|ggsave|unlink|dir\\.create|file\\.remove|print|message|warning|stop)$"

# Whether a string within these calls is only written to or shown, and so names nothing to take.
is_label <- function(callers) any(grepl(writers, sub(".*::", "", utils::tail(callers[!callers %in% path_makers], 1L))))

# What `code` asks for: names that it reads or calls before giving them a value, packages, strings.
needs_of <- function(code) {
  needs <- list(read = NULL, called = NULL, packages = NULL, attached = NULL, strings = NULL, within = list())
  note <- function(kind, name) needs[[kind]] <<- union(needs[[kind]], name)
  callers <- character() # the calls whose arguments are being visited
  visit_all <- function(parts, own) {
    for (i in seq_along(parts)) if (!identical(parts[[i]], quote(expr = ))) own <- visit(parts[[i]], own)
    own
  }
  visit <- function(code, own) {
    if (is.name(code) && !as.character(code) %in% own) note("read", as.character(code))
    if (is.character(code) && !is_label(callers)) note("strings", code)
    if (typeof(code) == "externalptr") needs$compiled <<- TRUE
    if (!is.call(code)) return(own)
    callers <<- c(callers, deparse1(code[[1L]]))
    on.exit(callers <<- utils::head(callers, -1L))
    if (!is.name(code[[1L]])) return(visit_all(as.list(code), own))
    name <- as.character(code[[1L]])
    parts <- as.list(code)[-1L]
    if (name %in% c("<-", "=", "<<-")) {
      own <- visit(parts[[2L]], own)
      target <- parts[[1L]]
      if (is.call(target) || name == "<<-") visit(target, own)
      if (is.call(target)) {
        needs$called <<- setdiff(needs$called, as.character(target[[1L]])[1L])
        note("read", c(as.character(target[[1L]])[1L], paste0(target[[1L]], "<-")[1L]))
        return(own)
      }
      note("assigned", as.character(target))
      return(if (name == "<<-") own else c(own, as.character(target)))
    }
    switch(name,
      "function" = {
        note("assigned", names(parts[[1L]]))
        visit_all(c(as.list(parts[[1L]]), parts[2L]), c(own, names(parts[[1L]])))
      },
      "for" = return(visit(parts[[3L]], c(visit(parts[[2L]], own), as.character(parts[[1L]])))),
      "if" = {
        own <- visit(parts[[1L]], own)
        return(intersect(visit(parts[[2L]], own), visit_all(parts[-(1:2)], own)))
      },
      "$" = , "@" = visit(parts[[1L]], own),
      "::" = , ":::" = note("packages", as.character(parts[[1L]])),
      "library" = , "require" = if (length(parts) && is.null(parts$character.only)) {
        note("attached", as.character(parts[[1L]]))
      },
      # Formulas have functions of their own, such as s(), which need not exist.
      "~" = , "quote" = , "bquote" = note("read", setdiff(all.names(code), own)),
      {
        note("called", name)
        if (name %in% listers) needs$listings <<- c(needs$listings, code)
        needs$within[[name]] <<- union(needs$within[[name]], utils::head(callers, -1L))
        return(visit_all(parts, own))
      }
    )
    own
  }
  visit(code, character())
  needs
}

# A namespace that another R can load, unlike the copies that testthat and load_all() make.
is_installed_namespace <- function(env) {
  if (!isNamespace(env)) return(FALSE)
  name <- getNamespaceName(env)
  identical(env, .getNamespace(name)) && is_installed(name)
}

is_installed <- function(name) any(file.exists(file.path(.libPaths(), name)))

is_package <- function(env) {
  is_installed_namespace(env) || identical(env, baseenv()) || startsWith(environmentName(env), "package:")
}

# The environment in which `name` is found from `env`, if any.
home_of <- function(name, env, mode) {
  while (!identical(env, emptyenv())) {
    if (exists(name, env, mode = mode, inherits = FALSE)) return(env)
    env <- parent.env(env)
  }
}

# Why `value` would not work in another process, if it would not.
obstacle <- function(value) {
  if (inherits(value, c("connection", "DBIConnection", "cluster"))) return("is an open connection")
  if (typeof(value) == "externalptr" || inherits(value, c("NativeSymbolInfo", "python.builtin.object"))) {
    return("points into this session's memory")
  }
  if (isS4(value) && identical(c(attr(value, "package"), attr(class(value), "package"))[1L], ".GlobalEnv")) {
    return("is of an S4 class or generic made at the prompt: define it in a file that the simulator sources")
  }
  if (is.list(value)) unlist(lapply(unclass(value), obstacle))[1L]
}

# Gathers what `simulator` uses. Each binding has its name, value and the environment that holds it.
gather <- function(simulator) {
  found <- new.env()
  add <- function(kind, items) found[[kind]] <- union(found[[kind]], items)

  take <- function(name, env, mode = "any") {
    home <- home_of(name, env, mode)
    if (is.null(home)) return(FALSE)
    if (is_package(home)) {
      if (startsWith(environmentName(home), "package:")) add("attached", substring(environmentName(home), 9L))
      return(TRUE)
    }
    for (known in found$bindings) if (known$name == name && identical(known$home, home)) return(TRUE)
    if (name == "...") {
      add("problems", "'...' comes from an enclosing function: give those values names")
      return(TRUE)
    }
    # An argument of an enclosing function may be missing.
    value <- tryCatch(list(get(name, home)), error = function(error) NULL)
    if (is.null(value)) return(TRUE)
    found$bindings <- c(found$bindings, list(list(name = name, home = home, value = value[[1L]])))
    add("problems", sprintf("'%s' %s", name, obstacle(value[[1L]])))
    explore(value[[1L]], name)
    TRUE
  }

  explore <- function(value, name) {
    if (is.character(value) && length(value) <= 100L) add("strings", value)
    if (is.environment(value) && !is_package(value) && !identical(value, globalenv())) {
      if (any(vapply(found$explored, identical, TRUE, value))) return()
      found$explored <- c(found$explored, value)
      value <- Filter(function(x) is.function(x) || is.list(x), as.list.environment(value))
    }
    if (is.list(value) && !is.object(value)) lapply(value, explore, name)
    if (inherits(value, "formula")) lapply(all.names(value), take, environment(value))
    if (typeof(value) != "closure" || is_package(env <- environment(value))) return()
    needs <- needs_of(call("function", formals(value), body(value)))
    if (isTRUE(needs$compiled)) add("problems", sprintf("'%s' is compiled code: put it in a package", name))
    for (kind in c("packages", "strings", "called", "listings")) add(kind, needs[[kind]])
    add("packages", needs$attached)
    add("loaded", needs$attached)
    for (read in setdiff(needs$read, "")) take(read, env)
    for (called in needs$called) {
      is_known <- take(called, env, "function") || called %in% needs$assigned
      if (!is_known && !any(vapply(needs$within[[called]], may_quote, TRUE, env))) add("unknown", called)
      for (method in methods_of(called, env)) take(method, env, "function")
    }
    for (text in needs$strings) { # as in do.call("analyse", ...) or get("pilot")
      by_name <- !is.na(text) && nzchar(text) && nchar(text, "bytes") < 100L
      if (by_name) take(text, env, if (any(c("get", "mget") %in% needs$called)) "any" else "function")
    }
  }

  explore(simulator, "simulator")
  as.list(found)
}

# Whether a function may give its arguments a meaning of its own, as data.table's `[` does to .().
may_quote <- function(name, env) {
  if (name %in% c("[", "expression", "substitute", "alist")) return(TRUE)
  if (grepl("::", name, fixed = TRUE)) return(is_installed(sub("::.*", "", name)))
  found <- get0(name, env, mode = "function")
  typeof(found) == "closure" && is_installed_namespace(home <- environment(found)) && !getNamespaceName(home) %in% default_packages
}

# The user's own methods, if `name` is a generic function.
methods_of <- function(name, env) {
  generic <- get0(name, env, mode = "function")
  if (is.null(generic) || !(is.primitive(generic) || "UseMethod" %in% all.names(body(generic)))) return()
  own <- union(ls(env), ls(globalenv()))
  own[startsWith(own, paste0(name, "."))]
}

check_found <- function(found) {
  packages <- union(found$packages, found$attached)
  installed <- vapply(packages, is_installed, TRUE)
  # What the simulator loads for itself may define the rest.
  exported <- unlist(lapply(intersect(found$loaded, packages[installed]), getNamespaceExports))
  sourcing <- any(c("source", "sys.source", "load", "with", "attach") %in% found$called)
  problems <- c(
    found$problems,
    sprintf("the package %s is not installed", packages[!installed]),
    if (!sourcing) sprintf("there is no function %s()", setdiff(found$unknown, exported))
  )
  if (length(problems)) {
    fail("The simulator cannot be sent to another process:", paste0("\n- ", problems, collapse = ""))
  }
}

# The files that a call to one of `listers` finds in this folder, or NULL if it depends on other code.
files_listed <- function(call) {
  if (!all(all.names(call) %in% c(listers, path_makers, "c", "T", "F"))) return()
  tryCatch(
    {
      if (!identical(call[[1L]], quote(Sys.glob))) {
        call <- match.call(list.files, call)
        call$full.names <- TRUE
        # The working folder holds much else, so only a pattern takes anything from it.
        if (is.null(call$pattern) && identical(call$path %||% ".", ".")) return(character())
      }
      grep("^([/\\\\~]|.:)", eval(call, baseenv()), value = TRUE, invert = TRUE)
    },
    error = function(error) NULL
  )
}

# The files that the code names, by themselves or within a folder that it names.
files_named <- function(needs) {
  strings <- as.character(needs$strings)
  strings <- strings[grepl("^[^/\\\\~[:cntrl:]][^:[:cntrl:]]{0,200}$", strings) & grepl("[^./]", strings)]
  listed <- lapply(needs$listings, files_listed)
  listing <- any(vapply(listed, is.null, TRUE)) # of a folder that is known only as the code runs
  inside <- list.files(strings[dir.exists(strings)], recursive = TRUE, full.names = TRUE)
  paths <- c(strings, unlist(listed), Sys.glob(strings[listing & grepl(".[*]", strings)]), inside[listing | basename(inside) %in% strings])
  paths <- unique(sub("^(\\./)+", "", paths[utils::file_test("-f", paths)]))
  for (path in paths[grepl("(^|[/\\\\])\\.\\.", paths) | file.size(paths) > most_bytes]) {
    fail("The file ", path, " is too large to copy, or outside this folder. Give its absolute path.")
  }
  paths
}

# The script at `path`, and the files that it names, and those that they do.
files_of_script <- function(path, seen = character()) {
  if (path %in% seen || !grepl("\\.r$", path, ignore.case = TRUE)) return(union(seen, path))
  code <- tryCatch(parse(path, keep.source = FALSE), error = function(error) NULL) # told when it is loaded
  seen <- c(seen, path)
  for (each in files_named(needs_of(as.call(c(as.name("{"), as.list(code)))))) seen <- files_of_script(each, seen)
  seen
}

copy_files <- function(found, folder) {
  paths <- unique(unlist(lapply(files_named(found), files_of_script)))
  for (path in paths) {
    dir.create(dirname(file.path(folder, path)), showWarnings = FALSE, recursive = TRUE)
    file.copy(path, file.path(folder, path))
  }
  paths
}

# Code that gives the function `value` exactly, if there is any.
as_code <- function(value) {
  text <- as.character(attr(value, "srcref"))
  exact <- c("keepInteger", "keepNA", "niceNames", "showAttributes", "digits17")
  for (code in list(text, deparse(value), deparse(value, control = exact))) {
    again <- tryCatch(eval(parse(text = code, keep.source = FALSE)), error = function(error) NULL)
    same <- is.function(again) && identical(utils::removeSource(value), again, ignore.environment = TRUE)
    if (same) return(paste(code, collapse = "\n"))
  }
}

# Writes `simulator` into `folder`, and returns the command's name for it.
write_simulator <- function(simulator, folder) {
  found <- gather(simulator)
  check_found(found)
  dir.create(folder, showWarnings = FALSE)
  copied <- copy_files(found, folder)
  taken <- c(vapply(found$bindings, `[[`, "", "name"), found$called)
  entry <- utils::tail(make.unique(c(unique(taken), "simulate_trial"), "_"), 1L)
  attached <- intersect(rev(sub("^package:", "", search())), setdiff(found$attached, default_packages))
  lines <- sprintf("library(%s)", attached)
  # The command takes only the files that the script names.
  if (length(copied)) lines <- c(lines, paste(".files <-", deparse1(copied)))
  usual <- list(contrasts = c("contr.treatment", "contr.poly"), na.action = "na.omit")
  for (option in names(usual)) { # they change what a model fits
    if (identical(unname(getOption(option)), usual[[option]])) next
    lines <- c(lines, sprintf("options(%s = %s)", option, deparse1(getOption(option))))
  }

  # Each enclosing environment is made again, with only what is used of it.
  enclosures <- values <- list()
  code_for_environment <- function(env) {
    on_search_path <- any(vapply(seq_along(search()), function(i) identical(pos.to.env(i), env), TRUE))
    if (on_search_path || identical(env, emptyenv()) || identical(env, .BaseNamespaceEnv)) return("globalenv()")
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
    # Other values are data, so they stay out of the script, which reports and bundles show.
    code <- if (is_own) as_code(value)
    if (is.null(code)) {
      values <- c(values, stats::setNames(list(value), binding$name))
      code <- sprintf(".values[[%d]]", length(values))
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
  structure(paste0(absolute(path), ":", entry), written = TRUE)
}
