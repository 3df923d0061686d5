# Finding all that a function uses in this session.

most_bytes <- 2e7 # what the command takes with a simulator
default_packages <- c("base", "methods", "datasets", "utils", "grDevices", "graphics", "stats")

# A namespace that another R can load, unlike the copies that testthat and load_all() make.
is_installed_namespace <- function(env) {
  if (!isNamespace(env)) return(FALSE)
  name <- getNamespaceName(env)
  identical(env, .getNamespace(name)) && is_installed(name)
}

is_installed <- function(name) {
  is_from_source <- isNamespaceLoaded(name) && exists(".__DEVTOOLS__", asNamespace(name), inherits = FALSE)
  !is_from_source && any(file.exists(file.path(.libPaths(), name)))
}

attached_name <- function(env) {
  name <- environmentName(env)
  if (isTRUE(startsWith(name, "package:")) && is_installed(substring(name, 9L))) substring(name, 9L)
}

is_package <- function(env) is_installed_namespace(env) || identical(env, baseenv()) || !is.null(attached_name(env))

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

# An environment's values, without calling its active bindings or keeping its missing arguments.
contents_of <- function(env) {
  lapply(stats::setNames(nm = ls(env, all.names = TRUE)), function(name) {
    if (bindingIsActive(name, env)) return(activeBindingFunction(name, env))
    tryCatch(if (name == "...") eval(quote(list(...)), env) else get(name, env), error = function(error) NULL)
  })
}

