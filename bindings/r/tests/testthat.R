library(testthat)
library(tvmagi)

test_check("tvmagi")
