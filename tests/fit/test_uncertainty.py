"""Standard errors and the flags on parameters, against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares

import hybridopt as ho
from fit.decay import BOTH_KINDS, BOX, NOISE, TIGHT, T, Y, agrees, decay, scipy_fit


@BOTH_KINDS
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(
    "sigma",
    [None, 0.2, 0.1 + T / 10, 0.01 * 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))],
    ids=["none", "number", "vector", "matrix"],
)
def test_agrees_with_curve_fit(sigma, absolute, compile):
    result = ho.fit(compile(decay), T, Y, BOX, sigma=sigma, absolute_sigma=absolute, rng=0)
    assert agrees(result, *scipy_fit(sigma=sigma, absolute_sigma=absolute))
    assert result.params == dict(zip("akc", result.x, strict=True))
    assert np.array_equal(result.stderr, np.sqrt(result.cov.diagonal()))
    assert result.rss == pytest.approx(result.fun)
    assert (result.dof, result.at_bound, result.undetermined) == (37, (), ())
    if np.ndim(sigma) < 2:
        scale = 1 if sigma is None else sigma
        assert result.residuals == pytest.approx((Y - result.predict()) / scale)


@BOTH_KINDS
def test_fixed_parameters(compile):
    x, cov = scipy_fit(model=lambda t, a, c: decay(t, a, 0.75, c), start=(3, 0.5))
    for bounds in ([(0, 10), (0.75, 0.75), (-5, 5)], {"a": (0, 10), "k": 0.75, "c": (-5, 5)}):
        result = ho.fit(compile(decay), T, Y, bounds, rng=0)
        assert result.x == pytest.approx((x[0], 0.75, x[1]))
        assert result.cov[::2, ::2] == pytest.approx(cov)
        assert (result.fixed, result.dof, result.stderr[1]) == (("k",), 38, 0)
    rigid = ho.fit(compile(decay), T, Y, {"a": 3, "k": 0.8, "c": 0.5})
    assert (rigid.nfev, rigid.rss) == (1, pytest.approx(0.05**2 * NOISE @ NOISE))


@BOTH_KINDS
def test_a_parameter_at_its_bound(compile):
    bounds = [(0, 10), (0, 0.6), (-5, 5)]
    result = ho.fit(compile(decay), T, Y, bounds, rng=0)
    assert agrees(result, *scipy_fit(start=(3, 0.5, 0.5), bounds=np.transpose(bounds)))
    assert result.x[1] == 0.6
    assert result.at_bound == ("k",)
    assert "at its bound" in repr(result)


@BOTH_KINDS
def test_parameters_that_the_data_do_not_determine(compile):
    def redundant(t, a, b, k, c, unused):
        return decay(t, a * b, k, c)

    bounds = [(0.1, 9), (0.1, 9), (0, 9), (-5, 5), (0, 1)]
    result = ho.fit(compile(redundant), T, Y, bounds, options={"effort": 0.1}, rng=0)
    assert result.success
    assert result.undetermined == ("a", "b", "unused")
    assert np.isinf(result.stderr[[0, 1, 4]]).all()
    assert result.stderr[2:4] == pytest.approx(
        np.sqrt(scipy_fit()[1].diagonal()[1:] * 37 / 35), 1e-4
    )
    assert "not determined" in repr(result)


def test_as_many_parameters_as_points():
    result = ho.fit(decay, T[::15], Y[::15], BOX, rng=0)
    assert result.rss < 1e-25
    assert np.isinf(result.stderr).all()


@BOTH_KINDS
@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses(loss, compile):
    y = Y + 30 * (np.arange(40) % 9 == 4)
    result = ho.fit(compile(decay), T, y, BOX, loss=loss, f_scale=0.1, rng=0)
    local = least_squares(
        lambda p: decay(T, *p) - y, (3, 0.8, 0.5), loss=loss, f_scale=0.1, **TIGHT
    )
    assert result.success
    assert result.x == pytest.approx(local.x, rel=1e-6)
    assert result.fun == pytest.approx(2 * local.cost)
    assert result.rss == pytest.approx(local.fun @ local.fun)
    assert np.all(result.stderr < 2 * np.sqrt(scipy_fit()[1].diagonal()))


def test_robust_errors_match_the_scatter_of_repeated_fits():
    generator, model = np.random.default_rng(1), ho.jit(decay)
    clean = decay(T, 3, 0.8, 0.5)
    fits = [
        ho.fit(
            model,
            T,
            clean + 0.05 * generator.standard_t(2, 40),
            BOX,
            loss="huber",
            f_scale=0.07,
            rng=0,
        )
        for _ in range(80)
    ]
    scatter = np.std([result.x for result in fits], axis=0)
    assert np.median([result.stderr for result in fits], axis=0) == pytest.approx(scatter, rel=0.3)


@BOTH_KINDS
def test_constraints(compile):
    x, cov = scipy_fit(model=lambda t, a, k: decay(t, a, k, 3.2 - a), start=(3, 1))
    for constraint in (
        LinearConstraint([1, 0, 1], ub=3.2),
        NonlinearConstraint(lambda p: (p[0] + p[2]) ** 3, -np.inf, 3.2**3),
        LinearConstraint([1, 0, 1], 3.2, 3.2),
    ):
        result = ho.fit(
            compile(decay), T, Y, BOX, constraints=constraint, options={"effort": 0.3}, rng=0
        )
        assert result.success
        # The best point may use an equality's tolerance of 1e-8, and so be off by its root.
        assert result.x[:2] == pytest.approx(x, rel=1e-4 if constraint.lb == 3.2 else 1e-6)
    assert result.cov[:2, :2] == pytest.approx(cov, rel=1e-3)


@BOTH_KINDS
@pytest.mark.parametrize("method", ["abc-mash", "cma-es", "lbfgs"])
def test_a_named_method_gets_errors_too(method, compile):
    result = ho.fit(compile(decay), T, Y, BOX, x0=(1, 1, 1), method=method, maxfev=8000, rng=0)
    x, cov = scipy_fit()
    assert result.success
    assert result.nfev <= 8000
    assert result.x == pytest.approx(x, rel=1e-2)
    assert result.stderr == pytest.approx(np.sqrt(cov.diagonal()), rel=3e-2)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_an_f_scale_below_the_noise_is_noticed(loss):
    model = ho.jit(decay)
    assert "f_scale" not in ho.fit(model, T, Y, BOX, loss=loss, f_scale=0.1, rng=0).message
    result = ho.fit(model, T, Y, BOX, loss=loss, f_scale=1e-5, maxiter=30, x0=(3, 1, 0), rng=0)
    assert "exceed f_scale" in result.message
    assert np.all(result.stderr > 0.5 * np.sqrt(scipy_fit()[1].diagonal()))
