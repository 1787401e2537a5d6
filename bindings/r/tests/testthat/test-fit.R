skip_without_program()

fit <- briefly_sampled(decay_model, decay_data, seed = 3)

test_that("the rate agrees with a regression of the logarithm", {
  line <- stats::lm(log(x) ~ t, decay_data)
  expect_equal(coef(fit)[["k"]], -coef(line)[["t"]], tolerance = 0.01)
  expect_equal(unname(fitted(fit)), unname(exp(fitted(line))), tolerance = 0.02)
  expect_gt(stats::cor(residuals(fit), residuals(line)), 0.95)
  expect_identical(predict(fit), fit$fitted)
  expect_output(print(summary(fit)), "3 chains of 50 draws.*sigma\\[x\\].*Curves")
})

test_that("a list and a frame give the numbers of the command on files", {
  withr::local_dir(withr::local_tempdir())
  writeLines(c("t;x", chartr(".", ",", sprintf("%d;%.17g", decay_data$t, decay_data$x))), "x.csv")
  writeLines(con = "decay.toml", c(
    "data = { file = 'x.csv', delimiter = ';', decimal = ',' }", "equations.x = '-k*x'",
    "states.x.positive = true", "parameters.k = { lower = 0, guess = 0.5 }"
  ))
  run_program(c("fit", "decay.toml", "--seed=3", "--chains=3", "--draws=50", "--out=run"))
  expect_identical(tvmagi_load("run")$curves, fit$curves)
  expect_identical(briefly_sampled("decay.toml", decay_data, seed = 3)$curves, fit$curves)
  beside <- c(decay_model, list(data = list(file = "x.csv")))
  expect_identical(briefly_sampled(beside, seed = 3)$curves, fit$curves)
})

test_that("the draws are those that the tables and the diagnostics summarise", {
  skip_if_not_installed("posterior")
  draws <- posterior::as_draws(fit)
  expect_equal(dim(draws), c(50, 3, nrow(fit$curves) + nrow(fit$constants)))
  means <- apply(draws, 3, mean)
  expect_equal(unname(means[fit$constants$name]), fit$constants$mean)
  expect_equal(unname(means[sprintf("x[%d]", seq_len(nrow(fit$curves)))]), fit$curves$mean)
  ours <- summary(fit)$diagnostics
  k <- posterior::extract_variable_matrix(posterior::as_draws_df(fit), "k")
  expect_equal(posterior::rhat(k), ours$rhat[ours$name == "k"], tolerance = 1e-4)
  expect_equal(posterior::variables(posterior::as_draws(fit, variable = "sigma")), "sigma[x]")
  expect_error(posterior::as_draws(fit, variable = "K"), "no variable `K`")
})

test_that("the log-likelihood is the density of each measurement", {
  skip_if_not_installed("posterior")
  draw <- unclass(posterior::as_draws(fit))[7, 2, ]
  x <- draw[sprintf("x[%d]", match(decay_data$t, fit$curves$time))]
  wanted <- stats::dlnorm(decay_data$x, log(x), draw[["sigma[x]"]], log = TRUE)
  expect_equal(tvmagi_log_lik(fit)[7, 2, ], wanted, ignore_attr = TRUE)
})

test_that("a fit is saved and resumed, and never takes another's draws", {
  folder <- withr::local_tempdir()
  saved <- tvmagi_save(tvmagi(decay_model, decay_data, sample = FALSE), folder)
  expect_error(tvmagi_log_lik(saved), "not sampled")
  expect_error(tvmagi_save(fit, folder), "not empty")
  expect_error(tvmagi(decay_model, decay_data, out = folder), "force", class = "tvmagi_error")
  resumed <- suppressWarnings(tvmagi_resume(saved, draws = 20), classes = "tvmagi_warning")
  expect_equal(resumed$summary$sampler$draws, 20)
  expect_error(tvmagi_log_lik(saved), "other results")
  unlink(folder, recursive = TRUE)
  expect_error(tvmagi_log_lik(resumed), "is gone")
})

test_that("dates, gaps and a forecast come through", {
  data <- data.frame(note = "#1", date = as.Date("2021-02-20") + decay_data$t, x = decay_data$x)
  data$x[4] <- NA
  data$unused <- as.list(decay_data$t)
  ahead <- tvmagi(decay_model, data, sample = FALSE, set = list(forecast = list(horizon = 3)))
  expect_equal(ahead$fitted$observed, data$x[-4])
  expect_equal(max(predict(ahead)$date), max(data$date) + 3)
  expect_equal(utils::tail(predict(ahead)$mean, 1), 10 * exp(-0.3 * 18), tolerance = 0.1)
  expect_true(0.975 %in% predict(ahead, "quantiles")$quantile)
  expect_error(predict(fit, "forecast"), "horizon")
  expect_error(predict(fit, newdata = data), "horizon")
  expect_equal(panel_parts(ahead), list(x = c("curve", "measured", "forecast")))
  withr::local_pdf(NULL)
  expect_silent(plot(ahead, log = "y"))
})

test_that("a plot starts with what varies, and leaves the device as it was", {
  cases <- tvmagi(tvmagi_example("weekly-cases"), sample = FALSE)
  wanted <- list(beta = "curve", Rt = "curve", cases = c("measured", "forecast"))
  expect_equal(panel_parts(cases), wanted)
  withr::local_pdf(NULL)
  expect_silent(plot(cases))
  expect_equal(graphics::par("mfrow"), c(1, 1))
  expect_equal(summary(cases)$changes[c(1, 3)], data.frame(name = "beta", changes = TRUE))
  expect_error(plot(cases, "rt"), "no curve or column `rt`")
})
