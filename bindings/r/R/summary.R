# A fit in words and small tables.

summary.tvmagi_fit <- function(object, ...) {
  refuse_dots("summary", ...)
  structure(
    list(
      heading = heading(object),
      constants = object$constants,
      curves = curve_ends(object),
      changes = changes(object),
      diagnostics = object$summary$diagnostics$quantities,
      warnings = object$warnings
    ),
    class = "summary.tvmagi_fit"
  )
}

print.summary.tvmagi_fit <- function(x, digits = 3, ...) {
  writeLines(x$heading)
  print_table("Constants, with 95% intervals", x$constants, digits)
  print_table("Curves, at their first and last fitted times", x$curves, digits)
  print_table("Whether the data show that a parameter changes", x$changes, digits)
  print_warnings(x$warnings)
  invisible(x)
}

print.tvmagi_fit <- function(x, digits = 3, ...) {
  writeLines(heading(x))
  print_table("Constants, with 95% intervals", x$constants, digits)
  writeLines(c("", strwrap(paste("In $curves:", toString(unique(x$curves$name))), exdent = 2)))
  print_warnings(x$warnings)
  invisible(x)
}

heading <- function(fit) {
  summary <- fit$summary
  found <- summary$diagnostics
  intervals <- if (is.null(found)) {
    "Intervals from Laplace's approximation"
  } else {
    paste0(
      "Intervals from ", summary$sampler$chains, " chains of ", summary$sampler$draws, " draws",
      sprintf("; R-hat at most %.3f", found$max_rhat),
      sprintf("; bulk ESS at least %.0f", found$min_ess_bulk)
    )
  }
  count <- sum(summary$data$columns$measurements)
  c(sprintf("TVMAGI fit of %s to %d measurements", summary$title, count), intervals)
}

changes <- function(fit) {
  found <- as.data.frame(fit$summary$changes)
  if (is.null(fit$curves$group)) {
    found$group <- NULL
  }
  found
}

curve_ends <- function(fit) {
  curves <- fit$curves[fit$curves$time <= fit$summary$data$end, ]
  labels <- row_labels(curves)
  ends <- curves[!duplicated(labels) | !duplicated(labels, fromLast = TRUE), ]
  rownames(ends) <- NULL
  ends
}

# Each number is rounded by itself, since a rate and a population share a column.
print_table <- function(title, table, digits) {
  if (nrow(table) > 0) {
    writeLines(c("", paste0(title, ":")))
    estimates <- vapply(table, is.numeric, NA) & !names(table) %in% c("time", "date")
    table[estimates] <- lapply(table[estimates], vapply, format, "", digits = digits)
    print(table, row.names = FALSE)
  }
}

print_warnings <- function(warnings) {
  if (nrow(warnings) > 0) {
    lines <- sprintf("- %s (%s)", warnings$message, warnings$concern)
    writeLines(c("", "Warnings:", strwrap(lines, exdent = 2)))
  }
}
