\name{tf_report}
\alias{tf_report}
\alias{tf_export}
\title{Write a result up}
\description{
Writes a report with the design, its operating characteristics and a paragraph for the protocol.
\code{tf_export} writes a bundle, from which a reviewer re-runs the design with \command{trialfront reproduce}.
}
\usage{
tf_report(result, file = "report.docx", design = NULL, ...)
tf_export(result, file = "bundle.zip", design = NULL, with_data = FALSE, ...)
}
\arguments{
  \item{result}{A result, its job, or the job's id.}
  \item{file}{Ends in \file{.docx} for Word, or in \file{.html}. A bundle is a zip file.}
  \item{design}{The values of a design, as in \code{list(n = 64)}, or its number in a search's table. It
    may be left out for a search with one design, and for the result of \code{\link{tf_choose}}.}
  \item{with_data}{Whether to add the values and files that the simulator uses, and the columns of a PSA.
    Otherwise the bundle holds the study and the code, and names the data by their hashes.}
  \item{\dots}{Further options of the command, such as \code{cost = ~ 2 * n} or \code{figures = "plots"}.}
}
\value{\code{file}, invisibly.}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\donttest{
result <- tf_power(study, list(n = 64), trial, simulations = 1000)
tf_report(result, file.path(tempdir(), "power.docx"))
}
}
