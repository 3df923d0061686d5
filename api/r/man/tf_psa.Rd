\name{tf_psa}
\alias{tf_psa}
\alias{tf_read_psa}
\alias{tf_evppi}
\alias{tf_evsi}
\title{Cost-effectiveness and the value of information}
\description{
From a probabilistic sensitivity analysis, \code{tf_psa} finds the best strategy and the EVPI,
\code{tf_evppi} what it is worth to learn some parameters, and \code{tf_evsi} what a trial is worth.
\code{tf_read_psa} only shows how the sample is read.
}
\usage{
tf_psa(costs = NULL, effects = NULL, wtp = NULL, net_benefits = NULL, ...,
       wait = TRUE)

tf_read_psa(costs = NULL, effects = NULL, parameters = NULL,
            net_benefits = NULL, ..., wait = TRUE)

tf_evppi(parameters = NULL, costs = NULL, effects = NULL, wtp = NULL,
         net_benefits = NULL, groups = NULL, ..., wait = TRUE)

tf_evsi(parameters = NULL, costs = NULL, effects = NULL, wtp = NULL,
        net_benefits = NULL, sizes = NULL, collect = NULL, of = NULL,
        simulator = NULL, mapping = NULL, fixed = NULL, ..., size = NULL,
        cost = NULL, wait = TRUE)
}
\arguments{
  \item{costs, effects}{Data frames, matrices or files, with a row for each run and a column for each strategy.}
  \item{net_benefits}{The same, in place of costs and effects.}
  \item{parameters}{The same, with a column for each parameter.}
  \item{wtp}{The willingness to pay for a unit of effect. The first of several is reported.}
  \item{groups}{A list of the names of parameters to learn together. By default, each alone.}
  \item{sizes}{The sizes of trial.}
  \item{collect}{The kind of data: \code{"normal"}, \code{"binary"}, \code{"count"} or \code{"time-to-event"}.}
  \item{of}{The parameter that each arm's data are about.}
  \item{simulator}{In place of \code{collect}, a function of \code{n} that returns the output \code{estimate}.}
  \item{mapping}{The simulator's arguments that the sample gives, as in \code{c(effect = "benefit")}.}
  \item{fixed}{A list of its other arguments.}
  \item{\dots}{Further options of the command, such as \code{sd = 2}, \code{incidence = 5000} or
    \code{horizon = 10}. They also say how files are read, as \code{data = "model.xlsx"},
    \code{sheet = c(costs = "NHS")}, \code{header_row = 3} and \code{cost_columns = c("B", "D")} do.}
  \item{size}{The simulator's argument that \code{sizes} sets, if it is not \code{n}.}
  \item{cost}{The trial's cost, such as \code{~ 2e5 + 900 * n}.}
  \item{wait}{With \code{FALSE}, return the job at once, for \code{\link{tf_wait}} to collect.}
}
\value{A \link[=trialfront_result]{result} or, with \code{wait = FALSE}, a job.}
\examples{
parameters <- data.frame(benefit = rnorm(2000, 0.03, 0.05), price = rnorm(2000, 400, 50))
costs <- data.frame(usual = 0, new = parameters$price)
effects <- data.frame(usual = 0, new = parameters$benefit)
\donttest{
plot(tf_psa(costs, effects, wtp = 20000))
as.data.frame(tf_evppi(parameters, costs, effects, wtp = 20000))
tf_evsi(parameters, costs, effects, wtp = 20000, sizes = c(50, 200),
        collect = "normal", of = "benefit", sd = 0.3)
}
}
