# The draws in a run's safetensors files, for the posterior and loo packages.

as_draws.tvmagi_fit <- function(x, variable = NULL, ...) { # nolint: object_name_linter.
  file <- open_draws(x, "draws.safetensors")
  names <- names(file$tensors)
  if (!is.null(variable)) {
    stems <- sub("\\[.*", "", names)
    refuse_unknown(setdiff(variable, names), unique(stems), "variable")
    names <- names[names %in% variable | stems %in% variable]
  }
  labels <- unlist(Map(element_names, names, file$tensors[names]), use.names = FALSE)
  draws <- read_tensors(file, names)
  dimnames(draws) <- list(NULL, NULL, labels)
  posterior::as_draws_array(draws)
}

tvmagi_log_lik <- function(fit) {
  file <- open_draws(fit, "log_likelihood.safetensors")
  labels <- row_labels(measurements(fit))
  names <- unique(labels)
  # The tensors hold the rows of `fitted` label by label.
  read_tensors(file, names)[, , order(order(match(labels, names))), drop = FALSE]
}

# The posterior package takes one pair of brackets: `C[3]` at its second time is `C[3,2]`.
element_names <- function(name, tensor) {
  name <- gsub("][", ",", name, fixed = TRUE)
  if (length(tensor$shape) == 2) {
    return(name)
  }
  opened <- if (endsWith(name, "]")) sub("]$", ",", name) else paste0(name, "[")
  paste0(opened, seq_len(tensor$shape[3]), "]")
}

# The file is the length of a JSON header, the header, and then each tensor's numbers.
open_draws <- function(fit, name) {
  path <- file.path(own_folder(fit), name)
  if (is.null(fit$summary$sampler)) {
    fail("this fit was not sampled; tvmagi_resume(fit, draws = 1000) samples it")
  }
  if (!file.exists(path)) {
    fail("there is no ", path, "; fit the model again")
  }
  connection <- file(path, "rb")
  on.exit(close(connection))
  length <- sum(as.double(readBin(connection, "raw", 8)) * 256^(0:7))
  if (length + 8 > file.size(path)) {
    fail(path, " is damaged; fit the model again")
  }
  text <- rawToChar(readBin(connection, "raw", length))
  Encoding(text) <- "UTF-8"
  header <- jsonlite::parse_json(text, simplifyVector = TRUE)
  if (!isTRUE(as.double(header$`__metadata__`$format_version) <= format_version)) {
    fail(path, " was written by a newer tvmagi; update this package")
  }
  tensors <- header[names(header) != "__metadata__"]
  starts <- vapply(tensors, function(tensor) tensor$data_offsets[1], 0)
  list(path = path, start = 8 + length, tensors = tensors[order(starts)])
}

# As one array of `[draw, chain, element]`.
read_tensors <- function(file, names) {
  connection <- file(file$path, "rb")
  on.exit(close(connection))
  size <- rev(file$tensors[[1]]$shape[1:2])
  values <- unlist(use.names = FALSE, lapply(file$tensors[names], function(tensor) {
    seek(connection, file$start + tensor$data_offsets[1])
    count <- prod(tensor$shape)
    stored <- readBin(connection, "double", count, endian = "little")
    if (length(stored) < count) {
      fail(file$path, " is damaged; fit the model again")
    }
    # On disk, the element changes fastest, and then the draw.
    t(matrix(stored, ncol = prod(size)))
  }))
  array(values, c(size, length(values) / prod(size)))
}
