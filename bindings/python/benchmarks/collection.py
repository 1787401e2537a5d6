"""The problems of the PEtab benchmark collection, with what was published for each."""

import argparse
import copy
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import tvmagi
from integration import integrate


@dataclass
class Problem:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name.partition("_")[0]

    @property
    def yaml(self) -> Path:
        return next(self.folder.glob("*.yaml"))

    @cached_property
    def imported(self) -> tuple[dict[str, Any], pd.DataFrame]:
        with warnings.catch_warnings(action="ignore", category=tvmagi.TvmagiWarning):
            return tvmagi.from_petab(self.yaml)

    @cached_property
    def published(self) -> pd.DataFrame:
        """The import, integrated at the published parameters."""
        return integrate(*self.imported)

    def simulated(self) -> NDArray[np.float64]:
        """The collection's own simulation, in the order of the measurements."""
        simulated = pd.read_csv(next(self.folder.glob("simulat*.tsv")), sep="\t")
        measured = pd.read_csv(next(self.folder.glob("measurement*.tsv")), sep="\t")
        keys = ["observableId", "simulationConditionId", "time"]
        for table in (simulated, measured):
            table["time"] = table["time"].astype(float).round(6)
            table["repeat"] = table.groupby(keys).cumcount()
        joined = measured.merge(simulated, how="left", on=[*keys, "repeat"])
        return joined["simulation"].to_numpy(dtype=float)

    def in_order(self, fitted: pd.DataFrame) -> NDArray[np.float64]:
        """The `integrated` column of a fit, in the order of the measurements."""
        model, table = self.imported
        rows = self.published[["name", "time"]]
        if group := model["data"].get("group"):
            rows = rows.assign(group=table[group][table.index >= 0])
        keys = list(rows.columns)
        rows, fitted = (x.assign(repeat=x.groupby(keys).cumcount()) for x in (rows, fitted))
        joined = rows.merge(fitted.astype({"time": float}), how="left", on=[*keys, "repeat"])
        return joined["integrated"].to_numpy(dtype=float)

    def rms_ratio(self, means: Any) -> float:
        return self.rms(means) / self.rms(self.published["mean"])

    def rms(self, means: Any) -> float:
        """The RMS residual of `means`, in the published noise levels and on the noise's scale."""
        rows, observations = self.published, self.imported[0]["observations"]
        is_log = np.array([observations[name]["noise"] == "lognormal" for name in rows["name"]])
        observed, means = rows["observed"].to_numpy(), np.asarray(means)
        with np.errstate(all="ignore"):
            gaps = np.where(is_log, np.log(observed / means), observed - means)
        return float(np.sqrt(np.mean((gaps / rows["sigma"].to_numpy()) ** 2)))

    def model_off_by(self, factor: float, seed: int) -> dict[str, Any]:
        """With each guess up to `factor` times off, evenly on a log scale and within its bounds."""
        model, generator = copy.deepcopy(self.imported[0]), np.random.default_rng(seed)
        for entry in model["parameters"].values() if factor > 1 else ():
            low, high = sorted([entry["guess"] / factor, entry["guess"] * factor])
            low, high = max(low, entry.get("lower", low)), min(high, entry.get("upper", high))
            if low * high > 0:
                entry["guess"] = low * (high / low) ** generator.uniform()
        return model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("collection", type=Path, help="a folder with a folder for each problem")
    parser.add_argument("names", nargs="*", help="only the problems whose names start so")


def problems(collection: Path, names: list[str]) -> list[Problem]:
    """Those whose folders start with one of `names`, or all."""
    folders = sorted({path.parent for path in collection.glob("*/*.yaml")})
    found = [Problem(each) for each in folders if each.name.startswith(tuple(names or [""]))]
    if not found:
        raise SystemExit(f"{collection} has no such problem")
    return found
