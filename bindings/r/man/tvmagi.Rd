\name{tvmagi}
\alias{tvmagi}
\alias{tvmagi_check}
\alias{tvmagi_simulate}
\alias{tvmagi_example}
\title{Fit, Check or Simulate a Model}
\description{
\code{tvmagi} fits differential equations, whose parameters may change over time, to data.
\code{tvmagi_check} prints what was understood of the model and the data, and fits nothing.
\code{tvmagi_simulate} makes data from the model's \code{truth}.
\code{tvmagi_example} writes one of the program's examples to a temporary folder.
}
\usage{
tvmagi(model, data = NULL, sample = TRUE, seed = NULL, chains = NULL, draws = NULL,
       set = list(), out = NULL, force = FALSE, threads = NULL, quiet = !interactive())

tvmagi_check(model, data = NULL, set = list())

tvmagi_simulate(model, seed = NULL, set = list())

tvmagi_example(name)
}
\arguments{
\item{model}{The path of a config, or a list with the same sections and keys.}
\item{data}{A data frame, a matrix with column names, or the path of a table. By default, the file
  that the model names.}
\item{sample}{If \code{FALSE}, the fit stops at the posterior's mode, with intervals from Laplace's
  approximation.}
\item{seed}{One seed gives one result. By default the model's, or else 0. R's own seed plays no
  part.}
\item{chains, draws}{The number of chains, and of draws a chain after warm-up.}
\item{set}{A nested list of keys that replace the model's, such as
  \code{list(forecast = list(horizon = 14))}.}
\item{out}{The folder for the results. By default a temporary one, which ends with the R session.}
\item{force}{Whether to replace earlier results in \code{out}.}
\item{threads}{By default, one a core.}
\item{quiet}{Whether to hide the progress.}
\item{name}{An example's name, such as \code{"seird"} or \code{"oral-dose"}.}
}
\section{A model as a list}{
A named list or vector is a table of the config, and an unnamed one is an array. \code{events} is
one event, or a list of them. \code{NULL}, \code{lower = -Inf} and \code{upper = Inf} leave a key
out.

A formula is text, such as \code{"-k*x"}, or an R formula, such as \code{~ -k * x}. In a list,
\code{x ~ -k * x} is short for \code{x = ~ -k * x}. An R formula is not evaluated, and cannot see
R's variables: put those in \code{constants}. It may use \code{ifelse}, \code{pmin}, \code{pmax},
\code{&} and \code{|}.
}
\section{Conditions}{
An error has the program's message, and the class \code{tvmagi_error}. If the input is at fault it
is a \code{tvmagi_input_error} too. A doubt about a fit is a warning of class
\code{tvmagi_warning}, whose element \code{concern} gives its kind.
}
\value{
\code{tvmagi} returns a \code{tvmagi_fit}, which is a list of
\item{curves}{Each state, varying parameter and varying definition over time, with 95\% intervals.}
\item{constants}{The constants and noise levels, with 95\% intervals.}
\item{fitted}{Each measurement, its fitted value and its residual.}
\item{predictions, quantiles}{The forecast of the measurements, or \code{NULL}.}
\item{warnings}{Each warning's \code{concern} and \code{message}.}
\item{summary}{The settings, priors and diagnostics.}
\item{folder}{Where the draws and \file{report.html} are.}
The tables are data frames, with the columns of the program's CSV files.

\code{tvmagi_check} returns its lines invisibly, \code{tvmagi_simulate} a data frame, and
\code{tvmagi_example} the config's path.
}
\seealso{
\code{\link{summary.tvmagi_fit}}, \code{\link{plot.tvmagi_fit}}, \code{\link{predict.tvmagi_fit}},
\code{\link{as_draws.tvmagi_fit}}, \code{\link{tvmagi_save}}, \code{demo(theophylline)}
}
\examples{
model <- list(
  data = list(time = "age"),
  equations = list(height ~ r * height * (1 - height / K)),
  states = list(height = list(positive = TRUE)),
  parameters = list(r = list(lower = 0, guess = 0.3), K = list(lower = 0, guess = 50))
)
if (!is.null(tvmagi_path(required = FALSE))) {
  pine <- subset(Loblolly, Seed == "301")
  tvmagi_check(model, pine)
  print(tvmagi(model, pine, sample = FALSE))
}
}
