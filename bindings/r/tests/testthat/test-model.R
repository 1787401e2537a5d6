test_that("nested lists, named vectors and events become TOML", {
  model <- list(
    constants = c(N = 1e6, third = 1 / 3),
    data = list(group = c("site", "a \"b\""), from = as.Date("2020-03-01"), to = NULL),
    parameters = list(k = list(), b.1 = list(varying = TRUE, lower = 0L, upper = Inf)),
    definitions = list(),
    events = list(list(time = c(0, 12), add = list(gut ~ 100 * f)), list(time = 1, set = c(x = 0)))
  )
  expect_equal(model_lines(model), c(
    "[constants]", "N = 1000000", "third = 0.33333333333333331",
    "[data]", "group = [\"site\", \"a \\\"b\\\"\"]", "from = 2020-03-01",
    "[parameters]", "k = {  }", "\"b.1\" = { varying = true, lower = 0 }",
    "[[events]]", "time = [0, 12]", "add = { gut = \"100 * f\" }",
    "[[events]]", "time = 1", "set = { x = 0 }"
  ))
  one <- list(time = 1, set = c(x = 0))
  expect_equal(model_lines(list(events = one)), model_lines(list(events = list(one))))
})

test_that("an R formula keeps its meaning", {
  values <- list(a = 2, b = 3, x = 5)
  formulas <- list(
    quote(-x^2 + a / b * x), quote(a - (b - x)), quote(a^b^-1), quote(exp(-a * x) / (1 + b)),
    bquote(a * .(quote(b + x))), bquote(a - .(quote(b - x))), bquote(.(-2)^a),
    bquote(.(quote(a^b))^x), bquote(a / .(quote(b * x))), bquote(-.(quote(a + b)))
  )
  for (formula in formulas) {
    expect_equal(eval(str2lang(formula_text(formula, "")), values), eval(formula, values))
  }
  expect_equal(
    formula_text(~ ifelse(t > 1 & t < 2, pmax(a, b), 0), ""), "if(t > 1 and t < 2, max(a, b), 0)"
  )
})

test_that("what a config cannot hold is refused by its place", {
  refused <- function(model, text) {
    expect_error(model_lines(model), text, fixed = TRUE, class = "tvmagi_input_error")
  }
  refused(list(parameters = list(k = list(guess = NA))), "`parameters$k$guess` is missing")
  refused(list(equations = list("-k*x")), "each entry of `equations` needs a name")
  refused(list(equations = list(x ~ 1, x = "2")), "`equations` has `x` twice")
  refused(list(equations = list(x = function(x) -x)), "`equations$x` is a function")
  refused(list(equations = list(y = x ~ 1)), "a left side too")
  refused(list(equations = list(x ~ log(x, base = 2))), "cannot hold `log(x, base = 2)`")
  refused(list(events = data.frame(time = 1:2)), "`events` must be a named list")
})

test_that("an override changes only its own key", {
  set <- list(fit = c(level = 4), observations = list(new.cases = list(over = 7, of = ~ k * x)))
  expect_equal(overrides(set), c(
    "--set=fit.level=4", "--set=observations.\"new.cases\".over=7",
    "--set=observations.\"new.cases\".of=\"k * x\""
  ))
})
