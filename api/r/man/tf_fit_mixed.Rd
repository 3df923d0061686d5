\name{tf_fit_mixed}
\alias{tf_fit_mixed}
\alias{fixef}
\title{Fit a mixed model quickly in a simulated trial}
\description{
Write it in a simulator in place of \code{lmer} or \code{glmer}. In a job's trials, Trialfront's
compiled fitter maximises the same likelihood, in a small fraction of the time. At the prompt it
calls \pkg{lmerTest} for a linear model and \pkg{lme4} for the others, and returns their fit.
}
\usage{
tf_fit_mixed(formula, data = NULL, family = "gaussian", REML = TRUE, control = NULL,
  nAGQ = 1, subset = NULL, weights = NULL, na.action = getOption("na.action"),
  offset = NULL, contrasts = NULL, ...)
}
\arguments{
\item{formula, data, REML, subset, weights, offset, contrasts}{As in \code{lmer}.}
\item{family}{\code{gaussian}, \code{binomial} or \code{poisson} with its usual link, or
  \code{"negative binomial"} as in \code{glmer.nb}.}
\item{control}{As in \code{lmer} or \code{glmer}. The compiled fitter heeds \code{calc.derivs},
  \code{check.conv.singular} and \code{check.rankX}, and has its own optimiser.}
\item{nAGQ}{Only 1, the Laplace approximation.}
\item{na.action}{\code{na.omit}, \code{na.exclude} or \code{na.fail}.}
\item{...}{Any other argument is refused.}
}
\details{
Factor levels, contrasts and dropped rows are R's. Data that the compiled fitter has no answer for,
such as an arm with no events, are left to \pkg{lme4}, and the job counts those fits.
\code{tf_check} compares the two fitters on some of your trials.
}
\value{
A fit. In a job it has \code{summary}, whose \code{coef} has the rows and columns of
\pkg{lmerTest}'s or \code{glmer}'s, \code{fixef}, \code{vcov}, \code{logLik}, \code{AIC}, \code{BIC},
\code{confint} for the fixed effects, \code{anova(smaller, larger)} for a likelihood-ratio test,
\code{update}, \code{VarCorr}, \code{sigma}, \code{nobs} and \code{isSingular}. Asking for anything
else, such as \code{ranef} or \code{predict}, stops the job with its name.
}
\seealso{\code{\link{tf_simulate_mixed}}}
\examples{
trial <- function(k, effect) {
  cluster <- rep(seq_len(2 * k), each = 10)
  data <- data.frame(cluster, arm = cluster \%\% 2)
  data$y <- effect * data$arm + rnorm(2 * k, sd = 0.4)[cluster] + rnorm(20 * k)
  fit <- tf_fit_mixed(y ~ arm + (1 | cluster), data)
  coef(summary(fit))["arm", "Pr(>|t|)"] < 0.05
}
if (nzchar(system.file(package = "lmerTest"))) trial(10, 0.5)
}
