"""The library's refusals speak of its arguments, and the command's must speak of its flags."""

import re
from pathlib import Path

import pytest

from hybridopt._cli import errors

X = "minimize x^2 --var x=0:1"
FIT = "fit data.csv --model y=a*x --param a=0:9"
COMPARE = "compare --method de --objective x --var x=0:1"
# For each of errors.REWORDINGS, in its order: a command that needs it, and the words that it gives.
REWORDED = [
    (f"{X} --method abc --workers 2", "pass --option updating=deferred"),
    (f"{X} --method cg --start x=1 --constraint x>=0", "use --method auto"),
    ("minimize m.py:f --var x=0: --method de", "the range of x is (0.0, inf)"),
    ("solve x --var x --all", "no range has an end, but"),
    ("minimize m.py:f --var x=0:1 --start x=2", "--start x is 2.0, outside"),
    (f"{X} --method cg", "needs --start"),
    (f"{X} --maxfev 9 --store run.db --seed 2", "as --seed, or no --seed"),
    (f"{X} --method abc --workers 2", "so --workers would have no effect"),
    (f"{FIT} --workers 2", "they serve Python functions and --by"),
]


@pytest.fixture(autouse=True)
def files(run):
    Path("m.py").write_text("def f(x): return x[0]")
    Path("data.csv").write_text("x,y\n1,2\n2,4")


@pytest.mark.parametrize(("pattern", "case"), list(zip(errors.REWORDINGS, REWORDED, strict=True)))
def test_each_rewording_meets_its_message(run, monkeypatch, pattern, case):
    line, words = case
    if "--store" in line:
        run(line.replace("--seed 2", "--seed 1"))
    assert words in run(line).refusal()
    monkeypatch.setattr(errors, "REWORDINGS", {})
    assert re.search(pattern, run(line).refusal())


@pytest.mark.parametrize(
    "line",
    [
        *(f"{X} {flag}" for flag in ("--maxfev 0", "--maxiter -1", "--maxtime -1", "--method no")),
        f"{X} --option size=1",
        "solve x --var x=0:1 --tol -1",
        "solve x --var x=0:1 --all --max-roots 0",
        f"{FIT} --loss huber --f-scale 0",
        *(f"{COMPARE} {flag}" for flag in ("--runs 0", "--tolerance -1")),
        "compare --method de --problem rosenbrock --dimension 1",
        *(f"reproduce {paper} --data nowhere" for paper in ("goh", "bansal")),
    ],
)
def test_a_refusal_begins_with_the_flag_at_fault(run, line):
    assert run(line).refusal().startswith(f"hybridopt: error: {line.split()[-2]} ")


def test_only_flags_of_the_command_are_named():
    assert errors.explain(ValueError("tol must be 1"), ["--seed"]) == "tol must be 1"
