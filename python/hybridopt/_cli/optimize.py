"""The commands minimize, maximize and solve."""

import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import hybridopt as ho
from hybridopt._cli import problem, results
from hybridopt._cli.errors import UsageError
from hybridopt._cli.report import Report
from hybridopt._roots.census import find_roots
from hybridopt._roots.solve import solve


def run_minimize(arguments: Namespace) -> Report:
    return _optimize(arguments, ho.minimize)


def run_maximize(arguments: Namespace) -> Report:
    return _optimize(arguments, ho.maximize)


def _optimize(arguments: Namespace, entry: Callable[..., Any]) -> Report:
    text = arguments.objective
    if not problem.is_python(text) and (signs := problem.split_relations(text)[1]):
        raise UsageError(
            f"the objective has {signs[0]!r}; give the expression alone, and relations with "
            "--constraint. For equations, use hybridopt solve"
        )
    function, ranges, keywords = _setup(arguments, text)
    keywords |= {"target": arguments.target, "store": arguments.store}
    with problem.open_workers(arguments) as workers:
        return results.of_point(*_search(entry, function, ranges, workers=workers, **keywords))


def run_solve(arguments: Namespace) -> Report:
    texts = arguments.equations
    if any(map(problem.is_python, texts)):
        if len(texts) > 1:
            raise UsageError("a Python function must come alone, and return all the residuals")
        texts = texts[0]
    else:
        for text in texts:
            if set(problem.split_relations(text)[1]) - {"="}:
                raise UsageError(f"{text[:60]!r} is an inequality; give it with --constraint")
    function, ranges, keywords = _setup(arguments, texts)
    entry: Callable[..., Any] = find_roots if arguments.all else solve
    if arguments.all and keywords.pop("method").lower() != "auto":
        raise UsageError("--all has a method of its own; --option effort=10 makes it search longer")
    if arguments.max_roots is not None:
        if not arguments.all:
            raise UsageError("--max-roots needs --all")
        keywords["max_roots"] = arguments.max_roots
    report = results.of_roots if arguments.all else results.of_point
    return report(*_search(entry, function, ranges, tol=arguments.tol, **keywords))


def _setup(
    arguments: Namespace, text: str | list[str]
) -> tuple[Any, dict[str, tuple[float, float]], dict[str, Any]]:
    ranges = problem.unknowns(arguments, "--var")
    if isinstance(text, str) and problem.is_python(text):
        function = problem.load_function(text)
    else:
        function = problem.compiled(text, list(ranges), "--var")
    return function, ranges, problem.search_keywords(arguments, ranges, "--var")


def _search(
    entry: Callable[..., Any],
    function: Any,
    ranges: dict[str, tuple[float, float]],
    **keywords: Any,
) -> tuple[Any, list[str], bool]:
    """The result, the names of its variables, and whether it was interrupted."""
    names = list(ranges)
    try:
        result, interrupted = problem.so_far(
            lambda: entry(function, [*ranges.values()], **keywords)
        )
    except ValueError as error:
        # The library knows a Python function's variables by number only.
        if match := re.match(r"(bounds|x0)\[(\d+)\]", str(error)):
            error.args = (f"{match[1]}[{names[int(match[2])]!r}]{str(error)[match.end() :]}",)
        raise
    return result, names, interrupted
