# What a piece of code asks for: names, packages and files.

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
    if (is.function(code) || is.environment(code) || is.object(code)) { # put into the code as a value
      needs$inlined <<- c(needs$inlined, list(code))
      return(own)
    }
    if (!is.call(code)) return(own)
    callers <<- c(callers, deparse1(code[[1L]]))
    on.exit(callers <<- utils::head(callers, -1L))
    if (!is.name(code[[1L]])) return(visit_all(as.list(code), own))
    name <- as.character(code[[1L]])
    parts <- as.list(code)[-1L]
    if (name %in% c("[", "[[", "names") && length(parts) && is.name(parts[[1L]])) note("indexed", as.character(parts[[1L]]))
    if (name %in% c("requireNamespace", "loadNamespace") && length(parts) && is.character(parts[[1L]])) {
      note("optional", parts[[1L]])
    }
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
      "::" = , ":::" = {
        note("packages", as.character(parts[[1L]]))
        note("exported", as.character(parts[[2L]]))
      },
      "library" = , "require" = if (length(parts) && is.null(parts$character.only)) {
        note("attached", as.character(parts[[1L]]))
      },
      # Formulas have functions of their own, such as s(), which need not exist.
      "~" = , "quote" = , "bquote" = {
        note("read", setdiff(all.names(code), own))
        note("optional", intersect(all.names(code), if ("::" %in% all.names(code)) loadedNamespaces()))
      },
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