# Gathers what `simulator` uses. Each binding has its name, value and the environment that holds it.
# `words` are texts that it will be given, any of which may name a function.
gather <- function(simulator, words = character()) {
  found <- new.env()
  add <- function(kind, items) found[[kind]] <- union(found[[kind]], items)

  # What is `spare` may never be used, so it is left behind if it cannot go.
  take <- function(name, env, mode = "any", spare = FALSE) {
    home <- home_of(name, env, mode)
    if (is.null(home)) return(FALSE)
    if (is_package(home)) {
      # A worker has its own tf_preview(), and need not have this package.
      if (name != "tf_preview") add("attached", attached_name(home))
      return(TRUE)
    }
    for (known in found$bindings) if (known$name == name && identical(known$home, home)) return(TRUE)
    if (name == "...") {
      if (!spare) add("problems", "'...' comes from an enclosing function: give those values names")
      return(TRUE)
    }
    # An argument of an enclosing function may be missing.
    value <- tryCatch(list(get(name, home)), error = function(error) NULL)
    if (is.null(value)) return(TRUE)
    if (spare && (length(obstacle(value[[1L]])) || utils::object.size(value) > most_bytes / 2)) return(TRUE)
    found$bindings <- c(found$bindings, list(list(name = name, home = home, value = value[[1L]])))
    add("problems", sprintf("'%s' %s", name, obstacle(value[[1L]])))
    explore(value[[1L]], name, stored = FALSE)
    TRUE
  }

  # A `stored` function lies inside another value, and so is saved with all of its enclosures.
  explore <- function(value, name, stored = TRUE) {
    if (is.character(value) && length(value) <= 100L) add("strings", value)
    if (is.object(value)) {
      add("classes", if (isS4(value)) methods::is(value) else class(value))
      add("optional", attr(class(value), "package"))
    }
    if (is.environment(value) && !isS4(value)) return(explore_environment(value, name))
    if (is.list(value) || is.expression(value)) for (part in unclass(value)) if (!missing(part)) explore(part, name)
    if (is.language(value)) explore_call(value, attr(value, ".Environment") %||% globalenv())
    if (typeof(value) == "closure") explore_function(value, name, stored || !is.null(attr(value, "class")))
    plain <- c("names", "row.names", "dimnames", "levels", "class", "srcref", "srcfile", "wholeSrcref", ".Environment")
    for (part in attributes(value)[setdiff(names(attributes(value)), plain)]) {
      if (!missing(part) && !is.atomic(part)) explore(part, name)
    }
  }

  explore_environment <- function(env, name) {
    if (is_shared(env) || any(vapply(found$explored, identical, TRUE, env))) return()
    found$explored <- c(found$explored, env)
    for (part in contents_of(env)) if (!missing(part) && (!is.atomic(part) || is.object(part))) explore(part, name)
  }

  # A formula, or the call that made a fit, which update() evaluates again.
  explore_call <- function(call, env) {
    names <- setdiff(all.names(call), "")
    if (any(c("::", ":::") %in% names)) add("optional", intersect(names, loadedNamespaces()))
    for (each in names) take(each, env, spare = !inherits(call, "formula"))
  }

  explore_function <- function(value, name, stored) {
    env <- environment(value)
    if (is_package(env)) return()
    # One that a package made, such as a glm's family, can reach the user's code only by what it encloses.
    is_packages <- is_installed_namespace(topenv(env))
    if (stored && is_packages) {
      for (part in needs_of(body(value))$inlined) explore(part, name)
      while (!is_shared(env)) {
        explore_environment(env, name)
        env <- parent.env(env)
      }
      return()
    }
    needs <- needs_of(call("function", formals(value), body(value)))
    if (stored || is_packages) {
      needs$optional <- c(needs$optional, needs$packages)
      needs$packages <- NULL
    }
    if (isTRUE(needs$compiled)) add("problems", sprintf("'%s' is compiled code: put it in a package", name))
    for (kind in c("packages", "optional", "strings", "called", "exported", "listings", "indexed")) add(kind, needs[[kind]])
    add("packages", needs$attached)
    add("loaded", needs$attached)
    for (part in needs$inlined) explore(part, name)
    follow <- function(each, mode = "any", spare = FALSE) {
      home <- home_of(each, env, mode)
      if (stored && !is.null(home) && !is_shared(home)) {
        explore_environment(home, name)
        return(TRUE)
      }
      take(each, env, mode, spare)
    }
    for (read in setdiff(needs$read, "")) follow(read)
    for (called in needs$called) {
      is_known <- follow(called, "function") || called %in% needs$assigned
      # What lies in a list or an object may never be called.
      if (!is_known && !stored && !any(vapply(needs$within[[called]], may_quote, TRUE, env))) add("unknown", called)
      for (method in methods_of(called, env)) follow(method, "function")
    }
    by_name <- any(c("get", "get0", "mget") %in% needs$called)
    for (each in named_in_text(needs, words)) follow(each, if (by_name) "any" else "function")
    for (each in code_in_text(needs)) follow(each, spare = TRUE)
  }

  explore(simulator, "simulator", stored = FALSE)
  # Methods are called by packages too, and may bring further classes with them.
  repeat {
    count <- length(found$bindings) + length(found$registered)
    classes <- union(found$classes, found$strings)
    for (method in methods_for(classes, globalenv())) take(method, globalenv(), "function")
    found$registered <- registered_for(classes)
    for (method in found$registered) explore(method$value, method$name)
    if (length(found$bindings) + length(found$registered) == count) break
  }
  add("optional", packages_for(found$classes, c(found$called, found$exported)))
  as.list(found)
}

# Whether another R has `env` for itself, so that a saved function does not bring its contents.
is_shared <- function(env) {
  isNamespace(env) || identical(env, emptyenv()) || any(vapply(seq_along(search()), function(i) identical(pos.to.env(i), env), TRUE))
}

# The names that texts stand for, as in do.call("analyse", ...) or get(paste0("analyse_", method)).
named_in_text <- function(needs, words) {
  texts <- as.character(needs$strings)
  texts <- texts[!is.na(texts) & nzchar(texts) & nchar(texts, "bytes") < 100L]
  if (!any(c("get", "get0", "mget", "do.call", "match.fun", "exec") %in% needs$called)) return(texts)
  stems <- sub("%[sd].*", "", texts)
  built <- outer(stems, words, paste0)
  functions <- as.character(utils::lsf.str(globalenv()))
  started <- Filter(function(name) any(startsWith(name, stems[nchar(stems) > 2L])), functions)
  setdiff(c(texts, words, built, outer(words, texts, paste0), started), "")
}

