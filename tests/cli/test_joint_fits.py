"""fit with chosen rows, several files or columns, shared parameters and counts."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

T = np.linspace(0, 6, 13)
NOISE = np.random.default_rng(0).normal(0, 0.02, (2, T.size))
A, B = 2 * np.exp(-0.7 * T) + NOISE[0], 5 * np.exp(-0.7 * T) + NOISE[1]
DECAY = "--model y=a*exp(-k*t) --param a,k=0:9 --seed 1"
BOTH = "--model A=a*exp(-k*t) --model B=b*exp(-k*t) --param a,b,k=0:9 --seed 1"


def write(name="data.csv", **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.fixture(autouse=True)
def tables(run):
    write(g="A" * 13 + "B" * 13, t=[*T, *T], y=[*A, *B], note=["", "bad", *[""] * 24])
    write("wide.csv", t=T, A=A, B=B)
    write("a.csv", t=T, y=A)
    write("b.csv", y=B, t=T)


def stacked_by_hand(sigma=None):
    def both(t, a, b, k):
        return np.outer([a, b], np.exp(-k * t)).ravel()

    x, cov = optimize.curve_fit(both, T, np.append(A, B), (2, 5, 1), sigma)
    return x, np.sqrt(cov.diagonal())


@pytest.mark.parametrize(
    ("flags", "points"),
    [
        ("--where '1 <= t <= 3'", 10),
        ("--where 1<t --where t<3", 6),
        ("--where 't < 1 or t > 5 and g = \"A\"'", 6),
        ("--where '(t < 1 | t > 5) & g = \"A\"'", 4),
        ("--where 'abs(t - 3) > 2*(1 + 0)'", 8),
        ("--where t!=3", 24),
        ("--where \"note != 'bad'\"", 25),
        ("--where 'sqrt(t - 5) >= 0'", 6),
    ],
)
def test_where(run, flags, points):
    ran = run(f"fit data.csv {DECAY} {flags} --json")
    assert (ran.json["points"], ran.err) == (points, "")


def test_where_gives_the_fit_of_those_rows_and_drops_empty_groups(run):
    ran = run(f"fit data.csv {DECAY} --where 'g = \"B\"' --by g --json")
    (group,) = ran.json["groups"]
    alone = run(f"fit b.csv {DECAY} --json").json
    assert group["group"] == {"g": "B"}
    for key in ("x", "redchi", "r_squared", "aic", "bic"):
        assert group[key] == pytest.approx(alone[key], rel=1e-6)


def test_statistics(run):
    found = run("fit a.csv --model y=a+b*t --param a,b --json").json
    line = stats.linregress(T, A)
    rss = np.sum((A - line.intercept - line.slope * T) ** 2)
    assert (found["redchi"], found["r_squared"]) == pytest.approx((rss / 11, line.rvalue**2))
    misfit = 13 * np.log(rss / 13)
    assert (found["aic"], found["bic"]) == pytest.approx((misfit + 4, misfit + 2 * np.log(13)))
    assert found["corr"][0][1] == pytest.approx(-T.mean() / np.sqrt(np.mean(T**2)))


@pytest.mark.parametrize("source", ["data.csv --by g", "a.csv b.csv --by file"])
def test_shared_parameters(run, source):
    x, stderr = stacked_by_hand()
    found = run(f"fit {source} {DECAY} --shared k --store s.db --plot s.svg --json").json
    assert [group["params"]["a"] for group in found["groups"]] == pytest.approx(x[:2], rel=1e-6)
    shared = found["shared"]
    assert (shared["params"]["k"], shared["stderr"]["k"]) == pytest.approx((x[2], stderr[2]), 1e-4)
    assert shared["aic"] == pytest.approx(run(f"fit wide.csv {BOTH} --json").json["aic"])
    assert run("show s.db --json").json["shared"].items() <= shared.items()


def test_several_files_without_groups_are_pooled(run):
    pooled = run(f"fit a.csv b.csv {DECAY} --json").json
    assert pooled == run(f"fit data.csv {DECAY} --json").json


@pytest.mark.parametrize("models", [BOTH, "--x t --y A --model m.py:f --y B --model b*exp(-k*t)"])
def test_several_columns(run, models):
    Path("m.py").write_text("import numpy as np\ndef f(t, k, a): return a * np.exp(-k * t)")
    ranges = "" if "--param" in models else "--param a,b,k=0:9 --seed 1"
    line = f"fit wide.csv {models} {ranges} --sigma 1 --sigma 3 --store s.db --plot s.svg --json"
    found, (x, stderr) = run(line).json, stacked_by_hand(np.repeat([1, 3], 13))
    assert found["x"] == pytest.approx(x, rel=1e-5)
    assert list(found["stderr"].values()) == pytest.approx(stderr, rel=1e-3)
    assert run(line).json == found
    assert "another problem" in run(line.replace("b*exp", "2*b*exp")).refusal()


def test_columns_with_their_own_gaps_and_predictors_from_a_pipe(run, monkeypatch):
    write(t=[1, 2, 3], u=[4, 5, ""], A=[2, "", 6], B=[9, 12, 0], C=[1, 1, 1])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("data.csv").read_bytes())))
    line = "fit - --model A=a*t --model B=a*u+t --model C=c --param a,c=0:9 --json"
    found = run(line).json
    assert (found["points"], found["x"]) == (7, pytest.approx([2, 1]))


def test_several_columns_in_groups_one_of_which_lacks_a_column(run):
    write(g="PPPQQ", t=[1, 2, 3, 1, 2], A=[2, 4, 6, 3, 6], B=[2, 8, 18, "", ""])
    line = "fit data.csv --model A=a*t --model B=a*t^2 --param a=0:9 --by g --plot g.svg --json"
    groups = run(line).json["groups"]
    assert [(g["points"], *g["x"]) for g in groups] == [
        (6, pytest.approx(2)),
        (2, pytest.approx(3)),
    ]


def test_counts(run):
    counts = np.array([0, 3, 1, 0, 2, 0, 0, 4])
    write(g="AAAABBBB", n=counts)
    line = "fit data.csv --model n=mean --param mean=0:9 --loss poisson"
    found = run(f"{line} --json").json
    assert (*found["x"], found["stderr"]["mean"]) == pytest.approx((1.25, np.sqrt(1.25 / 8)))
    assert found["aic"] == pytest.approx(2 - 2 * stats.poisson.logpmf(counts, 1.25).sum())
    assert found["deviance"] == found["rss"] and "deviance" in run(line).out
    groups = run(f"{line} --by g --json").json["groups"]
    assert [group["x"][0] for group in groups] == pytest.approx([1, 1.5])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"data.csv {DECAY} --where t>9", "--where leaves no row for y; t runs from 0 to 6"),
        (f"data.csv {DECAY} --where t", "--where needs a comparison"),
        (f"data.csv {DECAY} --where 't>1 and'", "--where needs a comparison"),
        (f"data.csv {DECAY} --where g=A", "write 'A' in quotes"),
        (f"data.csv {DECAY} --where 'g<\"A\"'", "by = or !="),
        (f"data.csv {DECAY} --shared k", "--shared needs --by"),
        (f"data.csv {DECAY} --by g --shared K", "--shared K has no --param"),
        (f"data.csv {DECAY} --model y=a*t", "y has more than one --model"),
        (f"data.csv {DECAY} --model t=a --y y", "one --y for each --model"),
        (f"data.csv {DECAY} --loss poisson --sigma 1", "takes no --sigma"),
        (f"data.csv {DECAY} --skip -1", "from 0 up"),
        (f"a.csv a.csv {DECAY}", "names a.csv twice"),
        (f"a.csv b.csv {DECAY} --out b.csv", "would overwrite the input"),
    ],
)
def test_bad_input(run, line, cause):
    assert cause in run(f"fit {line}").refusal()


@pytest.mark.parametrize("flags", ["--loss poisson", "--sigma error"])
def test_the_advice_on_bad_values_works(run, flags):
    write(t=[0, 1, 2, 3], y=[8, -1, 2, 1], error=[1, 0, 1, 1])
    refusal = run(line := f"fit data.csv {DECAY} {flags} --json").refusal()
    assert "line 3" in refusal
    advice = refusal[refusal.index("--where") : refusal.index(" leaves")]
    assert run(f"{line} {advice}").json["x"] == pytest.approx([8, np.log(2)])
