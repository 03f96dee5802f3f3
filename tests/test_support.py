"""The helper on which the tests of search quality rest."""

from itertools import product

import pytest

from support import assert_success_rate


@pytest.mark.parametrize("at_least", [1, 3, 5])
def test_stopping_early_gives_the_verdict_of_all_seeds(at_least):
    for outcomes in product([False, True], repeat=5):
        if sum(outcomes) >= at_least:
            assert_success_rate(outcomes.__getitem__, at_least=at_least, of=5)
        else:
            with pytest.raises(AssertionError, match="missed seeds"):
                assert_success_rate(outcomes.__getitem__, at_least=at_least, of=5)
