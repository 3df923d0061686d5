# What a simulator's code does with its parameters. Part of bridge.R, and the twin of reads.py.
# Whatever is not understood here counts as a use, so that no sound simulator is accused.

# Code that calls one of these can reach a variable without mentioning it.
reflection <- c(
  "environment", "parent.frame", "sys.frame", "sys.call", "match.call", "get", "get0", "mget", "ls",
  "eval", "evalq", "eval.parent", "source", "update", "UseMethod", "standardGeneric"
)
# These do more than give a value. So may a method, as in model$fit(x), and data.table's set...().
effects <- c("<-", "=", "<<-", ":=", "assign", "return", "break", "next", "stop", "%<>%")

parts_of <- function(code) {
  if (!is.call(code) && !is.pairlist(code)) return(list())
  parts <- as.list(code)
  parts[!vapply(parts, identical, NA, quote(expr = ))]
}

head_of <- function(code) if (is.call(code) && is.name(code[[1L]])) as.character(code[[1L]]) else ""

is_assignment <- function(code) head_of(code) %in% c("<-", "=") && is.name(code[[2L]])

statements_of <- function(f) {
  c(parts_of(formals(f)), if (head_of(body(f)) == "{") as.list(body(f))[-1L] else list(body(f)))
}

# The texts in some code, and the names that follow a $.
keys_in <- function(code) {
  if (is.character(code)) return(code)
  if (head_of(code) == "$") return(c(keys_in(code[[2L]]), as.character(code[[3L]])))
  unlist(lapply(parts_of(code), keys_in), use.names = FALSE)
}

# A formula or a template may be written as text.
in_text <- function(texts, name) {
  name %in% unlist(strsplit(grep("[~{]", texts, value = TRUE), "[^[:alnum:]._]+"))
}

mentions <- function(code, name) {
  if (is.name(code)) return(as.character(code) == name)
  if (head_of(code) == "$") return(mentions(code[[2L]], name))
  if (head_of(code) == "function" && name %in% names(code[[2L]])) return(FALSE)
  any(vapply(parts_of(code), mentions, NA, name))
}

only_computes <- function(code, functions) {
  called <- head_of(code)
  is_method <- is.call(code) && called == "" && head_of(code[[1L]]) != "::"
  if (is_method || called %in% c(effects, names(functions)) || grepl("^set", called)) return(FALSE)
  all(vapply(parts_of(code), only_computes, NA, functions))
}

# Whether it only refuses a value that is out of range, as stopifnot(dropout < 1) does.
checks_range <- function(code, name) {
  stops <- head_of(code) == "if" && length(code) == 3L &&
    identical(setdiff(all.names(code[[3L]]), "{")[1L], "stop")
  if (!stops && head_of(code) != "stopifnot") return(FALSE)
  tests <- Filter(function(test) mentions(test, name), as.list(code)[if (stops) 2L else -1L])
  allowed <- c(name, "<", "<=", ">", ">=", "(", "!", "-", "&", "&&", "|", "||", "is.numeric")
  all(unlist(lapply(tests, all.names)) %in% allowed)
}

# Whether the value that `f` is given as `name` can have any effect.
uses_parameter <- function(f, name, functions, texts) {
  statements <- statements_of(f)
  assigned <- unlist(lapply(Filter(is_assignment, calls_in(body(f))), function(x) deparse(x[[2L]])))
  functions <- functions[setdiff(names(functions), c(names(formals(f)), assigned))]

  follow <- function(name, rows, asked) {
    if (in_text(texts, name)) return(TRUE)
    for (row in rows) {
      is_result <- row == length(statements) || row <= length(parts_of(formals(f)))
      if (uses(statements[[row]], name, is_result, asked)) return(TRUE)
    }
    FALSE
  }

  uses <- function(code, name, is_result, asked) {
    called <- head_of(code)
    if (!mentions(code, name)) return(FALSE)
    if (!is.call(code) || called %in% c("function", name)) return(TRUE)
    if (is_assignment(code)) {
      if (!uses(code[[3L]], name, TRUE, asked)) return(FALSE)
      if (is_result || !only_computes(code[[3L]], functions)) return(TRUE)
      target <- as.character(code[[2L]])
      return(!target %in% asked && follow(target, seq_along(statements), c(asked, target)))
    }
    helper <- if (called %in% names(functions)) functions[[called]]
    if (!is.null(helper) && !"..." %in% c(names(formals(helper)), all.names(code))) {
      arguments <- parts_of(match.call(helper, code))[-1L]
      passed <- names(Filter(function(x) uses(x, name, TRUE, asked), arguments))
      others <- functions[names(functions) != called]
      return(any(vapply(passed, function(p) uses_parameter(helper, p, others, texts), NA)))
    }
    any(vapply(parts_of(code), uses, NA, name, TRUE, asked))
  }

  overwrites <- function(code) is_assignment(code) && identical(code[[2L]], as.name(name))
  rows <- seq_len(Position(overwrites, statements, nomatch = length(statements)))
  is_check <- vapply(statements[rows], checks_range, NA, name)
  follow(name, rows[!is_check], asked = character())
}

# Pairs of a field of reads.py's `Reads` and one of its values.
reads_of <- function(simulator, functions) {
  functions <- Filter(function(f) !is.primitive(f) && !isNamespace(environment(f)), functions)
  code <- unlist(lapply(functions, statements_of), use.names = FALSE)
  short_texts <- Filter(function(x) is.character(x) && length(x) <= 100L, as.list(global))
  texts <- unique(c(unlist(lapply(code, keys_in)), unlist(short_texts, use.names = FALSE)))
  texts <- as.character(texts[!is.na(texts) & validUTF8(as.character(texts))])
  # with() makes variables of a list's values, and a helper's parameters may be filled from `...`.
  set <- lapply(Filter(is_assignment, calls_in(body(simulator))), function(x) deparse(x[[2L]]))
  variables <- setdiff(unlist(lapply(code, all.vars)), unlist(set))
  fields <- list(words = unique(c(texts, variables)))
  if (!any(reflection %in% unlist(lapply(code, all.names)))) {
    given <- setdiff(names(formals(simulator)), "...")
    unused <- Filter(function(name) !uses_parameter(simulator, name, functions, texts), given)
    is_mentioned <- function(name) any(vapply(statements_of(simulator), mentions, NA, name))
    fields$wasted <- Filter(is_mentioned, unused)
    fields$unmentioned <- setdiff(unused, fields$wasted)
    if (!any(grepl("^\\.\\.", all.names(body(simulator))))) fields$drops_rest <- "true"
  }
  rbind(rep(names(fields), lengths(fields)), unlist(fields, use.names = FALSE))
}
