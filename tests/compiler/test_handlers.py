"""`except` clauses around operations that give NaN or infinity when they are compiled."""

import numpy as np
import pytest
from scipy import interpolate, linalg

import hybridopt as ho

TABLE = interpolate.interp1d([-50, 50], [0, 100])


def matrix(x):
    return np.array([[x[0] + 60, 0], [0, 4]])


@pytest.mark.parametrize(
    ("operation", "error"),
    [
        (lambda x: np.linalg.cholesky(matrix(x)).sum(), np.linalg.LinAlgError),
        (lambda x: linalg.cho_factor(matrix(x))[0][0, 0], np.linalg.LinAlgError),
        (lambda x: np.linalg.inv(matrix(x)).sum(), np.linalg.LinAlgError),
        (lambda x: np.linalg.solve(matrix(x), [1, 2]).sum(), np.linalg.LinAlgError),
        (lambda x: 1 / float(x[0] + 60), ZeroDivisionError),
        (lambda x: TABLE(x[0]), ValueError),
    ],
)
def test_the_clause_gives_the_value(operation, error):
    def guarded(x):
        try:
            return operation(x)
        except (ValueError, ArithmeticError):
            return 2 * x[0]

    with pytest.raises(error):
        operation(np.array([-60.0]))
    compiled = ho.jit(guarded)
    assert compiled([-60.0]) == -120
    assert compiled.grad([-60.0]) == [2]
    assert compiled([3.0]) == pytest.approx(operation(np.array([3.0])))


def test_jitter_grows_until_the_matrix_is_definite():
    def jittered(x):
        for jitter in (0, 1, 10, 100):
            try:
                return np.linalg.cholesky(matrix(x) + jitter * np.eye(2))[0, 0]
            except np.linalg.LinAlgError:
                continue
        return -1

    compiled = ho.jit(jittered)
    assert [compiled([x]) for x in (-56.0, -61.0, -79.0, -200.0)] == [2, 3, 9, -1]


def test_a_clause_that_does_not_compile_is_left_out():
    def guarded(x):
        try:
            return np.linalg.cholesky(matrix(x))[0, 0]
        except np.linalg.LinAlgError:
            return np.linalg.eig(matrix(x))[1][0, 0]

    assert ho.jit(guarded)([4.0]) == 8


def test_a_long_loop_of_divisions_inside_a_try():
    def guarded(x):
        try:
            return sum(1 / (float(x[0]) + k) for k in range(2000))
        except ZeroDivisionError:
            return 0

    assert ho.jit(guarded)([0.5]) == pytest.approx(guarded([0.5]))
