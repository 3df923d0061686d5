\name{tf_optimise}
\alias{tf_optimise}
\alias{tf_check}
\title{Find the smallest designs that meet the requirements}
\description{
\code{tf_optimise} searches for the best designs, and verifies a shortlist on fresh trials.
\code{tf_check} tries the simulator at the corners of the ranges, and estimates the run time.
}
\usage{
tf_optimise(study, simulator = NULL, precision = NULL, simulations = NULL,
            seed = NULL, ..., wait = TRUE)

tf_check(study, simulator = NULL, ...)
}
\arguments{
  \item{study}{Nested lists, or the path of a study file in TOML or JSON.}
  \item{simulator}{A function, or a name such as \code{"trial.R:simulate"} or
    \code{"builtin:two-arm-binary"}. By default, the one that the study names.}
  \item{precision}{Search until no design is likely to be better by more than this share, such as 0.02.}
  \item{simulations}{The number of trials that the search may simulate.}
  \item{seed}{In place of the study's seed. A study and its seed fix the result.}
  \item{\dots}{Further options of the command, with underscores for dashes, such as \code{workers = 2},
    \code{name = "Pilot"} or \code{set = list(parameters.icc = 0.1)}. \code{server} names a server for
    this call alone.}
  \item{wait}{With \code{FALSE}, return the job at once, for \code{\link{tf_wait}} to collect.}
}
\section{The study}{
The lists have the keys of a study file, which Trialfront's manual describes in full.
\describe{
  \item{\code{design}}{What may be chosen. Each is \code{list(type = "integer", low =, high =)}, the
    same with \code{"real"}, or \code{list(type = "choice", values =)}.}
  \item{\code{parameters}}{Assumptions that all hypotheses share.}
  \item{\code{hypotheses}}{A list of assumptions for each. Have one called \code{null}, and its type I
    error is shown. \code{list(distribution = "normal", mean =, sd =)} is a prior, drawn for each
    trial. \code{list(each = c(0.1, 0.2))} and \code{list(between = c(0.1, 0.5))} make scenarios, in
    every one of which a constraint must hold, and a formula such as \code{~ p0 + 0.1} follows others.}
  \item{\code{objectives}}{What to minimise: a formula such as \code{~ 2 * n}, or
    \code{list(output =, hypothesis =)} for the mean of an output.}
  \item{\code{constraints}}{Each is \code{list(output =, hypothesis =, at_least =)}, or the same with
    \code{at_most}.}
}
One number is passed on as a number. For a vector of length one, write \code{I(0.5)}.
}
\section{The simulator}{
It takes the design's and the hypothesis's values by name, or as two lists called \code{design} and
\code{hypothesis}. It returns \code{TRUE} or \code{FALSE}, which is the output \code{reject}, or a
named list of numbers and logicals. Do not call \code{set.seed}: each trial has its own stream.

It runs in other R processes. The functions, values and packages that it uses go with it, and so do
the files that it names in the working folder, up to 20 MB. What cannot go, such as a connection or
compiled code outside a package, is named before the job starts. A server needs the same packages.
}
\value{A \link[=trialfront_result]{result} or, with \code{wait = FALSE}, a job.}
\seealso{\code{\link{tf_choose}}, \code{\link{tf_power}}, \code{\link{tf_report}}}
\examples{
trial <- function(n, effect) t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05
study <- list(
  design = list(n = list(type = "integer", low = 20, high = 200)),
  hypotheses = list(alternative = list(effect = 0.5), null = list(effect = 0)),
  objectives = list(participants = ~ 2 * n),
  constraints = list(power = list(output = "reject", hypothesis = "alternative", at_least = 0.8)))
\donttest{
search <- tf_optimise(study, simulator = trial)
as.data.frame(search)[c("n", "participants", "power", "verdict")]
tf_report(search, file.path(tempdir(), "design.docx"))
}
}
