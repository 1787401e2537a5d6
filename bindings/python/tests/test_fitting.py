"""The functions, against the command that the same package brings."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tvmagi

Model = dict[str, Any]


def command(*arguments: object) -> subprocess.CompletedProcess[str]:
    words = [sys.executable, "-m", "tvmagi", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False)


def written(folder: Path, model: Model, data: pd.DataFrame) -> Path:
    data.to_csv(folder / "data.csv", index=False)
    (folder / "model.json").write_text(json.dumps(model | {"data": {"file": "data.csv"}}))
    return folder / "model.json"


def test_a_frame_gives_the_commands_numbers(
    tmp_path: Path, model: Model, data: pd.DataFrame
) -> None:
    config, out = written(tmp_path, model, data), tmp_path / "out"
    assert command("fit", config, "--seed", 7, "--out", out).returncode == 0
    fit = tvmagi.fit(model, data, seed=7)
    for name in ("curves", "constants", "fitted"):
        theirs = pd.read_csv(out / f"{name}.csv")
        assert_frame_equal(getattr(fit, name), theirs, check_dtype=False, check_exact=True)
    k = fit.constants.set_index("name").loc["k"]
    assert k["lower"] < 0.3 < k["upper"] < 0.33
    assert fit.predictions.empty and list(fit.predictions) == list(fit.curves)


def test_the_seed_is_the_models_unless_one_is_given() -> None:
    model, _ = tvmagi.example("seird")
    seeded = model | {"fit": {"seed": 3}}
    assert_frame_equal(tvmagi.simulate(seeded), tvmagi.simulate(model, seed=3))
    assert_frame_equal(tvmagi.simulate(seeded, seed=0), tvmagi.simulate(model))
    assert not tvmagi.simulate(seeded).equals(tvmagi.simulate(model))


def test_an_error_has_the_commands_message(
    tmp_path: Path, model: Model, data: pd.DataFrame
) -> None:
    config = written(tmp_path, model | {"equations": {"x": "-kk*x"}}, data)
    with pytest.raises(tvmagi.InputError, match="`kk`") as raised:
        tvmagi.fit(config)
    done = command("check", config)
    assert (done.returncode, done.stderr.strip()) == (2, f"error: {raised.value}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": 3}, "a path or a dict"),
        ({"model": "absent.toml"}, "absent.toml"),
        ({"model": {"equations": {"x": print}}}, r"model\['equations'\]\['x'\]"),
        ({"model": {"constants": {"N": np.nan}}}, r"\['N'\] is nan"),
        ({"data": [1, 2]}, "a path or a data frame"),
        ({"data": {"t": [0, 1], "x": [1]}}, "do not make a table"),
        ({"data": pd.DataFrame({"t": [0, 1, 2], "x": [1, "lost", 3]})}, "lost"),
        ({"threads": 0}, "`threads`"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(
    arguments: Model, message: str, model: Model, data: pd.DataFrame
) -> None:
    with pytest.raises(tvmagi.InputError, match=message):
        tvmagi.fit(**{"model": model, "data": data} | arguments)


def test_a_model_may_hold_numpy_values(model: Model, data: pd.DataFrame) -> None:
    expected = tvmagi.check(model, data).text
    model["parameters"]["k"] = {"lower": np.int64(0), "upper": np.inf, "guess": np.float32(1)}
    assert tvmagi.check(model, data).text == expected


def test_doubts_are_warnings_at_the_callers_line(model: Model, data: pd.DataFrame) -> None:
    with pytest.warns(tvmagi.TvmagiWarning) as caught:
        fit = tvmagi.fit(model, data, chains=2, draws=8)
    assert [str(each.message) for each in caught] == fit.warnings
    assert [each.message.concern for each in caught] == fit.summary["concerns"]
    assert {each.filename for each in caught} == {__file__}
    assert all(each in repr(fit) for each in fit.warnings)


def test_a_saved_fit_loads_whole(tmp_path: Path, sampled: tvmagi.Fit) -> None:
    sampled.save(tmp_path / "run")
    loaded = tvmagi.load(tmp_path / "run")
    for name in ("curves", "constants", "fitted", "predictions", "quantiles"):
        assert len(getattr(loaded, name))
        assert_frame_equal(getattr(loaded, name), getattr(sampled, name))
    assert loaded.to_arviz()["posterior"].equals(sampled.to_arviz()["posterior"])
    with pytest.raises(tvmagi.InputError):
        sampled.save(tmp_path / "run")


def test_a_saved_map_can_be_sampled(tmp_path: Path, model: Model, data: pd.DataFrame) -> None:
    tvmagi.fit(model, data, sample=False).save(tmp_path)
    assert tvmagi.load(tmp_path).summary["intervals"] == "laplace"
    assert tvmagi.resume(tmp_path, draws=300).summary["sampler"]["draws"] == 300


@pytest.mark.filterwarnings("ignore::tvmagi.TvmagiWarning")
def test_ctrl_c_stops_a_fit_and_leaves_its_checkpoint(
    tmp_path: Path, model: Model, data: pd.DataFrame, capsys: pytest.CaptureFixture[str]
) -> None:
    shown = []

    # This thread can only run if the fit has released the GIL.
    def interrupt_once_progress_shows() -> None:
        for _ in range(3000):
            time.sleep(0.02)
            shown.append(capsys.readouterr().err)
            if "warming up" in "".join(shown):
                break
        os.kill(os.getpid(), signal.SIGINT)

    model["sampler"] = {"warmup": 10_000_000, "chains": 2}
    thread = threading.Thread(target=interrupt_once_progress_shows)
    thread.start()
    with pytest.raises(KeyboardInterrupt) as raised:
        tvmagi.fit(model, data, out=tmp_path, progress=True)
    thread.join()
    assert "warming up" in "".join(shown)
    assert f"resume {tmp_path}" in raised.value.__notes__[0]
    assert any((tmp_path / "checkpoint").iterdir())


def rate(model: Model, data: pd.DataFrame) -> float:
    return float(tvmagi.fit(model, data, sample=False).constants["map"][0])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_can_fit(model: Model, data: pd.DataFrame) -> None:
    expected = rate(model, data)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(rate, (model, data)).get(timeout=120) == expected


def test_the_command_starts_without_pandas() -> None:
    code = "import sys, tvmagi.__main__; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
