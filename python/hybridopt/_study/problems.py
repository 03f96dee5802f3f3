"""Every kind of problem that a study takes, as one `Case`."""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hybridcore.objective.base import Objective
from hybridcore.objective.moved import Moved
from hybridcore.objective.python import PythonObjective
from hybridopt import benchmarks
from hybridopt._problem import checks
from hybridopt._problem.constraints import ConstraintStack, make_constraints
from hybridopt._problem.objective import check_jac, make_objective, variable_names
from hybridopt._problem.pointers import as_c_function
from hybridopt._problem.space import Space, check_space
from hybridopt._study.naming import distinct, listed, name_of
from hybridopt._types import FloatArray
from hybridopt.benchmarks._catalog import SUITES

USUAL_TOLERANCE = 1e-8
_KEYS = (
    *("fun", "bounds", "x0", "args", "jac", "constraints", "integrality"),
    *("f_min", "x_min", "tolerance"),
)


@dataclass(frozen=True)
class Case:
    """`build` makes an objective for one run."""

    name: str
    build: Callable[[], Objective]
    space: Space
    f_min: float | None = None
    x_min: FloatArray | None = None
    tolerance: float = USUAL_TOLERANCE
    constraints: ConstraintStack | None = None
    is_c_function: bool = False

    def random_words(self, seed: int) -> list[int]:
        """Entropy for its seeds: by name, so that adding or reordering problems changes no run."""
        return [zlib.crc32(self.name.encode(errors="replace")), seed]

    def start(self, seed: int) -> FloatArray:
        """For a solver that needs one: the problem's own, or a random point of the box."""
        space = self.space
        if space.x0 is not None:
            return space.x0.copy()
        return into_box(space, np.random.default_rng([seed, 1]).uniform(space.lower, space.upper))


def into_box(space: Space, x: FloatArray) -> FloatArray:
    return np.where(space.integer, np.rint(x), x).clip(space.lower, space.upper)


def check_problems(problems: Any) -> list[Case]:
    cases, named = [], False
    for place, name, entry in listed("problems", problems, _is_one):
        with located(place):
            found = _cases(entry)
        if name is not None:
            named = True
            found = [replace(c, name=f"{name}: {c.name}" if found[1:] else name) for c in found]
        cases += found
    sizes = Counter(name for name, _ in {(case.name, case.space.n) for case in cases})
    names = [
        f"{case.name} ({case.space.n}-D)" if sizes[case.name] > 1 and not named else case.name
        for case in cases
    ]
    return [replace(case, name=name) for case, name in zip(cases, distinct(names), strict=True)]


