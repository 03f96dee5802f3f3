"""Complex data, against the same fit with the parts stacked by hand."""

import numpy as np
import pytest

import hybridopt as ho

F = np.geomspace(1, 1e5, 40)
BOX = [(0, 1e3), (0, 1e4), (0, 1)]


def impedance(f, r0, r, c):
    return r0 + r / (1 + 2j * np.pi * f * r * c)


def slopes(f, r0, r, c):
    square = (1 + 2j * np.pi * f * r * c) ** 2
    return np.column_stack([np.ones(f.size), 1 / square, -2j * np.pi * f * r * r / square])


def parts(z):
    return np.concatenate([z.real, z.imag])


def by_hand(z, sigma=None):
    return ho.fit(lambda f, *p: parts(impedance(f, *p)), F, parts(z), BOX, sigma=sigma, rng=0)


Z = impedance(F, 20, 300, 1e-5) + np.random.default_rng(0).normal(size=(40, 2)) @ [1, 1j]
SIZES = np.abs(Z)


@pytest.mark.parametrize(
    ("sigma", "stacked"),
    [
        (None, None),
        (SIZES, np.tile(SIZES, 2)),
        (1 + 3j, np.repeat([1, 3], 40)),
        (np.eye(80) + 0.5, np.eye(80) + 0.5),
    ],
)
def test_a_fit_and_a_batch(sigma, stacked):
    right = by_hand(Z, stacked)
    fit = ho.fit(impedance, F, Z, BOX, sigma=sigma, rng=0)
    assert (fit.dof, fit.aic) == (77, pytest.approx(right.aic))
    assert parts(fit.residuals) == pytest.approx(right.residuals, abs=1e-5)
    assert fit.predict([3.0]) == pytest.approx(impedance(3.0, *fit.x))
    left, spread = np.abs(Z - fit.predict()) ** 2, np.abs(Z - Z.mean()) ** 2
    assert 1 - fit.r_squared == pytest.approx(left.sum() / spread.sum())
    batch = ho.fit_batch(impedance, F, [Z, 2 * Z], BOX, sigma=sigma, rng=0)
    for x, stderr in [(fit.x, fit.stderr), (batch.x[0], batch.stderr[0])]:
        assert x == pytest.approx(right.x, rel=1e-6)
        assert stderr == pytest.approx(right.stderr, rel=1e-4)


def test_compiled_models():
    right = by_hand(Z)
    formula = ho.formula("r0 + r / (1 + 2j*pi*f*r*c)", "r0 r c", data="f")
    for model in (ho.jit(impedance), formula):
        fit = ho.fit(model, F, Z, BOX, rng=0)
        assert fit.stderr == pytest.approx(right.stderr, rel=1e-4)
        assert fit.predict(F[:3]) == pytest.approx(impedance(F[:3], *right.x))
        stack = ho.fit_batch(model, F, [[Z, Z]] * 3, BOX, shared="c", rng=0)
        assert stack.x[2, 1] == pytest.approx(right.x, rel=1e-5)


def test_derivatives_from_the_user():
    right = by_hand(Z).stderr
    assert ho.fit(impedance, F, Z, BOX, jac=slopes, rng=0).stderr == pytest.approx(right, rel=1e-4)
    pair = ho.fit(lambda *p: (impedance(*p), slopes(*p)), F, Z, BOX, jac=True, rng=0)
    assert pair.stderr == pytest.approx(right, rel=1e-4)


def test_a_gap_in_one_part_leaves_the_point_out():
    z = Z.copy()
    z[3] = complex(1, np.nan)
    with pytest.raises(ValueError, match="at point 3"):
        ho.fit(impedance, F, z, BOX)
    fit = ho.fit(impedance, F, z, BOX, sigma=SIZES, nan_policy="omit", rng=0)
    own = {"sigma": [SIZES, SIZES], "nan_policy": "omit"}
    batch = ho.fit_batch(impedance, [F, F], [z, Z], BOX, **own, rng=0)
    assert [fit.dof, *batch.dof] == [75, 75, 77]
    assert batch.x[0] == pytest.approx(fit.x, rel=1e-6)
