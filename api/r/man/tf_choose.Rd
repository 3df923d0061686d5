\name{tf_choose}
\alias{tf_choose}
\alias{tf_verify}
\alias{tf_extend}
\alias{tf_amend}
\title{Carry on from a search}
\description{
\code{tf_choose} picks the cheapest design. \code{tf_verify} gives a design a
verdict on fresh trials, \code{tf_extend} searches for longer, and \code{tf_amend} changes the study.
Each of those three makes a new search, which keeps the trials that are still valid.
}
\usage{
tf_choose(search, cost = NULL, caps = NULL, confirm = FALSE, ...)

tf_verify(search, design = NULL, simulations = NULL, ..., wait = TRUE)

tf_extend(search, simulations = NULL, precision = NULL, ..., wait = TRUE)

tf_amend(search, set, simulations = NULL, ..., wait = TRUE)
}
\arguments{
  \item{search}{A search's result, its job, or the job's id.}
  \item{cost}{What to minimise, as in \code{~ 500 * k + 20 * n}. By default, the first objective.}
  \item{caps}{Limits on objectives or design parameters, as in \code{c(k = 40)}.}
  \item{confirm}{Search on for that cost to the study's precision, and confirm the design on fresh trials.}
  \item{design}{The values of a design, as in \code{list(n = 64)}, or its number in a search's table. It
    may be left out for a search with one design, and for the result of \code{\link{tf_choose}}.}
  \item{simulations}{For \code{tf_verify}, the fresh trials wanted in all. Otherwise, the trials to add.}
  \item{precision}{As for \code{\link{tf_optimise}}.}
  \item{set}{Changes by dotted key, as in \code{list(constraints.power.at_least = 0.9)}.}
  \item{\dots}{Further options of the command, with underscores for dashes, such as \code{workers = 2},
    \code{name = "Pilot"} or \code{set = list(parameters.icc = 0.1)}. \code{server} names a server for
    this call alone.}
  \item{wait}{With \code{FALSE}, return the job at once, for \code{\link{tf_wait}} to collect.}
}
\value{A \link[=trialfront_result]{result} or, with \code{wait = FALSE}, a job. That of \code{tf_choose} has the \code{design} and its \code{number}.}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\donttest{
search <- tf_optimise(study, trial, simulations = 2000)
choice <- tf_choose(tf_extend(search, 2000), cost = ~ 100 * n)
choice$design
tf_verify(search, list(n = 70), simulations = 2000)
}
}
