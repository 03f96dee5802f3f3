"""From parsed flags to the library's arguments."""

import math
import re
import runpy
import sys
from argparse import ArgumentTypeError, Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from scipy.optimize import NonlinearConstraint

from hybridopt._cli import values
from hybridopt._cli.errors import USER_MODULE, UsageError
from hybridopt._compiler import CompileError, formula, names_in
from hybridopt._problem.checks import hint
from hybridopt._store.file import LabelledPath

_PYTHON = re.compile(r"(.+\.py)(?:::?([\w.]*))?")
_RELATION_OR_NESTING = re.compile(r"`[^`]*`|[()]|[<>=]=?|[\u2264\u2265]")
_LIMITS = {"<=": (-math.inf, 0), ">=": (0, math.inf), "=": (0, 0)}
_RELATIONS = {"==": "=", "\u2264": "<=", "\u2265": ">="}
_SCHEDULER_SECONDS = 10


def is_python(text: str) -> bool:
    return _PYTHON.fullmatch(text) is not None


def load_function(text: str) -> Any:
    """That of "file.py:function". The file runs as a script does, but not as `__main__`."""
    path, name = re.findall(_PYTHON, text)[0]
    if not name:
        raise UsageError(f"name the function too, as in {path}:cost")
    if not Path(path).is_file():
        raise UsageError(f"there is no file {path}")
    if (folder := str(Path(path).resolve().parent)) not in sys.path:
        sys.path.insert(0, folder)
    try:
        # No module is left behind, so cloudpickle sends workers the code rather than a name.
        found: Any = runpy.run_path(path, run_name=USER_MODULE)
    except SystemExit:
        raise UsageError(
            f'{path} exits as it is loaded; put its script under if __name__ == "__main__"'
        ) from None
    first, *attributes = name.split(".")
    if first not in found:
        raise UsageError(f"{path} has no function {first!r}{hint(first, found)}")
    function = found[first]
    for attribute in attributes:
        function = getattr(function, attribute)
    return function


def split_relations(
    text: str, tokens: re.Pattern[str] = _RELATION_OR_NESTING
) -> tuple[list[str], list[str]]:
    """The sides of the text, and the signs such as <= between them, outside of any brackets.

    `tokens` finds the signs, the brackets, and what is quoted.
    """
    sides, signs, depth, start = [], [], 0, 0
    for match in tokens.finditer(text):
        if match[0] in ("(", ")"):
            depth += 1 if match[0] == "(" else -1
        elif depth == 0 and match[0][0] not in "`'\"":
            sides.append(text[start : match.start()].strip())
            signs.append(_RELATIONS.get(match[0], match[0]))
            start = match.end()
    return [*sides, text[start:].strip()], signs


def names_used(text: str) -> list[str]:
    try:
        return names_in(text)
    except CompileError as error:
        raise UsageError(f"in {text[:60]!r}: {error}") from error


def compiled(text: str | list[str], names: Sequence[str], flag: str) -> Any:
    """A formula whose names have all been given with `flag`."""
    known = set(names)
    for part in [text] if isinstance(text, str) else text:
        for name in names_used(part):
            if name not in known:
                raise UsageError(
                    f"{part[:60]!r} uses {name}{hint(name, names)}, which has no range; "
                    f"add {flag} {name}=LOW:HIGH"
                )
    return formula(text, names)


def objective(text: str, names: Sequence[str]) -> Any:
    if is_python(text):
        return load_function(text)
    if signs := split_relations(text)[1]:
        raise UsageError(
            f"the objective has {signs[0]!r}; give the expression alone, and relations with "
            "--constraint. For equations, use hybridopt solve"
        )
    return compiled(text, names, "--var")


def unknowns(arguments: Namespace, flag: str) -> dict[str, tuple[float, float]]:
    if not arguments.ranges:
        raise UsageError(f"give each unknown a range, as in {flag} a=0:10")
    name, count = Counter(name for name, _ in arguments.ranges).most_common(1)[0]
    if count > 1:
        raise UsageError(f"{flag} {name} is given {count} times")
    return dict(arguments.ranges)


def search_keywords(
    arguments: Namespace, ranges: dict[str, tuple[float, float]], flag: str
) -> dict[str, Any]:
    """What minimize, solve and fit all take. The order of `ranges` is that of x."""
    names, start, integer = list(ranges), dict(arguments.start), set(arguments.integer)
    for given, own_flag in ((arguments.integer, "--integer"), (start, "--start")):
        for name in given:
            if name not in ranges:
                raise UsageError(f"{own_flag} {name}{hint(name, names)} has no {flag}")
    x0 = None
    if start:
        start = {name: low for name, (low, high) in ranges.items() if low == high} | start
        if lacking := [name for name in names if name not in start]:
            raise UsageError(f"--start needs all unknowns; add --start {lacking[0]}=VALUE")
        x0 = [start[name] for name in names]
    return {
        "x0": x0,
        "integrality": [name in integer for name in names],
        "constraints": [
            c for text in arguments.constraint for c in _constraints(text, names, flag)
        ],
        "method": arguments.method,
        "options": dict(arguments.option),
        "maxfev": arguments.maxfev,
        "maxiter": arguments.maxiter,
        "maxtime": arguments.maxtime,
    }


def _constraints(text: str, names: list[str], flag: str) -> Iterator[NonlinearConstraint]:
    sides, signs = split_relations(text)
    if not signs or not all(sides) or not all(sign in _LIMITS for sign in signs):
        raise UsageError(f"--constraint {text[:60]!r} must join formulas with <=, >= or =")
    for (left, right), sign in zip(pairwise(sides), signs, strict=True):
        low, high = _LIMITS[sign]
        if is_python(right):
            left, right, low, high = right, left, -high, -low
        if not is_python(left):
            for side in (left, right):
                compiled(side, names, flag)
            yield NonlinearConstraint(formula(f"{left} = {right}", names), low, high)
            continue
        try:
            limit = values.number(right)
        except ArgumentTypeError:
            raise UsageError(f"compare {left} with a number, not with {right!r}") from None
        yield NonlinearConstraint(load_function(left), limit + low, limit + high)


def labelled_store(arguments: Namespace, **labels: Any) -> LabelledPath | None:
    """With the names that `show` will need."""
    return None if arguments.store is None else LabelledPath(arguments.store, **labels)


def call(arguments: Namespace, run: Callable[..., Any], *args: Any, **own: Any) -> tuple[Any, bool]:
    """An entry point's result, or after Ctrl-C its best so far; and whether it was interrupted."""
    with shared_keywords(arguments) as keywords:
        try:
            return run(*args, **keywords | own), False
        except KeyboardInterrupt as interrupt:
            if not hasattr(interrupt, "partial_result"):
                raise
            return interrupt.partial_result, True


@contextmanager
def shared_keywords(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """Those that every entry point takes. A Dask client among them is closed on leaving."""
    progress = not arguments.no_progress and sys.stderr is not None and sys.stderr.isatty()
    keywords = {"rng": arguments.seed, "store": arguments.store, "progress": progress}
    if (address := arguments.scheduler) is None:
        yield keywords | {"workers": arguments.workers}
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    where = {"scheduler_file" if Path(address).is_file() else "address": address}
    try:
        if "address" in where and ":" not in address:
            raise ValueError("it is neither a file nor an address such as tcp://HOST:8786")
        client = Client(**where, timeout=_SCHEDULER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"--scheduler {address} cannot be reached: {error}") from error
    with client:
        yield keywords | {"workers": client}