# The names within texts that are formulas or templates, or that the code parses.
code_in_text <- function(needs) {
  texts <- as.character(needs$strings)
  is_parsed <- any(c("parse", "str2lang", "str2expression", "as.formula", "reformulate") %in% needs$called)
  texts <- texts[!is.na(texts) & validEnc(texts) & (is_parsed | grepl("[~{]", texts, useBytes = TRUE))]
  setdiff(as.character(unlist(strsplit(texts, "[^[:alnum:]._]+"))), "")
}

# The functions in `env` that are named like methods for `classes`.
methods_for <- function(classes, env) {
  endings <- paste0(".", classes[!is.na(classes)])
  Filter(function(name) any(endsWith(name, endings)), ls(env, all.names = TRUE))
}

# The methods for `classes` that were registered at the prompt, or by a package that is not installed.
registered_for <- function(classes) {
  unlist(recursive = FALSE, lapply(sort(loadedNamespaces()), function(package) {
    table <- asNamespace(package)[[".__S3MethodsTable__."]]
    names <- if (!is.null(table) && is_installed(package)) methods_for(classes, table)
    values <- lapply(names, function(name) tryCatch(table[[name]], error = function(error) NULL))
    is_own <- vapply(values, function(f) typeof(f) == "closure" && !is_package(topenv(environment(f))), TRUE)
    Map(function(name, value) list(package = package, name = name, value = value), names[is_own], values[is_own])
  }))
}

# The loaded packages that give these classes their behaviour, as data.table does to its tables.
packages_for <- function(classes, called) {
  methods_in <- function(package) matrix(as.character(getNamespaceInfo(package, "S3methods")[, 1:2]), ncol = 2L)
  defaults <- intersect(default_packages[-1L], loadedNamespaces())
  is_usual <- function(class) {
    length(methods_for(class, baseenv())) || any(vapply(defaults, function(x) class %in% methods_in(x)[, 2L], TRUE))
  }
  unusual <- Filter(Negate(is_usual), as.character(classes))
  standard <- c(unlist(lapply(c("base", defaults), getNamespaceExports)), "Ops", "Math", "Summary")
  Filter(x = setdiff(loadedNamespaces(), default_packages), function(package) {
    methods <- methods_in(package)
    is_asked <- methods[, 1L] %in% setdiff(called, standard)
    any(is_asked & methods[, 2L] %in% classes | methods[, 1L] %in% standard & methods[, 2L] %in% unusual)
  })
}

# The options that may change what the function does: R's, its packages', and any that it names.
options_for <- function(found, packages) {
  usual <- list(
    contrasts = c("contr.treatment", "contr.poly"), na.action = "na.omit", digits = 7, scipen = 0, OutDec = ".",
    ts.eps = 1e-5, matprod = "default", expressions = 5000
  )
  now <- Filter(Negate(is.environment), options())
  changed <- Filter(function(name) !isTRUE(all.equal(unname(now[[name]]), usual[[name]])), names(usual))
  stems <- tolower(c(gsub(".", "", packages, fixed = TRUE), if ("lme4" %in% packages) c("lmerControl", "glmerControl")))
  theirs <- names(now)[tolower(sub("[._].*", "", names(now))) %in% setdiff(stems, "trialfront")]
  theirs <- Filter(function(name) !is.function(now[[name]]) && !grepl("key|token|secret|passw", name, TRUE), theirs)
  named <- if (any(c("getOption", "options") %in% found$called)) intersect(names(now), found$strings)
  now[intersect(names(now), c(changed, theirs, named, if (getOption("warn") >= 2L) "warn"))]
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
  sourcing <- any(c("source", "sys.source", "load", "with", "attach", "list2env") %in% found$called)
  problems <- c(
    found$problems,
    sprintf("the package %s is not installed", packages[!installed]),
    if (!sourcing) sprintf("there is no function %s()", setdiff(found$unknown, exported))
  )
  if (length(problems)) {
    fail("The simulator cannot be sent to another process:", paste0("\n- ", problems, collapse = ""))
  }
}
