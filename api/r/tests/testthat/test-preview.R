test_that("a preview does nothing at the prompt, and saves analyses in a job", {
  expect_null(tf_preview(z = 1))
  skip_without_command()
  bare <- at_prompt(function(n, effect) {
    z <- rnorm(1, effect * sqrt(n / 2))
    tf_preview(z = z)
    z > qnorm(0.975)
  })
  named <- at_prompt(function(n, effect) {
    z <- rnorm(1, effect * sqrt(n / 2))
    trialfront::tf_preview(z = z)
    z > qnorm(0.975)
  })
  for (trial in list(bare, named)) {
    result <- tf_power(study, c(n = 60), trial, simulations = 3000, hypotheses = "alternative")
    expect_estimate(result$hypotheses$alternative$reject, z_power(60))
    expect_lt(result$full_analyses, 1000)
  }
})
