\name{summary.tvmagi_fit}
\alias{summary.tvmagi_fit}
\alias{print.summary.tvmagi_fit}
\alias{print.tvmagi_fit}
\alias{coef.tvmagi_fit}
\title{Summarise a Fit}
\description{
\code{print} shows the constants and the warnings, and \code{summary} adds both ends of each curve,
and the evidence that each varying parameter changes.
}
\usage{
\method{summary}{tvmagi_fit}(object, ...)

\method{print}{summary.tvmagi_fit}(x, digits = 3, ...)

\method{print}{tvmagi_fit}(x, digits = 3, ...)

\method{coef}{tvmagi_fit}(object, ...)
}
\arguments{
\item{object, x}{A result of \code{\link{tvmagi}}, or its summary.}
\item{digits}{The number of significant digits.}
\item{...}{Not used.}
}
\value{
\code{summary} returns a list with the data frames \code{constants}, \code{curves}, \code{changes} and
\code{warnings}. After sampling, its \code{diagnostics} has each name's R-hat and effective sample
sizes.

\code{coef} returns the constants at the posterior's mode. That of a group is named as in
\code{V[3]}.
}
