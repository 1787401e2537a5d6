"""One local fit by pyPESTO, with AMICI and Fides at their defaults. `beside_pypesto.py` runs it."""

import json
import logging
import sys
import time
from pathlib import Path

import petab.v1 as petab
import pypesto.optimize
import pypesto.petab
import yaml


def main(path: Path, folder: Path) -> None:
    """Reads `guesses.json` in `folder`, and writes `found.json`. The compiled model stays there."""
    config = yaml.safe_load(path.read_text())
    config["problems"][0].pop("visualization_files", None)
    tables = petab.Problem.from_yaml(config, base_path=str(path.parent))
    importer = pypesto.petab.PetabImporter(
        tables, output_folder=str(folder / "amici"), model_name="compiled"
    )
    problem = importer.create_problem()

    guesses = json.loads((folder / "guesses.json").read_text())
    nominal = dict(zip(tables.x_ids, tables.x_nominal, strict=True))
    start = tables.scale_parameters(nominal | guesses)
    problem.set_x_guesses([[start[name] for name in problem.x_names]])
    began = time.process_time()
    optimizer = pypesto.optimize.FidesOptimizer(verbose=logging.ERROR)
    result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
    seconds = time.process_time() - began
    best = dict(zip(problem.x_names, result.optimize_result[0].x, strict=True))
    found = {"parameters": tables.unscale_parameters(best), "seconds": seconds}
    (folder / "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
