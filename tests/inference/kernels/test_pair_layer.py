import numpy as np
from numpy.testing import assert_allclose

from sepzoo.inference.affinity.network import plain_layer
from sepzoo.inference.kernels.pair_layer import pair_layer


def test_it_gives_what_the_layer_that_was_trained_does(rng):
    parts = [rng.normal(size=shape) for shape in ((5, 7, 37), (7, 24), (5, 24), (24, 37), (24, 2))]
    features, into, by_row, by_column, onto = parts
    hidden = np.einsum("rkc,kh->hrc", features, into) + by_row.T[..., None] + by_column[:, None]
    expected = np.einsum("hrc,ho->orc", np.maximum(hidden, 0), onto)
    assert_allclose(plain_layer(*parts), expected)
    assert_allclose(pair_layer(*parts), expected, atol=1e-4)
