\name{trialfront-package}
\alias{trialfront-package}
\alias{trialfront}
\title{Design clinical trials by simulation}
\description{
Write a function that simulates and analyses one trial. \code{\link{tf_optimise}} finds the smallest
designs that meet your requirements and confirms them on fresh trials, and \code{\link{tf_report}}
writes one up in Word. \code{\link{tf_psa}} starts from a probabilistic sensitivity analysis.
}
\section{Installing the command}{
The work is done by the \command{trialfront} command, which needs Python 3.11 or newer. In a terminal,
in the folder of Trialfront's source:
\preformatted{python -m venv .venv
.venv/bin/python -m pip install .}
On Windows, write \file{.venv\\Scripts} for \file{.venv/bin}. Put that folder on the \env{PATH}, or
set the option \code{trialfront.command}. With a \link[=tf_connect]{server}, R alone is enough.
}
\section{Options}{
\describe{
  \item{\code{trialfront.command}}{The path of the command, if it is not on the \env{PATH}.}
  \item{\code{trialfront.progress}}{\code{FALSE} hides the progress of long work.}
}
}
\section{Errors and interrupts}{
An error has the class \code{trialfront_error}, and one of \code{trialfront_input_error},
\code{trialfront_job_error}, \code{trialfront_no_server} and \code{trialfront_missing_command}.
A function that does not do in a worker what it does at the prompt is an input error that also has
the class \code{trialfront_mismatch}. Where they apply, it has the
\code{field} at fault, the job's \code{id}, and the simulator's \code{traceback} with the
\code{design}, \code{hypothesis} and \code{replicate} that failed. A result's warnings have the class
\code{trialfront_warning}. An interrupt leaves a job that \code{\link{tf_resume}} carries on with.
}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\donttest{
search <- tf_optimise(study, simulator = trial)
search
tf_report(search, file.path(tempdir(), "design.docx"))
}
}
