"""Compiled differential equations beside SciPy's and CasADi's solvers, at equal achieved error."""

import casadi
import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp

import hybridopt as ho

REPEATS = 20


def lotka_volterra(y, t, p):
    return [p[0] * y[0] - p[1] * y[0] * y[1], p[3] * y[0] * y[1] - p[2] * y[1]]


def robertson(y, t, p):
    slow, back, fast = p[0] * y[0], p[1] * y[1] * y[2], p[2] * y[1] ** 2
    return [back - slow, slow - back - fast, fast]


PROBLEMS = {
    "Lotka-Volterra": (lotka_volterra, [10, 5], np.linspace(0, 20, 40), [1.1, 0.4, 0.4, 0.1]),
    "Robertson": (robertson, [1, 0, 0], np.r_[0, np.geomspace(1e-3, 1e5, 39)], [0.04, 1e4, 3e7]),
}


def with_odeint(slope, y0, t, rtol):
    return lambda p: odeint(slope, y0, t, (p,), rtol=rtol, atol=1e-4 * rtol, mxstep=100_000)


def with_solve_ivp(slope, y0, t, rtol):
    options = {"t_eval": t, "rtol": rtol, "atol": 1e-4 * rtol}
    return lambda p: solve_ivp(lambda t, y: slope(y, t, p), t[[0, -1]], y0, **options).y.T


def compiled(slope, y0, t, rtol):
    return ho.jit(with_odeint(slope, y0, t, rtol))


def with_cvodes(slope, y0, t, rtol):
    y, p, given = casadi.SX.sym("y", len(y0)), casadi.SX.sym("p", 4), casadi.MX.sym("p", 4)
    equations = {"x": y, "p": p, "ode": casadi.vertcat(*slope(y, 0, p))}
    options = {"reltol": rtol, "abstol": 1e-4 * rtol, "linear_multistep_method": "adams"}
    found = casadi.integrator("f", "cvodes", equations, 0, t, options)(x0=y0, p=given)["xf"]
    values = casadi.Function("values", [given], [found.T])

    def solve(p):
        return values(p).full()

    solve.grad = casadi.Function("both", [given], [found, casadi.jacobian(found, given)])
    return solve


def loosest(make, name):
    """The solver at the loosest rtol whose error is under 1e-6 of each state's largest value."""
    *problem, p = PROBLEMS[name]
    exact = with_odeint(*problem, 1e-13)(p)
    for rtol in 10.0 ** np.arange(-3, -12, -0.25):
        solve = make(*problem, rtol)
        if (np.abs(solve(p) - exact) <= 1e-6 * np.abs(exact).max(axis=0)).all():
            return solve
    raise AssertionError(f"{make.__name__} never reaches that error")


@pytest.mark.parametrize(
    ("name", "peer", "with_jacobian", "goal"),
    [
        ("Lotka-Volterra", with_solve_ivp, False, 300),
        ("Lotka-Volterra", with_odeint, False, 25),
        ("Lotka-Volterra", with_cvodes, True, 30),
        ("Robertson", with_odeint, False, 10),
    ],
)
def test_one_solution(race, name, peer, with_jacobian, goal):
    p = np.array(PROBLEMS[name][-1])
    # Ours is called as a search calls it, without the wrapper's conversion of arguments.
    ours, theirs = loosest(compiled, name)._vector_function(len(p), ()), loosest(peer, name)
    calls = (ours.evaluate_with_jacobian, theirs.grad) if with_jacobian else (ours.evaluate, theirs)
    seconds = race({k: lambda k=k: [calls[k](p) for _ in range(REPEATS)] for k in (0, 1)})
    race.report(
        f"{name}: times faster than {peer.__name__.removeprefix('with_')}",
        seconds[1] / seconds[0],
        at_least=goal,
        detail=f"{1e6 * seconds[0] / REPEATS:.0f} and {1e6 * seconds[1] / REPEATS:.0f} us",
    )
