"""What the tests share."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import pytest

import tvmagi

matplotlib.use("Agg")


def decay_model() -> dict[str, Any]:
    return {
        "equations": {"x": "-k*x"},
        "parameters": {"k": {"lower": 0, "guess": 1.0}},
        "observations": {"x": {"noise": "normal", "sigma": 0.1}},
    }


def decay_data() -> pd.DataFrame:
    """With k = 0.3."""
    times = np.arange(12.0)
    noise = np.random.default_rng(0).normal(0, 0.1, len(times))
    return pd.DataFrame({"t": times, "x": 10 * np.exp(-0.3 * times) + noise})


@pytest.fixture
def model() -> dict[str, Any]:
    return decay_model()


@pytest.fixture
def data() -> pd.DataFrame:
    return decay_data()


@pytest.fixture(scope="session")
def sampled() -> tvmagi.Fit:
    model = decay_model() | {"forecast": {"horizon": 2}}
    return tvmagi.fit(model, decay_data(), chains=4, draws=400)


@pytest.fixture(scope="session")
def grouped() -> tvmagi.Fit:
    """Two dishes on dates, of which one has fewer rows and starts higher."""
    first = decay_data().assign(dish="a")
    second = first[::2].assign(dish="b", x=lambda rows: rows["x"] + np.exp(-0.3 * rows["t"]))
    data = pd.concat([first, second])
    data["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(data.pop("t"), unit="D")
    return tvmagi.fit(decay_model() | {"data": {"group": "dish"}}, data, chains=4, draws=400)
