#!/usr/bin/env python3
"""Scores configs/flusight.toml on the data as they stood each week. Exits with 1 if it misses.

FOLDER holds, from the CDC's FluSight hub (cdcepi/FluSight-forecast-hub):
  as-of-DATE.csv   date, location, value and population, as published in the week of DATE
  scores.csv       as_of, location, date, the final value, and a column wis_NAME for the baseline
                   and for each other forecaster to compare with
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST_RELATIVE_WIS = 0.80
LEAST_COVERAGE = 0.85
MOST_CPU_SECONDS = 30.0

# By level.
Quantiles = dict[float, float]


def read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def forecast(command: list[str], data: Path) -> dict[tuple[str, str], Quantiles]:
    """The quantiles for each location and date."""
    found: dict[tuple[str, str], Quantiles] = defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, "--data", str(data), "--out", folder, "--quiet"], check=True)
        for row in read(Path(folder) / "quantiles.csv"):
            found[row["group"], row["date"]][float(row["quantile"])] = float(row["value"])
    return dict(found)


def wis(quantiles: Quantiles, value: float) -> float:
    """The weighted interval score: twice the mean pinball loss."""
    losses = [((value < q) - level) * (q - value) for level, q in quantiles.items()]
    return 2 * sum(losses) / len(losses)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    parser.add_argument("--config", type=Path, default=ROOT / "configs/flusight.toml")
    parser.add_argument("--sample", action="store_true", help="sample, with no limit on the time")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth week")
    arguments = parser.parse_args()
    command = [str(arguments.binary.resolve()), "fit", str(arguments.config)]
    command += [] if arguments.sample else ["--no-sample"]

    scores = read(arguments.folder / "scores.csv")
    totals: dict[str, float] = defaultdict(float)
    covered: list[bool] = []
    slowest = 0.0
    print("as of       relative WIS  CPU s")
    for week in sorted({row["as_of"] for row in scores})[:: arguments.every]:
        before = cpu_seconds()
        forecasts = forecast(command, arguments.folder / f"as-of-{week}.csv")
        seconds = cpu_seconds() - before
        slowest = max(slowest, seconds)
        sums: dict[str, float] = defaultdict(float)
        for row in (row for row in scores if row["as_of"] == week):
            quantiles, value = forecasts[row["location"], row["date"]], float(row["value"])
            covered.append(quantiles[0.025] <= value <= quantiles[0.975])
            sums["tvmagi"] += wis(quantiles, value)
            for column in (column for column in row if column.startswith("wis_")):
                sums[column.removeprefix("wis_")] += float(row[column])
        print(f"{week}  {sums['tvmagi'] / sums['baseline']:12.2f}  {seconds:5.1f}", flush=True)
        for name, total in sums.items():
            totals[name] += total

    for name, total in totals.items():
        print(f"relative WIS of {name}: {total / totals['baseline']:.3f}")
    coverage = sum(covered) / len(covered)
    print(f"95% coverage: {coverage:.1%} of {len(covered)}; slowest week: {slowest:.1f} CPU s")
    is_sharp = totals["tvmagi"] <= MOST_RELATIVE_WIS * totals["baseline"]
    is_quick = arguments.sample or slowest < MOST_CPU_SECONDS
    return int(not (is_sharp and coverage >= LEAST_COVERAGE and is_quick))


if __name__ == "__main__":
    sys.exit(main())
