\name{tf_connect}
\alias{tf_connect}
\alias{tf_wait}
\alias{tf_resume}
\alias{tf_cancel}
\alias{tf_jobs}
\title{Servers and stored jobs}
\description{
After \code{tf_connect}, the same calls send their jobs to a server. Here or there, every job is
stored. \code{tf_wait} collects one that was started with \code{wait = FALSE}, even in an earlier
session. \code{tf_resume} carries on with one that was interrupted, to the result of an unbroken run.
}
\usage{
tf_connect(server, token = NULL)

tf_wait(job)

tf_resume(job, ..., wait = TRUE)

tf_cancel(job)

tf_jobs(limit = 20, ...)
}
\arguments{
  \item{server}{A URL, or \code{NULL} for this computer. Until it is given, \env{TRIALFRONT_SERVER} is used.}
  \item{token}{By default, \env{TRIALFRONT_TOKEN}. It is not saved with results.}
  \item{job}{A job, a result, a job's id, or \code{"last"}.}
  \item{limit}{The most jobs to list, newest first.}
  \item{\dots}{Further options of the command, such as \code{workers = 2} or \code{status = "paused"}.}
  \item{wait}{With \code{FALSE}, return the job at once, for \code{\link{tf_wait}} to collect.}
}
\section{Without the command}{
A server can be used from a computer that has only R. The command is then needed only to send a
Python simulator, to \code{confirm} in \code{\link{tf_choose}}, and for the rarer further options,
such as those that say how a PSA file is laid out. Each of these says so.
}
\value{\code{tf_wait} and \code{tf_resume} give a \link[=trialfront_result]{result}, and \code{tf_jobs} a data frame.}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\dontrun{tf_connect("https://trials.example.org", token = "...")}
\donttest{
job <- tf_power(study, list(n = 64), trial, simulations = 1000, wait = FALSE)
tf_jobs()
tf_wait(job)
}
}
