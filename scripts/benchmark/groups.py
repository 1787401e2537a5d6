#!/usr/bin/env python3
"""Measures fits with groups: their coverage, what pooling gains, and how their cost grows.

python3 scripts/benchmark/groups.py coverage pooling scaling
python3 scripts/benchmark/groups.py single --baseline OTHER_TVMAGI
"""

import argparse
import csv
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
POPULATION, REGIONS = HERE / "population.toml", HERE / "regions.toml"
POOLED = ["ka", "CL", "V"]
REPEATS = 5
# A fixed number, so that every size of problem is asked for the same.
THOUSAND_DRAWS = ["--chains=8", "--draws=125"]


def cost(*command: str | Path) -> tuple[float, float]:
    """The CPU seconds and the megabytes of one command on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--out={folder}", "--threads=1", "--quiet"]
        process = subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"this failed: {command}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def study(given: argparse.Namespace, config: Path, *flags: str) -> list[dict[str, str]]:
    """The rows of a study's metrics.csv. A study that was stopped goes on."""
    folder = given.out / f"{config.stem}-{'laplace' if given.no_sample else 'sampled'}"
    sampling = ["--no-sample"] if given.no_sample else THOUSAND_DRAWS
    command = [given.binary, "study", config, *flags, *sampling, f"--out={folder}", "--quiet"]
    subprocess.run(command, check=True)
    with (folder / "metrics.csv").open(encoding="utf-8") as table:
        return list(csv.DictReader(table))


def coverage(given: argparse.Namespace) -> None:
    rows = study(given, POPULATION, f"--replicates={given.replicates or 50}")
    wanted = [*POOLED, *(f"spread[{name}]" for name in POOLED)]
    for row in rows:
        if row["metric"] == "coverage" and row["quantity"] in wanted:
            print(f"{row['quantity']}: covered in {float(row['mean']):.0%} of {row['n']}")


def pooling(given: argparse.Namespace) -> None:
    key = "parameters.beta.groups"
    sweep = f"--sweep={key}=pooled,separate"
    for row in study(given, REGIONS, f"--replicates={given.replicates or 20}", sweep):
        if row["quantity"] == "beta[groups]":
            print(f"beta, {row[key]}: {row['metric']} {float(row['mean']):.3g} over {row['n']}")


def scaling(given: argparse.Namespace) -> None:
    sampling = ["--no-sample"] if given.no_sample else THOUSAND_DRAWS
    given.out.mkdir(parents=True, exist_ok=True)
    costs = []
    for groups in [20, 200]:
        table, size = given.out / f"population-{groups}.csv", f"--set=truth.groups={groups}"
        subprocess.run([given.binary, "simulate", POPULATION, size, f"--out={table}"], check=True)
        costs.append(cost(given.binary, "fit", POPULATION, f"--data={table}", *sampling))
        print(f"{groups} groups: {costs[-1][0]:.2f} CPU s, {costs[-1][1]:.0f} MB")
    time, memory = (large / small for small, large in zip(*costs, strict=True))
    print(f"200 groups over 20: {time:.1f} times the CPU, {memory:.1f} times the memory")


def single(given: argparse.Namespace) -> None:
    """The two programs take turns, so that a busy machine slows both alike."""
    if not given.baseline:
        sys.exit("give the program to compare with as --baseline")
    sampling = ["--no-sample"] if given.no_sample else []
    for name in ["seird", "lotka-volterra", "hiv", "weekly-cases", "hidden-state", "oral-dose"]:
        config, programs = ROOT / f"configs/{name}.toml", [given.binary, given.baseline]
        runs = [[cost(p, "fit", config, *sampling)[0] for p in programs] for _ in range(REPEATS)]
        ours, theirs = map(statistics.median, zip(*runs, strict=True))
        print(f"{name}: {ours:.3f} CPU s against {theirs:.3f}, {ours / theirs:.2f} times")


def main() -> None:
    measures = {measure.__name__: measure for measure in [coverage, pooling, scaling, single]}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measures", nargs="+", choices=measures)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    parser.add_argument("--baseline", type=Path, help="another build, for `single`")
    parser.add_argument("--out", type=Path, default=Path("runs/groups"))
    parser.add_argument(
        "--replicates", type=int, help="in place of 50 for `coverage` and 20 for `pooling`"
    )
    parser.add_argument("--no-sample", action="store_true")
    given = parser.parse_args()
    for name in given.measures:
        measures[name](given)


if __name__ == "__main__":
    main()
