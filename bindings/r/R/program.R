# Finding and running the tvmagi program.

how_to_install <- paste(
  "Install it from a copy of TVMAGI's source, with Rust from https://rustup.rs:",
  "  cargo install --locked --path crates/tvmagi-run",
  "If it is installed already, say where: options(tvmagi.path = \"/path/to/tvmagi\")",
  sep = "\n"
)

tvmagi_path <- function(required = TRUE) {
  chosen <- getOption("tvmagi.path", Sys.getenv("TVMAGI"))
  places <- if (is_string(chosen)) chosen else usual_places()
  found <- places[utils::file_test("-f", places) & utils::file_test("-x", places)]
  if (length(found) > 0) {
    return(absolute_path(found[[1]]))
  }
  if (required) {
    where <- if (is_string(chosen)) paste(" at", chosen)
    fail("cannot find the tvmagi program", where, "\n", how_to_install, class = "tvmagi_not_found")
  }
  NULL
}

# RStudio does not read the shell's profile, so its PATH often lacks the folders of cargo and pip.
usual_places <- function() {
  home <- Sys.getenv("USERPROFILE", Sys.getenv("HOME"))
  folders <- c(Sys.getenv("CARGO_HOME", file.path(home, ".cargo")), file.path(home, ".local"))
  name <- if (.Platform$OS.type == "windows") "tvmagi.exe" else "tvmagi"
  c(Sys.which("tvmagi"), file.path(folders, "bin", name))
}

# Returns the lines of standard output, and the warnings. An error of the program becomes R's.
run_program <- function(arguments, quiet = TRUE, folder = NULL) {
  output <- tempfile("stdout-")
  on.exit(unlink(output))
  process <- processx::process$new(
    tvmagi_path(), arguments,
    stdout = output, stderr = "|", wd = folder, encoding = "UTF-8"
  )
  on.exit(stop_program(process), add = TRUE, after = FALSE)
  said <- follow(process, quiet)
  process$wait()
  status <- process$get_exit_status()
  if (status != 0) {
    fail_like(status, said)
  }
  list(output = readLines(output, encoding = "UTF-8"), warnings = labelled(said, "warning"))
}

# Collects standard error. Progress comes before any warning or error, and is shown as it comes.
follow <- function(process, quiet) {
  said <- character()
  while (process$is_incomplete_error()) {
    process$poll_io(200)
    for (line in process$read_error_lines()) {
      said <- c(said, line)
      if (!quiet && !any(has_label(said))) {
        message(line)
      }
    }
  }
  said
}

# When R is interrupted, the program gets the time to save a checkpoint.
stop_program <- function(process) {
  if (process$is_alive()) {
    process$interrupt()
    process$wait(10000)
    process$kill()
  }
}

has_label <- function(lines) {
  grepl("^(warning|error): ", lines)
}

# The messages under one label. Each runs up to the next label.
labelled <- function(lines, label) {
  messages <- vapply(split(lines, cumsum(has_label(lines))), paste, "", collapse = "\n")
  prefix <- paste0(label, ": ")
  unname(substring(messages[startsWith(messages, prefix)], nchar(prefix) + 1))
}

fail_like <- function(status, said) {
  reason <- labelled(said, "error")
  if (length(reason) == 0) {
    reason <- c(paste("the tvmagi program ended with status", status), utils::tail(said, 5))
  }
  fail(paste(reason, collapse = "\n"), class = if (status == 2) "tvmagi_input_error")
}

# `--name=value` for each value that is not NULL. The program judges the values.
flags <- function(...) {
  given <- Filter(Negate(is.null), list(...))
  vapply(names(given), USE.NAMES = FALSE, FUN.VALUE = "", function(name) {
    value <- given[[name]]
    if (!is.atomic(value) || length(value) != 1 || is.na(value)) {
      fail("`", name, "` must be one value")
    }
    paste0("--", name, "=", if (is.numeric(value)) number_text(value) else value)
  })
}
