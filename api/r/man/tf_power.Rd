\name{tf_power}
\alias{tf_power}
\alias{tf_sensitivity}
\title{Simulate one design}
\description{
\code{tf_power} gives a design's operating characteristics under each hypothesis and scenario.
\code{tf_sensitivity} gives them over one or two ranges of assumptions or sizes.
}
\usage{
tf_power(study, design = NULL, simulator = NULL, simulations = NULL,
         hypotheses = NULL, seed = NULL, ..., wait = TRUE)

tf_sensitivity(study, design = NULL, vary, simulator = NULL, simulations = NULL,
               hypotheses = NULL, seed = NULL, ..., wait = TRUE)
}
\arguments{
  \item{study}{As for \code{\link{tf_optimise}}, or a result whose study and simulator to use.}
  \item{design}{The values of a design, as in \code{list(n = 64)}, or its number in a search's table. It
    may be left out for a search with one design, and for the result of \code{\link{tf_choose}}.}
  \item{vary}{A list of one or two named vectors, as in \code{list(icc = c(0.01, 0.05))}.}
  \item{simulator}{As for \code{\link{tf_optimise}}.}
  \item{simulations}{The number of trials under each hypothesis.}
  \item{hypotheses}{The names of those to simulate. By default, all.}
  \item{seed}{In place of the study's seed.}
  \item{\dots}{Further options of the command, with underscores for dashes, such as \code{workers = 2},
    \code{name = "Pilot"} or \code{set = list(parameters.icc = 0.1)}. \code{server} names a server for
    this call alone.}
  \item{wait}{With \code{FALSE}, return the job at once, for \code{\link{tf_wait}} to collect.}
}
\value{A \link[=trialfront_result]{result} or, with \code{wait = FALSE}, a job.}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\donttest{
tf_power(study, list(n = 64), trial, simulations = 1000)
curve <- tf_sensitivity(study, vary = list(n = c(40, 60, 80)), simulator = trial)
plot(curve)

study$hypotheses$alternative$effect <- list(each = c(0.4, 0.5))
scenarios <- tf_power(study, list(n = 64), trial, simulations = 1000)
as.data.frame(scenarios)
}
}
