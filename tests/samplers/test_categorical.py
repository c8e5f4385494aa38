import numpy as np
import pytest
from scipy import stats

from sepzoo.samplers import categorical, categorical_log_density


@pytest.mark.parametrize("offset", [-1e4, 0, 1e4])
def test_frequencies_and_density_follow_the_weights(offset, rng):
    log_weights = np.array([-np.inf, np.log(0.2), np.log(0.7), np.log(0.1), -np.inf]) + offset
    counts = np.bincount(categorical(log_weights, rng=rng, size=20_000), minlength=5)
    assert counts[0] == counts[4] == 0
    assert stats.chisquare(counts[1:4], [4000, 14_000, 2000]).pvalue > 1e-3
    probabilities = np.exp(categorical_log_density(np.arange(-1, 6), log_weights))
    np.testing.assert_allclose(probabilities, [0, 0, 0.2, 0.7, 0.1, 0, 0])


def test_each_row_has_its_own_weights(rng):
    log_weights = 1e6 * rng.normal(size=(3, 4, 5))
    np.testing.assert_array_equal(categorical(log_weights, rng=rng), log_weights.argmax(-1))


@pytest.mark.parametrize("row", [[0, np.nan], [np.nan, 0], [0, np.inf], [-np.inf, -np.inf], []])
def test_invalid_weights_raise(row, rng):
    with pytest.raises(ValueError, match="log_weights"):
        categorical(row, rng=rng)
    with pytest.raises(ValueError, match="log_weights"):
        categorical_log_density(0, row)
