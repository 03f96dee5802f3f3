"""compare and reproduce."""

from pathlib import Path

import pytest

import hybridopt as ho
from hybridopt._study.papers import luqman

COMPARE = "compare --method de,abc:limit=5 --problem sphere,beale --dimension 3 --runs 4 --seed 1"


def test_compare_gives_what_the_library_gives(run):
    ran = run(f"{COMPARE} --maxfev 300 --store s.db --json --out report.md")
    methods = {"de": "de", "abc:limit=5": ho.methods.get("abc", limit=5)}
    problems = {"sphere (3-D)": ho.benchmarks.get("sphere", 3), "beale": "beale"}
    study = ho.compare(methods, problems, 4, maxfev=300, rng=1)
    assert ran.status == 0
    assert [row["fun"] for row in ran.json["runs"]] == study.table()["fun"]
    assert [row["success_rate"] for row in ran.json["summary"]] == study.summary()["success rate"]
    assert ran.json["friedman"]["p"] == study.friedman().pvalue
    assert Path("report.md").read_text("utf-8") == study.to_markdown()
    assert run("show s.db --json").json == ran.json
    assert run("show s.db --out runs.csv --plot curves.svg").out == f"{study}\n"
    assert len(Path("runs.csv").read_text().splitlines()) == 17


def test_compare_on_a_formula(run):
    line = "compare --method de --objective -cos(x) --var x=-1:2 --f-min -1 --runs 2 --json"
    solved, spent = run(line).json, run(f"{line} --whole-budget --maxfev 300 --shifted").json
    assert [row["solved"] for row in solved["runs"]] == [True, True]
    assert solved["origin_pull"] is None and len(spent["origin_pull"]) == 1


def test_reproduce_gives_what_the_library_gives(run, monkeypatch):
    monkeypatch.setattr(luqman, "CYCLES", 5)
    ran = run("reproduce luqman --runs 1 --json --out paper.tex --plot paper.svg")
    result = ho.reproduce("luqman", runs=1)
    assert (ran.status, ran.json["paper"], ran.json["seed"]) == (0, "luqman", 0)
    assert [row["verdict"] for row in ran.json["figures"]] == result.table()["verdict"]
    assert Path("paper.tex").read_text("utf-8") == result.to_latex()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compare --problem sphere", "name the methods"),
        ("compare --method de", "give a --problem"),
        ("compare --method de --problem spere", "no problem 'spere' (did you mean 'sphere'"),
        ("compare --method de --problem beale --dimension 9", "--dimension is for problems that"),
        ("compare --method de:size=3 --problem sphere", "but de takes"),
        (f"{COMPARE} --var x=0:1", "--objective"),
        (f"{COMPARE} --dimension 1000001 --runs 0", "from 1 to 1,000,000"),
        ("reproduce go", "did you mean 'goh'"),
    ],
)
def test_bad_input_gets_one_line(run, line, cause):
    assert cause in run(line).refusal()
