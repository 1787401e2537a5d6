"""Fits each problem with `--no-sample`, and compares the integrated fit with the published one."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from collection import Problem, add_arguments, problems

CPU_SECONDS = 120
# A fit is as good as the published one if its RMS residual is at most this many times as large.
ALLOWED_RATIO = 1.15


@dataclass
class Attempt:
    seconds: float
    # Of the RMS residual to the published one. NaN if there is no fit.
    ratio: float
    # The kinds of its warnings, or why there is no fit.
    remarks: list[str]

    @property
    def is_good(self) -> bool:
        return self.ratio <= ALLOWED_RATIO


def timed(command: list[Any], limit: int) -> tuple[subprocess.CompletedProcess[str], float]:
    """Runs a command on one thread, and gives the CPU seconds that it and its children took."""
    before = os.times()
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        check=False,
        env=os.environ | {"RAYON_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (limit, limit)),
    )
    after = os.times()
    seconds = after.children_user + after.children_system
    return done, seconds - before.children_user - before.children_system


def attempt(problem: Problem, model: dict[str, Any], binary: str, limit: int) -> Attempt:
    with tempfile.TemporaryDirectory() as temporary:
        config, table, out = (Path(temporary, x) for x in ("model.json", "data.csv", "fit"))
        config.write_text(json.dumps(model))
        problem.imported[1].to_csv(table, index=False)
        command = [binary, "fit", config, "--data", table, "--no-sample", "--quiet", "--out", out]
        done, seconds = timed(command, limit)
        if done.returncode != 0:
            why = "out of time" if done.returncode < 0 else done.stderr.partition("\n")[0]
            return Attempt(seconds, float("nan"), [why])
        fitted = pd.read_csv(out / "fitted.csv")
        concerns = json.loads((out / "summary.json").read_text())["concerns"]
    return Attempt(seconds, problem.rms_ratio(problem.in_order(fitted)), sorted(set(concerns)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    parser.add_argument("--binary", default="tvmagi", help="the program to run")
    parser.add_argument(
        "--off", type=float, default=1, help="put guesses up to this many times off"
    )
    parser.add_argument("--seed", type=int, default=0, help="of those guesses")
    parser.add_argument("--limit", type=int, default=CPU_SECONDS, help="CPU seconds for a fit")
    options = parser.parse_args()
    print("| Problem | RMS residual over the published | CPU seconds | Warnings |")
    print("|---|---|---|---|")
    attempts = []
    for problem in problems(options.collection, options.names):
        model = problem.model_off_by(options.off, options.seed)
        attempts.append(found := attempt(problem, model, options.binary, options.limit))
        cells = [
            problem.name,
            f"{found.ratio:.2f}",
            f"{found.seconds:.1f}",
            ", ".join(found.remarks),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    silent = sum(not (each.is_good or each.remarks) for each in attempts)
    good = sum(each.is_good for each in attempts)
    print(f"\n{good} of {len(attempts)} are as good as published; {silent} miss without a warning")
    return int(silent > 0)


if __name__ == "__main__":
    sys.exit(main())
