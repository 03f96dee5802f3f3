"""When the default searches end, as tables of the pure functions that decide it."""

from math import inf

import pytest

from hybridcore.hybrid.portfolio import stopping_point
from hybridcore.leastsq.all_roots import is_complete
from hybridopt.methods._policies import ALL_ROOTS, AUTO


@pytest.mark.parametrize(
    ("n", "last_gain", "agreed", "disagreed", "evaluations"),
    [
        pytest.param(10, 0, 8, 0, 2000, id="all starts agree"),
        pytest.param(10, 700, 8, 0, 3400, id="a late gain counts twice"),
        pytest.param(10, 0, 7, 0, 80_000, id="too few starts to tell"),
        pytest.param(10, 0, 10, 10, 12_000, id="half agree"),
        pytest.param(10, 0, 8, 800, 80_000, id="the factor has a cap"),
        pytest.param(5000, 0, 8, 0, 11_000, id="so has the dimension"),
    ],
)
def test_auto(n, last_gain, agreed, disagreed, evaluations):
    assert stopping_point(vars(AUTO), n, last_gain, agreed, disagreed) == evaluations


@pytest.mark.parametrize(
    ("effort", "last_new", "fewest_hits", "starts"),
    [
        pytest.param(1, 0, inf, 400, id="no root"),
        pytest.param(1, 20, 5, 400, id="early and common roots"),
        pytest.param(1, 300, 5, 900, id="a late root"),
        pytest.param(1, 20, 4, 4000, id="a rare root"),
        pytest.param(1, 500, 1, 5000, id="a late and rare root"),
        pytest.param(2, 20, 10, 800, id="effort doubles the starts"),
        pytest.param(2, 20, 9, 8000, id="and the hits"),
    ],
)
def test_all_roots_with_a_patience_of_400(effort, last_new, fewest_hits, starts):
    assert not is_complete(vars(ALL_ROOTS), 400, effort, starts - 1, last_new, fewest_hits)
    assert is_complete(vars(ALL_ROOTS), 400, effort, starts, last_new, fewest_hits)
