#!/usr/bin/env python3
"""Estimates Rt from counts as agencies publish them. Exits with 1 if it misses a target.

Each simulated epidemic is fitted twice. Once its daily counts are clean. Once they are a running
total with a delay, a weekly pattern, a backlog, a correction and missing days.

With --italy, it fits Italy's daily cases instead, and measures the weekly ripple in Rt. That file
is dpc-covid19-ita-andamento-nazionale.csv, from pcm-dpc/COVID-19.
"""

import argparse
import csv
import datetime
import json
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
FIRST_DAY = datetime.date(2021, 1, 4)
DAYS = 140
# The epidemic runs for this long before the first row, so that delayed cases have a past.
LEAD_DAYS = 30
STEPS_A_DAY = 20
POPULATION, ONSET_RATE, RECOVERY_RATE = 1e7, 0.33, 0.2
DELAY_SHAPE, DELAY_RATE = 4, 0.8
WEEKDAYS = np.array([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5])
NOISE = 0.1

# A free start blurs the first days of a fit, and a delay the last, so the rest is judged too.
END_DAYS = 14
LEAST_COVERAGE, MOST_ERROR_RATIO, MOST_RIPPLE = 0.88, 1.5, 0.01
# A fit can lose its ripple by calling a whole wave outliers. No month's total may be this far off.
MOST_MONTHLY_MISS = 0.25

MODEL = f"""
[constants]
N = {POPULATION}
ve = {ONSET_RATE}
vi = {RECOVERY_RATE}
[equations]
S = "-beta*S*I/N"
E = "beta*S*I/N - ve*E"
I = "ve*E - vi*I"
[states]
S = {{ positive = true, initial = "N" }}
E = {{ positive = true, initial = "lognormal(5, 2)" }}
I = {{ positive = true, initial = "lognormal(5, 2)" }}
[parameters]
beta = {{ varying = true, lower = 0, guess = 0.3 }}
[definitions]
Rt = "beta/vi*S/N"
[observations.cases]
of = "ve*E"
noise = "negative_binomial"
"""
CLEAN = MODEL + "over = 1\n"
PUBLISHED = f"""{MODEL}cumulative = true
delay = "gamma({DELAY_SHAPE}, {DELAY_RATE})"
weekday = true
outliers = true
"""


@dataclass(frozen=True)
class Estimate:
    """Rt at each time that the fit reports, in days since 1970."""

    days: Array
    value: Array
    lower: Array
    upper: Array
    warnings: list[str]
    cpu: float


def epidemic(rng: np.random.Generator) -> tuple[Array, Array]:
    """Rt on each day of the table, and the onsets in each step since the epidemic began."""
    swing, period = rng.uniform(0.2, 0.35), rng.uniform(80, 120)
    phase = rng.uniform(0, 2 * math.pi)

    def rt(day: float, state: Array) -> float:
        return float((1.1 + swing * math.cos(2 * math.pi * day / period + phase)) * state[0])

    def rates(day: float, state: Array) -> Array:
        infections, onsets = rt(day, state) * RECOVERY_RATE * state[2], ONSET_RATE * state[1]
        return np.array(
            [-infections, infections - onsets, onsets - RECOVERY_RATE * state[2], onsets]
        )

    # The shares that are susceptible, exposed and infectious, and the onsets so far.
    states, step = [np.array([1, 2e-5, 3e-5, 0])], 1 / STEPS_A_DAY
    for day in np.arange((LEAD_DAYS + DAYS) * STEPS_A_DAY) * step - LEAD_DAYS:
        state = states[-1]
        states.append(state + step * rates(day + step / 2, state + step / 2 * rates(day, state)))
    truth = [rt(day, states[(LEAD_DAYS + day) * STEPS_A_DAY]) for day in range(1, DAYS + 1)]
    return np.array(truth), POPULATION * np.diff([state[3] for state in states])


def daily(steps: Array) -> Array:
    return np.asarray(steps.reshape(-1, STEPS_A_DAY).sum(axis=1)[LEAD_DAYS:])


def counts(rng: np.random.Generator, means: Array) -> Array:
    return np.asarray(rng.poisson(means * rng.gamma(NOISE**-2, NOISE**2, len(means))), dtype=float)


def published(rng: np.random.Generator, onsets: Array) -> Array:
    """The running total. A day with no report is NaN."""
    lags = np.arange(LEAD_DAYS * STEPS_A_DAY) / STEPS_A_DAY
    density = lags ** (DELAY_SHAPE - 1) * np.exp(-DELAY_RATE * lags)
    reported = np.convolve(onsets, density / density.sum())[: len(onsets)]
    means = daily(reported)
    new = counts(rng, means * np.resize(WEEKDAYS, DAYS))
    backlog, correction = map(int, rng.choice(np.arange(10, DAYS - 10), 2, replace=False))
    new[backlog] += round(rng.uniform(4, 15) * means[backlog])
    new[correction] -= round(rng.uniform(2, 5) * means[correction])
    totals = 5000 + np.cumsum(new)
    totals[1:-1][rng.random(DAYS - 2) < 0.05] = np.nan
    return totals


def write_table(path: Path, values: Array) -> None:
    cells = ("" if math.isnan(value) else f"{value:.0f}" for value in values)
    rows = (f"{FIRST_DAY + datetime.timedelta(day)},{cell}\n" for day, cell in enumerate(cells))
    path.write_text("date,cases\n" + "".join(rows), "utf-8")


