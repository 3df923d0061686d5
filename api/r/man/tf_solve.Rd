\name{tf_solve}
\alias{tf_solve}
\title{Find the least size, or the detectable effect, with no study}
\description{
Finds the least size that gives a power, or the value of any other one parameter. The answer is
confirmed on fresh trials, and its type I error is held.
}
\usage{
tf_solve(.simulator, ..., power, solve_for = NULL, null = NULL, level = NULL,
         success = NULL, goal = NULL, low = NULL, high = NULL, step = NULL,
         precision = NULL, seed = NULL, save = NULL, parameters = list(),
         options = list(), wait = TRUE)
}
\arguments{
  \item{.simulator}{A built-in trial's name, such as \code{"two-arm-binary"}, a file, or a function.}
  \item{\dots}{The trial's parameters. \code{workers} and \code{server} are as for \code{\link{tf_optimise}}.}
  \item{power}{The least chance of success, such as 0.9.}
  \item{solve_for}{The parameter to find. By default, the size.}
  \item{null}{The values that differ under the null, such as \code{list(effect = 0)}. By default a
    built-in trial's own, or else no effect. With \code{list()}, your simulator has none.}
  \item{level}{The significance level. It sets the simulator's \code{alpha}, if it has one.}
  \item{success}{The output that is true in a trial that succeeds.}
  \item{goal}{\code{"least"} or \code{"greatest"}. By default, a few trials tell.}
  \item{low, high}{The ends of the range, which are otherwise found.}
  \item{step}{The answer's steps. With 1, it is a whole number.}
  \item{precision}{How near the answer is to the exact one. By default 0.008 for a quick simulator,
    and up to 0.05 for a slow one.}
  \item{seed}{The random seed.}
  \item{save}{A new TOML file, to which the study is written.}
  \item{parameters}{Parameters whose names are also those of these arguments.}
  \item{options}{Further options of the command, such as \code{list(name = "Pilot")}.}
  \item{wait}{With \code{FALSE}, return the job at once, for \code{\link{tf_wait}} to collect.}
}
\value{The \link[=trialfront_result]{result} of a search or, with \code{wait = FALSE}, a job.}
\seealso{\code{\link{tf_optimise}}, \code{\link{tf_report}}}
\examples{
\donttest{
tf_solve("two-arm-binary", p0 = 0.3, p1 = 0.45, power = 0.9, precision = 0.05)
}
}
