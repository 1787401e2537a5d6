# A fit: what a run's folder holds, as data frames.

format_version <- 1

tvmagi_load <- function(folder) {
  folder <- checked_path(folder, "folder")
  summary <- read_summary(folder)
  if (is.null(summary) || !file.exists(file.path(folder, "curves.csv"))) {
    fail(folder, " holds no finished fit; tvmagi_resume() finishes one that was stopped")
  }
  if (!isTRUE(summary$format_version <= format_version)) {
    fail(folder, " was written by a newer tvmagi; update this package")
  }
  tables <- c("curves", "constants", "fitted", "predictions", "quantiles")
  fit <- lapply(file.path(folder, paste0(tables, ".csv")), read_frame)
  names(fit) <- tables
  warnings <- data.frame(
    concern = as.character(summary$concerns), message = as.character(summary$warnings)
  )
  structure(c(fit, list(warnings = warnings, summary = summary, folder = folder)),
    class = "tvmagi_fit"
  )
}

read_summary <- function(folder) {
  path <- file.path(folder, "summary.json")
  if (!file.exists(path)) {
    return(NULL)
  }
  tryCatch(
    jsonlite::read_json(path, simplifyVector = TRUE),
    error = function(cause) fail("cannot read ", path, ": ", conditionMessage(cause))
  )
}

# The draws stay on disk, where they may have been deleted or replaced since the fit.
own_folder <- function(fit) {
  if (!inherits(fit, "tvmagi_fit")) {
    fail("`fit` must be a result of tvmagi(), and is a ", class(fit)[1])
  }
  summary <- read_summary(fit$folder)
  if (is.null(summary)) {
    fail(
      "the fit's folder ", fit$folder, " is gone. To keep a fit beyond the R session, ",
      "give tvmagi() an `out` or call tvmagi_save(), and open it with tvmagi_load()"
    )
  }
  if (!identical(summary, fit$summary)) {
    fail(fit$folder, " now holds other results than this fit's; open them with tvmagi_load()")
  }
  fit$folder
}

tvmagi_save <- function(fit, folder) {
  files <- list.files(own_folder(fit), full.names = TRUE)
  folder <- checked_path(folder, "folder")
  if (length(list.files(folder, all.files = TRUE, no.. = TRUE)) > 0) {
    fail(folder, " is not empty; choose a new folder")
  }
  if (startsWith(folder, paste0(absolute_path(fit$folder), "/"))) {
    fail(folder, " is inside the fit's own folder; choose another")
  }
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  # A folder counts as complete once it has a summary, so that goes last.
  for (file in files[order(basename(files) == "summary.json")]) {
    if (!dir.exists(folder) || !file.copy(file, folder, recursive = TRUE)) {
      fail("cannot copy ", basename(file), " to ", folder, class = NULL)
    }
  }
  invisible(tvmagi_load(folder))
}

coef.tvmagi_fit <- function(object, ...) {
  refuse_dots("coef", ...)
  stats::setNames(object$constants$map, row_labels(object$constants))
}

fitted.tvmagi_fit <- function(object, ...) {
  refuse_dots("fitted", ...)
  stats::setNames(measurements(object)$fitted, row_labels(object$fitted))
}

residuals.tvmagi_fit <- function(object, ...) {
  refuse_dots("residuals", ...)
  stats::setNames(measurements(object)$residual, row_labels(object$fitted))
}

predict.tvmagi_fit <- function(object, type = NULL, ...) {
  if ("horizon" %in% ...names() || "newdata" %in% ...names()) {
    fail("a forecast is made with the fit: ", how_to_forecast)
  }
  refuse_dots("predict", ...)
  has_forecast <- !is.null(object$predictions)
  type <- if (is.null(type) && !has_forecast) "fitted" else type
  switch(match.arg(type, c("forecast", "quantiles", "fitted")),
    forecast = forecast_table(object$predictions),
    quantiles = forecast_table(object$quantiles),
    fitted = measurements(object)
  )
}

how_to_forecast <- "give the model `forecast = list(horizon = 14)`, or pass that in `set`"

forecast_table <- function(table) {
  if (is.null(table)) {
    fail("this fit has no such forecast: ", how_to_forecast)
  }
  table
}

measurements <- function(fit) {
  if (is.null(fit$fitted)) {
    fail("this fit has no fitted.csv, as an earlier tvmagi made it; fit it again")
  }
  fit$fitted
}

# Each row's name, as `V[3]` if it is of a group. The tensors of the draws are named so too.
row_labels <- function(table) {
  if (is.null(table$group)) {
    return(table$name)
  }
  paste0(table$name, ifelse(nzchar(table$group), paste0("[", table$group, "]"), ""))
}

varying_names <- function(fit) {
  parameters <- fit$summary$model$parameters
  if (is.data.frame(parameters$varying)) parameters$name[!is.na(parameters$varying$nu)]
}
