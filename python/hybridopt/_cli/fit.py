"""The command fit."""

import math
from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import hybridopt as ho
from hybridopt._cli import batches, plots, problem, results, terminal
from hybridopt._cli.errors import UsageError
from hybridopt._cli.report import Report
from hybridopt._cli.table import Measurements, MissingColumn, Request, read_table
from hybridopt._compiler.parser import CONSTANTS, parse
from hybridopt._fit.model import evaluate, parameter_names
from hybridopt._fit.plot import FitPicture
from hybridopt._problem.checks import hint
from hybridopt._types import FloatArray, IndexArray

# Groups are padded to the longest; this caps their number times its length.
MAX_PADDED_POINTS = 50_000_000


@dataclass(frozen=True)
class _Model:
    function: Any
    ranges: dict[str, tuple[float, float]]  # in the order of the function's parameters
    y: str
    x: list[str]
    text: str | None = None  # of a formula

    def xdata(self, columns: list[FloatArray]) -> Any:
        return columns[0] if len(columns) == 1 else tuple(columns)

    def values(self, fit: dict[str, Any], *columns: FloatArray) -> Any:
        return evaluate(self.function, self.xdata(list(columns)), np.array(fit["x"]))

    def picture(
        self, fit: dict[str, Any], table: Measurements, sigma: FloatArray | None, rows: IndexArray
    ) -> FitPicture:
        predict = partial(self.values, fit)
        y, *columns = (table.numbers[name][rows] for name in (self.y, *self.x))
        fitted = np.full(len(y), predict(*columns) if math.isfinite(fit["rss"]) else np.nan)
        return FitPicture(columns, y, fitted, None if sigma is None else sigma[rows], predict)

    def labels(self, table: Measurements) -> tuple[str, str]:
        y = table.titles[self.y]
        x = table.titles[self.x[0]] if len(self.x) == 1 else f"fitted {y}"
        return plots.literal(x), plots.literal(y)


def run_fit(arguments: Namespace) -> Report:
    ranges = problem.unknowns(arguments, "--param")
    is_python = problem.is_python(arguments.model)
    model = (_python_model if is_python else _formula_model)(arguments, ranges)
    bounds = model.ranges
    keywords = problem.search_keywords(arguments, bounds, "--param") | _weighting(arguments)
    table, sigma = _read(arguments, model)
    rows = _rows_of_groups(table)
    free = sum(low < high for low, high in ranges.values())
    if (most := max(map(len, rows))) < free and not arguments.constraint:
        which = "the largest group has" if arguments.by else "the table has"
        raise UsageError(f"{free} parameters need as many rows, and {which} {most}")
    groups = dict(zip(arguments.by, zip(*table.groups, strict=True), strict=True))
    keywords["store"] = problem.labelled_store(arguments, groups=groups)
    if arguments.by:
        xdata, y, keywords["sigma"] = _padded(model, table, sigma)
        result, interrupted = problem.call(
            arguments, ho.fit_batch, model.function, xdata, y, bounds, nan_policy="omit", **keywords
        )
        fixed = [name for name, (low, high) in bounds.items() if low == high]
        fits = [item | {"fixed": fixed} for item in batches.items_of(result)]
    else:
        xdata, y = model.xdata([table.numbers[name] for name in model.x]), table.numbers[model.y]
        result, interrupted = problem.call(
            arguments, ho.fit, model.function, xdata, y, bounds, sigma=sigma, **keywords
        )
        fits = [results.fit_fields(result)]
    for fit, own in zip(fits, rows, strict=True):
        fit["points"] = len(own)

    def picture_of(k: int) -> FitPicture:
        return model.picture(fits[k], table, sigma, rows[k])

    labels = model.labels(table)
    if not arguments.by:
        if fits[0]["status"] == ho.Status.NO_FINITE_VALUE:
            _tell_undefined(model, fits[0], table)
        return results.of_fit(
            fits[0] | {"seed": result.seed},
            interrupted,
            "sum_of_squares" if sigma is None else "chi-square",
            lambda figure: picture_of(0).draw(*labels, figure),
        )
    if not interrupted and (failed := sum(not fit["success"] for fit in fits)):
        terminal.warn(f"the fit failed for {failed:,} of {len(fits):,} groups")
    fits = batches.in_groups(fits, groups)
    draw = partial(plots.groups, fits, picture_of, *labels)
    return batches.of_batch(
        fits, result.seed, [table.titles[name] for name in arguments.by], interrupted, draw
    )


def _weighting(arguments: Namespace) -> dict[str, Any]:
    if arguments.absolute_sigma and not arguments.sigma:
        raise UsageError("--absolute-sigma needs --sigma")
    keywords = {"absolute_sigma": arguments.absolute_sigma, "loss": arguments.loss}
    if arguments.f_scale is None:
        return keywords
    if arguments.loss.lower() == "linear":
        raise UsageError("--f-scale needs a --loss against outliers, such as soft_l1")
    return keywords | {"f_scale": arguments.f_scale}


