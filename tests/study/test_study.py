import csv
import io
import pickle
import re
import sys
from html.parser import HTMLParser

import numpy as np
import pandas
import pytest
from matplotlib import pyplot

import hybridopt as ho

LINE = {"fun": lambda x: x[0], "bounds": [(0, 1000)], "f_min": 0, "tolerance": 1}
NAMES = [
    '<img src=x onerror="alert(1)">&amp;',
    "=cmd|' /C calc'!A0",
    "\t@SUM(1);=2",
    r"_a $\frac$ 100% {b} \input{c} ~^#",
    "[x](https://a.b) *y* | `z`\nwww.c.d 日本",
]


def visiting(*places):
    return lambda fun, bounds: [fun([place]) for place in places]


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def known():
    methods = {
        "quick": visiting(50, 0.9),
        "slow": visiting(500, 400, 300, 0.1),
        "near": visiting(2),
        "far": visiting(30, 40),
    }
    return ho.compare(methods, dict.fromkeys("abcdefgh", LINE), 6, rng=0)


@pytest.fixture(scope="module")
def named():
    methods = {name: visiting(5 + k, 0) for k, name in enumerate(NAMES)}
    methods[NAMES[0]] = lambda fun, bounds: int(NAMES[0])
    return ho.compare(methods, {NAMES[3]: LINE}, 2, rng=0)


def test_the_summary(known):
    frame = pandas.DataFrame(known.summary())
    assert frame.shape == (32, 11)
    for column in ("best", "median", "mean", "worst", "mean error"):
        assert frame[column][:4].tolist() == pytest.approx([0.9, 0.1, 2, 30])
    assert frame["success rate"][:4].tolist() == [1, 1, 0, 0]
    assert frame["mean nfev"][:4].tolist() == [2, 4, 1, 2]


def test_errors_are_measured_from_the_minimum_or_the_best_found():
    problems = {"known": LINE | {"f_min": -10}, "unknown": (LINE["fun"], LINE["bounds"])}
    study = ho.compare([visiting(7), visiting(3)], problems, 1)
    assert study.summary()["best"] == [7, 3, 7, 3]
    assert study.summary("error")["best"] == [17, 13, 4, 0]
    assert "stands for the minimum of unknown" in str(study)


@pytest.mark.parametrize(
    ("by", "ranks", "better"),
    [
        ("both", [1, 2, 3, 4], ["quick", "quick", "quick", "slow", "slow", "near"]),
        ("error", [1.5, 1.5, 3, 4], [None, "quick", "quick", "slow", "slow", "near"]),
        ("evaluations", [1, 2, 3.5, 3.5], ["quick", "quick", "quick", "slow", "slow", None]),
    ],
)
def test_what_ranks_a_run(known, by, ranks, better):
    assert known.friedman(by=by)["mean rank"] == ranks
    assert known.friedman(by=by).pvalue < 1e-4
    assert known.wilcoxon(by=by)["better"][:6] == known.signed_rank(by=by)["better"] == better


def test_a_control_makes_fewer_tests(known):
    row = known.wilcoxon("far")[0]
    assert (row["versus"], row["chance to win"], row["better"]) == ("quick", 0, "quick")
    assert (row["p"], row["p (Holm)"]) == pytest.approx((2 / 924, 6 / 924))
    assert known.wilcoxon("far", alpha=0.005)[0]["better"] is None


def test_a_wrong_minimum_is_an_incident(known):
    study = ho.compare([visiting(3), visiting(4.5)], LINE | {"f_min": 5}, 2)
    assert [(row["runs"], row["what happened"][:16]) for row in study.incidents()] == [
        (2, "Went below f_min")
    ]
    assert "There were none" in str(known.incidents())


@pytest.mark.parametrize(("methods", "problems"), [(2, 6), (4, 8)])
def test_the_report_tests_across_problems_once_that_could_show_a_difference(methods, problems):
    solvers = [visiting(10 * k + 10) for k in range(methods)]
    fewer, enough = (ho.compare(solvers, [LINE] * n, 1) for n in (problems - 1, problems))
    assert not any(fewer.signed_rank()["better"]) and "signed-rank" not in str(fewer)
    assert all(enough.signed_rank()["better"]) and "signed-rank" in str(enough)


def test_a_slice_of_a_table_is_its_rows(known):
    assert known.summary()[1:12] == list(known.summary())[1:12]


def test_twins_count_once_across_the_problems():
    study = ho.compare(["de", "woa"], ["beale", "booth"], 2, maxfev=9, shifted=True, rng=0)
    row = study.signed_rank()[0]
    assert row["ahead"] + row["level"] + row["behind"] == 2


