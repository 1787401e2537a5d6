\name{predict.tvmagi_fit}
\alias{predict.tvmagi_fit}
\alias{fitted.tvmagi_fit}
\alias{residuals.tvmagi_fit}
\title{Forecasts, Fitted Values and Residuals}
\description{
A forecast is made with the fit, as far as the model's \code{forecast = list(horizon = )} says.
\code{predict} returns it, or the fitted measurements if there is none.
}
\usage{
\method{predict}{tvmagi_fit}(object, type = NULL, ...)

\method{fitted}{tvmagi_fit}(object, ...)

\method{residuals}{tvmagi_fit}(object, ...)
}
\arguments{
\item{object}{A result of \code{\link{tvmagi}}.}
\item{type}{\code{"forecast"} for the future measurements with 95\% intervals, noise included;
  \code{"quantiles"} for 23 of their quantiles; or \code{"fitted"} for the past ones.}
\item{...}{Not used.}
}
\value{
\code{predict} returns a data frame. \code{fitted} and \code{residuals} return a number for each row
of \code{object$fitted}. The residuals are in standard deviations.
}
\examples{
if (!is.null(tvmagi_path(required = FALSE))) {
  ahead <- list(forecast = list(horizon = 12))
  print(predict(tvmagi(tvmagi_example("oral-dose"), sample = FALSE, set = ahead)))
}
}
