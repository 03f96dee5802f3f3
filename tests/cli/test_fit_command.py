"""fit, its groups, and the files that it writes."""

import csv
import errno
import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.optimize import curve_fit

from hybridopt._cli import files, series

RANGES = "--param a=0:5000 --param k=0:5 --param c=-100:100 --seed 1"
FIT = f'fit data.csv --y signal --model "a*exp(-k*time)+c" {RANGES}'
TRUTH = {"A": (2400, 0.8, 35), "B": (1500, 0.4, 20), "C": (3100, 1.6, -10)}


def decay(time, a, k, c):
    return a * np.exp(-k * time) + c


def write(rows, header=("sample", "time", "signal", "error")):
    with open("data.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


@pytest.fixture
def rows(run):
    """Groups of different lengths, whose rows are mixed."""
    rng = np.random.default_rng(0)
    made = [
        (name, time, decay(time, *truth) + rng.normal(0, 1 + time), 1 + time)
        for (name, truth), size in zip(TRUTH.items(), (20, 9, 14), strict=True)
        for time in np.linspace(0, 8, size)
    ]
    write(made := sorted(made, key=lambda row: row[1]))
    return made


def assert_agrees(found, rows, weighted=False, **keywords):
    time, signal, error = np.array([row[1:] for row in rows]).T
    x, cov = curve_fit(decay, time, signal, (2000, 1, 0), error if weighted else None, **keywords)
    assert list(found["params"].values()) == pytest.approx(x, rel=1e-3)
    assert list(found["stderr"].values()) == pytest.approx(np.sqrt(cov.diagonal()), rel=1e-3)
    assert (found["points"], found["dof"]) == (len(rows), len(rows) - 3)


def test_a_fit_agrees_with_curve_fit(run, rows):
    ran = run(f"{FIT} --json")
    assert (ran.status, ran.err, list(ran.json["params"])) == (0, "", ["a", "k", "c"])
    assert_agrees(ran.json, rows)
    assert run(f'fit data.csv --model "signal = a*exp(-k*time)+c" {RANGES} --json') == ran
    assert run(f"{FIT} --store one.db --json").json == ran.json
    assert run("show one.db --json").json | {"points": len(rows)} == ran.json
    assert "std. error" in run("show one.db").out
    assert "--workers would have no effect" in run(f"{FIT} --workers 2").refusal()


def test_groups_of_different_lengths(run, rows):
    line = f"{FIT} --by sample --sigma error --absolute-sigma --json"
    groups = run(line).json["groups"]
    assert [group["group"] for group in groups] == [{"sample": name} for name in TRUTH]
    for name, group in zip(TRUTH, groups, strict=True):
        assert_agrees(group, [row for row in rows if row[0] == name], True, absolute_sigma=True)
    assert run(f"{line} --workers 2 --store fits.db").json["groups"] == groups


def test_a_dask_scheduler_gives_the_same_fits(run, rows):
    from distributed import LocalCluster

    line = f"{FIT} --by sample --json"
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert run(f"{line} --scheduler {cluster.scheduler_address}").json == run(line).json


def test_a_python_model_gets_its_parameters_by_name(run, rows):
    Path("m.py").write_text("import numpy as np\ndef f(t, c, a, k): return a*np.exp(-k*t) + c")
    line = f"fit data.csv --y signal --x time --model m.py:f {RANGES} --by sample --json"
    expected = run(f"{FIT} --by sample --json").json["groups"]
    for found, group in zip(run(line).json["groups"], expected, strict=True):
        assert found["params"] == pytest.approx(group["params"], rel=1e-4)


def test_what_a_model_prints_for_the_plot_stays_out_of_the_json(run, rows):
    Path("m.py").write_text("def f(t, a):\n    print('called')\n    return a * t")
    line = "fit data.csv --y signal --x time --model m.py:f --param a=0:1 --maxfev 9"
    assert run(f"{line} --json --plot fit.svg").json["points"] == len(rows)


def test_the_line_on_which_the_model_fails_is_named(run):
    write([(3, 1), (0.5, 2), (4, 3)], ("x", "y"))
    ran = run("fit data.csv --model y=a*log(x-1) --param a=1:9 --maxfev 50")
    assert ran.status == 1 and "not finite on 1 of 3 rows, first on line 3" in ran.err


def test_groups_are_saved_under_the_files_own_titles(run, rows):
    run(f"{FIT} --by SAMPLE --out fits.csv")
    first = next(csv.DictReader(Path("fits.csv").read_text().splitlines()))
    assert (first["sample"], first["points"]) == ("A", "20")


def test_names_with_spaces_and_several_predictors(run):
    header = ("Flow rate [l/s]", "p / kPa", "Yield (%)", "lot")
    write([(u, v, 7 - 2 * u + 3 * v, v % 2) for u in range(4) for v in range(4)], header)
    for flow in ("flow_rate", "`Flow rate [l/s]`"):
        line = f"fit data.csv --y yield --model '-a*{flow}+b*p+c' --param a,b --param c=7 --json"
        assert run(line).json["x"] == pytest.approx([2, 3, 7])
    groups = run(f"{line} --by lot --by p").json["groups"]
    assert [group["group"] for group in groups][2] == {"lot": "0", "p": "2"}
    assert groups[0]["undetermined"] == ["b"] and groups[0]["stderr"]["b"] is None


def test_notes_on_parameters(run, rows):
    line = "fit data.csv --y signal --model a*exp(-k*time)+c --param a=0:900 --param k=0:5"
    for more in ("", "--by sample"):
        assert "at its bound" in run(f"{line} --param c=0 {more}").out
    assert run(f"{line} --param c=0 --json").json["fixed"] == ["c"]


def test_a_failed_group_does_not_stop_the_others(run):
    write([(name, t, 2 * abs(t) ** 0.5, 1) for name, t in zip("AABB", (1, 4, -1, -4), strict=True)])
    line = "fit data.csv --y signal --model a*sqrt(time) --param a=0:9 --by sample --maxfev 200"
    ran = run(f"{line} --json --out fits.csv --plot fits.svg")
    assert (ran.status, ran.json["succeeded"], ran.json["success"]) == (0, 1, False)
    assert "failed for 1 of 2 groups" in ran.err
    assert "B (failed)" in Path("fits.svg").read_text()
    assert run(line.replace("sqrt(time)", "sqrt(time-9)")).status == 1


def test_a_group_with_too_few_rows_fails_and_is_shown_so(run, rows):
    write([*rows, ("D", 0, 900, 1), ("D", 1, 400, 1)])
    found = run(f"{FIT.replace('5000', '3000')} --by sample --store fits.db --json").json
    assert [group["success"] for group in found["groups"]] == [True, True, True, False]
    assert [group["at_bound"] for group in found["groups"]] == [[], [], ["a"], []]
    assert "fewer points" in found["groups"][3]["message"]
    for group in found["groups"]:
        for key in ("points", "fixed", "r_squared", "aic", "bic"):
            del group[key]
    assert run("show fits.db --json").json == found
    assert "1 group: " in run("show fits.db --out fits.csv").out


def test_skipped_rows_are_told_on_standard_error(run, rows):
    write([*rows, ("A", 9, "", 1)])
    ran = run(f"{FIT} --json")
    assert ran.err == "hybridopt: warning: skipped 1 row with no value for 'signal' (line 45)\n"
    assert_agrees(ran.json, rows)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (FIT.replace("data.csv", "none.csv"), "none.csv: No such file"),
        (FIT.replace("--param k=0:5", ""), "If k is a parameter, add --param k=LOW:HIGH"),
        (FIT.replace("--y signal", ""), "--y"),
        (FIT.replace("+c", "+c*signal"), "cannot be in the model"),
        (FIT.replace("+c", "+c = 0"), "--model must be a formula"),
        (f"{FIT} --param d=0:1", "--param d is not in the model"),
        (f"{FIT} --sigma time", "line 2: sigma must be positive"),
        (f"{FIT} --absolute-sigma", "--absolute-sigma needs --sigma"),
        (f"{FIT} --f-scale 2", "--f-scale needs a --loss"),
        (f"{FIT} --sigma ''", "there is no column ''"),
        (f"{FIT} --sigma 0", "positive number"),
        (f"{FIT} --encoding klingon", "--encoding: klingon is unknown"),
        (f"{FIT} --loss square", "--loss must be one of"),
        (f"{FIT} --by signal", "3 parameters need as many rows, and the largest group has 1"),
        (f"{FIT} --out ./data.csv", "would overwrite the input"),
        (f"{FIT} --out link.csv", "would overwrite the input"),
        (f"{FIT} --store data.csv", "not a hybridopt store"),
    ],
)
def test_bad_input_gets_one_line_and_the_data_stay(run, rows, line, cause):
    before = Path("data.csv").read_bytes()
    os.link("data.csv", "link.csv")
    assert cause in run(line).refusal()
    assert Path("data.csv").read_bytes() == before


