"""Objectives behind C pointers, in every wrapping."""

import ctypes
import sys

import cffi
import numba
import numpy as np
import pytest
from numba import types
from scipy import LowLevelCallable

import hybridopt as ho
from support import DOUBLES, NLOPT, Q_BEST, Q_BOUNDS, q, q_gradient, same_run

POINTER = types.CPointer(types.double)
FFI = cffi.FFI()


@numba.cfunc(types.double(types.uint32, POINTER, POINTER, types.voidptr))
def distance(n, x, grad, data):
    centre = numba.carray(data, 2, np.float64)
    return (x[0] - centre[0]) * (x[0] - centre[0]) + (x[1] - centre[1]) * (x[1] - centre[1])


@numba.cfunc(types.double(types.intc, POINTER))
def scribbling_q(n, x):
    x[0] -= 1
    x[1] += 2
    return x[0] * x[0] + x[1] * x[1]


@numba.cfunc(types.double(types.intc, POINTER, types.voidptr))
def scipy_distance(n, x, data):
    centre = numba.carray(data, 2, np.float64)
    return (x[0] - centre[0]) * (x[0] - centre[0]) + (x[1] - centre[1]) * (x[1] - centre[1])


class Centre(ctypes.Structure):
    _fields_ = (("a", ctypes.c_double), ("b", ctypes.c_double))


CENTRE_POINTER = Q_BEST.ctypes.data_as(ctypes.c_void_p)
AS_CFFI = FFI.cast("double (*)(unsigned, const double *, double *, void *)", distance.address)
WITH_STRUCT = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_uint, DOUBLES, DOUBLES, ctypes.POINTER(Centre)
)(distance.address)


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (distance, Q_BEST),
        (distance.ctypes, CENTRE_POINTER),
        (distance.ctypes, (ctypes.c_double * 2)(1, -2)),
        (WITH_STRUCT, Centre(1, -2)),
        (WITH_STRUCT, ctypes.byref(Centre(1, -2))),
        (AS_CFFI, FFI.new("double[]", [1, -2])),
        (LowLevelCallable(distance.ctypes, CENTRE_POINTER), ()),
        (LowLevelCallable(AS_CFFI), Q_BEST),
        (scribbling_q, ()),
        (LowLevelCallable(scribbling_q.ctypes), ()),
        (scipy_distance, Q_BEST),
        (LowLevelCallable(scipy_distance.ctypes, CENTRE_POINTER), ()),
    ],
)
def test_every_form_runs_like_the_python_function(fun, args):
    def plain(x):
        return np.sum(np.square(x - Q_BEST))

    result = ho.minimize(fun, Q_BOUNDS, args=args, rng=0, maxfev=500)
    assert same_run(result, ho.minimize(plain, Q_BOUNDS, rng=0, maxfev=500))


@pytest.mark.parametrize("jac", [None, True, q_gradient])
def test_grad_is_null_unless_jac_is_true(jac):
    asked = []

    @NLOPT
    def fun(n, x, grad, data):
        asked.append(bool(grad))
        if grad:
            grad[0], grad[1] = q_gradient(np.array(x[:n]))
        return q(x)

    result = ho.minimize(fun, x0=[4, 4], jac=jac, method="cg")
    assert result.x == pytest.approx(Q_BEST, abs=1e-7)
    assert result.nfev == len(asked)
    assert sum(asked) == (result.njev if jac is True else 0)
    assert (result.njev > 0) == (jac is not None)


@pytest.mark.parametrize(
    "fun",
    [
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs),
        ctypes.CFUNCTYPE(ctypes.c_float, ctypes.c_int, DOUBLES)(max),
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES, DOUBLES, ctypes.c_void_p)(max),
        FFI.cast("double (*)(int, float *)", distance.address),
        FFI.cast("double (*)(long, double *)", distance.address),
        ctypes.pythonapi["PyFloat_GetMax"],
    ],
)
def test_a_wrong_signature_is_refused_with_the_accepted_ones(fun):
    with pytest.raises(TypeError, match=r"(?s)accepted are.*unsigned n.*int n, double \*x\)"):
        ho.minimize(fun, Q_BOUNDS)


@pytest.mark.parametrize(
    ("fun", "keywords", "message"),
    [
        (distance, {"args": (1.0, 2.0)}, "must be one item"),
        (distance, {"args": np.zeros((4, 4))[:, 0]}, "C-contiguous"),
        (scribbling_q, {"args": Q_BEST}, "takes no data"),
        (scribbling_q, {"jac": True}, "jac=True needs"),
        (scribbling_q, {"jac": distance}, "jac cannot be a C function"),
        (LowLevelCallable(distance.ctypes, CENTRE_POINTER), {"args": Q_BEST}, "has user_data"),
    ],
)
def test_misuse_is_refused(fun, keywords, message):
    with pytest.raises(TypeError, match=message):
        ho.minimize(fun, Q_BOUNDS, **keywords)


def raising(n, x):
    if x[0] > 4:
        raise ArithmeticError("too far")
    return 1 + x[0] * x[0]


@pytest.mark.parametrize(
    "wrap",
    [
        numba.cfunc(types.double(types.intc, POINTER)),
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES),
        FFI.callback("double (int, double *)"),
    ],
)
def test_an_exception_inside_is_not_taken_for_a_minimum(wrap):
    hook = sys.unraisablehook
    with pytest.raises(ArithmeticError, match="too far") as caught:
        ho.minimize(wrap(raising), Q_BOUNDS, x0=[1, 1], rng=0, method="abc")
    assert 1 <= caught.value.partial_result.fun <= 2
    assert sys.unraisablehook is hook


@pytest.mark.parametrize("method", ["lbfgs", "sqp"])
def test_a_gradient_that_is_left_unset_is_an_error(method):
    def sets_only_the_first(n, x, grad, data):
        if grad:
            grad[0] = 2 * x[0]
        return x[0] ** 2 + x[1] ** 2

    with pytest.raises(ValueError, match=r"must set grad\[1\]"):
        ho.minimize(NLOPT(sets_only_the_first), x0=[3, 3], jac=True, method=method)


@pytest.mark.parametrize("long", [ctypes.c_int, ctypes.c_int64])
def test_long_is_int_where_they_are_as_wide(long, monkeypatch):
    fun = LowLevelCallable(scribbling_q.ctypes, signature="double (long, double *)")
    monkeypatch.setattr(ctypes, "c_long", long)
    if long is ctypes.c_int:
        assert ho.minimize(fun, Q_BOUNDS, rng=0).x == pytest.approx(Q_BEST, abs=1e-6)
    else:
        with pytest.raises(TypeError, match="accepted are"):
            ho.minimize(fun, Q_BOUNDS)