@contextmanager
def located(place: str) -> Iterator[None]:
    """Begin the message of a TypeError or ValueError with `place`, such as "methods[2]"."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):
            raise
        raise type(error)(f"{place}: {error}") from None


def centred_and_shifted(case: Case, seed: int) -> list[Case]:
    """The problem with its minimiser, or else the middle of its box, at the origin; and away.

    The box moves along, so the two are equally hard for a method that ignores the origin.
    """
    if case.constraints is not None:
        raise ValueError(f"shifted=True cannot move the constraints of {case.name!r}")
    space, generator = case.space, np.random.default_rng(case.random_words(seed))
    width = np.where(np.isfinite(space.upper - space.lower), space.upper - space.lower, 2)
    pivot = case.x_min
    if pivot is None:
        pivot = space.lower + width / 2 if is_bounded(space) else case.start(seed)
    away = generator.choice([-1, 1], space.n) * generator.uniform(0.05, 0.4, space.n) * width
    return [
        replace(_translated(case, position - pivot), name=f"{case.name} ({where})")
        for position, where in ((0, "centred"), (away, "shifted"))
    ]


def is_bounded(space: Space) -> bool:
    return bool(np.isfinite([space.lower, space.upper]).all())


def without_gradient(case: Case) -> Case:
    return replace(case, build=partial(_values_only, case.build))


def _values_only(build: Callable[[], Objective]) -> Objective:
    objective = build()
    return (
        PythonObjective(objective.evaluate, objective.n) if objective.has_derivative else objective
    )


def _translated(case: Case, offset: FloatArray) -> Case:
    space = case.space
    offset = np.where(space.integer, np.rint(offset), offset)
    if not offset.any():
        return case
    lower, upper = space.lower + offset, space.upper + offset
    # Rounding must not carry a point of the new box out of the old one.
    while (low := lower - offset < space.lower).any() | (
        high := upper - offset > space.upper
    ).any():
        lower = np.where(low, np.nextafter(lower, np.inf), lower)
        upper = np.where(high, np.nextafter(upper, -np.inf), upper)
    # A fixed variable stays where it is, and so does one whose range the shift would round away.
    stuck = ~space.free | (lower >= upper)
    lower, upper = np.where(stuck, space.lower, lower), np.where(stuck, space.upper, upper)
    offset = np.where(stuck, 0, offset)
    x0 = None if space.x0 is None else (space.x0 + offset).clip(lower, upper)
    moved = replace(space, lower=lower, upper=upper, x0=x0)
    return replace(case, build=partial(_moved, case.build, offset), space=moved, x_min=None)


def _moved(build: Callable[[], Objective], offset: FloatArray) -> Objective:
    return Moved(build(), np.zeros_like(offset), offset, None)


def _is_one(entry: Any) -> bool:
    if isinstance(entry, Mapping):
        return "fun" in entry
    return isinstance(entry, str) or _is_pair(entry)


def _is_pair(entry: Any) -> bool:
    if not (isinstance(entry, tuple) and len(entry) == 2):
        return False
    first = entry[0]
    return not (_is_one(first) or _is_ioh(first) or isinstance(first, benchmarks.Benchmark))


def _is_ioh(entry: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "ioh" for kind in type(entry).__mro__) and (
        hasattr(entry, "meta_data")
    )


def _cases(entry: Any) -> list[Case]:
    if isinstance(entry, str):
        found = benchmarks.suite(entry) if entry.lower() in SUITES else [benchmarks.get(entry)]
        return list(map(_from_benchmark, found))
    if isinstance(entry, benchmarks.Benchmark):
        return [_from_benchmark(entry)]
    if _is_ioh(entry):
        return [_from_ioh(entry)]
    if isinstance(entry, Mapping):
        return [_from_keywords(entry)]
    if _is_pair(entry):
        return [_from_keywords({"fun": entry[0], "bounds": entry[1]})]
    raise TypeError(
        "a problem must be a benchmark, the name of one or of a suite, an ioh problem, a pair "
        f"(fun, bounds), or a dict with {', '.join(_KEYS)}; got {entry!r:.200}"
    )


def _from_benchmark(benchmark: benchmarks.Benchmark) -> Case:
    keys = ("fun", "bounds", "x0", "f_min", "x_min", "tolerance")
    case = _from_keywords({key: getattr(benchmark, key) for key in keys})
    return replace(case, name=benchmark.name)


def _from_keywords(given: Mapping[str, Any]) -> Case:
    for key in given:
        if key not in _KEYS:
            hint = checks.hint(str(key), _KEYS)
            raise ValueError(f"a problem takes {', '.join(_KEYS)}; got {key!r}{hint}")
    if "fun" not in given:
        raise ValueError("a problem needs 'fun'")
    fun, f_min, x_min, tolerance = map(given.get, ("fun", "f_min", "x_min", "tolerance"))
    names = variable_names(fun)
    space = check_space(given.get("bounds"), given.get("x0"), given.get("integrality"), names)
    if space.x0 is None and not is_bounded(space):
        raise ValueError("a problem needs finite bounds, or x0")
    args, jac = checks.arguments(given.get("args", ())), check_jac(given.get("jac"))
    build = partial(make_objective, fun, space.n, args, jac)
    build()  # so that a bad function is refused before any run
    if x_min is not None:
        x_min = checks.reals("x_min", x_min)
        if x_min.shape != (space.n,) or not np.isfinite(x_min).all():
            raise ValueError(f"x_min must be {space.n} finite numbers; got {x_min!r:.200}")
    return Case(
        name_of(fun, "problem"),
        build,
        space,
        None if f_min is None else checks.real("f_min", f_min),
        x_min,
        USUAL_TOLERANCE if tolerance is None else check_tolerance(tolerance),
        make_constraints(given.get("constraints", ()), space, False),
        as_c_function(fun, ()) is not None,
    )


def check_tolerance(tolerance: object) -> float:
    return checks.real("tolerance", tolerance, 0, math.inf, "[)")


def _from_ioh(problem: Any) -> Case:
    """An ioh problem keeps a state and does not pickle, so each run makes its own."""
    about, kind = problem.meta_data, type(problem)
    discrete = any(base.__name__ == "IntegerSingleObjective" for base in kind.__mro__)
    sign = -1 if about.optimization_type.name == "MAX" else 1
    identity = about.problem_id, about.instance, about.n_variables
    try:
        copy = kind.create(*identity)
        same = (copy.meta_data.name, copy.meta_data.optimization_type, copy.optimum.y) == (
            about.name,
            about.optimization_type,
            problem.optimum.y,
        )
    except Exception:
        same = False
    if not same:
        raise ValueError(
            f"ioh cannot make {about.name} again as it is now; pass it as a pair (fun, bounds)"
        )
    bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub])
    space = check_space(bounds, None, np.full(about.n_variables, discrete))
    known, x_min = math.isfinite(problem.optimum.y), np.array(problem.optimum.x, float)
    return Case(
        f"{about.name} (f{about.problem_id}, i{about.instance})",
        partial(_ioh_objective, kind, identity, sign, discrete),
        space,
        sign * problem.optimum.y if known else None,
        x_min if known and np.array_equal(into_box(space, x_min), x_min) else None,
    )


def _ioh_objective(
    kind: Any, identity: tuple[int, int, int], sign: int, discrete: bool
) -> Objective:
    problem = kind.create(*identity)
    return PythonObjective(
        lambda x: sign * problem((x.astype(int) if discrete else x).tolist()), identity[2]
    )
