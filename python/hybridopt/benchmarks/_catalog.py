"""The problems by name, and each paper's list of them."""

from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from hybridopt.benchmarks._andrei import ANDREI
from hybridopt.benchmarks._benchmark import Benchmark
from hybridopt.benchmarks._cluster import LENNARD_JONES
from hybridopt.benchmarks._definition import Definition
from hybridopt.benchmarks._fixed import FIXED
from hybridopt.benchmarks._scalable import SCALABLE
from hybridopt.benchmarks._systems import SYSTEMS


def _sized(name: str, dimension: int, **changes: Any) -> dict[str, Definition]:
    """A scalable problem under a name that states its dimension, which is then fixed."""
    definition = replace(SCALABLE[name], dimension=dimension, smallest=None, **changes)
    return {f"{name}_{dimension}": definition}


def _fixed(names: str) -> dict[str, Definition]:
    return {name: FIXED[name] for name in names.split()}


def _numbered(names: str) -> dict[str, Definition]:
    known = SCALABLE | FIXED
    return {f"F{number}_{name}": known[name] for number, name in enumerate(names.split(), 1)}


SUITES = {
    "goh": {
        **_sized("griewank", 5),
        **_sized("sphere", 5),
        **_sized("rosenbrock", 5),
        **_sized("rastrigin", 5),
        **_sized("rastrigin", 2),
        **_sized("ackley", 2, box=(-5, 5)),
        **_fixed("beale goldstein_price booth matyas levi_13 three_hump_camel easom adjiman bird"),
        **_fixed("bohachevsky_1 bohachevsky_2 bohachevsky_3 branin_1 branin_2 bukin_2"),
    },
    "luqman": SYSTEMS,
    "bansal": {
        **_sized("ackley", 30, box=(-30, 30), tolerance=1e-5),
        **_sized("alpine", 30, tolerance=1e-5),
        **_sized("salomon", 30, tolerance=0.2),
        **_sized("pathological", 30, tolerance=0.105),
        **_sized("inverted_cosine_wave", 10, tolerance=1e-5),
        **_fixed("shifted_rosenbrock_10"),
        **_sized("de_jong_quartic", 30, tolerance=1e-5),
        **_sized("axis_parallel_hyperellipsoid", 30, tolerance=1e-15),
    },
    "khaleel": _numbered(
        "sphere schwefel_2_22 schwefel_1_2 schwefel_2_21 rosenbrock rastrigin ackley griewank "
        "kowalik six_hump_camel"
    ),
    "andrei": ANDREI,
}

DEFINITIONS = {
    name: definition
    for family in (SCALABLE, FIXED, {"lennard_jones": LENNARD_JONES}, *SUITES.values())
    for name, definition in family.items()
}


def names() -> list[str]:
    """Every name that `get` knows."""
    return list(DEFINITIONS)


def get(name: str, dimension: int | None = None) -> Benchmark:
    """The problem of this name (in any letter case), by default in its usual dimension."""
    known = _match_ignoring_case(name, DEFINITIONS)
    if known is None:
        close = get_close_matches(name.lower(), DEFINITIONS)
        hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
        raise ValueError(f"name must be one of hybridopt.benchmarks.names(), not {name!r}.{hint}")
    return DEFINITIONS[known].benchmark(known, dimension)


def suite(name: str, dimension: int | None = None) -> list[Benchmark]:
    """One paper's problems in its order: "goh", "luqman", "bansal", "khaleel" or "andrei".

    `dimension` applies to the scalable problems, which only the last two have.
    """
    known = _match_ignoring_case(name, SUITES)
    if known is None:
        raise ValueError(f"name must be one of {', '.join(map(repr, SUITES))}, not {name!r}")
    family = SUITES[known]
    if dimension is not None and not any(definition.smallest for definition in family.values()):
        raise ValueError(f"dimension must be None for the suite {known!r}, whose sizes are fixed")
    return [
        definition.benchmark(member, dimension if definition.smallest else None)
        for member, definition in family.items()
    ]


def _match_ignoring_case(name: str, known: Collection[str]) -> str | None:
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r}")
    return next((spelling for spelling in known if spelling.lower() == name.lower()), None)
