"""Each way to hold a table is read as the same table in a file is."""

import datetime
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import tvmagi

# The clocks of Rome change on the second day.
CSV = """date,site,x
2024-03-30,north,10.1
2024-03-31,north,7.3
2024-04-01,south,99
2024-04-01,north,
2024-04-02,north,4.125
2024-04-03,north,3
2024-04-05,north,1.6
"""


def dated(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["date"])


FRAMES: dict[str, Callable[[Path], Any]] = {
    "text": lambda path: pd.read_csv(path, dtype=str),
    "dates": dated,
    "nullable": lambda path: dated(path).convert_dtypes(),
    "objects": lambda path: dated(path).astype(object),
    "categories": lambda path: dated(path).astype("category"),
    "float32": lambda path: dated(path).astype({"x": "float32"}),
    "zone": lambda path: dated(path).assign(date=lambda x: x["date"].dt.tz_localize("Europe/Rome")),
    "periods": lambda path: dated(path).assign(date=lambda x: x["date"].dt.to_period("D")),
    "index": lambda path: dated(path).set_index(["site", "date"]),
    "unnamed index": lambda path: dated(path).set_index("date").rename_axis(None),
    "unused column": lambda path: dated(path).assign(wait=datetime.timedelta(1), tags=[[1, 2]] * 7),
    "dict": lambda path: dated(path).to_dict("list"),
    "polars": lambda path: pl.read_csv(path, try_parse_dates=True),
    "polars types": lambda path: pl.scan_csv(path, try_parse_dates=True).cast(
        {"site": pl.Categorical, "x": pl.Float32, "date": pl.Datetime}
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_is_read_as_its_file(kind: str, tmp_path: Path, model: dict[str, Any]) -> None:
    path = tmp_path / "data.csv"
    path.write_text(CSV)
    model["data"] = {"where": {"site": "north"}, "to": datetime.date(2024, 4, 30)}
    fit = tvmagi.fit(model, FRAMES[kind](path), sample=False)
    assert_frame_equal(fit.curves, tvmagi.fit(model, path, sample=False).curves, check_exact=True)
    assert list(fit.fitted["observed"]) == [10.1, 7.3, 4.125, 3, 1.6]
    assert fit.curves["date"].iloc[-1] == pd.Timestamp("2024-04-05")


def test_numbers_beside_detection_limits_stay_as_they_are(model: dict[str, Any]) -> None:
    data = pd.DataFrame({"t": [0, 1, 2, 3, 9], "x": [5, 3.704, 2.744, 2, "<0.5"]})
    fit = tvmagi.fit(model, data, sample=False)
    assert list(fit.fitted["observed"][:4]) == [5, 3.704, 2.744, 2]
    assert fit.constants["map"][0] == pytest.approx(0.3, abs=0.02)
