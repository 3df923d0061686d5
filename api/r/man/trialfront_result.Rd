\name{trialfront_result}
\alias{trialfront_result}
\alias{print.trialfront_result}
\alias{summary.trialfront_result}
\alias{plot.trialfront_result}
\alias{as.data.frame.trialfront_result}
\title{Results}
\description{
A result is the command's JSON as a list, with the job's \code{id}. \code{print} shows the answer,
and \code{summary} every detail, with the names of all the tables and plots. A result that is saved
keeps its answer, main tables and plots. The rest are fetched from the stored job.
}
\usage{
\method{print}{trialfront_result}(x, ...)

\method{summary}{trialfront_result}(object, ...)

\method{plot}{trialfront_result}(x, which = NULL, ...)

\method{as.data.frame}{trialfront_result}(x, row.names = NULL, optional = FALSE, ..., table = NULL)
}
\arguments{
  \item{x, object}{A result.}
  \item{which}{The name of a plot. By default, the main one.}
  \item{table}{The name of a table. By default, the main one: for a search, the designs on the front,
    with the columns of \file{pareto.csv}.}
  \item{row.names, optional, \dots}{Not used.}
}
\value{In a data frame, each estimate has further columns, such as \code{power_standard_error},
\code{power_low} and \code{power_high}.}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\donttest{
result <- tf_power(study, list(n = 64), trial, simulations = 1000)
summary(result)
as.data.frame(result)
result$hypotheses$alternative$reject$estimate
}
}
