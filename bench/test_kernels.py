"""The core's kernels against BLAS, and against plain loops compiled by Numba.

Every contender is called from a compiled loop, so no figure includes a Python call.
"""

import ctypes
import math

import numba
import numpy as np
import pytest
from numba.extending import get_cython_function_address

from hybridopt import benchmarks

SIZE, NUMBER, POINTER = ctypes.c_ssize_t, ctypes.c_double, ctypes.c_void_p


def kernel(name, *argument_types):
    address = get_cython_function_address("hybridcore.linalg.vector", name)
    return ctypes.CFUNCTYPE(None, *argument_types)(address)


def compare(race, what, calls, ours, peer):
    seconds = race({"ours": ours, "peer": peer}, rounds=25)
    detail = " against ".join(f"{1e9 * spent / calls:.0f} ns" for spent in seconds.values())
    race.report(what, seconds["peer"] / seconds["ours"], detail=detail)


@numba.njit
def map_rows(function, rows, out):
    for i in range(len(rows)):
        function(rows.shape[1], rows.ctypes.data + i * rows.strides[0], out.ctypes.data)


@pytest.mark.parametrize("n", [1, 30])
@pytest.mark.parametrize("name", ["sin", "exp", "log"])
def test_elementary_functions(race, name, n):
    ours, scalar = kernel(f"vector_{name}", SIZE, POINTER, POINTER), getattr(math, name)

    @numba.cfunc("void(intp, CPointer(float64), CPointer(float64))")
    def loop(n, x, out):
        for i in range(n):
            out[i] = scalar(x[i])

    peer = ctypes.CFUNCTYPE(None, SIZE, POINTER, POINTER)(loop.address)
    rows, out = np.random.default_rng(0).uniform(0, 10, (60_000 // n, n)), np.empty(n)
    compare(
        race,
        f"{name}, n = {n}: speed-up over a Numba loop",
        len(rows),
        lambda: map_rows(ours, rows, out),
        lambda: map_rows(peer, rows, out),
    )


@pytest.mark.parametrize("n", [5, 30, 200])
def test_matrix_product(race, n):
    matmul_add = kernel("matmul_add", SIZE, SIZE, SIZE, NUMBER, POINTER, POINTER, POINTER)
    left, right, out = np.random.default_rng(0).normal(size=(3, n, n))
    calls = 1 + 5_000_000 // (n**3 + 1000)

    @numba.njit
    def ours(function, left, right, out):
        for _ in range(calls):
            function(n, n, n, 1.0, left.ctypes.data, right.ctypes.data, out.ctypes.data)

    @numba.njit
    def blas(left, right, out):
        for _ in range(calls):
            np.dot(left, right, out)

    compare(
        race,
        f"matrix product, n = {n}: speed-up over BLAS",
        calls,
        lambda: ours(matmul_add, left, right, out),
        lambda: blas(left, right, out),
    )


@numba.njit
def rastrigin(x):
    total = 0.0
    for value in x:
        total += value * value - 10 * math.cos(2 * math.pi * value) + 10
    return total


@numba.njit
def lennard_jones(x):
    total = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            inverse6 = 1 / square**3
            total += inverse6 * (inverse6 - 1)
    return 4 * total


@pytest.mark.parametrize(
    ("formula", "n"),
    [(rastrigin, 30), (lennard_jones, 39), (lennard_jones, 114)],
    ids=["rastrigin", "13 atoms", "38 atoms"],
)
def test_objectives(race, formula, n):
    problem = benchmarks.get(formula.__name__, n)
    objective = problem.fun._objective(n, ())
    rows = np.random.default_rng(0).uniform(*np.transpose(problem.bounds), (1000, n))

    @numba.njit
    def peer(rows):
        return np.array([formula(row) for row in rows])

    np.testing.assert_allclose(objective.evaluate_rows(rows), peer(rows), rtol=1e-10)
    compare(
        race,
        f"{problem.name}, n = {n}: speed-up over a Numba loop",
        len(rows),
        lambda: objective.evaluate_rows(rows),
        lambda: peer(rows),
    )
