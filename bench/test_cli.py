"""The command's start-up, and its table reader's time and memory on a large file."""

import os
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pandas
import pytest

from hybridopt._cli.table import Request, TableError, read_table
from hybridopt._cli.table.request import MAX_BYTES

ROWS, GROUP_ROWS = 1_000_000, 50
REQUEST = Request(("signal", "time"), ("sample",))


def write_table(path, rows):
    rng = np.random.default_rng(0)
    sample, step = np.divmod(np.arange(rows), GROUP_ROWS)
    amplitude = rng.uniform(1000, 4000, rows // GROUP_ROWS)[sample]
    signal = amplitude * np.exp(-0.08 * step) + rng.normal(0, 10, rows)
    columns = zip(sample.tolist(), step.tolist(), signal.tolist(), strict=True)
    with open(path, "w") as file:
        file.write("sample,time,signal\n")
        file.writelines(f"S{k},{t / 10},{y:.4f}\n" for k, t, y in columns)
    return str(path)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("tables") / "large.csv", ROWS)


def python(*words):
    subprocess.run([sys.executable, *words], stdout=subprocess.DEVNULL, check=True)


def test_help(race):
    seconds = race(
        {
            "help": lambda: python("-m", "hybridopt", "--help"),
            "bare": lambda: python("-c", ""),
        }
    )
    detail = f"{seconds['help'] / seconds['bare']:.1f} times a bare interpreter"
    race.report("hybridopt --help, seconds", seconds["help"], at_most=0.3, detail=detail)


def test_reading(race, large, tmp_path):
    seconds = race(
        {"ours": lambda: read_table(large, REQUEST), "pandas": lambda: pandas.read_csv(large)}, 2
    )
    detail = f"{seconds['ours']:.2f} s for {os.path.getsize(large) / 1e6:.0f} MB"
    ratio = seconds["ours"] / seconds["pandas"]
    race.report("reading a million rows, over pandas.read_csv", ratio, at_most=4, detail=detail)
    smaller = write_table(tmp_path / "smaller.csv", ROWS // 10)  # tracing is slow
    tracemalloc.start()
    read_table(smaller, REQUEST)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    race.report("reading, peak bytes per row", peak / (ROWS // 10))


# A child's peak memory begins at its parent's, so the parent must be small.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss is in kilobytes on Linux")
def test_whole_command(race, large, tmp_path):
    words = [sys.executable, "-m", "hybridopt", "fit", large, "--y", "signal", "--by", "sample"]
    words += ["--model", "a*exp(-k*time)+c", "--param", "a=0:5000", "--param", "k=0:5"]
    words += ["--param", "c=-100:100", "--seed", "1", "--out", str(tmp_path / "fits.csv")]
    peaks = []

    def fit():
        peaks.append(int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *words])) / 1000)

    seconds = race({"fit": fit}, 1)["fit"]
    assert pandas.read_csv(tmp_path / "fits.csv").k.median() == pytest.approx(0.8, rel=1e-3)
    what = f"fit --by on a million rows in {ROWS // GROUP_ROWS:,} groups, seconds"
    race.report(what, seconds, detail=f"peak memory {peaks[0]:.0f} MB")


def test_refusals(race, tmp_path):
    with open(tmp_path / "too large", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    (tmp_path / "many lines").write_text("1\n" * 10_000_001)
    (tmp_path / "one line").write_text("1," * 10_000_000)
    (tmp_path / "no header").write_text(("word," * 20_000 + "\n") * 100)
    (tmp_path / "all headers").write_text(("sample time signal," * 2_000 + "\n") * 100)
    times = []

    def refuse():
        for path in tmp_path.iterdir():
            started = time.perf_counter()
            with pytest.raises(TableError):
                read_table(str(path), REQUEST)
            times.append((time.perf_counter() - started, path.name))

    race({"refuse": refuse}, 1)
    seconds, name = max(times)
    race.report("slowest refusal of a file that is no table, seconds", seconds, detail=name)
