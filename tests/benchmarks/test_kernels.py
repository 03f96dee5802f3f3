import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hybridcore.objective.kernels import Kernel
from hybridcore.objective.moved import Moved
from hybridcore.objective.python import PythonObjective


def lennard_jones(x):
    atoms = x.reshape(-1, 3)
    first, second = np.triu_indices(len(atoms), 1)
    squares = np.sum((atoms[first] - atoms[second]) ** 2, axis=1)
    return 4 * np.sum(squares**-6 - squares**-3)


def ackley(x):
    waves = np.exp(np.mean(np.cos(2 * np.pi * x)))
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - waves


def griewank(x):
    return 1 + np.sum(x**2) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


FORMULAS = {
    "sphere": lambda x: np.sum(x**2),
    "rosenbrock": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2),
    "rastrigin": lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10),
    "ackley": ackley,
    "griewank": griewank,
    "lennard_jones": lennard_jones,
}
SIZES = {
    "rosenbrock": [*range(2, 20), 30, 101],
    "lennard_jones": [3 * atoms for atoms in (*range(2, 20), 38)],
}


def complex_step(formula, x):
    """The gradient to full precision."""
    return np.array([formula(x + step).imag for step in 1e-30j * np.eye(len(x))]) * 1e30


def assert_matches(objective, formula, x):
    # The NaNs spoil the result of a kernel that reads past the ends.
    x = np.pad(x, 8, constant_values=np.nan)[8:-8]
    value, gradient = objective.evaluate_with_gradient(x)
    expected = complex_step(formula, x)
    assert value == pytest.approx(formula(x), rel=1e-12)
    assert value == objective.evaluate(x)
    assert_allclose(gradient, expected, rtol=1e-11, atol=1e-13 * np.abs(expected).max())


@pytest.mark.parametrize("name", FORMULAS)
def test_values_and_gradients_match_numpy(name):
    rng = np.random.default_rng(0)
    for n in SIZES.get(name, [*range(1, 20), 30, 101]):
        kernel = Kernel(name, n)
        for objective, reach in [(kernel, 2), (kernel, 6), (kernel.clone(), 30)]:
            assert_matches(objective, FORMULAS[name], rng.uniform(-reach, reach, n))


@pytest.mark.parametrize("name", FORMULAS)
def test_nan_is_passed_on_and_leaves_no_trace(name):
    kernel, x = Kernel(name, 15), np.random.default_rng(0).uniform(-2, 2, 15)
    for position in range(15):
        spoiled = np.where(np.arange(15) == position, np.nan, x)
        assert np.isnan(kernel.evaluate_with_gradient(spoiled)[0])
        assert_matches(kernel, FORMULAS[name], x)


@pytest.mark.parametrize("name", ["sphere", "rastrigin", "ackley", "griewank"])
def test_value_and_gradient_vanish_at_the_origin(name):
    value, gradient = Kernel(name, 7).evaluate_with_gradient(np.zeros(7))
    assert value == 0
    assert not np.signbit(value)
    assert_array_equal(gradient, 0)


def test_no_digits_are_lost_near_the_origin():
    x = np.full(5, 1e-20)
    assert_allclose(Kernel("rastrigin", 5).evaluate(x), 5e-40 * (1 + 20 * np.pi**2), rtol=1e-14)
    assert_allclose(Kernel("ackley", 5).evaluate(x), 4e-20, rtol=1e-14)


def test_rastrigin_is_never_subnormal():
    values = Kernel("rastrigin", 5).evaluate_rows(np.logspace([-170] * 5, -130, 200))
    assert values[values != 0].min() > np.finfo(float).tiny


@pytest.mark.parametrize("zeros", [1, 2, 40])
def test_griewank_where_cosines_vanish(zeros):
    x = np.ones(41)
    x[:zeros] = np.pi / 2 * np.sqrt(np.arange(1, zeros + 1))
    assert_matches(Kernel("griewank", 41), griewank, x)


def test_coincident_atoms_have_infinite_energy():
    kernel = Kernel("lennard_jones", 33)
    for first, second in zip(*np.triu_indices(11, 1), strict=True):
        atoms = np.arange(33.0).reshape(11, 3)
        atoms[first] = atoms[second]
        assert kernel.evaluate(atoms) == kernel.evaluate_with_gradient(atoms)[0] == np.inf


def test_an_atom_at_the_origin_does_not_meet_the_padding():
    for position in range(6):
        atoms = np.random.default_rng(0).uniform(-2, 2, (6, 3))
        atoms[position] = 0
        assert_matches(Kernel("lennard_jones", 18), lennard_jones, atoms.ravel())


@pytest.mark.parametrize(
    ("name", "n"), [("sphere", 0), ("rosenbrock", 1), ("lennard_jones", 7), ("cube", 3)]
)
def test_impossible_kernels_are_refused(name, n):
    with pytest.raises(ValueError, match="no kernel"):
        Kernel(name, n)


@pytest.mark.parametrize("n", [2, 7, 30])
@pytest.mark.parametrize("turned", [False, True])
def test_moved(n, turned):
    rng = np.random.default_rng(n)
    anchor, position, x = rng.normal(size=(3, n))
    matrix = rng.normal(size=(n, n)) if turned else np.eye(n)
    inner = Kernel("rosenbrock", n)
    moved = Moved(inner, anchor, position, matrix if turned else None)
    assert moved.evaluate(position) == inner.evaluate(anchor)
    for objective in (moved, moved.clone()):
        assert_matches(
            objective, lambda x: FORMULAS["rosenbrock"](anchor + matrix @ (x - position)), x
        )


def test_moved_passes_on_a_separate_gradient_and_an_error():
    def reciprocal(x):
        return 1 / float(x[0])

    inner = PythonObjective(reciprocal, 2, jac=lambda x: np.array([-(x[0] ** -2), 0]))
    moved = Moved(inner, np.zeros(2), np.ones(2), np.array([[0.0, 1.0], [-1.0, 0.0]]))
    assert moved.needs_gil
    with pytest.raises(ZeroDivisionError):
        moved.evaluate(np.ones(2))
    value, gradient = moved.evaluate_with_gradient(np.array([1.0, 3.0]))
    assert (value, *gradient) == (0.5, 0, -0.25)


def test_moved_checks_shapes():
    with pytest.raises(ValueError, match="position must have shape"):
        Moved(Kernel("sphere", 3), np.zeros(3), np.zeros(2), None)
    with pytest.raises(ValueError, match="rotation must have shape"):
        Moved(Kernel("sphere", 3), np.zeros(3), np.zeros(3), np.eye(2))
