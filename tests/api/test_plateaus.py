"""A search that sees no slope has learnt nothing, and a run that saw one value says so."""

import numpy as np
import pytest

import hybridopt as ho
from support import ALL_METHODS, run


def well(x):
    return 1 - np.exp(-((x[0] - 3) ** 2) - (x[1] + 2) ** 2)


@pytest.mark.parametrize("seed", range(12))
def test_a_well_in_a_plateau_is_found_in_any_units(seed):
    random = np.random.default_rng(seed)
    units, factor = 10 ** random.uniform(-12, 12, 2), 10 ** random.uniform(-12, 12)
    offset = units * random.choice([0, 1e3, -1e5], 2)
    fun = ho.jit(lambda x: factor * well((x - offset) / units))
    result = ho.minimize(fun, offset[:, None] + np.outer(units, (-200, 200)), rng=seed)
    assert result.success and result.fun < 1e-6 * factor


@pytest.mark.parametrize("seed", range(4))
def test_a_plateau_in_some_variables_is_no_agreement(seed):
    fun = ho.jit(lambda x: well(x) + x[2] ** 2)
    assert ho.minimize(fun, [(-200, 200)] * 3, rng=seed).fun < 1e-6


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_run_that_saw_one_value_says_so(method):
    flat = run(well, [(1e3, 1e4)] * 2, method, maxfev=200)
    assert "the same value, 1," in flat.message
    assert "same value" not in run(well, [(0, 4), (-4, 0)], method, maxfev=200).message


def test_auto_does_not_claim_to_have_converged_on_a_plateau():
    assert ho.minimize(ho.jit(well), [(1e3, 1e4)] * 2, rng=0).status == ho.Status.STALLED
