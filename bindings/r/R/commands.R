# The program's commands, as functions.

tvmagi <- function(model, data = NULL, sample = TRUE, seed = NULL, chains = NULL, draws = NULL,
                   set = list(), out = NULL, force = FALSE, threads = NULL,
                   quiet = !interactive()) {
  folder <- if (is.null(out)) tempfile("tvmagi-") else checked_path(out, "out")
  arguments <- c(
    flags(out = folder, seed = seed, chains = chains, draws = draws, threads = threads),
    if (!checked_switch(sample, "sample")) "--no-sample",
    if (checked_switch(force, "force")) "--force"
  )
  run_on_model("fit", model, data, set, arguments, checked_switch(quiet, "quiet"))
  raise_warnings(tvmagi_load(folder))
}

tvmagi_check <- function(model, data = NULL, set = list()) {
  result <- run_on_model("check", model, data, set)
  writeLines(result$output)
  for (text in result$warnings) {
    warning(warningCondition(text, class = "tvmagi_warning"))
  }
  invisible(result$output)
}

tvmagi_simulate <- function(model, seed = NULL, set = list()) {
  table <- tempfile(fileext = ".csv")
  on.exit(unlink(table))
  run_on_model("simulate", model, NULL, set, flags(out = table, seed = seed))
  read_frame(table, labels = NULL)
}

tvmagi_resume <- function(fit, draws = NULL, threads = NULL, quiet = !interactive()) {
  folder <- if (inherits(fit, "tvmagi_fit")) own_folder(fit) else checked_path(fit, "fit")
  arguments <- c("resume", folder, flags(draws = draws, threads = threads))
  run_program(arguments, checked_switch(quiet, "quiet"))
  raise_warnings(tvmagi_load(folder))
}

tvmagi_example <- function(name) {
  if (!is_string(name)) {
    fail("`name` must be the name of one example, such as \"seird\"")
  }
  folder <- tempfile("tvmagi-example-")
  dir.create(folder)
  run_program(c("example", "--", name), folder = folder)
  file.path(folder, paste0(name, ".toml"))
}

# A list or a data frame is in a file only while the command runs.
run_on_model <- function(command, model, data, set, arguments = NULL, quiet = TRUE) {
  scratch <- tempfile("tvmagi-input-")
  dir.create(scratch)
  on.exit(unlink(scratch, recursive = TRUE))
  inputs <- c(model_argument(model, scratch), data_arguments(data, scratch), overrides(set))
  run_program(c(command, inputs, arguments), quiet)
}

model_argument <- function(model, scratch) {
  if (is_string(model)) {
    return(absolute_path(model))
  }
  if (!is.list(model) || is.data.frame(model)) {
    fail("`model` must be the path of a config or a list, and is a ", class(model)[1])
  }
  # The program would look for the table beside the config, which the user never sees.
  if ("file" %in% names(model[["data"]]) && is_string(model[["data"]][["file"]])) {
    model[["data"]][["file"]] <- absolute_path(model[["data"]][["file"]])
  }
  write_utf8(model_lines(model), file.path(scratch, "model.toml"))
}

data_arguments <- function(data, scratch) {
  if (is.null(data) || is_string(data)) {
    return(flags(data = if (!is.null(data)) absolute_path(data)))
  }
  # deSolve's results are matrices with a class of their own.
  if (is.matrix(data) && !is.null(colnames(data))) {
    data <- as.data.frame(unclass(data))
  }
  if (!is.data.frame(data)) {
    fail("`data` must be the path of a table or a data frame, and is a ", class(data)[1])
  }
  c(flags(data = write_frame(data, file.path(scratch, "data.csv"))), frame_spelling)
}
