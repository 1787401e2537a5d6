"""Plots, ArviZ, and the notebook's display."""

from typing import Any

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tvmagi


def test_draws_have_the_times_and_the_means_of_the_tables(sampled: tvmagi.Fit) -> None:
    found = sampled.to_arviz()
    x = found["posterior"]["x"]
    assert x.dims == ("chain", "draw", "time") and x.shape[:2] == (4, 400)
    np.testing.assert_array_equal(x["time"], sampled.curves["time"])
    np.testing.assert_allclose(x.mean(["chain", "draw"]), sampled.curves["mean"])
    future = found["predictions"]["predicted[x]"]
    np.testing.assert_array_equal(future["time"], sampled.predictions["time"])
    assert found["sample_stats"]["diverging"].dtype == bool
    assert float(arviz.rhat(found, var_names=["k"])["k"]) < 1.05


def test_the_log_likelihood_is_each_measurements_density(grouped: tvmagi.Fit) -> None:
    found = grouped.to_arviz()
    pointwise = found["log_likelihood"]["y"]
    assert pointwise.sizes["measurement"] == 18
    for i, row in grouped.fitted.iterrows():
        path = found["posterior"][f"x[{row['group']}]"]
        mean = path.sel({path.dims[-1]: row["time"]})
        expected = stats.norm.logpdf(row["observed"], mean, 0.1)
        np.testing.assert_allclose(pointwise.sel(measurement=i), expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_counts_about_two_unknowns(sampled: tvmagi.Fit) -> None:
    loo = arviz.loo(sampled.to_arviz())
    assert 0.3 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 4


def test_a_map_has_no_draws(model: dict[str, Any], data: pd.DataFrame) -> None:
    with pytest.raises(tvmagi.InputError, match="sample=True"):
        tvmagi.fit(model, data, sample=False).to_arviz()


def test_a_plot_shows_the_measurements_and_the_curve(sampled: tvmagi.Fit) -> None:
    (axes,) = sampled.plot().axes
    drawn = [list(line.get_ydata()) for line in axes.lines]
    for values in (sampled.fitted["observed"], sampled.curves["mean"], sampled.predictions["mean"]):
        assert list(values) in drawn
    with pytest.raises(tvmagi.InputError, match="no column or curve `y`; it has x"):
        sampled.plot("y")


def test_a_column_that_measures_more_than_its_curve_has_its_own_panel(
    model: dict[str, Any], data: pd.DataFrame
) -> None:
    model["observations"]["x"]["of"] = "100*x"
    measured, curve = tvmagi.fit(model, data, sample=False).plot().axes
    assert curve.get_ylim()[1] < 1 < measured.get_ylim()[1]


def test_a_plot_tells_groups_apart(grouped: tvmagi.Fit) -> None:
    def colours(**choice: str) -> set[str]:
        figure = grouped.plot("x", **choice)
        figure.canvas.draw()
        return {line.get_color() for line in figure.axes[0].lines}

    assert (len(colours()), len(colours(groups="b"))) == (2, 1)


def test_a_notebook_shows_names_as_text(model: dict[str, Any], data: pd.DataFrame) -> None:
    name = '<img src="x">'
    model["observations"] = {name: {"of": "x"}}
    page = tvmagi.fit(model, data.rename(columns={"x": name}), sample=False)._repr_html_()
    assert "<img" not in page and "sigma[&lt;img" in page and "&lt;svg" in page
