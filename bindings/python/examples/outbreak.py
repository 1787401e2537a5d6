"""Did transmission change during an outbreak? Fits it both ways, and compares the two.

Needs the `plot` and `arviz` extras. It writes `outbreak.png` and `outbreak/` where it is run.
"""

from typing import Any

import arviz

import tvmagi

model: dict[str, Any] = {
    "constants": {"N": 100_000, "gamma": 0.2},
    "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"},
    "states": {"S": {"positive": True, "initial": "N"}, "I": {"positive": True}},
    "parameters": {"beta": {"varying": True, "lower": 0, "guess": 0.3}},
    "definitions": {"Rt": "beta/gamma*S/N"},
    "observations": {"in_bed": {"of": "I", "noise": "negative_binomial"}},
}

# Data of your own would be any frame with a time column and `in_bed`. These are simulated, with
# a contact rate that falls around day 20.
truth = {
    "start": "2024-01-08",
    "times": {"from": 0, "to": 50, "every": 1},
    "sigma": 0.1,
    "initial": {"I": 20},
    "values": {"beta": "0.27 - 0.13*tanh((t - 20)/6)"},
}
data = tvmagi.simulate(model | {"truth": truth}, seed=1)
print(tvmagi.check(model, data))

fit = tvmagi.fit(model | {"forecast": {"horizon": 7}}, data)
print(fit)
fit.plot(["in_bed", "Rt"]).savefig("outbreak.png")
fit.save("outbreak")

declining = fit.curves.query("name == 'Rt' and upper < 1")
print(f"Rt is clearly below 1 from {declining['date'].iloc[0]:%d %B}")

# With a constant rate the equations miss the data, and leave-one-out scores that far lower.
constant = tvmagi.fit(model | {"parameters": {"beta": {"lower": 0, "guess": 0.3}}}, data)
print(arviz.compare({"varying": fit.to_arviz(), "constant": constant.to_arviz()}))
