\name{as_draws.tvmagi_fit}
\alias{as_draws.tvmagi_fit}
\alias{tvmagi_log_lik}
\title{A Fit's Draws}
\description{
With the \pkg{posterior} package, \code{as_draws(fit)} gives a sampled fit's draws, and so do
\code{as_draws_df} and its like. \code{tvmagi_log_lik} gives each measurement's log-likelihood at
each draw, as the \pkg{loo} package takes it.
}
\usage{
\method{as_draws}{tvmagi_fit}(x, variable = NULL, ...)

tvmagi_log_lik(fit)
}
\arguments{
\item{x, fit}{A result of \code{\link{tvmagi}}.}
\item{variable}{The names to read from disk, such as \code{"beta"} or \code{"V[3]"}. By default,
  all.}
\item{...}{Not used.}
}
\value{
\code{as_draws} returns a \code{draws_array}. A curve's elements are \code{beta[1]}, \code{beta[2]}
and so on, in the order of its rows in \code{x$curves}. Those of the group North are
\code{beta[North,1]} and so on.

\code{tvmagi_log_lik} returns an array of draws by chains by the rows of \code{fit$fitted}.
}
