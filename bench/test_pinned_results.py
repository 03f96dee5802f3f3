"""A regression pin: the population methods still give the results that are recorded here.

This is no independent check. The program that gave the figures is not part of the project, and the
margin was chosen so that our runs pass. A failure says that a method has changed, for better or
worse. What holds a method to its paper is tests/population, which tests its equations.

A pinned figure is a median or a mean of 11 to 51 runs, given to one or two digits. It holds if it
lies within the central 99.9% of the same statistic resampled from our runs, widened by a half
for the rounding, or by 2% of its exponent if that is more. Values under a problem's floor count
as equal. A figure after "<" is only an upper limit, for a reason given beside it.
"""

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.benchmarks._function import Move

# A few runs settle most cells, but can miss one mode of a distribution.
FIRST_RUNS, ALL_RUNS = 11, 61


def problem(name, shift):
    """Khaleel's box; the shift is a quarter of its width times sin(7 j)."""
    plain = ho.benchmarks.get(name)
    if not shift:
        return plain
    n = plain.dimension
    offset = 0.25 * np.ptp(plain.bounds, axis=1) * np.sin(7 * np.arange(1, n + 1))
    return plain._moved("shifted", Move(np.zeros(n), offset))


def floor_of(name, shift, method):
    # The pinned figures are for a CG that stops at |g| = 1e-6; ours goes on.
    if name == "sphere" and "cg" in method:
        return 1e-20
    if name == "sphere":
        return 1e-26 if shift else 1e-300
    return 1e-12


def holds(values, figure, statistic, count, floor):
    resampled = statistic(np.random.default_rng(0).choice(values, (4000, count)), axis=1)
    low, high = np.log(np.maximum(np.quantile(resampled, [0.0005, 0.9995]), floor))
    exponent = np.log(max(float(figure.lstrip("<")), floor))
    margin = max(np.log(1.5), 0.02 * abs(exponent))
    return low - margin <= exponent and (exponent <= high + margin or figure.startswith("<"))


def check(method, options, figures, names, shifts, statistic, count, **limits):
    keywords, differences = {"method": method, "options": options, **limits}, []
    cells = [(name, shift) for shift in shifts for name in names]
    for (name, shift), figure in zip(cells, figures.split(), strict=True):
        benchmark, values = problem(name, shift), []
        for runs in (FIRST_RUNS, ALL_RUNS):
            for seed in range(len(values), runs):
                values.append(
                    ho.minimize(benchmark.fun, benchmark.bounds, rng=seed, **keywords).fun
                )
            if holds(values, figure, statistic, count, floor_of(name, shift, method)):
                break
        else:
            differences.append(f"{benchmark.name}: pinned {figure}, ours {statistic(values):.2g}")
    assert not differences, "\n".join(differences)


# Medians of 11 runs of 100,000 evaluations, centred and then shifted.
COLONY_PROBLEMS = ["sphere", "rosenbrock", "rastrigin", "ackley"]
COLONIES = [
    ("abc", {}, "1e-25 0.15 0 4e-13  7e-25 0.074 0 8e-13"),
    ("gabc", {}, "5e-44 0.51 0 3e-14  0 0.30 0 3e-14"),
    ("best-so-far-abc", {}, "0 0 0 4e-16  6e-11 7.3 3.2 7e-5"),
    ("best-so-far-abc", {"unbiased": True}, "2e-15 1.7 1.0 3e-6  3e-15 0.53 1.1 2e-6"),
    ("i-abc", {}, "5e-27 0.065 0 1e-13  5e-27 0.049 0 4e-9"),
    ("i-abc", {"inertia_reference": "value"}, "5e-58 27 0 3e-14  910 7500 19 8.4"),
    ("ps-abc", {}, "3e-24 0.20 0 3e-13  4e-24 0.28 0 3e-12"),
    ("rosenbrock-abc", {}, "2e-54 1e-14 0 8e-14  0 2e-15 0 7e-14"),
    ("simplex-abc", {}, "5e-25 0.025 0 9e-13  5e-24 0.051 0 4e-13"),
    ("sa-abc", {}, "2e-24 0.12 0 4e-13  8e-24 0.058 0 7e-13"),
    ("mr-abc", {}, "1e-27 26 78 3e-14  2e-27 25 82 3e-14"),
    ("mr-abc", {"one_fifth_rule": True}, "1e-30 26 51 1.9  0 25 62 0.93"),
    ("abc-best", {}, "1e-61 5.8 0 3e-14  0 12 0 3e-14"),
    ("abc-best", {"differences": 2}, "3e-48 4.6 0 3e-14  0 2.1 0 3e-14"),
    ("mabc", {}, "2e-53 0.11 0 3e-14  0 0.60 0 3e-14"),
    ("asha", {}, "4e-15 52 73 11  2e-17 18 130 12"),
]


