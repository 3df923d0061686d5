\name{tf_simulate_mixed}
\alias{tf_simulate_mixed}
\title{Simulate a trial of any size from a pilot's mixed model}
\description{
Draws a new data set, with new random effects, from a fit of \pkg{lme4}. Fit the pilot once, outside
the simulator. Set the effect to the least that matters, not to the pilot's estimate of it.
}
\usage{
tf_simulate_mixed(pilot, groups = NULL, within = NULL, effects = NULL, variances = NULL,
  data = NULL)
}
\arguments{
\item{pilot}{A fit of \code{lmer}, \code{glmer} or \code{glmer.nb}.}
\item{groups}{How many groups to have, as in \code{c(person = 120)}. The pilot's are copied or left
  out so that the arms stay in proportion, and nested groups are copied with them.}
\item{within}{How many rows each group is to have, as in \code{c(cluster = 25)}, likewise.}
\item{effects}{Fixed effects to use in place of the pilot's, under the names that \code{fixef} gives.}
\item{variances}{Variances to use in place of the pilot's: \code{person} for an intercept,
  \code{"time | person"} for a slope, and \code{residual}. Correlations are kept.}
\item{data}{The predictors and groups of the design. By default, the rows that the pilot fitted.
  Levels, contrasts, \code{scale} and \code{poly} keep the pilot's coding.}
}
\value{
A data frame with the variables of the formula. A binary outcome is 0 or 1.
}
\seealso{\code{\link{tf_fit_mixed}}}
\examples{
if (requireNamespace("lme4", quietly = TRUE)) {
  pilot <- lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)
  str(tf_simulate_mixed(pilot, groups = c(Subject = 60), effects = c(Days = 2.5)))
}
}
