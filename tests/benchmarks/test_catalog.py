import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hybridopt import benchmarks


def test_suites_keep_their_papers_order():
    for name, count, first, last in [
        ("goh", 21, "griewank_5", "bukin_2"),
        ("Luqman", 5, "economics_5", "girder_section"),
        ("bansal", 8, "ackley_30", "axis_parallel_hyperellipsoid_30"),
        ("khaleel", 10, "F1_sphere", "F10_six_hump_camel"),
        ("andrei", 30, "extended_freudenstein_roth", "engval1"),
    ]:
        members = [problem.name for problem in benchmarks.suite(name)]
        assert (len(members), members[0], members[-1]) == (count, first, last)
        assert set(members) <= set(benchmarks.names())


def test_names_ignore_letter_case():
    assert [
        benchmarks.get(name.swapcase()).name for name in benchmarks.names()
    ] == benchmarks.names()


def test_a_papers_name_brings_its_box_and_tolerance():
    problems = [benchmarks.get(name) for name in ("ackley_2", "ackley_30", "F7_ackley")]
    assert [p.bounds for p in problems] == [[(-5, 5)] * 2, [(-30, 30)] * 30, [(-32, 32)] * 30]
    assert [p.tolerance for p in problems] == [None, 1e-5, None]


def test_a_suite_scales_what_it_can():
    assert [p.dimension for p in benchmarks.suite("khaleel", 7)] == [7] * 8 + [4, 2]
    for problem in benchmarks.suite("andrei", np.int64(1200)):
        assert problem.x0.shape == (1200,)
        if problem.x_min is not None:
            assert problem.fun(problem.x_min) == pytest.approx(problem.f_min, rel=1e-13)


def test_a_clusters_box_grows_and_an_unknown_energy_is_none():
    small, large = benchmarks.get("lennard_jones", 6), benchmarks.get("lennard_jones", 600)
    assert (small.f_min, large.f_min) == (-1, None)
    assert 2 ** (1 / 6) / 2 < small.bounds[0][1] < large.bounds[0][1]


def test_changing_a_result_changes_no_other():
    problem = benchmarks.get("shifted_rosenbrock_10")
    rotated, x_min = problem.rotated(0), problem.x_min.copy()
    problem.x_min[:] = rotated.x_min[:] = 0
    problem.bounds.clear()
    assert len(rotated.bounds) == 10
    assert rotated.fun(x_min) == 390
    assert_array_equal(benchmarks.get("shifted_rosenbrock_10").x_min, x_min)


def test_a_function_takes_lists_strided_points_and_grids():
    fun = benchmarks.get("sphere", 2).fun
    assert fun([1, 2]) == fun(np.array([1.0, 9.0, 2.0])[::2]) == 5
    assert_array_equal(fun.grad([1, 2]), [2, 4])
    assert_array_equal(fun(np.meshgrid([0, 1, 2], [0, 3])), [[0, 1, 4], [9, 10, 13]])
    assert fun(np.empty((2, 0))).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (["rastrign"], ValueError, "Did you mean 'rastrigin'"),
        (["?"], ValueError, r"names\(\), not '\?'.$"),
        ([3], TypeError, "name must be a string"),
        (["sphere", 2.0], TypeError, "dimension must be an integer"),
        (["sphere", True], TypeError, "dimension must be an integer"),
        (["sphere", 0], ValueError, "at least 1"),
        (["rosenbrock", 1], ValueError, "at least 2"),
        (["beale", 3], ValueError, "must be 2 for beale"),
        (["griewank_5", 6], ValueError, "must be 5 for griewank_5"),
        (["lennard_jones", 13], ValueError, "a multiple of 3 and at least 6"),
        (["extended_wood", 6], ValueError, "a multiple of 4"),
    ],
)
def test_get_refuses(arguments, error, message):
    with pytest.raises(error, match=message):
        benchmarks.get(*arguments)


def test_suite_refuses():
    with pytest.raises(ValueError, match="one of 'goh', 'luqman'"):
        benchmarks.suite("cec")
    with pytest.raises(ValueError, match="dimension must be None"):
        benchmarks.suite("goh", 10)


@pytest.mark.parametrize("name", ["sphere", "alpine"])
def test_a_function_refuses(name):
    fun = benchmarks.get(name, 3).fun
    for x in (1.0, np.zeros(4), np.zeros((4, 3))):
        for call in (fun, fun.grad):
            with pytest.raises(ValueError, match=r"x must have shape \(3,\)"):
                call(x)
    with pytest.raises(TypeError, match="must be real"):
        fun(np.full(3, 1j))
    with pytest.raises(TypeError, match="takes no args"):
        fun(np.zeros(3), 1)
    with pytest.raises(ValueError, match="takes 3 variables"):
        fun._objective(4, ())


def test_huge_dimensions_are_refused():
    with pytest.raises(ValueError, match="dimension must be at most 1,000,000"):
        benchmarks.get("sphere", 10**12)
    with pytest.raises(ValueError, match="dimension must be at most 5,000"):
        benchmarks.get("sphere", 5001).rotated(0)
