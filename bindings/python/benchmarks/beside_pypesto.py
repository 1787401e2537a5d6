"""Times TVMAGI beside pyPESTO with AMICI, from the same guesses and on one thread.

Needs `pip install pypesto amici fides`, and a C++ compiler.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from check_fits import CPU_SECONDS, attempt, timed
from collection import Problem, add_arguments, problems
from integration import integrate

PEER = Path(__file__).with_name("pypesto_fit.py")
COLUMNS = [
    "Problem",
    "TVMAGI: import",
    "fit",
    "RMS",
    "pyPESTO: with compiling",
    "without",
    "optimiser alone",
    "RMS",
]


def run(command: list[Any]) -> float:
    done, seconds = timed([sys.executable, *command], 10 * CPU_SECONDS)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return seconds


def peer(problem: Problem, model: dict[str, Any], folder: Path) -> list[float]:
    guesses = {name: entry["guess"] for name, entry in model["parameters"].items()}
    (folder / "guesses.json").write_text(json.dumps(guesses))
    # The second run finds the model compiled.
    seconds = [run([PEER, problem.yaml, folder]) for _ in range(2)]
    found = json.loads((folder / "found.json").read_text())
    at_best = model | {"parameters": {x: {"guess": found["parameters"][x]} for x in guesses}}
    ratio = problem.rms_ratio(integrate(at_best, problem.imported[1])["mean"])
    return [*seconds, found["seconds"], ratio]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    parser.add_argument("--binary", default="tvmagi", help="the program to run")
    parser.add_argument("--off", type=float, default=3, help="put guesses up to this far off")
    parser.add_argument("--seed", type=int, default=0, help="of those guesses")
    options = parser.parse_args()
    print(f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}")
    for problem in problems(options.collection, options.names):
        model = problem.model_off_by(options.off, options.seed)
        with tempfile.TemporaryDirectory() as folder:
            importing = run(["-m", "tvmagi._petab.command", problem.yaml, "--out", folder])
            theirs = peer(problem, model, Path(folder))
        ours = attempt(problem, model, options.binary, CPU_SECONDS)
        cells = [f"{each:.2f}" for each in (importing, ours.seconds, ours.ratio, *theirs)]
        print(f"| {problem.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
