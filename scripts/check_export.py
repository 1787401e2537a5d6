"""Checks that CmdStanPy reads a run's export, and that ArviZ then finds the run's diagnostics.

Usage: tvmagi export RUN && python scripts/check_export.py RUN
Needs `pip install arviz cmdstanpy safetensors`. ArviZ may be 0.23 or 1.x.
"""

import argparse
import json
from importlib import import_module
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

# These have too few annotations for a strict type check of their calls.
arviz = import_module("arviz")
cmdstanpy = import_module("cmdstanpy")


def check(run: Path) -> int:
    """Returns how many names' diagnostics were compared."""
    summary = json.loads((run / "summary.json").read_text())
    chains = range(1, summary["sampler"]["chains"] + 1)
    fit = cmdstanpy.from_csv([str(run / "stan-csv" / f"chain-{n}.csv") for n in chains])
    assert (fit.step_size > 0).all() and not fit.max_treedepths.any()
    assert fit.metadata["num_warmup"] == max(summary["sampler"]["warmup"], 1)
    export = arviz.from_cmdstanpy(fit)
    divergences = int(export.sample_stats["diverging"].sum())
    assert divergences == summary["diagnostics"]["divergences"]

    draws = load_file(run / "draws.safetensors")
    exported = [variable.values for variable in export.posterior.data_vars.values()]
    assert len(exported) == len(draws)
    for name, values in draws.items():
        assert any(np.array_equal(values, other, equal_nan=True) for other in exported), name

    quantities = summary["diagnostics"]["quantities"]
    for ours in quantities:
        values = np.atleast_3d(draws[ours["name"]])
        varying = [column for column in np.moveaxis(values, 2, 0) if np.ptp(column) > 0]
        theirs = {
            "rhat": max(arviz.rhat(column) for column in varying),
            "ess_bulk": min(arviz.ess(column, method="bulk") for column in varying),
            "ess_tail": min(arviz.ess(c, method="tail", prob=(0.05, 0.95)) for c in varying),
        }
        for key, value in theirs.items():
            assert np.isclose(ours[key], value, rtol=1e-6), (ours, key, value)
    return len(quantities)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a run's folder, with two or more chains")
    print(
        f"CmdStanPy and ArviZ {arviz.__version__} agree on {check(parser.parse_args().run)} names"
    )