def test_the_curves_hold_the_right_numbers(known):
    slow = known.plot_convergence("a").axes[0].lines[1]
    assert slow.get_xydata().tolist() == [[1, 500], [2, 400], [3, 300], [4, 1]]
    quick, slow, near, _ = known.plot_profile().axes[0].lines
    assert quick.get_ydata()[0] == 1
    assert slow.get_xydata()[:2].tolist() == [[1, 0], [2, 1]]
    assert not near.get_ydata().any()
    quick, slow, *_ = known.plot_ecdf().axes[0].lines
    assert quick.get_ydata().tolist() == [8 / 51, 1, 1, 1]
    assert slow.get_ydata().tolist() == [0, 0, 0, 1]
    medians = [line for line in known.plot_boxes("a").axes[0].lines if line.get_color() == "black"]
    assert [line.get_xdata()[0] for line in medians] == pytest.approx([1, 1, 2, 30])


@pytest.mark.parametrize("value", [np.nan, -np.inf, 0.0, 1e308])
def test_extreme_values_break_no_table_or_plot(value):
    problems = [(lambda x: value, [(0, 1)]), LINE | {"fun": lambda x: value}]
    study = ho.compare(["abc", visiting(1)], problems, 2, maxfev=3, tolerance=0, shifted=True)
    assert study.friedman().pvalue == 1
    assert "Pull" in study.to_markdown()
    for plot in (study.plot_convergence, study.plot_boxes, study.plot_profile, study.plot_ecdf):
        plot(study.problems[-1]).draw_without_rendering()


def test_names_stay_text_in_html(named, tmp_path):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    page = named.to_html(tmp_path / "report.html")
    parser.feed(page)
    assert (tmp_path / "report.html").read_text("utf-8") == page
    assert {re.sub(r"\s", " ", name) for name in NAMES} <= set(texts)
    sources = [attributes["src"][:19] for tag, attributes in tags if tag == "img"]
    assert sources == ["data:image/svg+xml;"] * 4
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert "<img" not in named._repr_html_()


def test_names_stay_text_in_plots(named):
    texts = named.plot_ecdf().legends[0].get_texts()
    assert (texts[3].get_text(), texts[3].get_parse_math()) == (NAMES[3], False)


def test_a_report_does_without_matplotlib(named, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "matplotlib is not installed" in named.to_html()


def test_names_are_no_formulas_in_csv(named):
    rows = list(csv.DictReader(io.StringIO(named.to_csv())))
    assert [row["method"] for row in rows[:6:2]] == [NAMES[0], "'" + NAMES[1], "' @SUM(1);=2"]
    study = ho.compare({"1-2": visiting(1)}, LINE | {"fun": lambda x: -1 / 3}, 1)
    assert "'1-2" in study.to_csv()
    assert pandas.read_csv(io.StringIO(study.to_csv()))["fun"][0] == -1 / 3


def test_names_stay_text_in_markdown(named):
    markdown_it = pytest.importorskip("markdown_it")  # it comes with rich
    tokens = markdown_it.MarkdownIt().enable("table").parse(named.to_markdown())
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {"text"}
    cells = {"".join(child.content for child in children) for children in inline}
    assert {re.sub(r"\s", " ", name).strip() for name in NAMES} <= cells


def test_names_stay_text_in_latex(named):
    text = named.summary().to_latex()
    assert r"\_a \$\textbackslash{}frac\$ 100\% \{b\} \textbackslash{}input\{c\}" in text
    commands = set(re.findall(r"\\([a-z]+)", text))
    assert all(name in ("begin", "end", "hline") or name.startswith("text") for name in commands)
    assert {len(re.findall(r"(?<!\\)&", line)) for line in text.splitlines()} == {0, 10}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda study: study.wilcoxon("quik"), "control.*did you mean 'quick'"),
        (lambda study: study.friedman(by="time"), "by must be"),
        (lambda study: study.signed_rank(alpha=5), "alpha"),
        (lambda study: study.origin_pull(), "shifted=True"),
        (lambda study: study.result("far", "a", 6), "run must be"),
        (lambda study: study.plot_boxes([]), "at least one"),
        (lambda study: study.summary()["avg"], "a column must be"),
    ],
)
def test_bad_arguments(known, call, words):
    with pytest.raises(ValueError, match=words):
        call(known)


def test_pickles_find_tables_where_format_1_put_them():
    assert pickle.loads(b"chybridopt._study.table\nTable\n.") is ho.Table
