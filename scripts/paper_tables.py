#!/usr/bin/env python3
"""Regenerate the five tables of Sun and Yang (arXiv:2105.13407) as Markdown.

Each table sets the published figures beside those of `tvmagi study`. Every study keeps a folder
under --out, so the same command goes on from where it stopped. Needs Python 3.11.
"""

import argparse
import csv
import statistics
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PUBLISHED: dict[str, Any] = tomllib.loads((ROOT / "scripts/published.toml").read_text("utf-8"))

COMPARISONS = {
    "rk4": "Runge-Kutta",
    "eakf": "EAKF",
    "enkf": "EnKF",
    "ekf": "EKF",
    "ukf": "UKF",
    "ele": "ELE",
}
PAPER_RECIPE = "--methods=tvmagi-paper"
SEIRD_CURVES = [f"parameters.{name}" for name in ("beta", "ve", "pd")]
# For each table of SEIRD under several settings: its rows' label, and the keys to sweep.
SWEEPS = {
    "levels": ("level", "fit.level"),
    "nu": ("ν", ",".join(f"{curve}.nu" for curve in SEIRD_CURVES)),
}

Row = dict[str, str]


@dataclass(frozen=True)
class Results:
    """The rows of a study's metrics.csv and replicates.csv."""

    means: list[Row]
    scores: list[Row]

    def where(self, column: str, value: str) -> "Results":
        return Results(
            [row for row in self.means if row[column] == value],
            [row for row in self.scores if row[column] == value],
        )

    def cell(self, quantity: str, metric: str) -> str:
        chosen = self.where("quantity", quantity).where("metric", metric)
        if metric == "width":
            widths = [float(row["value"]) for row in chosen.scores if row["value"]]
            return rounded(statistics.mean(widths)) if widths else ""
        if not chosen.means or not chosen.means[0]["mean"]:
            return ""
        row = chosen.means[0]
        mean = float(row["mean"])
        if metric == "coverage":
            return f"{mean:.1%}"
        spread = f" ± {rounded(float(row['sd']))}" if row["sd"] and metric != "seconds" else ""
        # A trajectory is missing where a fit ended but its estimates could not be integrated.
        is_short = int(row["n"]) < len(self.replicates("done"))
        return rounded(mean) + spread + (f" (of {row['n']})" if is_short else "")

    def replicates(self, status: str) -> set[str]:
        return {row["replicate"] for row in self.scores if row["status"] == status}

    def count(self) -> str:
        if self.replicates("not_applicable"):
            return "does not apply"
        done, failed = len(self.replicates("done")), len(self.replicates("failed"))
        return f"{done + failed}" + (f", {failed} failed" if failed else "")

    def mixed(self) -> int:
        """How many fits had R-hat under 1.01 and bulk ESS over 400."""

        def values(metric: str) -> dict[str, float]:
            rows = self.where("metric", metric).scores
            return {row["replicate"]: float(row["value"] or "nan") for row in rows}

        ess = values("min_ess_bulk")
        return sum(rhat < 1.01 and ess[name] > 400 for name, rhat in values("max_rhat").items())


def rounded(value: float) -> str:
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e6 else f"{value:#.3g}"


@dataclass(frozen=True)
class Studies:
    """Runs `tvmagi study`, or finds it done."""

    options: argparse.Namespace

    def run(self, system: str, name: str, count: int, arguments: Sequence[str]) -> Results:
        if count == 0:
            return Results([], [])
        options = self.options
        origin = "authors" if options.data else "simulated"
        folder = options.out / origin / f"{system}-{name}-{count}"
        command = [options.binary, "study", ROOT / f"configs/{system}.toml", *arguments]
        command += ["--replicates", str(count), "--out", folder]
        if options.data:
            command += ["--data", options.data / f"{system}-100.csv", "--by", "replicate"]
        if options.force:
            command += ["--force"]
        print(f"{folder}:", file=sys.stderr)
        status = subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode
        # A study whose every fit failed exits with 1, and that too is a result.
        if status != 0 and not (status == 1 and (folder / "summary.json").exists()):
            sys.exit(status)
        return Results(read(folder / "metrics.csv"), read(folder / "replicates.csv"))


