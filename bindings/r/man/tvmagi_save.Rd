\name{tvmagi_save}
\alias{tvmagi_save}
\alias{tvmagi_load}
\alias{tvmagi_resume}
\title{Keep, Open or Resume a Fit}
\description{
A fit's draws, report and checkpoint are in its folder, so \code{saveRDS} keeps only its tables.
\code{tvmagi_save} copies the folder. \code{tvmagi_load} opens one, whether R, Python or the command
wrote it. \code{tvmagi_resume} finishes a run that was interrupted, or samples further.
}
\usage{
tvmagi_save(fit, folder)

tvmagi_load(folder)

tvmagi_resume(fit, draws = NULL, threads = NULL, quiet = !interactive())
}
\arguments{
\item{fit}{A result of \code{\link{tvmagi}}. \code{tvmagi_resume} also takes a run's folder, and
  changes the folder in place.}
\item{folder}{A run's folder. To save, one that is new or empty.}
\item{draws}{The number of draws a chain to reach, those already made included.}
\item{threads}{By default, one a core.}
\item{quiet}{Whether to hide the progress.}
}
\value{The \code{tvmagi_fit} that the folder holds; from \code{tvmagi_save}, invisibly.}
\examples{
if (!is.null(tvmagi_path(required = FALSE))) {
  folder <- tempfile()
  tvmagi_save(tvmagi(tvmagi_example("oral-dose"), sample = FALSE), folder)
  print(coef(tvmagi_load(folder)))
}
}
