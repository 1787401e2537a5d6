# Data frames to the program's CSV, and its CSV to data frames.

# How `write_frame()` spells a table. They replace what a config says of its own file.
# Only a key that is there can be removed, so `sheet` is set first.
frame_spelling <- c(
  "--set=data.header=1", "--set=data.delimiter=\",\"", "--set=data.decimal=\".\"",
  "--set=data.encoding=\"utf-8\"", "--set=data.sheet=1", "--set=data.sheet="
)

# The rows are numbered, since one that started with text such as `#1` would be a comment.
write_frame <- function(frame, path) {
  cells <- c(list(csv_quoted(as.character(seq_len(nrow(frame))))), lapply(frame, csv_cells))
  rows <- do.call(paste, c(unname(cells), sep = ","))
  write_utf8(c(paste(csv_quoted(c("", names(frame))), collapse = ","), rows), path)
}

write_utf8 <- function(lines, path) {
  writeLines(enc2utf8(as.character(lines)), path, useBytes = TRUE)
  path
}

csv_cells <- function(column) {
  if (inherits(column, "POSIXlt")) {
    column <- as.POSIXct(column)
  }
  if (is.list(column) || NCOL(column) > 1) {
    # The program refuses this text if the model uses the column, and only then.
    return(rep("several values", NROW(column)))
  }
  is_text <- is.character(column) || is.factor(column)
  cells <- if (is_text) csv_quoted(as.character(column)) else cell_text(column)
  replace(cells, is.na(column), "")
}

csv_quoted <- function(text) {
  sprintf("\"%s\"", gsub("\"", "\"\"", enc2utf8(text), fixed = TRUE))
}

cell_text <- function(x) {
  if (inherits(x, "Date")) {
    return(format(x, "%Y-%m-%d"))
  }
  if (inherits(x, "POSIXct")) {
    return(instant_text(x))
  }
  if (is.double(x)) number_text(as.double(x)) else as.character(x)
}

# With its zone, so that a change of the clocks is no gap. Midnights stand for whole days.
instant_text <- function(x) {
  if (all(format(x, "%H:%M:%OS6") == "00:00:00.000000", na.rm = TRUE)) {
    return(format(x, "%Y-%m-%d"))
  }
  text <- sub(".000000", "", format(x, "%Y-%m-%dT%H:%M:%OS6%z"), fixed = TRUE)
  sub("(..)$", ":\\1", text)
}

# Text that reads back as the same number. R's own keeps only 15 digits.
number_text <- function(x) {
  x <- as.double(x)
  text <- sprintf("%.15g", x)
  inexact <- which(is.finite(x))
  inexact <- inexact[as.double(text[inexact]) != x[inexact]]
  replace(text, inexact, sprintf("%.17g", x[inexact]))
}

# NULL if there is no such file. Labels stay text, also those like `007` and `NA`.
read_frame <- function(path, labels = c("name", "group")) {
  if (!file.exists(path)) {
    return(NULL)
  }
  frame <- utils::read.csv(
    path,
    colClasses = "character", na.strings = character(), check.names = FALSE, encoding = "UTF-8"
  )
  names(frame) <- unguarded(names(frame))
  frame[] <- Map(read_column, frame, names(frame) %in% labels)
  frame
}

read_column <- function(cells, is_label) {
  if (!is_label) {
    numbers <- suppressWarnings(as.double(cells))
    if (!any(is.na(numbers) & !is.nan(numbers) & nzchar(cells))) {
      return(numbers)
    }
    if (all(grepl("^\\d{4}-\\d\\d-\\d\\d$", cells))) {
      return(as.Date(cells))
    }
    if (all(grepl("^\\d{4}-\\d\\d-\\d\\dT", cells))) {
      return(as.POSIXct(cells, format = "%Y-%m-%dT%H:%M:%OS", tz = "UTC"))
    }
  }
  unguarded(cells)
}

# The program puts a quote before text that a spreadsheet would run as a formula.
unguarded <- function(text) {
  sub("^'([-=+@])", "\\1", text)
}