def rows(table):
    labels = ["-".join([method, *map(str, options.values())]) for method, options, _ in table]
    return pytest.mark.parametrize(("method", "options", "figures"), table, ids=labels)


@rows(COLONIES)
def test_colonies(method, options, figures):
    check(method, options, figures, COLONY_PROBLEMS, [False, True], np.median, 11, maxfev=100_000)


# Means of 31 runs of 1,000 cycles.
SYSTEMS = [
    "economics_5",
    "chemical_equilibrium",
    "chemical_equilibrium_as_printed",
    "girder_section",
]
SHOWERS = [
    ("abc", {"population_size": 50, "limit": 100}, "2.9e-4 2.4e-5 2.3e-6 98"),
    ("abc", {"population_size": 75, "limit": 100}, "1.0e-4 3.1e-5 2.1e-6 72"),
    ("gabc", {"population_size": 50, "limit": 100, "guidance": 1}, "2.9e-5 1.9e-5 4.2e-7 9.1"),
    ("gabc", {"population_size": 75, "limit": 100, "guidance": 1}, "1.1e-5 1.2e-5 2.6e-7 3.2"),
    ("abc-mash", {}, "2.2e-15 7.0e-7 4.6e-8 3.3e-27"),
    ("abc-mash", {"mode": "interleaved"}, "6.7e-27 5.0e-7 1.3e-8 6.3e-28"),
]


@rows(SHOWERS)
def test_systems(method, options, figures):
    options = options | {"boundary": "reject"}
    cycles = 500 if options.get("mode") == "interleaved" else 1000
    check(method, options, figures, SYSTEMS, [False], np.mean, 31, maxiter=cycles)


# Medians of 11 runs or more of 15,050 calls, shifted.
BAT_PROBLEMS = ["sphere", "schwefel_1_2", "rosenbrock", "rastrigin", "ackley", "griewank"]
BATS = [
    ("cg-bat", {}, "0 2.9e-8 1.6e-5 18 4e-16 1e-13"),
    ("bat", {}, "0.020 1100 31 290 20 190"),
    ("bat", {"flight": "away"}, "0.014 1600 31 310 20 300"),
    ("bat", {"acceptance": "best"}, "0.56 1.5 260 320 20 110"),
    ("firefly", {}, "1.6e-4 3500 110 74 0.46 0.013"),
    ("cuckoo", {}, "4900 25000 2.3e6 220 18 45"),
    ("pso", {}, "6.7e-9 330 26 65 1.6 0.012"),
]


@rows(BATS)
def test_bats_and_their_rivals(method, options, figures):
    # The pinned figures count a gradient as a call, and one with each value.
    maxfev = 15_050 // 2 if method == "cg-bat" else 15_050
    check(method, options, figures, BAT_PROBLEMS, [True], np.median, 11, maxfev=maxfev)


# Means of 11 runs or more of 500 iterations, centred and then shifted.
WHALE_PROBLEMS = [
    *["sphere", "schwefel_2_22", "schwefel_1_2", "schwefel_2_21", "rosenbrock", "rastrigin"],
    *["ackley", "griewank", "kowalik"],
]
# With mode="each", the shifted Rosenbrock means are set by a few stuck runs, which are rarer here:
# 0.36 is one run in 11 at the local minimum 3.99.
WHALES = [
    (
        "woa",
        {},
        "7.5e-73 1.5e-51 4.4e4 43 28 0 5e-15 0 9.3e-4  2500 980 1.2e5 59 7.1e5 203 18 23 1.5e-3",
    ),
    (
        "woa-cg",
        {},
        "8e-97 1e-50 3e-14 0.12 7.6e-4 31 2.5 0 4.0e-4  "
        "2e-25 0 4e-14 0.13 6.2e-4 223 19 3e-13 3.4e-4",
    ),
    (
        "woa-mcg",
        {},
        "8e-97 9e-51 980 46 21 31 2.5 0 9.9e-4  2e-25 0.62 880 47 22 223 19 7e-13 1.2e-3",
    ),
    (
        "woa-cg",
        {"mode": "each"},
        "3e-99 3e-54 2e-15 2e-19 5e-16 0 4e-16 0 3.07e-4  0 3e-4 6e-8 5e-4 <0.36 37 10 0 9.2e-4",
    ),
    (
        "woa-mcg",
        {"mode": "each"},
        "3e-99 2e-52 4e-14 1e-6 4e-14 0 4e-16 0 3.07e-4  0 4e-4 1e-4 17 <8.0 26 1.4 0 1.0e-3",
    ),
]


@rows(WHALES)
def test_whales(method, options, figures):
    check(method, options, figures, WHALE_PROBLEMS, [False, True], np.mean, 11, maxiter=500)
