import csv
import io

import numpy as np
import pytest
from matplotlib import pyplot

import hybridopt as ho
from hybridopt._study.papers import ahmed, bansal, goh, khaleel, luqman
from hybridopt._study.papers.verdicts import verdict


def figures(reproduction, title):
    rows = (row for row in reproduction.table() if row["table"].startswith(title))
    return {(row["problem"], row["figure"]): row for row in rows}


@pytest.mark.parametrize(
    ("published", "sample", "keywords", "expected"),
    [
        (2.0, [1, 2, 3, 6], {}, "agrees"),
        (105, [100, 100], {}, "agrees"),
        (29, [21, 21.5, 20.5], {}, "same order"),
        (29, [2, 2.1], {}, "differs"),
        (1e-269, [1e-97, 2e-97], {"tolerance": 1e-12}, "both solved"),
        (1e-269, [1e-97, 2e-97], {}, "differs"),
        (-107.0121, [-106.7645], {"f_min": -106.7645}, "differs"),
        (-1.0316, [-1.0316285], {"f_min": -1.0316285}, "agrees"),
    ],
)
def test_verdicts(published, sample, keywords, expected):
    assert verdict(published, np.array(sample, float), **keywords) == expected


def test_goh(monkeypatch):
    monkeypatch.setattr(goh, "MAXFEV", 20_000)
    means = figures(ho.reproduce("Goh", runs=1), "Table 5.2: mean")
    assert len(means) == 105
    assert means["sphere_5", "FR"]["verdict"] == "both solved"
    assert means["goldstein_price", "HS"]["published"] == "Fail"
    assert "twentieth" in means["bird", "DY"]["note"]
    assert "twentieth" in means["booth", "DY"]["note"]
    assert "no box" in means["booth", "PR"]["note"]


def test_luqman_resumes_from_its_store(tmp_path, monkeypatch):
    monkeypatch.setattr(luqman, "CYCLES", 50)
    first = ho.reproduce("luqman", runs=1, rng=None, store=tmp_path / "luqman.db")
    assert str(ho.reproduce("luqman", runs=1, rng=None, store=tmp_path / "luqman.db")) == str(first)
    assert first.studies["systems"].nfev[0, 0, 0] == pytest.approx(5_000, rel=0.05)
    assert "the full size is 31" in " ".join(str(first).split())
    assert len(list(csv.DictReader(io.StringIO(first.to_csv())))) == 6 + 80 + 5


def test_bansal_with_one_of_the_data_files(monkeypatch, tmp_path):
    monkeypatch.setattr(bansal, "MAXFEV", 30_000)
    monkeypatch.setattr(bansal, "CEC_MAXFEV", 100)
    np.savetxt(tmp_path / "M_5_D30.txt", np.eye(30))
    np.savetxt(tmp_path / "shift_data_5.txt", np.ones((1, 100)))
    found = ho.reproduce("bansal", runs=1, data=tmp_path)
    assert [row["verdict"] for row in figures(found, "Table 2").values()] == ["agrees"] * 20
    counts = figures(found, "Table 3")
    assert counts["ackley_30", "A1"]["ours"] == pytest.approx(21_000, rel=0.15)
    assert counts["shifted_rosenbrock_10", "A1"]["verdict"] == "differs"
    assert counts["cec2015_uneven_minima_30", "A1"]["ours"] <= 100
    assert counts["cec2015_composition_3_30", "A1"]["verdict"] == "left out"
    assert found.tables[-1][0]["success shifted"] == 0 < found.tables[-1][0]["success centred"]


def test_ahmed(monkeypatch):
    monkeypatch.setattr(ahmed, "MOST_ITERATIONS", 500)
    monkeypatch.setattr(ahmed, "MAXFEV", 500)
    found = ho.reproduce("ahmed", runs=1, workers=2)
    savings = figures(found, "Table 1")
    assert savings["all", "total evaluations, New / HS"]["verdict"] == "differs"
    assert savings["all", "median of evaluations, New / HS"]["ours"] == pytest.approx(1, abs=0.05)
    assert sum(found.tables[2]["ours"][:5]) == pytest.approx(15)


def test_khaleel(monkeypatch):
    monkeypatch.setattr(khaleel, "ITERATIONS", 100)
    found = ho.reproduce("khaleel", runs=1)
    table = figures(found, "Table 5 (b)")
    assert table["F5_rosenbrock", "WOA"]["verdict"] == "agrees"
    assert "value at the origin" in table["F9_kowalik", "WOA-MCG"]["note"]
    assert len(found.plot().axes) == 4
    pyplot.close("all")


def test_bad_arguments():
    with pytest.raises(ValueError, match="did you mean 'bansal'"):
        ho.reproduce("bansall")
    with pytest.raises(ValueError, match="only 'bansal'"):
        ho.reproduce("goh", data=".")
    with pytest.raises(ValueError, match="runs"):
        ho.reproduce("goh", runs=0)
