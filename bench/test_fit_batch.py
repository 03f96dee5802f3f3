"""Batches of fits on one core, beside peers that are given a good guess."""

import ctypes
import os
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

import hybridopt as ho

from .families import FAMILIES, X

# The curves that each contender gets: enough to hide its cost of starting.
MANY, SOME, FEW = 20_000, 2000, 100


@pytest.fixture(scope="module", autouse=True)
def one_core():
    """JAX would spread a batch over all of them."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("it needs a system that can pin a process to one core")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path, source = tmp_path_factory.mktemp("c") / "fits.so", Path(__file__).with_name("fits.c")
    # Compiled and linked apart, or -ffast-math would switch this process's subnormals off.
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    subprocess.run(["cc", *flags, "-c", source, "-o", path.with_suffix(".o")], check=True)
    subprocess.run(["cc", "-shared", path.with_suffix(".o"), "-o", path, "-lm"], check=True)
    return ctypes.CDLL(str(path))


def in_c(library, family, rows, guesses):
    rss = np.empty(len(rows))
    arrays = (ctypes.c_void_p(array.ctypes.data) for array in (X, rows, guesses, rss))
    getattr(library, f"fit_{family.formula.__name__}")(len(rows), *arrays)
    return rss


def in_scipy(family, rows, guesses, **keywords):
    model, rss = family.model, np.full(len(rows), np.inf)
    with warnings.catch_warnings(action="ignore"):
        for k, (y, guess) in enumerate(zip(rows, guesses, strict=True)):
            try:
                found = curve_fit(model, X, y, guess, full_output=True, **keywords)
            except RuntimeError:
                continue
            rss[k] = found[2]["fvec"] @ found[2]["fvec"]
    return rss


def optimistix_batch(family):
    """Its Levenberg-Marquardt under vmap, with the normal equations, which is its fastest here."""
    import jax
    import lineax
    import optimistix

    jax.config.update("jax_enable_x64", True)
    solver = optimistix.LevenbergMarquardt(
        1e-6, 1e-6, linear_solver=lineax.Normal(lineax.Cholesky())
    )

    def residuals(p, y):
        return family.formula(jax.numpy, X, *p) - y

    def one(y, guess):
        found = optimistix.least_squares(residuals, solver, guess, y, max_steps=30, throw=False)
        return (residuals(found.value, y) ** 2).sum()

    batch = jax.jit(jax.vmap(one))
    return lambda rows, guesses: np.asarray(batch(rows, guesses))


@pytest.mark.parametrize("name", FAMILIES)
def test_curves_per_second(race, library, name):
    family = FAMILIES[name]
    rows, truths = family.curves(MANY)
    guesses, model, box = family.guesses(rows), ho.jit(family.model), family.bounds
    vmapped, rss = optimistix_batch(family), {}
    vmapped(rows[:SOME], guesses[:SOME])  # its compiling is not timed

    def ours(model, rows, **keywords):
        return ho.fit_batch(model, X, rows, box, rng=1, **keywords).rss

    contenders = {
        "no guess": lambda: ours(model, rows),
        "guess": lambda: ours(model, rows, x0=guesses, maxiter=1),
        "plain": lambda: ours(family.model, rows[:SOME]),
        "C": lambda: in_c(library, family, rows, guesses),
        "Optimistix": lambda: vmapped(rows[:SOME], guesses[:SOME]),
        "curve_fit": lambda: in_scipy(family, rows[:FEW], guesses[:FEW]),
        "bounded": lambda: in_scipy(family, rows[:FEW], guesses[:FEW], bounds=np.transpose(box)),
    }
    timed = {key: lambda key=key: rss.update({key: contenders[key]()}) for key in contenders}
    us = {key: 1e6 * seconds / len(rss[key]) for key, seconds in race(timed, rounds=3).items()}
    # The best known optimum is the lowest in the box, from the true parameters or from anyone.
    lowest = np.minimum(ours(model, rows, x0=truths, maxiter=1), ours(model, rows, maxiter=12))
    for key in ("no guess", "guess", "plain", "bounded"):
        lowest[: len(rss[key])] = np.fmin(lowest[: len(rss[key])], rss[key])
    right = {key: 100 * np.mean(r <= lowest[: len(r)] * (1 + 1e-4)) for key, r in rss.items()}
    others = ", ".join(f"{key} {share:.2f}" for key, share in right.items())
    race.require(f"{name}: % at the optimum", right["no guess"], at_least=99.9, detail=others)
    for ours_key, peer, goal in [
        ("no guess", "curve_fit", 20),
        ("no guess", "Optimistix", 5),
        ("guess", "curve_fit", 70),
        ("guess", "C", 1 / 2.5),
        ("plain", "bounded", 1),
    ]:
        race.report(
            f"{name}, {ours_key}: times faster than {peer}",
            us[peer] / us[ours_key],
            at_least=goal,
            detail=f"{us[ours_key]:.1f} and {us[peer]:.1f} us",
        )