def since_1970(date: str) -> float:
    moment = datetime.datetime.fromisoformat(date)
    return (moment - datetime.datetime(1970, 1, 1)) / datetime.timedelta(1)


def fit(command: list[str | Path], config: Path, data: Path, out: Path) -> Estimate:
    before = os.times()
    subprocess.run(
        [*command, config, "--data", data, "--out", out], check=True, capture_output=True
    )
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    with (out / "curves.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["name"] == "Rt"]
    value, lower, upper = (
        np.array([float(row[key] or row["map"]) for row in rows])
        for key in ("mean", "lower", "upper")
    )
    concerns = json.loads((out / "summary.json").read_text("utf-8"))["concerns"]
    days = np.array([since_1970(row["date"]) for row in rows])
    return Estimate(days, value, lower, upper, concerns, cpu)


def score(estimate: Estimate, truth: Array) -> tuple[float, float, float]:
    """The coverage and the root-mean-square error over the table, and the error inside its ends."""
    days = since_1970(str(FIRST_DAY)) + np.arange(DAYS)
    value, lower, upper = (
        np.interp(days, estimate.days, values)
        for values in (estimate.value, estimate.lower, estimate.upper)
    )
    covered = (lower <= truth) & (truth <= upper)
    squares = (value - truth) ** 2
    inside = squares[END_DAYS:-END_DAYS]
    return float(covered.mean()), math.sqrt(squares.mean()), math.sqrt(inside.mean())


def check_simulated(command: list[str | Path], series: int, folder: Path) -> bool:
    scores: dict[str, list[tuple[float, float, float]]] = {"clean": [], "published": []}
    for seed in range(series):
        rng = np.random.default_rng(seed)
        truth, onsets = epidemic(rng)
        for name, config, values in (
            ("clean", CLEAN, counts(rng, daily(onsets))),
            ("published", PUBLISHED, published(rng, onsets)),
        ):
            stem = folder / f"{name}-{seed}"
            stem.with_suffix(".toml").write_text(config, "utf-8")
            write_table(stem.with_suffix(".csv"), values)
            estimate = fit(command, stem.with_suffix(".toml"), stem.with_suffix(".csv"), stem)
            scores[name].append(score(estimate, truth))
            coverage, error, _ = scores[name][-1]
            warned = " ".join(estimate.warnings)
            print(f"{stem.name:13} {error:.3f} {coverage:4.0%} {estimate.cpu:5.1f} s  {warned}")
    clean, messy = (np.mean(each, axis=0) for each in scores.values())
    for name, (coverage, error, inside) in zip(scores, (clean, messy), strict=True):
        print(f"{name:9}  coverage {coverage:.1%}, error {error:.4f}, inside the ends {inside:.4f}")
    ratios = messy[1:] / clean[1:]
    print(f"The error is {ratios[0]:.2f} times that from clean counts, and inside {ratios[1]:.2f}.")
    return bool(messy[0] >= LEAST_COVERAGE and ratios.max() <= MOST_ERROR_RATIO)


def check_italy(command: list[str | Path], data: Path, folder: Path) -> bool:
    keys = ["observations.nuovi_positivi.weekday", "observations.nuovi_positivi.outliers"]
    changes = [f"--set={key}=true" for key in keys]
    # All the days, and a curve that is free to ripple.
    changes += ["--set=data.to=", "--set=parameters.beta.length_scale="]
    # Five years of cases would use up the susceptible, unless immunity wanes.
    changes += ["--set=equations.S=-beta*S*I/N + (N - S - E - I)/365"]
    estimate = fit([*command, *changes], ROOT / "configs/italy-cases.toml", data, folder / "italy")
    days = np.arange(estimate.days[0], estimate.days[-1])
    log_rt = np.log(np.interp(days, estimate.days, estimate.value))
    # What a weekly mean leaves, by weekday. A smooth curve leaves the same on each.
    left = log_rt[3:-3] - np.convolve(log_rt, np.ones(7) / 7, "valid")
    ripple = float(np.ptp([left[weekday::7].mean() for weekday in range(7)]))
    print(f"{len(days)} days in {estimate.cpu:.0f} CPU s; warnings: {' '.join(estimate.warnings)}")
    print(
        f"Rt differs between weekdays by {ripple:.2%}, and from its weekly mean by {left.std():.2%}"
    )
    with (folder / "italy/fitted.csv").open(encoding="utf-8") as file:
        rows = np.array([[row["observed"], row["fitted"]] for row in csv.DictReader(file)], float)
    months = np.add.reduceat(rows, np.arange(0, len(rows), 28))
    miss = float(np.abs(months[:, 1] / months[:, 0] - 1).max())
    print(f"The worst total of four weeks is off by {miss:.0%}")
    return ripple <= MOST_RIPPLE and miss <= MOST_MONTHLY_MISS


def main() -> int:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    parser.add_argument("--series", type=int, default=30, help="how many epidemics to simulate")
    parser.add_argument("--sample", action="store_true", help="sample, and do not stop at the MAP")
    parser.add_argument("--italy", type=Path, metavar="FILE")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the tables and the fits")
    options = parser.parse_args()
    command: list[str | Path] = [options.binary, "fit", "--threads=1", "--quiet", "--force"]
    command += [] if options.sample else ["--no-sample"]
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        if options.italy:
            return 0 if check_italy(command, options.italy, folder) else 1
        return 0 if check_simulated(command, options.series, folder) else 1


if __name__ == "__main__":
    sys.exit(main())
