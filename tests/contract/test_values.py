"""Every method, given NaN, infinities, errors and odd values."""

import numpy as np
import pytest

import hybridopt as ho
from contract.tolerances import assert_within
from support import Q_BEST, Q_BOUNDS, Recorder, q, rosenbrock, run


def distance(result):
    return np.abs(result.x - Q_BEST).max()


def test_nan_ranks_below_every_number(method, tolerance):
    def error(seed):
        fun = Recorder(lambda x: np.nan if x[0] < 0 else q(x))
        result = run(fun, Q_BOUNDS, method, rng=seed)
        assert result.nonfinite == np.isnan(fun.values).sum()
        return distance(result)

    assert_within(tolerance.x, error)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_no_finite_value_is_a_failure(method, value):
    fun = Recorder(lambda x: value)
    result = run(fun, [(0, 1)] * 2, method, maxfev=500)
    assert (result.success, result.status) == (False, ho.Status.NO_FINITE_VALUE)
    assert "no finite value" in result.message
    assert fun.calls == result.nfev <= 500
    assert np.all((np.array(fun.points) >= 0) & (np.array(fun.points) <= 1))


def test_infinity_forbids_a_region_silently(method, tolerance):
    def fun(x):
        a, b = x.tolist()
        return np.inf if a * a + b * b > 9 else q([a, b])

    def error(seed):
        with np.errstate(all="raise"):
            return distance(run(fun, Q_BOUNDS, method, x0=[2, 2], rng=seed))

    assert_within(tolerance.x, error)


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


def test_negative_and_flat_values(method, tolerance):
    def error(seed):
        result = run(lambda x: q(x) - 1000, Q_BOUNDS, method, rng=seed)
        assert result.fun == q(result.x) - 1000
        return distance(result)

    assert_within(tolerance.x, error)
    assert run(lambda x: 3, Q_BOUNDS, method).fun == 3


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_extreme_values(method, tolerance, factor):
    def error(seed):
        return distance(run(lambda x: factor * q(x), Q_BOUNDS, method, rng=seed))

    assert_within(tolerance.x, error)


def test_maximize_flips_the_sign_everywhere(method, tolerance):
    def hill(x):
        return 7 - q(x)

    def error(seed):
        result = run(hill, Q_BOUNDS, method, ho.maximize, rng=seed)
        assert result.history[-1, 1] == result.fun == hill(result.x)
        early = run(hill, Q_BOUNDS, method, ho.maximize, target=6.9, rng=seed)
        assert (early.status, early.success) == (ho.Status.TARGET, True)
        assert early.fun >= 6.9
        assert early.nfev < result.nfev
        return distance(result)

    assert_within(tolerance.x, error)
    # A run of its own, as one iteration of a hybrid can outlast the usual budget.
    seen = []
    brief = run(hill, Q_BOUNDS, method, ho.maximize, callback=seen.append, maxiter=1, maxfev=None)
    assert brief.fun >= seen[0].fun == hill(seen[0].x)


def test_the_objective_may_change_or_keep_its_argument(method, tolerance):
    kept = []

    def fun(x):
        x -= Q_BEST
        kept.append((x, x @ x))
        return kept[-1][1]

    assert_within(tolerance.x, lambda seed: distance(run(fun, Q_BOUNDS, method, rng=seed)))
    assert all(x @ x == value for x, value in kept)


def test_one_variable(method, tolerance):
    def error(seed):
        result = run(lambda x: (x - 2) ** 2, [(0, 5)], method, rng=seed)
        assert (result.x.shape, type(result.fun)) == ((1,), float)
        return abs(result.x[0] - 2)

    assert_within(tolerance.x, error)
