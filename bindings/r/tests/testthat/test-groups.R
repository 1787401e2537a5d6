skip_without_program()

test_that("groups and events come through", {
  rates <- c("007" = 0.2, "N\u00e9, B" = 0.5)
  data <- expand.grid(t = seq(0.5, 9.5), subject = names(rates))
  k <- unname(rates[data$subject])
  data$x <- 10 * exp(-k * data$t) + (data$t > 5) * 4 * exp(-k * (data$t - 5))
  data$x <- data$x + withr::with_seed(1, stats::rnorm(nrow(data), sd = 0.05))
  model <- list(
    data = list(group = "subject", start = 0),
    equations = list(x ~ -k * x),
    states = c(x = 10),
    parameters = list(k = list(lower = 0, guess = 0.3, groups = "separate"), dose = 2),
    events = list(time = 5, add = list(x ~ dose))
  )
  fit <- briefly_sampled(model, data)
  labels <- sprintf("k[%s]", names(rates))
  expect_equal(unname(coef(fit)[c(labels, "dose")]), c(0.2, 0.5, 4), tolerance = 0.03)
  expect_setequal(fit$constants$group, c("", names(rates)))
  expect_equal(panel_parts(fit, groups = "007"), list("x[007]" = c("curve", "measured")))
  expect_equal(dim(tvmagi_log_lik(fit)), c(50, 3, nrow(data)))
  skip_if_not_installed("posterior")
  expect_true(all(c(labels, "x[007,1]") %in% posterior::variables(posterior::as_draws(fit))))
})
