test_that("a function is solved for its size, with no study", {
  skip_without_command()
  trial <- function(n, effect) rnorm(1, effect * sqrt(n / 2)) > qnorm(0.975)
  found <- tf_solve(trial, effect = 0.4, power = 0.8, precision = 0.1, workers = 0)
  front <- as.data.frame(found)
  exact <- 2 * ((qnorm(0.975) + qnorm(0.8)) / 0.4)^2
  expect_equal(front$verdict, "confirmed")
  expect_gte(front$n, exact)
  expect_lte(front$n, 1.15 * exact)
  expect_equal(found$study$hypotheses$null$effect, 0)
})

test_that("a built-in trial's detectable effect is that of power.t.test", {
  skip_without_command()
  found <- tf_solve("two-arm-continuous", n = 60, sd = 8, power = 0.9, solve_for = "effect", precision = 0.05)
  ratio <- as.data.frame(found)$effect / power.t.test(n = 60, sd = 8, power = 0.9)$delta
  expect_gte(ratio, 1)
  expect_lte(ratio, 1.07)
})

test_that("a question with no power, or an unnamed value, is refused", {
  expect_error(tf_solve("two-arm-binary"), "power", class = "trialfront_input_error")
  expect_error(tf_solve("two-arm-binary", 0.3, power = 0.9), "names", class = "trialfront_input_error")
})
