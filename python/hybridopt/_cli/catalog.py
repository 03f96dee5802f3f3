"""The command list."""

import re
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from hybridopt import benchmarks, methods
from hybridopt._cli.errors import UsageError
from hybridopt._cli.report import Report
from hybridopt._cli.terminal import grid
from hybridopt._problem import checks
from hybridopt.methods._base import Settings
from hybridopt.methods._table import option_names

# The other methods have a class to themselves, whose docstring says what they are.
_VARIANTS = {
    "gabc": "Bee colony, guided by the best point",
    "best-so-far-abc": "Bee colony whose onlookers follow the best point",
    "i-abc": "Bee colony with inertia",
    "ps-abc": "Bee colony that tries three moves and keeps the best",
    "sa-abc": "Bee colony with annealed acceptance",
    "mr-abc": "Bee colony that changes several coordinates at once",
    "abc-best": "Bee colony that searches around the best source",
    "mabc": "Bee colony around the best source, without onlookers or scouts",
    "psi-abc": "Bee colony with a second coefficient in its move",
    "rosenbrock-abc": "Bee colony, with rotating directions on the best point",
    "simplex-abc": "Bee colony, with Nelder-Mead on the best point",
    "abc-cg": "Bee colony, with conjugate gradients on every candidate",
    "abc-mash": "Bee colony, then modified showering",
    "woa-cg": "Whales, from starts refined by conjugate gradients",
    "woa-mcg": "Whales, from starts refined by modified conjugate gradients",
    "cg-bat": "Bats, with conjugate gradients on every candidate",
}


def run_list(arguments: Namespace) -> Report:
    topic = checks.choice("the topic", arguments.topic, ("methods", "options", "problems"))
    if (topic == "options") != (arguments.method is not None):
        raise UsageError("a method goes with the topic options, as in: hybridopt list options abc")
    if topic == "options":
        entries = list(_options(arguments.method))
    else:
        entries = list(_methods() if topic == "methods" else _problems())
    rows = [[_cell(value) for value in entry.values()] for entry in entries]
    titles = list(entries[0]) if entries else []
    remark = "" if rows else "There are none."
    if topic == "options" and arguments.method.lower() == "auto":
        remark += " For roots and fits, --option effort=10 searches ten times as long."
    return Report(
        found=True,
        document=lambda: {topic: entries},
        blocks=lambda _: [grid(titles, rows, "<" * len(titles), None), remark],
    )


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_cell, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _methods() -> Iterator[dict[str, Any]]:
    for name in methods.names():
        method = methods.get(name)
        scope = "local" if isinstance(method, methods.LocalMethod) else "global"
        summary = re.split(r"[.:]\s|\.$|\n|, (?:as|with) ", type(method).__doc__ or "")[0]
        yield {"name": name, "scope": scope, "description": _VARIANTS.get(name, summary)}


def _options(name: str) -> Iterator[dict[str, Any]]:
    method = methods.get(name)
    defaults = dict(reversed(list(_defaults(method))))
    for option in option_names(method):
        yield {"name": option, "default": _spelled(defaults[option])}


def _defaults(settings: Settings) -> Iterator[tuple[str, object]]:
    for item in fields(settings):
        value = getattr(settings, item.name)
        yield item.name, value
        for part in value if isinstance(value, tuple) else (value,):
            if isinstance(part, methods.Method | methods.Move):
                yield from _defaults(part)


def _spelled(value: object) -> object:
    """A part as --option names it: StrongWolfe is strong-wolfe, and GuidedMove is guided."""
    if isinstance(value, tuple):
        return list(map(_spelled, value))
    if not isinstance(value, Settings):
        return value
    words = re.findall("[A-Z][a-z]*", type(value).__name__.removesuffix("Move"))
    return "none" if words == ["No"] else "-".join(words).lower()


def _problems() -> Iterator[dict[str, Any]]:
    for problem in map(benchmarks.get, benchmarks.names()):
        yield {"name": problem.name, "dimension": problem.dimension, "f_min": problem.f_min}
