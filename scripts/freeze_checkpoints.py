#!/usr/bin/env python3
"""Writes the frozen checkpoints of format 2, from the configs in tests/fixtures/checkpoint-2.

    python3 scripts/freeze_checkpoints.py target/release/tvmagi

Once a format is released its fixtures stand for users' folders, and must not be written again.
"""

import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

FIXTURES = Path(__file__).resolve().parent.parent / "tests/fixtures/checkpoint-2"
KEPT = ["run.jsonl", "map.jsonl", "kernels.safetensors", "sampler.jsonl", "draws.bin"]
SHORT = ["--chains=2", "--draws=4", "--quiet"]


def run(*arguments: str | Path) -> None:
    subprocess.run([sys.argv[1], *arguments], check=True, stderr=subprocess.DEVNULL)


def stop_when(is_due: Callable[[], bool], *arguments: str | Path) -> None:
    process = subprocess.Popen([sys.argv[1], *arguments], stderr=subprocess.DEVNULL)
    while process.poll() is None and not is_due():
        time.sleep(0.001)
    process.send_signal(signal.SIGINT)
    if process.wait() != 130:
        sys.exit(f"this ended before it could be stopped, so try again: {arguments}")


def keep(name: str, files: list[Path]) -> Path:
    fixture = FIXTURES / name
    shutil.rmtree(fixture, ignore_errors=True)
    fixture.mkdir()
    for file in files:
        shutil.copy(file, fixture)
    return fixture


def checkpoint(folder: Path) -> list[Path]:
    return [folder / "checkpoint" / file for file in KEPT]


def main(work: Path) -> None:
    for config in sorted(FIXTURES.glob("*.toml")):
        table, folder = work / f"{config.stem}.csv", work / config.stem
        run("simulate", config, f"--out={table}")
        run("fit", config, f"--data={table}", *SHORT, f"--out={folder}")
        tables = [folder / "constants.csv", folder / "curves.csv"]
        fixture = keep(config.stem, checkpoint(folder) + tables)
        if config.stem != "paper":
            run("resume", folder, "--draws=2000", "--quiet")
            shutil.copy(folder / "constants.csv", fixture / "extended.csv")

    doses = ["fit", str(FIXTURES / "doses.toml"), f"--data={work / 'doses.csv'}", *SHORT]
    often = ["--set=sampler.warmup=300", "--set=sampler.checkpoint_seconds=0.02"]
    folder = work / "warming"
    stop_when((folder / "checkpoint/sampler.jsonl").exists, *doses, *often, f"--out={folder}")
    keep("warming", [*checkpoint(folder), FIXTURES / "doses/extended.csv"])

    folder = work / "series"
    series = folder / "checkpoint/series.jsonl"
    each = ["--by=subject", "--set=parameters.k.groups=separate", f"--out={folder}"]
    stop_when(series.exists, *doses, *each)
    keep("series", [folder / "batch.json", series])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
