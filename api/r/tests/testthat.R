library(testthat)
library(trialfront)

test_check("trialfront")
