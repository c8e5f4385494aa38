"""Each compiled kernel against a slow obvious version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import sqrtm
from tiny import complex_normal, positive_definite

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import adjoint
from sepzoo.inference.kernels import additive, diagonal, factors, hermitian, masks, moments, projection
from sepzoo.inference.priors._positive import PositivePrior

# Sources, frequencies, channels and frames: fewer frames than lanes, exactly as many, and a ragged many.
SHAPES = st.tuples(
    st.integers(1, 5), st.integers(1, 19), st.integers(1, 9), st.sampled_from([1, 7, 16, 37, 530])
)


def additive_case(shape):
    count, bins, size, frames = shape
    rng = np.random.default_rng(shape)
    x, variance = complex_normal(rng, bins, size, frames), rng.gamma(1, size=(count, bins, frames))
    covariance, stationary = (
        positive_definite(rng, count, bins, size),
        0.1 * positive_definite(rng, bins, size),
    )
    return additive.mixture(x, variance, covariance, stationary)


@given(SHAPES)
def test_additive_passes(shape):
    x, variance, covariance, stationary = model = additive_case(shape)
    total = np.einsum("jft,jfab->ftab", variance, covariance) + stationary[:, None]
    inverse = np.linalg.inv(total)
    y = np.einsum("ftab,fbt->fat", inverse, x)
    log_density = -np.linalg.slogdet(np.pi * total)[1] - np.einsum("fat,fat->ft", x.conj(), y).real

    power, slope, per_frequency = additive.source_statistics(model)
    assert_allclose(
        power, variance**2 * np.einsum("fat,jfab,fbt->jft", y.conj(), covariance, y).real, rtol=1e-9
    )
    assert_allclose(slope, np.einsum("ftab,jfba->jft", inverse, covariance).real, rtol=1e-9)
    assert_allclose(per_frequency, log_density.sum(axis=1), rtol=1e-11)
    observed, expected = additive.spatial_statistics(model, variance[:2])
    assert_allclose(observed, np.einsum("jft,fat,fbt->jfab", variance[:2], y, y.conj()), rtol=1e-8)
    assert_allclose(expected, np.einsum("jft,ftab->jfab", variance[:2], inverse), rtol=1e-8)
    solved, per_bin = additive.solve(model)
    assert_allclose(solved, y, rtol=1e-8)
    assert_allclose(per_bin, log_density, atol=1e-10)


@given(SHAPES)
def test_moments(shape):
    x, weights, matrices, _ = additive_case(shape)
    assert_allclose(
        moments.scatter(x, weights), np.einsum("jft,fat,fbt->jfab", weights, x, x.conj()), rtol=1e-9
    )
    assert_allclose(moments.scatter_over(x, weights, 0.5), moments.scatter(x, 1 / (weights + 0.5)), rtol=1e-9)
    forms = np.einsum("fat,jfab,fbt->jft", x.conj(), matrices, x).real
    assert_allclose(moments.quadratic_forms(x, matrices), forms, rtol=1e-10)
    filters = matrices[:, :, 0].swapaxes(0, 1)
    power = np.abs(filters @ x).swapaxes(0, 1) ** 2
    assert_allclose(moments.filtered_power(x, filters), power, rtol=1e-9)
    by_band = np.add.reduceat(power, np.arange(0, len(x), 4), axis=1)
    assert_allclose(moments.filtered_power(x, filters, 4), by_band, rtol=1e-9)


@given(st.integers(1, 40), st.integers(1, 12))
def test_batches_of_matrices(count, size):
    current, observed, expected = positive_definite(np.random.default_rng([count, size]), 3, count, size)
    inverse, log_det = hermitian.invert(current)
    assert_allclose(inverse, np.linalg.inv(current), rtol=1e-8)
    assert_allclose(log_det, np.linalg.slogdet(current)[1], atol=1e-11)
    root = np.array([sqrtm(matrix) for matrix in expected])
    middle = np.array([sqrtm(matrix) for matrix in root @ current @ observed @ current @ root])
    slow = np.linalg.inv(root) @ middle @ np.linalg.inv(root)
    assert_allclose(hermitian.riccati(current, observed, expected), slow, atol=1e-7)
    halfway = current + 0.9 * (observed - current)
    assert_allclose(hermitian.extend(current, observed, 1.8), halfway @ inverse @ halfway, rtol=1e-8)


def test_riccati_of_a_singular_matrix_stays_semidefinite(rng):
    vector = complex_normal(rng, 20, 4, 1)
    current, (observed, expected) = vector @ adjoint(vector), positive_definite(rng, 2, 20, 4)
    solution = hermitian.riccati(current, observed, expected)
    assert_allclose(solution @ expected @ solution, current @ observed @ current, atol=1e-9)
    assert np.linalg.eigvalsh(solution).min() > -1e-12


@pytest.mark.parametrize("level", [1e-150, 1e-7, 1, 1 + 1e-9, 1.4143, 1e150])
def test_logarithm_is_exact_to_rounding(level):
    assert hermitian.invert(np.full((1, 1, 1), level))[1][0] == pytest.approx(
        np.log(level), rel=1e-14, abs=1e-15
    )


@pytest.mark.parametrize(("size", "given_rows"), [(1, 1), (3, 3), (5, 3)])
def test_iterative_projection(rng, size, given_rows):
    demixing, weighted = complex_normal(rng, 6, size, size), positive_definite(rng, given_rows, 6, size)
    assert_allclose(projection.log_dets(demixing), 2 * np.linalg.slogdet(demixing)[1], atol=1e-12)
    slow = demixing.copy()
    for f, j in np.ndindex(6, size):
        covariance = weighted[min(j, given_rows - 1), f]
        row = np.linalg.solve(slow[f] @ covariance, np.eye(size)[j])
        slow[f, j] = row.conj() / np.sqrt((row.conj() @ covariance @ row).real)
    assert_allclose(projection.project(demixing, np.linalg.inv(weighted)), slow, rtol=1e-8)


@given(SHAPES)
def test_diagonal_passes(shape):
    count, bins, size, frames = shape
    rng = np.random.default_rng(shape)
    variance, power = rng.gamma(1, size=(count, bins, frames)), rng.gamma(1, size=(size, bins, frames))
    gains = rng.gamma(1, size=(count, bins, size))
    model, level = diagonal.outputs(variance, gains, 0.01), np.einsum("jft,jfm->mft", variance, gains) + 0.01
    terms = np.array([power / level**2, 1 / level])

    observed, expected, cost = diagonal.source_statistics(model, power)
    assert_allclose([observed / variance**2, expected], np.einsum("jfm,nmft->njft", gains, terms))
    assert cost == pytest.approx(np.sum(power / level + np.log(level)), rel=1e-11)
    assert_allclose(diagonal.gain_statistics(model, power), np.einsum("jft,nmft->njfm", variance, terms))
    assert_allclose(diagonal.precisions(model), 1 / level)
    assert diagonal.cost(power, level - 0.01, 0.01) == pytest.approx(cost, rel=1e-11)


@pytest.mark.parametrize("level", [1e-30, 1e30])
def test_a_cost_holds_where_the_product_of_the_variances_would_not(rng, level):
    variance = (level * rng.uniform(0.5, 2, (3, 2, 1001))).astype(np.float32)
    expected = np.sum(1 + np.log(variance, dtype=float))
    assert diagonal.cost(variance, variance, 1e-37) == pytest.approx(expected, rel=1e-6)


@given(SHAPES, st.booleans(), st.sampled_from([(0, 0, 0), (1.5, 2, 0), (-3, 0, 0.5)]))
def test_factor_sweep(shape, has_slope, prior):
    count, bins, bases, frames = shape
    rng = np.random.default_rng(shape)
    power, other = rng.gamma(1, size=(2, count, bins, frames))
    basis, activation = rng.gamma(2, size=(count, bins, bases)), rng.gamma(2, size=(count, bases, frames))
    slope, number = (other, 0.0) if has_slope else (0.5, other)

    def gradient(basis):
        level = basis @ activation + 0.1
        return np.array([power / level**2, slope + number / level])

    observed, expected = gradient(basis) @ activation.swapaxes(1, 2)
    new, sums = factors.sweep((power, slope, number, 0.1), basis, activation, PositivePrior(*prior).table())
    # The new bases are where the derivative of the bound, less the log prior, vanishes.
    assert_allclose(
        (basis**2 * observed + prior[2]) / new**2 + prior[0] / new, expected + prior[1], rtol=1e-8
    )
    assert_allclose(sums, new.swapaxes(1, 2) @ gradient(new), rtol=1e-9)


@given(SHAPES, st.integers(0, 25))
def test_mask_passes(shape, reach):
    x, prior, inverse, _ = additive_case(shape)
    forms = moments.quadratic_forms(x, inverse)
    joint = prior / forms ** x.shape[1]
    found, weights = masks.assign(x, inverse, prior)
    assert_allclose(found, joint / joint.sum(axis=0), atol=1e-12)
    assert_allclose(weights, found / forms)

    bins, frames = found.shape[1:]
    band = np.stack([found[:, max(0, f - reach) : f + reach + 1].mean(axis=1) for f in range(bins)], axis=1)
    assert_allclose(masks.moving_mean(found, reach), band, atol=1e-12)
    padded = np.pad(np.pad(found, ((0, 0), (1, 1), (0, 0)), mode="edge"), ((0, 0), (0, 0), (2, 2)))
    near = np.mean([padded[:, f : f + bins, t : t + frames] for f, t in np.ndindex(3, 5)], axis=0) + 1e-3
    assert_allclose(masks.support(found, reach), near**1.5 * np.sqrt(band + 1e-2), rtol=1e-9)


def test_threads_change_no_bit():
    model = additive_case((3, 150, 4, 300))
    results = []
    for count in (1, 2, 5):
        with parallel.threads(count):
            sums = additive.spatial_statistics(model, model[1])
            results.append([*additive.source_statistics(model), hermitian.riccati(model[2], *sums)])
    for other in results[1:]:
        for one, two in zip(results[0], other):
            assert_array_equal(one, two)
