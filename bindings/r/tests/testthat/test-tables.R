test_that("a data frame is written without loss", {
  frame <- data.frame(
    day = as.Date("2020-03-01") + 0:2, x = c(1 / 3, NA, 1e-300), n = c(100000L, 2L, NA),
    name = factor(c("a, \"b\"", "NA", "\u00e9")), group = c("007", "", "1")
  )
  read <- read_frame(write_frame(frame, withr::local_tempfile()))[-1]
  expect_identical(read, transform(frame, n = as.double(n), name = as.character(name)))
})

test_that("instants keep their zone, unless all are midnights", {
  at <- function(...) cell_text(as.POSIXct(c(...), tz = "Europe/Rome"))
  expect_equal(
    at("2020-03-28 18:00", "2020-03-29 18:00"),
    c("2020-03-28T18:00:00+01:00", "2020-03-29T18:00:00+02:00")
  )
  expect_equal(at("2020-03-28", "2020-03-30"), c("2020-03-28", "2020-03-30"))
})

test_that("a guarded name is read as the user wrote it", {
  path <- write_utf8(c("name,map,group", "'=x,-1,'-5", "y,NaN,"), withr::local_tempfile())
  wanted <- data.frame(name = c("=x", "y"), map = c(-1, NaN), group = c("-5", ""))
  expect_identical(read_frame(path), wanted)
})
