# Each trial's random stream, in this process and in those that it forks. Part of bridge.R.

generator_kind <- 10407L # L'Ecuyer-CMRG, normals by inversion, sample() by rejection
watching <- FALSE # whether this trial's seeds are reported
first_state <- NULL # where this process's stream began
seeded_state <- NULL # what set.seed() last made of it
drew_first <- FALSE # whether it was drawn from before any set.seed()
fork_streams <- NULL # where the parallel package keeps the last stream that it gave out
forks_begun <- FALSE
seeded_since_fork <- FALSE
forks_drew <- tempfile() # a forked process can tell its parent by a file
cluster_forked <- FALSE

# A file is loaded on R's usual generator, so that a seed set there gives what it does in plain R.
start_loading <- function() {
  real_set_seed(1L, "default", "default", "default")
  first_state <<- global$.Random.seed
}

start_stream <- function(state) {
  # R keeps the message of the last error, even of one that was caught.
  if (watching) tryCatch(stop(""), error = identity)
  cluster_forked <<- FALSE
  global$.Random.seed <- first_state <<- c(generator_kind, state)
  seeded_state <<- NULL
  drew_first <<- FALSE
  if (!is.null(fork_streams)) {
    fork_streams$LEcuyer.seed <- first_state
    forks_begun <<- FALSE
    unlink(forks_drew)
  }
}

has_drawn <- function() {
  drew_first || (is.null(seeded_state) && !identical(global$.Random.seed, first_state))
}

send_draws <- function() {
  moved <- !identical(global$.Random.seed, first_state)
  end <- if (moved) paste(utils::head(global$.Random.seed, 10L), collapse = " ") else ""
  forked <- file.exists(forks_drew)
  reply(c("draws", end, geterrmessage()), as.double(c(drew_first || forked, forked || cluster_forked)))
}

replace_function <- function(name, where, replacement) {
  unlockBinding(name, where)
  assign(name, replacement, where)
  lockBinding(name, where)
}

# The innermost call in the user's code that was given a seed, directly or to pass to a package.
seeding_call <- function() {
  parents <- sys.parents()
  for (i in rev(seq_along(parents))) {
    if (!identical(topenv(sys.frame(parents[i])), global)) next
    call <- sys.call(i)
    given <- tryCatch(
      names(match.call(sys.function(i), call, envir = sys.frame(parents[i]))),
      error = function(condition) names(call)
    )
    if (any(grepl("seed", given, ignore.case = TRUE))) return(call)
  }
}

real_set_seed <- set.seed
replace_function("set.seed", baseenv(), function(seed, ...) {
  force(seed) # it may itself be a draw
  drew_first <<- has_drawn()
  real_set_seed(seed, ...)
  seeded_state <<- global$.Random.seed
  seeded_since_fork <<- TRUE
  if (watching && !is.null(call <- seeding_call())) {
    value <- if (is.null(seed)) "" else format(as.integer(seed[1L]))
    reply(c("seed", value, describe_call(call)))
  }
  invisible()
})

# mclapply() gives its processes the streams that follow the current state, and starts there again
# at each call, so that a second call repeats the first's draws. Here it carries on instead.
continue_fork_streams <- function(...) {
  parallel <- asNamespace("parallel")
  if (!exists("mc.reset.stream", parallel, inherits = FALSE)) return() # Windows cannot fork
  real <- mget(c("mc.reset.stream", "mc.set.stream", "sendMaster", "newForkNode"), parallel)
  fork_streams <<- parallel$RNGenv
  fork_streams$LEcuyer.seed <- first_state

  replace_function("mc.reset.stream", parallel, function() {
    state <- global$.Random.seed
    if (Sys.getpid() != process && identical(state[1L], generator_kind)) {
      # The streams that follow a forked process's own are those of its siblings.
      if (!forks_begun) {
        global$.Random.seed <- parallel$nextRNGSubStream(state)
        fork_streams$LEcuyer.seed <- c(generator_kind, sample.int(2^30, 6L))
        global$.Random.seed <- state
      }
      forks_begun <<- TRUE
    } else if (seeded_since_fork && identical(state, seeded_state)) {
      real$mc.reset.stream()
    } else if (!file.exists(forks_drew) && !length(parallel$children())) {
      real$mc.reset.stream()
    }
    seeded_since_fork <<- FALSE
  })
  replace_function("mc.set.stream", parallel, function() {
    real$mc.set.stream()
    first_state <<- global$.Random.seed
    seeded_state <<- NULL
    drew_first <<- forks_begun <<- FALSE
  })
  # The nodes of makeForkCluster() would all start from this process's state.
  replace_function("newForkNode", parallel, function(...) {
    cluster_forked <<- TRUE
    words <- sample.int(2^30, 6L)
    state <- global$.Random.seed
    on.exit(global$.Random.seed <- state)
    global$.Random.seed <- c(generator_kind, words)
    real$newForkNode(...)
  })
  replace_function("sendMaster", parallel, function(what, ...) {
    force(what)
    if (has_drawn()) file.create(forks_drew)
    real$sendMaster(what, ...)
  })
}

if (isNamespaceLoaded("parallel")) continue_fork_streams()
setHook(packageEvent("parallel", "onLoad"), continue_fork_streams)
