"""Fits with `--device cuda` and on the CPU, and checks that the results are the same.

Usage: python3 scripts/cuda/against_cpu.py BINARY, where BINARY has the `cuda` feature. It works on a
real GPU too, but only the stand-in driver counts the kernels that are started.
"""

import csv
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
SEIRD = ROOT / "configs/seird.toml"
CUDA = "--device=cuda"
# So few steps that the last digits, in which the two devices differ, do not grow.
BRIEF = ["--chains=4", "--draws=4", "--set=sampler.warmup=2", "--set=sampler.step=0.02"]
FIVE_STEPS = [*BRIEF, "--set=sampler.leapfrogs=5"]
MOST_LAUNCHES = 120


class Runs:
    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder, self.count = binary, folder, 0

    def call(self, *arguments: str | Path) -> dict[str, int]:
        """Returns the stand-in's counts of calls."""
        counting = {**os.environ, "HOST_DRIVER_COUNTS": "1"}
        command = [self.binary, *arguments, "--quiet"]
        done = subprocess.run(command, env=counting, capture_output=True, text=True, check=False)
        if done.returncode != 0 or "RACES" in done.stderr:
            sys.exit(f"this failed: {' '.join(map(str, command))}\n{done.stderr}")
        found = re.findall(r"host driver: +(\d+) (.+)", done.stderr)
        return {name: int(count) for count, name in found}

    def fresh(self) -> Path:
        self.count += 1
        return self.folder / str(self.count)

    def fit(self, *arguments: str | Path, command: str = "fit") -> Path:
        out = self.fresh()
        counts = self.call(command, *arguments, f"--out={out}")
        if CUDA in arguments and counts and not counts.get("launches"):
            sys.exit(f"nothing ran on the device: {arguments}")
        return out


def cells(path: Path) -> list[str]:
    with path.open(newline="", encoding="utf-8") as file:
        return [cell for row in csv.reader(file) for cell in row]


def is_close(ours: str, theirs: str) -> bool:
    try:
        return ours == theirs or math.isclose(
            float(ours), float(theirs), rel_tol=1e-5, abs_tol=1e-9
        )
    except ValueError:
        return False


def agree(label: str, cpu: Path, gpu: Path) -> None:
    for name in ("curves.csv", "constants.csv"):
        for pair in zip(cells(cpu / name), cells(gpu / name), strict=True):
            if not is_close(*pair):
                sys.exit(f"{label}: {name} has {pair[0]} on the CPU and {pair[1]} on the GPU")
    sampler = json.loads((gpu / "summary.json").read_text("utf-8")).get("sampler")
    if sampler and not sampler["acceptance"] > 0:
        sys.exit(f"{label}: the chains did not move, so agreeing shows nothing")
    print(f"agrees: {label}", flush=True)


def tutorial(folder: Path) -> Path:
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for kind in ("csv", "toml"):
        block = re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL)[0]
        (folder / f"algae.{kind}").write_text(block, "utf-8")
    return folder / "algae.toml"


def examples() -> list[Path]:
    """Those that bring their data."""
    configs = sorted((ROOT / "configs").glob("*.toml"))
    return [path for path in configs if (path.parent / f"data/{path.stem}.csv").exists()]


def compare_fits(runs: Runs, small: Path) -> None:
    backprop, paper = "--backend=backprop", "--set=fit.recipe=paper"
    cases: list[tuple[str, list[str | Path], list[str]]] = [
        ("the sampler by backward()", [SEIRD, *FIVE_STEPS], [backprop]),
        ("Adam by backward()", [small, paper, "--set=fit.max_steps=40", "--no-sample"], []),
        ("the default chains", [small, *FIVE_STEPS[1:]], []),
    ]
    for path in [small, *examples()]:
        cases.append((path.stem, [path, *FIVE_STEPS], []))
    for label, arguments, more in cases:
        gpu = runs.fit(*arguments, CUDA, *more)
        sampler = json.loads((gpu / "summary.json").read_text("utf-8")).get("sampler")
        chains = [f"--set=sampler.chains={sampler['chains']}"] if sampler else []
        agree(label, runs.fit(*arguments, "--backend=graph", *chains), gpu)


def compare_resumed(runs: Runs, small: Path) -> None:
    for first, second in [(CUDA, "--backend=fused"), ("--backend=fused", CUDA)]:
        stayed, moved = (runs.fit(small, *FIVE_STEPS, first) for _ in range(2))
        runs.call("resume", stayed, "--draws=8", first)
        runs.call("resume", moved, "--draws=8", second)
        agree(f"begun with {first} and resumed with {second}", stayed, moved)


def count_launches(runs: Runs) -> None:
    def launches(leapfrogs: int) -> int:
        flags = [*BRIEF, f"--set=sampler.leapfrogs={leapfrogs}", f"--out={runs.fresh()}"]
        counts = runs.call("fit", SEIRD, CUDA, *flags)
        return counts.get("launches", 0) + counts.get("gemms", 0)

    # Each run makes six transitions.
    count = (launches(12) - launches(2)) / 60
    print(f"A leapfrog step of SEIRD starts {count:.0f} kernels, matrix products included.")
    if count > MOST_LAUNCHES:
        sys.exit(f"that is over {MOST_LAUNCHES}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        runs, small = Runs(Path(sys.argv[1]).resolve(), Path(name)), tutorial(Path(name))
        compare_fits(runs, small)
        compare_resumed(runs, small)
        study = ["--replicates=3", "--threads=2", *FIVE_STEPS, CUDA]
        runs.fit(ROOT / "configs/oral-dose.toml", *study, command="study")
        count_launches(runs)


if __name__ == "__main__":
    main()
