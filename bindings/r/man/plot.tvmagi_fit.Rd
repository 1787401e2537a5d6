\name{plot.tvmagi_fit}
\alias{plot.tvmagi_fit}
\title{Plot a Fit}
\description{
Draws a panel for each name and group, twelve to a page. A curve is its mean and its 95\% band. A
measured column has its points, its fit, and in dashes its forecast.
}
\usage{
\method{plot}{tvmagi_fit}(x, names = NULL, groups = NULL, col = "#0072B2", ...)
}
\arguments{
\item{x}{A result of \code{\link{tvmagi}}.}
\item{names}{Curves and measured columns. By default the varying parameters, the varying
  definitions and the columns.}
\item{groups}{By default, all.}
\item{col}{The colour of the lines and the bands.}
\item{...}{Passed to \code{\link{plot}} for each panel, such as \code{log = "y"}.}
}
\value{\code{x}, invisibly.}
\examples{
if (!is.null(tvmagi_path(required = FALSE))) {
  plot(tvmagi(tvmagi_example("oral-dose"), sample = FALSE), c("gut", "conc"))
}
}
