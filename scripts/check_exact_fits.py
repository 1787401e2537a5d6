#!/usr/bin/env python3
"""Fits public data, and holds the results to SciPy's fits of the integrated equations.

FOLDER holds these files:
  warfarin.csv                  O'Reilly's warfarin data, with the columns ID, TIME, DOSE, DVID and
                                DV, as in Janssena/DeepCompartmentModels.jl
  swameye2003_measurements.tsv  Swameye's STAT5 data, from the examples of ICB-DCM/pyPESTO

Exits with 1 if any fit misses. Needs NumPy and SciPy.
"""

import argparse
import csv
import os
import sys
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline
from scipy.optimize import approx_fprime, least_squares

from suite import exact, fit
from suite.cache import cached
from suite.case import Case, toml
from suite.formula import Array, evaluate
from suite.problem import DEFAULT_SD, Problem
from suite.reference import Reference
from suite.solver import solve

ROOT = Path(__file__).resolve().parent.parent
CPU_LIMIT = 120
# Warfarin's absorption is over within hours. A subject who was first seen later says nothing of it.
LAST_EARLY_HOUR = 6
# The exact fit of STAT5 has the usual input: a spline of log u through these times.
KNOTS = [0, 5, 10, 20, 60]
MOST_RESIDUAL = 1.15

# The data set, what was found, what the exact fit gives, and whether they agree.
Check = tuple[str, str, str, bool]


def config_of(name: str) -> dict[str, Any]:
    return tomllib.loads((ROOT / f"scripts/references/{name}.toml").read_text("utf-8"))


def rows_of(path: Path, delimiter: str = ",") -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def run(config: dict[str, Any], folder: Path, options: argparse.Namespace) -> fit.Fit:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.toml").write_text(toml(config), "utf-8")
    flags = [] if options.sample else ["--no-sample"]
    return fit.run(options.binary.resolve(), folder, folder / "fit", flags, CPU_LIMIT)


def interval(found: fit.Fit, name: str) -> str:
    rows = found.constants[name, ""]
    return f"{name} {rows['map'][0]:.3g} [{rows['lower'][0]:.3g}, {rows['upper'][0]:.3g}]"


def remarks(found: fit.Fit) -> str:
    return f"{', '.join(found.summary['concerns']) or 'no warning'}; {found.cpu:.1f} CPU s"


def nearest_peak(residuals: Callable[[Array], Array], guesses: Array) -> Array:
    """By least squares on the log scale, with the default prior around each guess."""

    def whole(z: Array) -> Array:
        return np.append(residuals(z), (z - guesses) / DEFAULT_SD)

    return np.asarray(least_squares(whole, guesses, lambda z: approx_fprime(z, whole, 1e-4)).x)


def warfarin_peak(case: Case) -> Reference:
    """The problem with the peak nearest its guesses as its truth. It has one observed column."""
    problem = case.problem
    ((key, measured),) = case.measurements.items()
    start, noise = problem.true_point[:-1], problem.true_point[-1]

    def errors(z: Array) -> Array:
        return solve(problem, np.append(z, noise)[None], 1e-8).means[key][:, 0] - measured

    peak = nearest_peak(lambda z: errors(z) / np.exp(noise), start)
    truth = {
        u.name: float(u.scale.natural(z)) for u, z in zip(problem.unknowns, peak, strict=False)
    }
    level = float(np.sqrt(np.sum(errors(peak) ** 2) / (len(measured) - len(peak))))
    suite = problem.suite | {"truth": truth, "noise": {key[0]: level}}
    return Reference.of(replace(problem, suite=suite))


def warfarin_subject(rows: list[dict[str, str]], options: argparse.Namespace) -> Iterator[Check]:
    samples = [(row["TIME"], row["DV"]) for row in rows if row["DVID"] == "1" and row["DV"]]
    times, measured = np.array(samples, dtype=float).T
    if times.min() > LAST_EARLY_HOUR:
        return
    title, config = f"warfarin-{rows[0]['ID']}", config_of("warfarin")
    config["constants"]["dose"] = sum(float(row["DOSE"] or 0) for row in rows)
    folder = options.work / title
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "data.csv").write_text("".join(f"{t},{y}\n" for t, y in [("t", "conc"), *samples]))
    found = run({"data": {"file": "data.csv", "start": 0}} | config, folder, options)
    if found.failure:
        yield title, found.failure, "", False
        return

    guesses = {name: spec["guess"] for name, spec in config["parameters"].items()}
    suite = {"times": times.tolist(), "truth": guesses, "noise": {"conc": 1.0}}
    case = Case(Problem(title, config, suite), 0, {("conc", ""): measured}, guesses)
    peak = cached(folder / "peak.pickle", (case.problem, samples), lambda: warfarin_peak(case))
    volume, rows_found = peak.problem.suite["truth"]["V"], found.constants["V", ""]
    holds = rows_found["lower"][0] <= volume <= rows_found["upper"][0]
    yield title, f"{interval(found, 'V')}; {remarks(found)}", f"V {volume:.3g}", holds
    if options.sample:
        draws = exact.compare(case, found, peak, folder)
        (shift, moved), (width, widened) = draws.shift, draws.width
        ours = f"{moved} is {shift:+.2f} sd off, {widened} {width:.2f} as wide"
        holds = draws.agrees and draws.size >= exact.LEAST_SIZE
        yield "", ours, f"{draws.size:.0f} effective draws", holds


