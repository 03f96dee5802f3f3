"""Bounds and starts by name may leave parameters out."""

import numpy as np
import pytest

import hybridopt as ho
from fit.decay import T, decay

TRUTH = [2, 0.7, 0.3]
Y = decay(T, *TRUTH)
PARTIAL = [({"k": (0, 9)}, None), (None, {"k": 1}), ({"c": 0.3}, {"a": 5}), ({}, {})]


@pytest.mark.parametrize(("bounds", "x0"), PARTIAL)
def test_one_curve_and_a_batch(bounds, x0):
    assert ho.fit(decay, T, Y, bounds, x0=x0, rng=0).x == pytest.approx(TRUTH)
    assert ho.fit_batch(decay, T, [Y], bounds, x0=x0, rng=0).x[0] == pytest.approx(TRUTH)


@pytest.mark.parametrize("start", [1, np.ones(3)])
def test_a_start_that_is_left_out_lies_in_each_items_bounds(start):
    bounds = {"a": (np.array([1, 1.5, 1.9]), 3)}
    batch = ho.fit_batch(decay, T, [Y] * 3, bounds, x0={"k": start}, rng=0)
    assert batch.x == pytest.approx(np.array([TRUTH] * 3))


def test_a_default_stays_unless_it_is_named():
    def model(t, a, k, c=0.3):
        return decay(t, a, k, c)

    assert list(ho.fit(model, T, Y, {"a": (0, 9)}, rng=0).params) == ["a", "k"]
    assert list(ho.fit(model, T, Y, {"a": (0, 9)}, x0={"c": 1}, rng=0).params) == ["a", "k", "c"]


def test_a_misspelt_name_is_still_refused():
    with pytest.raises(ValueError, match="bounds names 'kk'"):
        ho.fit(decay, T, Y, {"kk": (0, 9)})
