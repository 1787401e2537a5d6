#!/usr/bin/env python3
"""Counts how often fits claim that a parameter changes, on data simulated from the examples.

Exits with 1 if over 5% of the constant ones are said to change, or a large change is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST_FALSE_CLAIMS = 0.05

# An example, the varying parameters that are made constant in truth, and those that must be found.
CASES: list[tuple[str, dict[str, float], list[str]]] = [
    ("seird", {"beta": 1.8, "ve": 0.1, "pd": 0.05}, []),
    ("seird", {"ve": 0.1, "pd": 0.05}, ["beta"]),
    ("lotka-volterra", {"gamma": 1.0}, ["alpha"]),
    ("weekly-cases", {"beta": 0.215}, []),
]


def claims(binary: Path, example: str, constants: dict[str, float], seed: int) -> set[str]:
    config = str(ROOT / "configs" / f"{example}.toml")
    truth = [f"--set=truth.values.{name}={value}" for name, value in constants.items()]
    with tempfile.TemporaryDirectory() as folder:
        data, out = f"{folder}/data.csv", f"{folder}/run"
        for command in (
            ["simulate", config, *truth, "--seed", str(seed), "--out", data],
            ["fit", config, "--data", data, "--no-sample", "--out", out],
        ):
            subprocess.run([binary.resolve(), *command], check=True, capture_output=True)
        summary = json.loads((Path(out) / "summary.json").read_text())
    return {change["name"] for change in summary["changes"] if change["changes"]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    false_claims = tested = missed = 0
    for example, constants, changing in CASES:
        seeds = range(1, arguments.seeds + 1)
        found = Counter(n for s in seeds for n in claims(arguments.binary, example, constants, s))
        for name in [*constants, *changing]:
            truth = "constant" if name in constants else "varying"
            print(f"{example}: {truth} {name} is said to change in {found[name]} of {len(seeds)}")
        false_claims += sum(found[name] for name in constants)
        tested += len(constants) * len(seeds)
        missed += sum(len(seeds) - found[name] for name in changing)
    print(f"false claims: {false_claims} of {tested}; missed: {missed}")
    return int(false_claims > MOST_FALSE_CLAIMS * tested or missed > 0)


if __name__ == "__main__":
    sys.exit(main())