def read(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def quantities(system: str) -> list[str]:
    return [*PUBLISHED[system]["parameters"], *PUBLISHED[system]["states"]]


def error_table(system: str, rows: Sequence[Sequence[str]]) -> str:
    return markdown(["Point estimate", "Data sets", *quantities(system), "Seconds"], rows)


def published_errors(label: str, table: str, key: str) -> list[list[str]]:
    """The paper's row, if it has one."""
    errors, seconds = PUBLISHED[table]["errors"], PUBLISHED[table]["seconds"]
    return [[label, "100", *errors[key], seconds.get(key, "")]] if key in errors else []


def our_errors(label: str, system: str, results: Results) -> list[list[str]]:
    """Our row, unless its study was left out."""
    cells = [results.cell(name, "rmse") for name in PUBLISHED[system]["parameters"]]
    cells += [results.cell(name, "trajectory_rmse") for name in PUBLISHED[system]["states"]]
    row = [label, results.count(), *cells, results.cell("fit", "seconds")]
    return [row] if results.scores else []


def system_tables(studies: Studies, system: str) -> Iterator[str]:
    options, recipe = studies.options, [PAPER_RECIPE]
    default = studies.run(system, "default", options.replicates, ["--no-sample"])
    paper = studies.run(system, "paper", options.paper_replicates, [*recipe, "--no-sample"])
    methods = [f"--methods={','.join(COMPARISONS)}", "--no-sample"]
    others = studies.run(system, "comparisons", options.replicates, methods)
    rows = published_errors("TVMAGI, published", system, "tvmagi")
    rows += our_errors("TVMAGI, paper recipe", system, paper)
    rows += our_errors("TVMAGI, default", system, default)
    for method, label in COMPARISONS.items():
        rows += published_errors(f"{label}, published", system, method)
        rows += our_errors(label, system, others.where("method", method))
    yield error_table(system, rows)

    sampled = {
        "paper recipe": studies.run(system, "paper-sampled", options.paper_sampled, recipe),
        "default": studies.run(system, "default-sampled", options.replicates, []),
    }
    sampled = {name: results for name, results in sampled.items() if results.scores}
    rows = []
    for metric, label in [
        ("mean_rmse", "RMSE of the mean"),
        ("coverage", "Coverage"),
        ("width", "Width"),
    ]:
        if metric in PUBLISHED[system]:
            rows.append([f"{label}, published", "100", *PUBLISHED[system][metric]])
        for name, results in sampled.items():
            cells = [posterior_cell(results, quantity, metric) for quantity in quantities(system)]
            rows.append([f"{label}, {name}", results.count(), *cells])
    yield markdown(["Posterior", "Data sets", *quantities(system)], rows)
    for name, results in sampled.items():
        yield (
            f"With the {name}, a sampled fit took {results.cell('fit', 'seconds')} seconds, and "
            f"{results.mixed()} of {len(results.replicates('done'))} had R-hat under 1.01 and "
            "bulk ESS over 400."
        )


def posterior_cell(results: Results, quantity: str, metric: str) -> str:
    # An interval covers a state exactly when its logarithm covers the state's.
    if metric == "coverage" and quantity.startswith("log("):
        quantity = quantity[len("log(") : -1]
    return results.cell(quantity, metric)


def sweep_table(studies: Studies, table: str) -> Iterator[str]:
    options, (label, keys) = studies.options, SWEEPS[table]
    values = list(PUBLISHED[table]["errors"])
    sweep = [f"--sweep={keys}={','.join(values)}", "--no-sample"]
    default = studies.run("seird", f"{table}-default", options.replicates, sweep)
    recipe = [PAPER_RECIPE, *sweep]
    paper = studies.run("seird", f"{table}-paper", options.paper_swept, recipe)
    rows = []
    for value in values:
        rows += published_errors(f"{label} {value}, published", table, value)
        rows += our_errors(f"{label} {value}, paper recipe", "seird", paper.where(keys, value))
        rows += our_errors(f"{label} {value}, default", "seird", default.where(keys, value))
    yield error_table("seird", rows)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="the authors' data sets, as seird-100.csv, lotka-volterra-100.csv and hiv-100.csv "
        "(default: simulate them)",
    )
    for flag, count, use in [
        ("--replicates", 100, "the default recipe and the comparison methods"),
        ("--paper-replicates", 100, "the paper recipe's MAP, at seconds a fit"),
        ("--paper-swept", 10, "the paper recipe in the tables of grid levels and of ν"),
        ("--paper-sampled", 2, "the paper recipe's sampler, at minutes a fit"),
    ]:
        meaning = f"data sets for {use}; 0 leaves it out (default: {count})"
        add(flag, type=int, default=count, metavar="N", help=meaning)
    add("--tables", nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED))
    add("--out", type=Path, default=Path("runs/paper-tables"), help="default: %(default)s")
    add("--force", action="store_true", help="run again the studies that --out holds")
    add("--binary", type=Path, default=ROOT / "target/release/tvmagi")
    options = parser.parse_args()
    if not options.binary.is_file():
        parser.error(f"there is no {options.binary}: run cargo build --release, or give --binary")
    options.binary = options.binary.resolve()
    return options


def main() -> None:
    studies = Studies(parse_arguments())
    parts = []
    for table in studies.options.tables:
        make = sweep_table if table in SWEEPS else system_tables
        parts += [f"## {PUBLISHED[table]['title']}", *make(studies, table)]
    sys.stdout.buffer.write(("\n\n".join(parts) + "\n").encode())


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
