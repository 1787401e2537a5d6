#!/usr/bin/env python3
"""Fits public data sets, and holds the results to published ones. Exits with 1 if any misses.

FOLDER holds these files, unchanged:
  hudson-bay-lynx-hare.csv                  from stan-dev/example-models
  influenza_england_1978_school.csv         from the R package outbreaks
  fitzhugh-nagumo.csv, hes1.csv             after the vignette of the R package magi
  dpc-covid19-ita-andamento-nazionale.csv   from pcm-dpc/COVID-19
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
REFERENCES = ROOT / "scripts/references"

# What is checked, what was found, what was wanted, and whether it holds.
Check = tuple[str, str, str, bool]


@dataclass(frozen=True)
class Fit:
    constants: dict[str, dict[str, str]]
    curves: list[dict[str, str]]
    rhat: float
    cpu: float


def fit(binary: Path, config: Path, data: Path) -> Fit:
    with tempfile.TemporaryDirectory() as folder:
        command: list[str | Path] = [binary, "fit", config, "--data", data, "--out", folder]
        command += ["--threads=1", "--quiet"]
        before = os.times()
        subprocess.run(command, check=True)
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        constants, curves, summary = (
            (Path(folder) / name).read_text("utf-8").splitlines()
            for name in ("constants.csv", "curves.csv", "summary.json")
        )
    rhat = json.loads("".join(summary))["diagnostics"]["max_rhat"]
    by_name = {row["name"]: row for row in csv.DictReader(constants)}
    return Fit(by_name, list(csv.DictReader(curves)), rhat, cpu)


def checks(case: dict[str, Any], found: Fit) -> Iterator[Check]:
    for name, (mean, low, high) in case.get("means", {}).items():
        row = {key: float(value) for key, value in found.constants[name].items() if key != "name"}
        holds = low <= row["mean"] <= high
        if case.get("closely"):
            # The reference's standard deviation is taken from its 95% interval.
            shift = abs(row["mean"] - mean) / ((high - low) / 3.92)
            holds = shift <= 0.4 and 0.8 <= (row["upper"] - row["lower"]) / (high - low) <= 1.2
        ours = f"{row['mean']:.3g} [{row['lower']:.3g}, {row['upper']:.3g}]"
        yield name, ours, f"{mean} [{low}, {high}]", holds
    if window := case.get("rt_falls_through_1"):
        rt = [row for row in found.curves if row["name"] == "Rt"]
        under = [k for k, row in enumerate(rt) if float(row["mean"]) < 1]
        peak = max(range(len(rt)), key=lambda k: float(rt[k]["mean"]))
        date = next((rt[k]["date"][:10] for k in under if k > peak), "never")
        yield "Rt falls through 1", date, " to ".join(window), window[0] <= date <= window[1]
    yield "R-hat", f"{found.rhat:.3f} in {found.cpu:.1f} CPU s", "under 1.05", found.rhat < 1.05


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    options, missed = parser.parse_args(), False
    print("| Data | Quantity | TVMAGI | Reference | Holds |\n|---|---|---|---|---|")
    for title, case in tomllib.loads((REFERENCES / "expected.toml").read_text("utf-8")).items():
        found = fit(options.binary, REFERENCES / case["config"], options.folder / case["file"])
        for row, (quantity, ours, wanted, holds) in enumerate(checks(case, found)):
            cells = ["" if row else title, quantity, ours, wanted, "yes" if holds else "**no**"]
            print(f"| {' | '.join(cells)} |", flush=True)
            missed |= not holds
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
