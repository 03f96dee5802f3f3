import numpy as np
from scipy import stats

from hybridcore.engine.random import Random


def test_normal_deviates_are_normal_into_the_tails():
    z = Random(1).normals(2_000_000)
    assert stats.kstest(z[:200_000], "norm").pvalue > 0.01
    edges = np.array([-np.inf, -4, -3.6, -3, -2, -1, 0, 1, 2, 3, 3.6, 4, np.inf])
    expected = np.diff(stats.norm.cdf(edges)) * z.size
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 0.01


def test_neighbouring_keys_and_streams_are_unrelated():
    draws = [Random(key, stream).normals(10_000) for key in range(4) for stream in range(4)]
    assert np.abs(np.corrcoef(draws) - np.eye(16)).max() < 0.045
    assert np.array_equal(draws[6], Random(1, 2).normals(10_000))
