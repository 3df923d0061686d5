# Arguments: a CSV with the column inb, a formula, and a number of repeats.
# Prints the median CPU seconds of the fit alone, and the EVPPI.
suppressPackageStartupMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
invisible(gam(inb ~ s(x6), data = rows[1:200, ]))  # the first call loads code
seconds <- numeric(as.integer(arguments[3]))
for (index in seq_along(seconds)) {
  seconds[index] <- sum(system.time(fit <- gam(as.formula(arguments[2]), data = rows))[1:2])
}
cat(median(seconds), mean(pmax(0, fit$fitted)) - max(0, mean(fit$fitted)), "\n")
