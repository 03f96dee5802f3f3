"""pandas' own meaning: NaN is skipped, ddof is 1, and labels align."""

import numpy as np
import pytest

import hybridopt as ho
from compiler.comparison import assert_agrees

pd = pytest.importorskip("pandas")

T = pd.Series([20.0, 22, 24, 26, 28, 30], list("abcdef"), name="t")
Y = pd.Series([3.0, np.nan, 1, 0.5, 7], list("fbdcz"))
TABLE = pd.DataFrame({"t": T, "y": Y.reindex(T.index), "group": list("uvuvvu")})
NUMBERS = TABLE[["t", "y"]]


def model(p):
    """NaN where t < p[1], which no check at a few points would find."""
    return p[0] * np.sqrt(T - p[1])


def with_columns(p):
    table = TABLE.copy()
    table["model"] = model(p)
    table["line"] = p[0] * table.t.to_numpy()
    table = table.assign(error=lambda rows: rows.model - rows["y"], level=p[1])
    rows = table[table.group == "v"]
    return [table.error.abs().mean(), np.sum(rows["model"] * rows.level), table.line.std()]


def changed_in_place(p):
    errors = T.copy()
    errors -= model(p)
    errors *= Y
    errors.iloc[0] = p[0]
    errors[errors > 30] = 0
    errors.loc[["a", "b"]] = errors.sum()
    return errors.fillna(0)


def with_branches(p):
    errors = model(p)
    if p[0] > 5:
        errors *= 3
    if p[0] < 2:
        errors = errors.abs() - p[0]
    return errors.sum()


REDUCTIONS = ("sum", "prod", "mean", "var", "std", "min", "max", "median")
FUNCTIONS = [
    lambda p: [getattr(model(p), name)() for name in (*REDUCTIONS, "count", "quantile")],
    lambda p: [getattr(np, name)(model(p)) for name in REDUCTIONS[:-1]],
    lambda p: [model(p).std(ddof=0), np.var(model(p), ddof=2), np.nansum(model(p).values)],
    lambda p: [((model(p) - Y) ** 2).sum(), (Y / model(p)).mean(), np.hypot(Y, model(p)).max()],
    lambda p: (Y * model(p)).fillna(p[0]),
    lambda p: model(p).cumsum().fillna(0) + np.cumprod(model(p)).diff().fillna(1),
    lambda p: model(p).shift(-1).sum() + model(p).loc["d"] + model(p).iloc[2:].head(2).sum(),
    lambda p: model(p)[T > 21].clip(upper=4).sum() + T.clip(p[1], 29).sum() + Y.rsub(p[0]).std(),
    lambda p: np.clip(model(p), 4, p[0]).sum() + model(p).where(Y > 0.7, -1).sum(),
    lambda p: [model(p).dropna().std(), (model(p)[model(p) > 3] ** 2).mean(), T[p[1] < T].sum()],
    lambda p: np.where(model(p).isna(), Y.iloc[0], model(p)) + (model(p) > 3).mean(),
    lambda p: np.where(T.iloc[:5] > 25, Y.fillna(1) * p[0], T.iloc[:5]),
    lambda p: model(p).groupby(TABLE.group).mean(),
    lambda p: T.apply(lambda t: p[0] * np.log(t - p[1])).sum() + model(p).map(np.sin).sum(),
    lambda p: pd.Series(p[0] * np.sqrt(T.to_numpy() - p[1]), T.index).sub(Y).sum(),
    lambda p: pd.DataFrame({"a": model(p), "b": Y}).sum(axis=1),
    lambda p: pd.concat([model(p), Y]).mean() + pd.isna(model(p)).sum(),
    lambda p: np.append((NUMBERS * p).mean(), np.sum((NUMBERS - p[0]) ** 2)),
    lambda p: (NUMBERS.fillna(0) @ p).std() + NUMBERS.dot(p).sum() + T @ (T[::-1] * p[0]),
    lambda p: (NUMBERS - pd.Series(p, ["y", "t"])).mul(model(p), axis=0).max(axis=1).sum(),
    lambda p: [model(p).corr(Y), TABLE[TABLE.t > p[1]].y.std(), *model(p).tolist()[2:]],
    with_columns,
    changed_in_place,
    with_branches,
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_meaning(function):
    with np.errstate(invalid="ignore"):
        assert_agrees(function, [1.7, 23.1])


@pytest.mark.parametrize("function", [np.median, np.average, sum, lambda s: s.sum(skipna=False)])
def test_what_does_not_skip_nan(function):
    compiled = ho.jit(lambda p: function(model(p)))
    assert compiled([1.0, 19]) == pytest.approx(function(model([1.0, 19])))
    assert np.isnan(compiled([1.0, 23]))


@pytest.mark.parametrize(
    "function",
    [
        lambda p: model(p).rolling(2).mean(),
        lambda p: model(p).sum(min_count=1),
        lambda p: np.argmax(model(p)),
        lambda p: Y.astype("Float64") * p[0],
        lambda p: TABLE.assign(m=model(p)).groupby("group").m.sum(),
    ],
)
def test_the_rest_is_refused_by_name(function):
    with pytest.raises(ho.CompileError, match="pandas' "):
        ho.jit(function)([1.0, 19])


def test_a_change_of_a_table_in_a_branch_is_refused():
    def function(p):
        table = TABLE.copy()
        if p[0] > 1000:
            table["t"] = 0.0
        return p[0] * table.t.sum()

    with pytest.raises(ho.CompileError, match="cannot be changed inside a branch"):
        ho.jit(function)([1.0])


def test_the_table_is_left_as_it_was():
    table = TABLE.copy()

    def function(p):
        table["model"] = p[0] * table.t
        return table.model.sum()

    assert ho.jit(function)([2.0]) == 300
    assert table.model.dtype == float


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.loc.__setitem__((0, "y"), 9.0),
        lambda table: table.iat.__setitem__((0, 0), 9.0),
        lambda table: table.__imul__(2),
        lambda table: table.clip(upper=1, inplace=True),
    ],
)
def test_an_edit_inside_a_branch_is_refused_by_name(edit):
    data = pd.DataFrame({"y": [1.0, 2.0]})

    def edited(x):
        table = data.copy()
        if x[0] < 1e6:
            edit(table)
        return (table.y * x[0]).sum()

    with pytest.raises(ho.CompileError, match="inside a branch"):
        ho.jit(edited)([1.0])