def test_a_column_named_like_a_constant_must_be_told_from_it(run):
    write([(1, 2), (2, 4)], ("e", "y"))
    assert "backticks" in run("fit data.csv --y y --model a*e --param a").refusal()
    assert run("fit data.csv --y y --model 'a*`e`' --param a --json").json["x"] == [
        pytest.approx(2)
    ]


def test_groups_too_uneven_to_pad_are_refused(run, rows, monkeypatch):
    monkeypatch.setattr(series, "MAX_PADDED_POINTS", 59)
    assert "3 groups times the 20 rows" in run(f"{FIT} --by sample").refusal()


def test_group_names_stay_text(run):
    changed = ["=1+1", "+A", "-x", "@SUM(1)", "007", "1E5", "1-2", "SEPT2", "1.50", "TRUE"]
    plain = ["A1", "12", "0.5", "a;=1", "\xe9t\xe9", "$\\x$", "a\x1bb"]
    write([(name, t, 2 * t, 1) for name in changed + plain for t in (1, 2)])
    line = "fit data.csv --y signal --model rss*time --param rss=0:9 --by sample"
    assert "a\\x1bb" in run(f"{line} --out fits.csv").out
    saved = list(csv.DictReader(Path("fits.csv").read_text("utf-8-sig").splitlines()))
    assert [row["sample"] for row in saved] == [f"'{name}" for name in changed] + plain
    assert float(saved[0]["rss"]) == pytest.approx(2) and float(saved[0]["rss_"]) < 1e-20
    run(f"{line} --out fits.xlsx")
    cells = openpyxl.load_workbook("fits.xlsx").active["A"][1:-1]
    assert [(c.value, c.data_type) for c in cells] == [(n, "s") for n in changed + plain[:-1]]


def test_a_failed_write_keeps_the_old_file_and_still_shows_the_result(run, rows, monkeypatch):
    def fill_the_disk(report, path):
        Path(path).write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "_write_csv", fill_the_disk)
    Path("fit.csv").write_text("old")
    ran = run(f"{FIT} --out fit.csv")
    assert (ran.status, Path("fit.csv").read_text()) == (2, "old")
    assert "std. error" in ran.out and "fit.csv was not written: No space" in ran.err
    assert sorted(os.listdir()) == ["data.csv", "fit.csv"]


def test_a_plot_has_the_columns_titles_as_they_stand(run, rows):
    write(rows, ("sample", "Time (s)", "signal ($\\x$)", "error"))
    ran = run(f"{FIT} --sigma error --plot fit.svg --out fit.json --json")
    assert Path("fit.json").read_text() == ran.out
    assert all(label in Path("fit.svg").read_text() for label in ("Time (s)", "residual / sigma"))
