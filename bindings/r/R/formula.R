# An R formula or call, as one of the program's formulas. Nothing in it is evaluated.

operators <- c(
  "+" = "+", "-" = "-", "*" = "*", "/" = "/", "^" = "^",
  "<" = "<", "<=" = "<=", ">" = ">", ">=" = ">=", "==" = "==",
  "&" = "and", "&&" = "and", "|" = "or", "||" = "or"
)

renamed_functions <- c(ifelse = "if", pmin = "min", pmax = "max", "(" = "")

formula_text <- function(x, place) {
  if (is.name(x)) {
    return(as.character(x))
  }
  if (is.numeric(x) && length(x) == 1) {
    return(sub("^(-.*)", "(\\1)", toml_scalars(x, place)))
  }
  if (!is.call(x) || !is.name(x[[1]]) || any(nzchar(names(x)))) {
    fail("`", place, "` cannot hold `", deparse1(x), "`: use names, numbers and plain calls")
  }
  call_text(as.character(x[[1]]), as.list(x)[-1], place)
}

call_text <- function(name, arguments, place) {
  parts <- vapply(arguments, formula_text, "", place)
  if (name == "~") {
    if (length(parts) > 1) {
      fail("`", place, "` has a name and a left side too; write `x = ~ -k*x` or `x ~ -k*x`")
    }
    return(parts)
  }
  if (name %in% names(operators)) {
    return(operation_text(name, arguments, parts))
  }
  name <- if (name %in% names(renamed_functions)) renamed_functions[[name]] else name
  paste0(name, "(", toString(parts), ")")
}

# A call that was built, by bquote() say, lacks the parentheses that its text needs.
operation_text <- function(name, arguments, parts) {
  own <- precedence(as.call(c(as.name(name), arguments)))
  theirs <- vapply(arguments, precedence, 0)
  # Powers group from the right, and the others from the left.
  may_tie <- if (name == "^") 2 else 1
  loose <- theirs < own | theirs == own & seq_along(parts) != may_tie
  parts[loose] <- paste0("(", parts[loose], ")")
  infix <- paste0(" ", operators[[name]], " ")
  if (length(parts) == 1) paste0(name, parts) else paste(parts, collapse = infix)
}

precedence <- function(x) {
  name <- if (is.call(x)) as.character(x[[1]]) else ""
  if (!name %in% names(operators)) {
    return(Inf)
  }
  if (length(x) == 2) {
    return(6)
  }
  switch(operators[[name]], or = 1, and = 2, "+" = , "-" = 4, "*" = , "/" = 5, "^" = 7, 3)
}
