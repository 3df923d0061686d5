\name{tf_preview}
\alias{tf_preview}
\title{Run a slow analysis only where it is in doubt}
\description{
Call it in a simulator, between making the data and the slow analysis, with a quick statistic of the
data. In a job, the trial may end there. Trialfront learns how the statistic predicts the decision,
analyses the doubtful trials and a random share of the rest, and weights the results. The figures are
those of the full analysis, whatever the statistic is. At the prompt it does nothing.
}
\usage{
tf_preview(...)
}
\arguments{
\item{...}{Named numbers. A trial in which one is \code{NA} is analysed in full.}
}
\details{
Only the first call in a trial counts. Neither \code{try} nor \code{tryCatch} sees the early end.
}
\value{
\code{NULL}, invisibly.
}
\examples{
trial <- function(n, effect) {
  x <- rnorm(n)
  y <- rnorm(n, effect)
  tf_preview(z = (mean(y) - mean(x)) / sqrt((var(x) + var(y)) / n))
  wilcox.test(x, y, conf.int = TRUE)$p.value < 0.05
}
trial(40, 0.5)
}
