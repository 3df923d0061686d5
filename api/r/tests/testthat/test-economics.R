test_that("the arguments that a refusal offers can be pasted", {
  set.seed(1)
  cost <- rnorm(60, 9000, 900)
  runs <- data.frame(
    sample = rep(1:30, each = 2), strategy = c("Old", "New"), qalys = rnorm(60, 6, 0.2),
    cost = 1.5 * cost, `cost disc` = cost, check.names = FALSE
  )
  refusal <- tryCatch(tf_read_psa(data = runs), trialfront_input_error = conditionMessage)
  offered <- grep("^    ", strsplit(refusal, "\n")[[1L]], value = TRUE)
  read <- eval(str2lang(paste("tf_read_psa(data = runs, header_row = c(data = 1),", offered[2L], ")")))
  expect_equal(as.data.frame(read)[["First run"]][1L], cost[1L])
})
