\name{tvmagi_path}
\alias{tvmagi_path}
\title{Find the Program}
\description{
The package runs the \command{tvmagi} program. It takes the one that the option \code{tvmagi.path}
names, or else the environment variable \env{TVMAGI}. Without either, it looks on the \env{PATH},
and then in \file{~/.cargo/bin} and \file{~/.local/bin}.

To install the program, run \command{cargo install --locked --path crates/tvmagi-run} in a copy of
TVMAGI's source. The Python package brings it too.
}
\usage{
tvmagi_path(required = TRUE)
}
\arguments{
\item{required}{Whether it is an error, of class \code{tvmagi_not_found}, to find none.}
}
\value{The program's path, or \code{NULL}.}
\examples{
tvmagi_path(required = FALSE)
}
