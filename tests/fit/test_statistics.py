"""A fit's statistics, against lmfit's."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import hybridopt as ho
from fit.decay import BOX, T, Y, decay

TESTS = Path(__file__).parents[1]
NAMES = ("redchi", "r_squared", "aic", "bic", "corr")


@pytest.mark.parametrize("sigma", [None, 0.02 + 0.01 * T])
def test_they_are_lmfits(sigma):
    lmfit = pytest.importorskip("lmfit")
    fit = ho.fit(decay, T, Y, BOX, sigma=sigma, rng=0)
    weights = None if sigma is None else 1 / sigma
    right = lmfit.Model(decay).fit(Y, t=T, weights=weights, **fit.params)
    ours = fit.redchi, fit.r_squared, fit.aic, fit.bic
    assert ours == pytest.approx((right.redchi, right.rsquared, right.aic, right.bic))
    assert fit.corr[0, 1] == pytest.approx(right.params["a"].correl["k"], abs=1e-4)


def test_a_fixed_parameter_does_not_count():
    fit = ho.fit(decay, T, Y, {"c": 0.5}, rng=0)
    assert fit.aic == pytest.approx(T.size * np.log(fit.rss / T.size) + 4)
    assert np.isnan(fit.corr[2]).all() and fit.corr[0, 0] == 1


@pytest.mark.parametrize(
    ("model", "y", "loss"),
    [
        (decay, Y, "linear"),
        (decay, np.rint(9 * Y + 2), "poisson"),
        (lambda t, a, k, c: decay(t, a, k, 1j * c), Y + 1j, "linear"),
    ],
)
def test_a_store_gives_the_same(tmp_path, model, y, loss):
    fit = ho.fit(model, T, y, BOX, loss=loss, rng=0, store=tmp_path / "fit.db")
    loaded = ho.load(tmp_path / "fit.db")
    for name in NAMES:
        assert getattr(loaded, name) == pytest.approx(getattr(fit, name))


def test_results_of_format_1_have_them(tmp_path):
    pickled = pickle.loads((TESTS / "api/format_1.pickle").read_bytes())["fit"]
    stored = ho.load(shutil.copy(TESTS / "store/format_1_fit.db", tmp_path))
    for fit in (pickled, stored):
        points = fit.dof + len(fit.x)
        assert fit.bic - fit.aic == pytest.approx(len(fit.x) * (np.log(points) - 2))
    assert pickled.r_squared == pytest.approx(
        1 - pickled.rss / (pickled.rss + 5 * pickled.predict().var())
    )
    assert stored.r_squared == pytest.approx(1 - stored.rss / 0.045)
