# Checks that rstan reads a run's export without a warning, and finds the run's own means in it.
# Usage: tvmagi export RUN && Rscript scripts/check_export.R RUN

options(warn = 2)
run <- commandArgs(trailingOnly = TRUE)
fit <- rstan::read_stan_csv(Sys.glob(file.path(run, "stan-csv", "chain-*.csv")))
draws <- rstan::extract(fit)

columns <- c("name", "mean")
tables <- file.path(run, c("constants.csv", "curves.csv"))
ours <- do.call(rbind, lapply(tables, function(path) read.csv(path)[columns]))
for (name in unique(ours$name)) {
  exported <- as.matrix(draws[[gsub("\\W+", "_", sub("]$", "", name))]])
  stopifnot(isTRUE(all.equal(unname(colMeans(exported)), ours$mean[ours$name == name])))
}
stopifnot(length(rstan::get_divergent_iterations(fit)) == length(draws$lp__))
cat("rstan agrees on", length(unique(ours$name)), "names\n")
