"""The worked example, and the Python in the README and in the page, run as they are written."""

import re
import runpy
from pathlib import Path

import pytest

from problems import Problem

PACKAGE = Path(__file__).parent.parent

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def test_the_example_finds_the_fall(capsys: pytest.CaptureFixture[str]) -> None:
    names = runpy.run_path(str(PACKAGE / "examples" / "outbreak.py"))
    # The true Rt crosses 1 on day 23.
    assert 22 < names["declining"]["time"].iloc[0] < 30
    assert not names["fit"].warnings
    assert re.search(r"^varying +0 ", capsys.readouterr().out, re.MULTILINE)
    assert Path("outbreak.png").exists() and Path("outbreak/report.html").exists()


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_pages_code_runs(page: str, tmp_path: Path) -> None:
    problem = Problem(tmp_path)
    for time, value in enumerate([2, 1.21, 0.74, 0.44, 0.27]):
        problem.measure([time], measurement=value)
    problem.write()
    text = (PACKAGE.parent.parent / page).read_text()
    Path("page.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    assert len(runpy.run_path("page.py")["fit"].curves)
