"""Every method, given NaN, infinities, errors and odd values."""

import numpy as np
import pytest

import hybridopt as ho
from support import Q_BEST, Q_BOUNDS, Recorder, q, rosenbrock, run

# How near every method gets to Q's minimum in 4,000 evaluations; unrefined swarms set the figure.
NEAR = 0.1


def test_nan_ranks_below_every_number(method):
    fun = Recorder(lambda x: np.nan if x[0] < 0 else q(x))
    result = run(fun, Q_BOUNDS, method)
    assert result.x == pytest.approx(Q_BEST, abs=NEAR)
    assert result.nonfinite == np.isnan(fun.values).sum()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_no_finite_value_is_a_failure(method, value):
    fun = Recorder(lambda x: value)
    result = run(fun, [(0, 1)] * 2, method, maxfev=500)
    assert (result.success, result.status) == (False, ho.Status.NO_FINITE_VALUE)
    assert "no finite value" in result.message
    assert fun.calls == result.nfev <= 500
    assert np.all((np.array(fun.points) >= 0) & (np.array(fun.points) <= 1))


def test_infinity_forbids_a_region_silently(method):
    def fun(x):
        a, b = x.tolist()
        return np.inf if a * a + b * b > 9 else q([a, b])

    with np.errstate(all="raise"):
        result = run(fun, Q_BOUNDS, method, x0=[2, 2])
    assert result.x == pytest.approx(Q_BEST, abs=NEAR)


def test_minus_infinity_ends_the_run(method):
    result = run(lambda x: -np.inf if x[0] < 0 else x[0], Q_BOUNDS, method)
    assert (result.fun, result.status, result.success) == (-np.inf, ho.Status.UNBOUNDED, False)


def test_an_error_passes_through_with_the_best_so_far(method):
    error = KeyError("mine")

    def fail_on_call_50(x):
        if fun.calls == 50:
            raise error
        return rosenbrock(x)

    fun = Recorder(fail_on_call_50)
    with pytest.raises(KeyError) as caught:
        run(fun, [(-5, 5)] * 4, method)
    partial = caught.value.partial_result
    assert caught.value is error
    assert (fun.calls, partial.nfev, partial.nonfinite, partial.success) == (50, 50, 0, False)
    assert partial.fun == min(fun.values) == rosenbrock(partial.x)


def test_negative_and_flat_values(method):
    assert run(lambda x: q(x) - 1000, Q_BOUNDS, method).fun == pytest.approx(-1000, abs=NEAR)
    assert run(lambda x: 3, Q_BOUNDS, method).fun == 3


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_values(method, factor):
    result = run(lambda x: factor * q(x), Q_BOUNDS, method)
    assert result.x == pytest.approx(Q_BEST, abs=NEAR)


def test_maximize_flips_the_sign_everywhere(method):
    seen = []
    result = run(lambda x: 7 - q(x), Q_BOUNDS, method, ho.maximize, callback=seen.append)
    assert result.fun == pytest.approx(7, abs=NEAR)
    assert result.history[-1, 1] == result.fun >= seen[0].fun == 7 - q(seen[0].x)
    early = run(lambda x: 7 - q(x), Q_BOUNDS, method, ho.maximize, target=6.9)
    assert (early.status, early.success) == (ho.Status.TARGET, True)
    assert early.fun >= 6.9
    assert early.nfev < result.nfev


def test_the_objective_may_change_or_keep_its_argument(method):
    kept = []

    def fun(x):
        x -= Q_BEST
        kept.append((x, x @ x))
        return kept[-1][1]

    assert run(fun, Q_BOUNDS, method).x == pytest.approx(Q_BEST, abs=NEAR)
    assert all(x @ x == value for x, value in kept)


def test_one_variable(method):
    result = run(lambda x: (x - 2) ** 2, [(0, 5)], method)
    assert result.x == pytest.approx([2], abs=NEAR)
    assert type(result.fun) is float
