# Theophylline in twelve subjects who each took one dose by mouth. The data come with R.

library(tvmagi)

model <- list(
  data = list(group = "Subject", time = "Time"),
  constants = list(dose = list(column = "Dose")),
  equations = list(
    gut ~ -ka * gut,
    C ~ ka * gut * ke / CL - ke * C
  ),
  states = list(gut = list(initial = ~dose), C = list(initial = 0)),
  parameters = list(
    ke = list(lower = 0, guess = 0.1),
    ka = list(lower = 0, guess = 1, groups = "pooled"),
    CL = list(lower = 0, guess = 0.05, groups = "pooled")
  ),
  observations = list(conc = list(of = ~C, noise = "normal"))
)

fit <- tvmagi(model, datasets::Theoph)

# What all subjects share: the typical values, and the spreads between subjects.
print(fit$constants[fit$constants$group == "", ])
plot(fit, "conc")

if (requireNamespace("posterior", quietly = TRUE)) {
  draws <- posterior::as_draws(fit, variable = "ke")
  print(summary(posterior::mutate_variables(draws, half_life = log(2) / ke)))
}
