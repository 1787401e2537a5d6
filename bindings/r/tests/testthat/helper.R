# Where TVMAGI names the program, as in CI, its absence is an error and not a reason to skip.
skip_without_program <- function() {
  found <- tvmagi_path(required = nzchar(Sys.getenv("TVMAGI")))
  testthat::skip_if(is.null(found), "there is no tvmagi program")
}

decay_model <- list(
  equations = list(x ~ -k * x),
  states = list(x = list(positive = TRUE)),
  parameters = list(k = list(lower = 0, guess = 0.5))
)

decay_data <- withr::with_seed(1, {
  data.frame(t = 0:15, x = 10 * exp(-0.3 * 0:15 + stats::rnorm(16, sd = 0.05)))
})

# Short chains may be warned of, which is beside the point of most tests.
briefly_sampled <- function(...) {
  suppressWarnings(tvmagi(..., chains = 3, draws = 50), classes = "tvmagi_warning")
}

# The titles of the panels, and what each holds.
panel_parts <- function(fit, names = NULL, groups = NULL) {
  panels <- chosen_panels(fit, names, groups)
  parts <- lapply(panels, function(panel) setdiff(names(Filter(length, panel)), "label"))
  stats::setNames(parts, vapply(panels, `[[`, "", "label"))
}
