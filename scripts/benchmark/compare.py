#!/usr/bin/env python3
"""Runs TVMAGI beside its peers, on the same data and one thread each, and prints the ratios.

The peers are installed, pinned, under target/. Use a machine with nothing else to do.
"""

import argparse
import csv
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import systems

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
BINARY = ROOT / "target/release/tvmagi"
SEIRD = ROOT / "configs/seird.toml"
EXAMPLES = ROOT / "configs/data"
MICROSECONDS = {"ns": 1e-3, "µs": 1.0, "ms": 1e3, "s": 1e6}
SEEDS = range(3)
# The quantities whose ESS the peer works out.
PARAMETERS = {"beta", "ve", "vi", "pd"}

# What is measured, our figure, what it is set against, and how the two compare.
Row = tuple[str, str, str, str]


@dataclass(frozen=True)
class Fit:
    cpu: float
    elapsed: float
    megabytes: float
    summary: dict[str, Any]


def output(*command: str | Path) -> str:
    alone = {**os.environ, "RAYON_NUM_THREADS": "1"}
    return subprocess.check_output(command, cwd=ROOT, env=alone, text=True)


def fit(*arguments: str | Path, threads: int = 1) -> Fit:
    with tempfile.TemporaryDirectory() as folder:
        command = [BINARY, "fit", *arguments, f"--out={folder}", f"--threads={threads}", "--quiet"]
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - began
        if status != 0:
            sys.exit(f"this failed: {command}")
        summary = json.loads((Path(folder) / "summary.json").read_text("utf-8"))
    return Fit(usage.ru_utime + usage.ru_stime, elapsed, usage.ru_maxrss / 1024, summary)


def typical_map(*arguments: str | Path) -> Fit:
    return sorted((fit(*arguments, "--no-sample") for _ in range(3)), key=lambda run: run.cpu)[1]


def micro_benchmarks() -> dict[tuple[str, str], float]:
    """For each benchmark and system, the median microseconds a chain at the best batch."""
    best: dict[tuple[str, str], float] = {}
    name = ""
    for line in output("cargo", "bench", "--workspace", "--bench", "posterior").splitlines():
        if heading := re.match(r"[├╰]─ (\w+)", line):
            name = heading[1]
        if times := re.findall(r"([\d.]+) (ns|µs|ms|s)\b", line):
            case = re.search(r"─ ([\w-]+) x(\d+)", line)
            key, chains = (name, case[1] if case else ""), int(case[2]) if case else 1
            median = float(times[2][0]) * MICROSECONDS[times[2][1]] / chains
            best[key] = min(median, best.get(key, median))
    return best


def gradients(python: Path) -> Iterator[Row]:
    ours, peer = micro_benchmarks(), json.loads(output(python, HERE / "jax_gradient.py", EXAMPLES))
    for (name, system), figure in ours.items():
        label = f"{name.replace('_', ' ').capitalize()} {system}".strip()
        if name.endswith("gradient"):
            theirs = min(peer[system].values())
            yield (
                label,
                f"{figure:.2f} µs",
                f"JAX {theirs:.1f} µs",
                f"{theirs / figure:.2f}× as fast",
            )
        else:
            yield label, f"{figure:.2f} µs", "", ""


def sampling(python: Path) -> Iterator[Row]:
    script, data = HERE / "numpyro_seird.py", EXAMPLES / "seird.csv"
    peers = [json.loads(output(python, script, data, str(seed))) for seed in SEEDS]
    runs, mode = [fit(SEIRD, f"--seed={seed}") for seed in SEEDS], typical_map(SEIRD)
    yield "SEIRD MAP, whole process", f"{mode.cpu:.3f} CPU s, {mode.megabytes:.0f} MB", "", ""
    yield (
        "SEIRD sampled, whole process",
        f"{statistics.median(r.cpu for r in runs):.2f} CPU s",
        "",
        "",
    )
    # Our figure without the MAP still counts the diagnostics and the draws' files.
    for label, names, key, spared in [
        ("whole process", None, "seconds", 0.0),
        ("warm-up and sampling", None, "sampling_seconds", mode.cpu),
        ("the same among the parameters", PARAMETERS, "sampling_seconds", mode.cpu),
    ]:
        ours = statistics.median(smallest_ess(run, names) / (run.cpu - spared) for run in runs)
        theirs = statistics.median(peer["ess"] / peer[key] for peer in peers)
        label = f"Smallest bulk ESS a CPU second, {label}"
        yield label, f"{ours:.0f}", f"NumPyro {theirs:.0f}", f"{ours / theirs:.1f}×"
    for chains in (8, 16):
        flags = (SEIRD, f"--chains={chains}", "--draws=2000")
        yield second_thread(f"{chains} chains of 2,000 draws", *flags)


