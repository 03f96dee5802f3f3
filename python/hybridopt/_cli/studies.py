"""The commands compare and reproduce."""

import re
from argparse import Namespace
from typing import Any

import hybridopt as ho
from hybridopt._cli import problem
from hybridopt._cli.errors import UsageError
from hybridopt._cli.report import Report
from hybridopt._problem.checks import hint
from hybridopt._study import plots
from hybridopt._study.study import Study
from hybridopt._tables.table import Document, Table
from hybridopt.benchmarks._catalog import DEFINITIONS, SUITES


def run_compare(arguments: Namespace) -> Report:
    if not arguments.methods:
        raise UsageError("name the methods, as in --method auto,abc; see hybridopt list methods")
    methods = {label: ho.methods.get(name, **options) for label, name, options in arguments.methods}
    passed = ("runs", "maxfev", "maxiter", "tolerance", "shifted")
    keywords = {name: getattr(arguments, name) for name in passed}
    keywords |= {"gradients": not arguments.no_gradients}
    keywords |= {"stop_when_solved": not arguments.whole_budget}
    return of_study(*problem.call(arguments, ho.compare, methods, _problems(arguments), **keywords))


def _problems(arguments: Namespace) -> dict[str, Any]:
    problems: dict[str, Any] = {}
    resized = False
    for name in arguments.problems:
        for usual in _benchmarks(name):
            scales = bool(DEFINITIONS[usual.name].smallest and arguments.dimensions)
            resized |= scales
            for dimension in arguments.dimensions if scales else [None]:
                label = f"{usual.name} ({dimension}-D)" if dimension else usual.name
                problems[label] = ho.benchmarks.get(usual.name, dimension)
    if (text := arguments.objective) is not None:
        ranges = problem.unknowns(arguments, "--var")
        function = problem.objective(text, list(ranges))
        problems[text] = {"fun": function, "bounds": [*ranges.values()], "f_min": arguments.f_min}
    elif arguments.ranges or arguments.f_min is not None:
        raise UsageError("--var and --f-min describe an --objective, and there is none")
    if not problems:
        raise UsageError("give a --problem from hybridopt list problems, or an --objective")
    if arguments.dimensions and not resized:
        raise UsageError("--dimension is for problems that scale, such as sphere; none of these do")
    return problems


def _benchmarks(name: str) -> list[ho.benchmarks.Benchmark]:
    if name.lower() in SUITES:
        return ho.benchmarks.suite(name)
    try:
        return [ho.benchmarks.get(name)]
    except ValueError:
        nearest = hint(name.lower(), [*DEFINITIONS, *SUITES])
        raise UsageError(
            f"there is no problem {name!r}{nearest}; see hybridopt list problems"
        ) from None


def of_study(study: Study, interrupted: bool = False) -> Report:
    def document() -> dict[str, Any]:
        tables = {"summary": study.summary(), "wilcoxon": study.wilcoxon()}
        tables |= {"incidents": study.incidents(), "runs": study.table()}
        ranks = None
        design = study._runs.design
        if len(study.methods) > 1 and len(design.independent) > 1:
            test = study.friedman()
            ranks = {"statistic": test.statistic, "p": test.pvalue, "ranks": _records(test)}
            tables["signed_rank"] = study.signed_rank()
        if design.shifted:
            tables["origin_pull"] = study.origin_pull()
        head = {"methods": study.methods, "problems": study.problems, "seed": study.seed}
        records = {name: _records(table) for name, table in tables.items()}
        return head | {"friedman": ranks, "signed_rank": None, "origin_pull": None} | records

    return _report(study, interrupted, document=document, draw=study._drawing(plots.convergence))


def run_reproduce(arguments: Namespace) -> Report:
    with problem.shared_keywords(arguments) as keywords:
        result = ho.reproduce(arguments.paper, runs=arguments.runs, data=arguments.data, **keywords)
    head = {"paper": result.paper, "seed": result.seed}
    return _report(
        result,
        False,
        document=lambda: head | {"figures": _records(result.table())},
        draw=result._picture.draw,
    )


def _records(table: Table) -> list[dict[str, Any]]:
    keys = ["_".join(re.findall(r"\w+", column.lower())) for column in table.columns]
    return [dict(zip(keys, row, strict=True)) for row in table.rows]


def _report(outcome: Document, interrupted: bool, **own: Any) -> Report:
    return Report(
        found=True,
        interrupted=interrupted,
        blocks=lambda _: [str(outcome)],
        table=outcome._data,
        writers={".html": outcome.to_html, ".md": outcome.to_markdown, ".tex": outcome.to_latex},
        **own,
    )
