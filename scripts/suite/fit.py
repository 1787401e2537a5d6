"""Runs the binary on a case's folder, and reads what it wrote."""

import csv
import json
import os
import shutil
import subprocess
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .formula import Array
from .solver import Key

# Each numeric column of a table, for one name and group.
Rows = dict[str, Array]


@dataclass(frozen=True)
class Fit:
    cpu: float
    # Why there is no result, if there is none.
    failure: str | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    constants: dict[Key, Rows] = field(default_factory=dict)
    curves: dict[Key, Rows] = field(default_factory=dict)


def run(binary: Path, folder: Path, out: Path, flags: list[str], cpu_limit: int) -> Fit:
    shutil.rmtree(out, ignore_errors=True)
    command = [str(binary), "fit", str(folder / "model.toml"), "--out", str(out), *flags]
    with subprocess.Popen(
        [
            "sh",
            "-c",
            f'ulimit -t {cpu_limit} && exec "$@"',
            "sh",
            *command,
            "--threads=1",
            "--quiet",
        ],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        complaints = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    cpu, code = usage.ru_utime + usage.ru_stime, os.waitstatus_to_exitcode(status)
    if code < 0:
        return Fit(cpu, f"ended by signal {-code} after {cpu:.0f} CPU seconds")
    if code:
        return Fit(cpu, f"exit {code}: {' '.join(complaints.split())[-300:]}")
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    return Fit(cpu, None, summary, table(out / "constants.csv"), table(out / "curves.csv"))


def table(path: Path) -> dict[Key, Rows]:
    by_key = defaultdict(list)
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            by_key[row.pop("name"), row.pop("group", "")].append(row)
    return {
        key: {column: np.array([float(row[column] or "nan") for row in rows]) for column in rows[0]}
        for key, rows in by_key.items()
    }
