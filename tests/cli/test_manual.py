"""The commands in the manual run, and the sample table is what its script writes."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "command-line.md").read_text("utf-8").replace("\\\n", "")


@pytest.mark.parametrize("line", re.findall(r"^hybridopt (.*)", PAGE, re.MULTILINE))
def test_commands(run, line):
    Path("examples").mkdir()
    shutil.copy(ROOT / "examples" / "decay.csv", "examples")
    ran = run(line if "--seed" in line else f"{line} --seed 1")
    assert (ran.status, ran.err) == (0, "")
    if line.startswith("fit"):
        shown = re.search(r"```text\n(.*?)```", PAGE, re.DOTALL)[1]
        decimals = [re.findall(r"-?\d+\.\d+", text) for text in (ran.out, shown)]
        assert list(map(float, decimals[0])) == pytest.approx(list(map(float, decimals[1])), 1e-3)


def test_the_sample_table(tmp_path):
    runpy.run_path(str(shutil.copy(ROOT / "examples" / "make_decay_table.py", tmp_path)))
    assert (tmp_path / "decay.csv").read_text() == (ROOT / "examples" / "decay.csv").read_text()
