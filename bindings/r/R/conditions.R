# Errors and warnings, with classes that a caller can catch.

fail <- function(..., class = "tvmagi_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "tvmagi_error")))
}

raise_warnings <- function(fit) {
  for (row in seq_len(nrow(fit$warnings))) {
    found <- fit$warnings[row, ]
    warning(warningCondition(found$message, concern = found$concern, class = "tvmagi_warning"))
  }
  fit
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x) && nzchar(x)
}

checked_path <- function(x, argument) {
  if (!is_string(x)) {
    fail("`", argument, "` must be one path")
  }
  absolute_path(x)
}

# normalizePath() leaves a path that does not exist yet as it is.
absolute_path <- function(path) {
  path <- path.expand(path)
  if (!grepl("^([/\\\\]|[A-Za-z]:)", path)) {
    path <- file.path(getwd(), path)
  }
  normalizePath(path, winslash = "/", mustWork = FALSE)
}

checked_switch <- function(x, argument) {
  if (!isTRUE(x) && !isFALSE(x)) {
    fail("`", argument, "` must be TRUE or FALSE")
  }
  x
}

# R would pass over a misspelt argument of a method in silence.
refuse_dots <- function(method, ...) {
  if (...length() > 0) {
    given <- setdiff(names(substitute(list(...))), "")
    what <- if (length(given) > 0) paste0("`", given[1], "`") else "further argument"
    fail(method, "() of a fit takes no ", what, ": see ?", method, ".tvmagi_fit")
  }
}
