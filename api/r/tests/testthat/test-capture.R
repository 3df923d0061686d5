test_that("helpers, values and methods typed at the prompt go with the function", {
  simulator <- at_prompt({
    third <- 1 / 3
    pilot <- data.frame(x = 1:4, y = c(1, 3, 2, 5))
    power <- 2
    unused <- stdin()
    `%plus%` <- function(a, b) a + b
    `first<-` <- function(x, value) replace(x, 1, value)
    score <- function(x) UseMethod("score")
    score.pilot <- function(x) if (x > 1) x * score(structure(x - 1, class = "pilot")) else 1
    analyses <- list(slope = function(data) coef(lm(y ~ I(x^power), data))[[2]])
    by_name <- function() "\u00e9"
    simulate <- function(fit) stats::simulate(fit, seed = 1)[1, 1]
    function(shift = third) {
      pilot <- pilot[-1, ]
      first(pilot$y) <- 0
      list(
        shift %plus% analyses$slope(pilot), unclass(score(structure(3, class = "pilot"))),
        do.call("by_name", list()), simulate(lm(y ~ x, pilot))
      )
    }
  })
  expect_identical(elsewhere(simulator), simulator())
})

test_that("closures keep their own values and leave the rest", {
  adder <- function(k, missing_one, connection = stdin()) function(x) x + k
  one <- adder(1)
  two <- adder(0.1 + 0.2)
  vectorised <- Vectorize(function(x) two(x))
  simulator <- function() c(one(1), vectorised(1:2))
  expect_identical(elsewhere(simulator), simulator())
})

test_that("attached packages, options and files go too", {
  library(splines)
  before <- options(contrasts = c("contr.sum", "contr.poly"))
  home <- setwd(new_folder())
  on.exit({
    detach("package:splines")
    options(before)
    setwd(home)
  })
  dir.create("data")
  writeLines("7", file.path("data", "pilot.txt"))
  simulator <- function() {
    list(bs(1:5)[2], contrasts(gl(2, 1))[2], readLines(file.path("data", "pilot.txt")))
  }
  expect_identical(elsewhere(simulator), simulator())
})

test_that("what cannot go is named", {
  log <- stdout()
  simulator <- function(n) {
    writeLines("trial", log)
    notapackage::fit(analyse_it(n))
  }
  error <- expect_error(tf_optimise(study, simulator), class = "trialfront_input_error")
  for (name in c("'log' is an open connection", "notapackage", "analyse_it()")) {
    expect_match(conditionMessage(error), name, fixed = TRUE)
  }
})

test_that("names that a package gives a meaning are not taken for missing functions", {
  simulator <- function(table, fit) list(table[, .(mean(y))], jsonlite::toJSON(per_arm(y)), round(typo(1)))
  expect_equal(gather(simulator)$unknown, "typo")
})

test_that("a bare formula is an objective or a parameter that follows others", {
  study$hypotheses$null <- list(p0 = list(each = 0.2), p1 = ~p0)
  written <- jsonlite::read_json(study_word(study, new_folder()))
  expect_equal(written$hypotheses$null, list(p0 = list(each = list(0.2)), p1 = list(formula = "p0")))
  expect_equal(written$objectives$participants, list(formula = "2 * n"))
})

test_that("values are written exactly", {
  value <- list(a = 0.1 + 0.2, b = c(x = 2), values = 5, c = I(1), d = diag(2), e = list(), f = "\"")
  expect_identical(
    jsonlite::parse_json(encode(value, ": ")),
    list(
      a = 0.1 + 0.2, b = 2L, values = list(5L), c = list(1L), d = list(list(1L, 0L), list(0L, 1L)),
      e = stats::setNames(list(), character()), f = "\""
    )
  )
  expect_error(encode(list(icc = NA), ": "), "icc")
})

test_that("only the files that a function reads go with it", {
  skip_without_command()
  home <- setwd(new_folder())
  on.exit(setwd(home))
  dir.create("data")
  for (name in c("data/a.txt", "data/patients.csv", "log.txt", "pilot.txt")) writeLines("7", name)
  pilot <- "pilot.txt"
  trial <- function(n, effect) {
    if (n < 0) writeLines("never", "log.txt")
    files <- c(pilot, list.files("data", "txt$", full.names = TRUE))
    list(x = sum(vapply(files, scan, 0, quiet = TRUE)), reject = z_test(n, effect))
  }
  write_simulator(trial, folder <- new_folder())
  expect_setequal(list.files(folder, "txt$|csv$", recursive = TRUE), c("data/a.txt", "pilot.txt"))
  expect_equal(tf_power(study, c(n = 50), trial, simulations = 5)$hypotheses$null$x$estimate, 14)
})

test_that("a function that was typed with functions inside it is written as code", {
  text <- "function(x = function(y) y) sapply(1:2, function(i) x(i)) # a comment"
  typed <- eval(parse(text = text, keep.source = TRUE))
  expect_match(as_code(typed), "function(i) x(i)", fixed = TRUE)
  at_prompt(third <- 3)
  spliced <- as.function(list(as.call(list(at_prompt(function() third)))), globalenv())
  expect_equal(elsewhere(spliced), 3)
})

test_that("what packages make of the user's functions and data goes too", {
  skip_if_not_installed("purrr")
  simulator <- at_prompt({
    slope <- 2
    line <- function(x, shift) slope * x + shift
    made <- list(purrr::partial(line, shift = 1), purrr::compose(sqrt, function(x) line(x, 7)), Negate(function(x) x > slope))
    partly <- purrr::partial(line, shift = slope)
    curve <- splinefun(1:4, c(1, 4, 9, 16))
    shares <- ecdf(1:4)
    link <- binomial("probit")
    counts <- data.frame(x = 1:6, y = c(0, 1, 0, 1, 1, 1))
    logistic <- glm(y ~ line(x, 0), link, counts)
    function() list(lapply(made, function(f) f(1)), partly(1), curve(2.5), shares(2), coef(update(logistic, subset = -6)))
  })
  expect_identical(elsewhere(simulator), simulator())
})
