test_that("a missing program is met with the way to install it", {
  withr::local_options(tvmagi.path = file.path(tempdir(), "nothing"))
  expect_null(tvmagi_path(required = FALSE))
  expect_error(tvmagi(decay_model, decay_data), "cargo install", class = "tvmagi_not_found")
})

test_that("the program is found where cargo puts it", {
  skip_without_program()
  skip_on_os("windows")
  home <- withr::local_tempdir()
  dir.create(file.path(home, "bin"))
  file.symlink(tvmagi_path(), file.path(home, "bin", "tvmagi"))
  wanted <- tvmagi_path()
  withr::local_options(tvmagi.path = NULL)
  withr::local_envvar(TVMAGI = NA, PATH = home, CARGO_HOME = home)
  expect_equal(tvmagi_path(), wanted)
})

test_that("bad input is an error with the program's message", {
  skip_without_program()
  misspelt <- replace(decay_model, "equations", list(list(x ~ -r * x)))
  expect_error(tvmagi(misspelt, decay_data), "`r` is not defined", class = "tvmagi_input_error")
  expect_error(tvmagi(decay_model, decay_data, seed = 0.5), "--seed", class = "tvmagi_input_error")
  expect_error(tvmagi(decay_model, decay_data[0, ]), class = "tvmagi_input_error")
  expect_error(tvmagi(decay_data, decay_model), "`model` must be", class = "tvmagi_input_error")
  infinite <- transform(decay_data, x = replace(x, 3, Inf))
  expect_error(tvmagi(decay_model, infinite), "Inf", class = "tvmagi_input_error")
})

test_that("a doubt is a warning that names its concern, and stays in the fit", {
  skip_without_program()
  concerns <- character()
  fit <- withCallingHandlers(
    tvmagi(decay_model, decay_data, chains = 2, draws = 10),
    tvmagi_warning = function(doubt) {
      concerns <<- c(concerns, doubt$concern)
      invokeRestart("muffleWarning")
    }
  )
  expect_true("low_ess" %in% concerns)
  expect_equal(fit$warnings$concern, concerns)
  expect_output(print(fit), "low_ess")
})

test_that("check and simulate run", {
  skip_without_program()
  truth <- list(times = 0:4, sigma = 0, initial = c(x = 10), values = c(k = 0.3))
  data <- tvmagi_simulate(c(decay_model, list(truth = truth)))
  expect_equal(data$x, 10 * exp(-0.3 * 0:4), tolerance = 1e-5)
  expect_output(tvmagi_check(decay_model, data), "lognormal")
  # With no column of a usual name, the first is the time.
  expect_output(tvmagi_check(decay_model, stats::setNames(data, c("age", "x"))), "age")
})