def smallest_ess(run: Fit, names: set[str] | None) -> float:
    found = run.summary["diagnostics"]["quantities"]
    return min(float(row["ess_bulk"]) for row in found if names is None or row["name"] in names)


def second_thread(label: str, *arguments: str | Path) -> Row:
    one, two = (min(fit(*arguments, threads=n).elapsed for _ in range(3)) for n in (1, 2))
    return f"Two threads, {label}", f"{two:.2f} s", f"one thread {one:.2f} s", f"{one / two:.2f}×"


def simulated(folder: Path, text: str, curve: str) -> tuple[Fit, float]:
    """The MAP of data simulated from a config, and a curve's mean error over three such sets."""
    config, data, scores = folder / "model.toml", folder / "data.csv", folder / "scores"
    config.write_text(text, "utf-8")
    output(BINARY, "simulate", config, "--out", data)
    quietly: list[str | Path] = ["--out", scores, "--force", "--quiet"]
    output(BINARY, "study", config, "--replicates=3", "--no-sample", *quietly)
    with (scores / "metrics.csv").open(encoding="utf-8") as file:
        rows = {(row["quantity"], row["metric"]): row["mean"] for row in csv.DictReader(file)}
    return typical_map(config, "--data", data), float(rows[curve, "rmse"])


def scaling() -> Iterator[Row]:
    for label, configs, curve in [
        ("5,000 rows against 500, MAP", map(systems.long_series, (5_000, 500)), "alpha"),
        ("40 states against 4, MAP", map(systems.patches, (10, 1)), "beta0"),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            results = [simulated(Path(folder), text, curve) for text in configs]
        large, small = (
            f"{r.cpu:.2f} CPU s, {r.megabytes:.0f} MB, RMSE {e:.3g}" for r, e in results
        )
        yield label, large, small, f"{results[0][0].cpu / results[1][0].cpu:.1f}× the CPU"


def italy(file: Path) -> Iterator[Row]:
    config = (ROOT / "configs/italy.toml", "--data", str(file.resolve()))
    for label, flags in [("first wave", []), ("every day", ["--set=data.to="])]:
        for seed in SEEDS:
            run = fit(*config, *flags, f"--seed={seed}")
            found = f"{run.cpu:.1f} CPU s, R-hat {run.summary['diagnostics']['max_rhat']:.3f}"
            yield f"Italy, {label}, seed {seed}", found, "", ""
    yield second_thread("Italy's first wave", *config)
    yield second_thread("the same with 16 chains", *config, "--chains=16")


def peers_python() -> Path:
    folder = ROOT / "target/peers"
    output(sys.executable, "-m", "venv", folder)
    output(folder / "bin/pip", "install", "--quiet", "-r", HERE / "requirements.txt")
    return folder / "bin/python"


def main() -> None:
    names = ["gradients", "sampling", "scaling"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=names, default=names)
    parser.add_argument("--italy", type=Path, help="the national file, to time its fits")
    options = parser.parse_args()
    output("cargo", "build", "--release")
    python = peers_python()
    parts = {"gradients": gradients(python), "sampling": sampling(python), "scaling": scaling()}
    chosen = [parts[name] for name in options.only] + (
        [italy(options.italy)] if options.italy else []
    )
    print("| Measure | TVMAGI | Against | Ratio |\n|---|---|---|---|")
    for part in chosen:
        for row in part:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