def _formula_model(arguments: Namespace, ranges: dict[str, tuple[float, float]]) -> _Model:
    text, y = arguments.model, arguments.y
    sides, signs = problem.split_relations(text)
    if signs:
        left, text = sides[0].strip("`"), sides[-1]
        if signs != ["="] or problem.names_used(sides[0]) != [left] or y not in (None, left):
            raise UsageError(f'--model must be a formula, or "{y or "COLUMN"} = formula"')
        y = left
    if y is None:
        raise UsageError("name the column of measurements with --y")
    if arguments.x:
        raise UsageError("--x is for Python models; a formula names its columns itself")
    used = problem.names_used(text)
    for name in ranges:
        if name not in used and name not in _constants_in(text):
            raise UsageError(f"--param {name}{hint(name, used)} is not in the model")
    if y in used:
        raise UsageError(f"{y} holds the measurements, so it cannot be in the model")
    x = [name for name in used if name not in ranges]
    return _Model(ho.formula(text, list(ranges), data=x), ranges, y, x, text)


def _constants_in(text: str) -> set[str]:
    used = set(problem.names_used(text))
    return (CONSTANTS.keys() & parse([text], {*used, *CONSTANTS})[0]) - used


def _python_model(arguments: Namespace, ranges: dict[str, tuple[float, float]]) -> _Model:
    if not (arguments.x and arguments.y):
        raise UsageError("a Python model needs the columns --x and --y")
    function = problem.load_function(arguments.model)
    names = parameter_names(function, ranges, None, None)
    if set(names) != set(ranges):
        raise UsageError(
            f"after x, {arguments.model} takes {', '.join(names)}, "
            f"but --param gives {', '.join(ranges)}"
        )
    return _Model(function, {name: ranges[name] for name in names}, arguments.y, arguments.x)


def _read(arguments: Namespace, model: _Model) -> tuple[Measurements, FloatArray | None]:
    """The table, and a sigma for each of its rows."""
    if len(set(arguments.by)) < len(arguments.by):
        raise UsageError("--by names a column twice")
    constant = _constant_sigma(arguments.sigma)
    sigma_column = [arguments.sigma] if arguments.sigma is not None and constant is None else []
    request = Request(
        tuple(dict.fromkeys([model.y, *model.x, *sigma_column])),
        tuple(arguments.by),
        tuple(arguments.columns),
        tuple(arguments.missing),
        arguments.decimal,
        arguments.encoding,
        arguments.sheet,
    )
    try:
        table = read_table(arguments.file, request)
    except MissingColumn as error:
        if model.text and (unknown := [name for name in error.names if name in model.x]):
            advice = f"If {unknown[0]} is a parameter, add --param {unknown[0]}=LOW:HIGH"
            raise UsageError(f"{error}. {advice}") from error
        raise
    if ambiguous := _constants_in(model.text or "0") & set(table.all_titles) - set(model.ranges):
        name = min(ambiguous)
        raise UsageError(
            f"{name} in the model could be the column or the constant; write `{name}` in "
            f"backticks for the column, or {'exp(1)' if name == 'e' else 'acos(-1)'}"
        )
    for warning in table.warnings:
        terminal.warn(warning)
    if not sigma_column:
        return table, None if constant is None else np.full(len(table.lines), constant)
    sigma = table.numbers[arguments.sigma]
    if (sigma <= 0).any():
        row = np.argmax(sigma <= 0)
        raise UsageError(
            f"{arguments.file}: line {table.lines[row]}: sigma must be positive, and "
            f"{table.titles[arguments.sigma]!r} is {sigma[row]:g}"
        )
    return table, sigma


def _constant_sigma(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    if not 0 < value < math.inf:
        raise UsageError(f"--sigma must be a column or a positive number; got {text}")
    return value


def _tell_undefined(model: _Model, fit: dict[str, Any], table: Measurements) -> None:
    with np.errstate(all="ignore"):
        values = model.values(fit, *(table.numbers[name] for name in model.x))
    if len(lines := table.lines[~np.isfinite(np.resize(values, len(table.lines)))]):
        terminal.warn(
            f"with the parameters shown, the model is not finite on {len(lines):,} of "
            f"{len(table.lines):,} rows, first on line {lines[0]}"
        )


def _rows_of_groups(table: Measurements) -> list[IndexArray]:
    order = np.argsort(table.group_of, kind="stable")
    return np.split(order, np.bincount(table.group_of).cumsum()[:-1])


def _padded(model: _Model, table: Measurements, sigma: FloatArray | None) -> tuple[Any, Any, Any]:
    """xdata, ydata and sigma for `fit_batch`, with a row for each group."""
    sizes = np.bincount(table.group_of)
    if len(sizes) * sizes.max() > MAX_PADDED_POINTS:
        raise UsageError(
            f"{len(sizes):,} groups times the {sizes.max():,} rows of the largest is over the "
            f"limit of {MAX_PADDED_POINTS:,}; fit the large groups from a file of their own"
        )
    order = np.argsort(table.group_of, kind="stable")
    places = np.arange(sizes.max())
    # A short group repeats its last row, so that a model sees real x; only y marks the padding.
    rows = order[(sizes.cumsum() - sizes)[:, None] + np.minimum(places, sizes[:, None] - 1)]
    y = np.where(places < sizes[:, None], table.numbers[model.y][rows], np.nan)
    columns = [table.numbers[name][rows] for name in model.x]
    xdata = model.xdata([x[0] if (x == x[0]).all() else x for x in columns])
    return xdata, y, None if sigma is None else sigma[rows]
