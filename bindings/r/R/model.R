# A model given as a list, written as the program's TOML.

# Each entry of a section gets a line of its own, so that an error can quote it.
model_lines <- function(model) {
  sections <- Filter(length, as_table(model, "model"))
  unlist(Map(section_lines, names(sections), sections), use.names = FALSE)
}

section_lines <- function(name, section) {
  if (name != "events" || is.data.frame(section)) {
    return(c(paste0("[", toml_key(name), "]"), entry_lines(section, name)))
  }
  # One event needs no list around it.
  events <- if (any(c("add", "set") %in% names(section))) list(section) else section
  unlist(lapply(events, function(event) c("[[events]]", entry_lines(event, name))))
}

entry_lines <- function(x, place) {
  entries <- as_table(x, place)
  values <- Map(toml_value, entries, sprintf("%s$%s", place, names(entries)))
  sprintf("%s = %s", toml_key(names(entries)), as.character(values))
}

# A named list, without the entries that say nothing. In it, `S ~ -k*S` is `S = ~ -k*S`.
as_table <- function(x, place) {
  if (is.data.frame(x) || !(is.list(x) || is.atomic(x))) {
    fail("`", place, "` must be a named list, and is a ", class(x)[1])
  }
  x <- as.list(x)
  keys <- if (is.null(names(x))) character(length(x)) else names(x)
  for (i in which(vapply(x, is_equation, NA) & keys == "")) {
    keys[i] <- as.character(x[[i]][[2]])
    x[[i]] <- x[[i]][-2]
  }
  if (anyNA(keys) || any(keys == "")) {
    fail("each entry of `", place, "` needs a name")
  }
  if (anyDuplicated(keys)) {
    fail("`", place, "` has `", keys[anyDuplicated(keys)], "` twice")
  }
  stats::setNames(x, keys)[!as.logical(Map(says_nothing, keys, x))]
}

says_nothing <- function(key, value) {
  is.null(value) || identical(value, switch(key, lower = -Inf, upper = Inf))
}

is_equation <- function(x) {
  is.call(x) && identical(x[[1]], quote(`~`)) && length(x) == 3 && is.name(x[[2]])
}

is_table <- function(x) {
  !is.language(x) && (!is.null(names(x)) || is.list(x) && all(vapply(x, is_equation, NA)))
}

toml_value <- function(x, place) {
  if (inherits(x, "POSIXlt")) {
    x <- as.POSIXct(x)
  }
  if (is.language(x)) {
    return(toml_string(formula_text(x, place)))
  }
  if (is_table(x)) {
    return(paste("{", toString(entry_lines(x, place)), "}"))
  }
  items <- if (is.list(x)) vapply(x, toml_value, "", place) else toml_scalars(x, place)
  if (is.list(x) || length(x) != 1) paste0("[", toString(items), "]") else items
}

toml_scalars <- function(x, place) {
  if (!is.atomic(x)) {
    fail("`", place, "` is a ", class(x)[1], "; give a number, text, a date, a formula or a list")
  }
  if (anyNA(x) || any(is.infinite(x))) {
    fail("`", place, "` is missing or infinite; give it a value, or leave it out")
  }
  if (is.logical(x)) {
    return(tolower(x))
  }
  if (is.character(x) || is.factor(x)) toml_string(as.character(x)) else cell_text(x)
}

toml_key <- function(key) {
  ifelse(grepl("^[A-Za-z0-9_]+$", key, perl = TRUE), key, toml_string(key))
}

toml_string <- function(text) {
  text <- gsub("([\"\\\\])", "\\\\\\1", enc2utf8(text))
  for (code in c(1:31, 127)) {
    text <- gsub(intToUtf8(code), sprintf("\\u%04x", code), text, fixed = TRUE)
  }
  sprintf("\"%s\"", text)
}

# `--set` for each value in a nested list, so that a table's other keys stay as they are.
overrides <- function(set, keys = character()) {
  place <- paste(c("set", keys), collapse = "$")
  if (length(keys) > 0 && !(is_table(set) && length(set) > 0)) {
    return(paste0("--set=", paste(toml_key(keys), collapse = "."), "=", toml_value(set, place)))
  }
  entries <- as_table(set, place)
  below <- function(key) overrides(entries[[key]], c(keys, key))
  as.character(unlist(lapply(names(entries), below)))
}