def warfarin(options: argparse.Namespace) -> Iterator[Check]:
    table = rows_of(options.folder / "warfarin.csv")
    for subject in dict.fromkeys(row["ID"] for row in table):
        yield from warfarin_subject([row for row in table if row["ID"] == subject], options)


def stat5_residuals(
    config: dict[str, Any],
    rows: list[dict[str, str]],
    constants: dict[str, float],
    log_input: Callable[[float], Any],
) -> Array:
    """Of the integrated equations, in standard deviations."""

    def names(y: Array, t: float) -> dict[str, Any]:
        states = dict(zip(config["equations"], y, strict=True))
        return constants | states | {"u": np.exp(log_input(t))}

    def rates(y: Array, t: float) -> list[float]:
        known = names(y, t)
        return [evaluate(formula, known) for formula in config["equations"].values()]

    times = sorted({0.0, *(float(row["time"]) for row in rows)})
    start = [config["states"][name] for name in config["equations"]]
    path = dict(zip(times, odeint(rates, start, times, rtol=1e-8, atol=1e-10), strict=True))
    residuals = []
    for row in rows:
        spec, t = config["observations"][row["observableId"]], float(row["time"])
        error = float(row["measurement"]) - evaluate(spec["of"], names(path[t], t))
        residuals.append(error / float(row.get(spec["sigma"], spec["sigma"])))
    return np.array(residuals)


def stat5_peak(
    config: dict[str, Any], rows: list[dict[str, str]]
) -> tuple[dict[str, float], float]:
    """The constants and the RMS residual, under the default priors on constants and knots alike."""
    guesses = {name: spec["guess"] for name, spec in config["parameters"].items()}
    level = guesses.pop("u")
    start = np.log([*guesses.values(), *[level] * len(KNOTS)])

    def constants(z: Array) -> dict[str, float]:
        return dict(zip(guesses, np.exp(z).tolist(), strict=False))

    def residuals(z: Array) -> Array:
        spline = CubicSpline(KNOTS, z[len(guesses) :], bc_type="natural")
        return stat5_residuals(config, rows, constants(z), spline)

    peak = nearest_peak(residuals, start)
    return constants(peak), rms(residuals(peak))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def stat5(options: argparse.Namespace) -> Iterator[Check]:
    table, config = options.folder / "swameye2003_measurements.tsv", config_of("stat5")
    rows, folder = rows_of(table, "\t"), options.work / "stat5"
    wanted, best = cached(folder / "peak.pickle", (config, rows), lambda: stat5_peak(config, rows))
    config["data"]["file"] = str(table.resolve())
    found = run(config, folder, options)
    if found.failure:
        yield "stat5", found.failure, f"RMS residual {best:.2f}", False
        return
    curve = found.curves["u", ""]
    constants = {name: found.constants[name, ""]["map"][0] for name in wanted}
    spline = CubicSpline(curve["time"], np.log(curve["map"]))
    ours = rms(stat5_residuals(config, rows, constants, spline))
    text = f"RMS residual {ours:.2f}, integrated; {remarks(found)}"
    yield "stat5", text, f"{best:.2f}", ours <= MOST_RESIDUAL * best
    # The rates depend on the input's shape, so they are held to an exact fit under the same input.
    guesses = np.log([config["parameters"][name]["guess"] for name in wanted])
    peak = nearest_peak(
        lambda z: stat5_residuals(config, rows, dict(zip(wanted, np.exp(z), strict=True)), spline),
        guesses,
    )
    for name, value in zip(wanted, np.exp(peak), strict=True):
        ends = found.constants[name, ""]
        theirs = f"{value:.3g}, and {wanted[name]:.3g} with five knots"
        yield "", interval(found, name), theirs, ends["lower"][0] <= value <= ends["upper"][0]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    data_sets = {"warfarin": warfarin, "stat5": stat5}
    add = parser.add_argument
    add("folder", type=Path)
    add("--only", choices=data_sets)
    add("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    add("--work", type=Path, default=ROOT / "target/exact-fits", help="for the fits and the cache")
    add("--sample", action=argparse.BooleanOptionalAction, default=True)
    options, missed = parser.parse_args(), False
    print("| Data | TVMAGI | Exact | Holds |\n|---|---|---|---|")
    for name in [options.only] if options.only else data_sets:
        for title, ours, wanted, holds in data_sets[name](options):
            print(f"| {title} | {ours} | {wanted} | {'yes' if holds else '**no**'} |", flush=True)
            missed |= not holds
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
