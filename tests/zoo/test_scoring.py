import numpy as np
import pytest
from scipy.linalg import convolution_matrix

from sepzoo.scoring import LIMIT_DB, N_TAPS, evaluate
from sepzoo.specs.errors import InputError

PAIR, NOISE = np.random.default_rng(0).normal(size=(2, 2, 2100))


def test_scores_equal_explicit_projections():
    estimates = np.array([[0.3, 1], [2, 0.2]]) @ PAIR + 0.1 * NOISE
    scores = evaluate(PAIR, estimates)
    assert scores.order.tolist() == [1, 0]
    shifts = [convolution_matrix(reference, N_TAPS) for reference in PAIR]
    estimate = np.pad(estimates[1], (0, N_TAPS - 1))
    target, both = (a @ np.linalg.solve(a.T @ a, a.T @ estimate) for a in (shifts[0], np.hstack(shifts)))
    parts = [(target, estimate - target), (target, both - target), (both, estimate - both)]
    expected = [10 * np.log10(np.sum(good**2) / np.sum(bad**2)) for good, bad in parts]
    np.testing.assert_allclose([scores.sdr[0], scores.sir[0], scores.sar[0]], expected, atol=1e-6)


def test_one_source_is_scored_at_the_chosen_channel_and_at_any_level():
    reference = 1e-12 * PAIR.T[None]
    estimate = reference + 1e-12 * NOISE.T * [0, 0.1]
    assert evaluate(reference, estimate).sdr[0] == LIMIT_DB
    second = evaluate(reference, estimate, channel=1)
    assert second.sdr[0] == pytest.approx(21, abs=0.6)
    assert second.sir[0] == LIMIT_DB


def test_a_silent_estimate_gets_the_lowest_score():
    scores = evaluate(PAIR, [np.zeros(2100), PAIR[0] + 0.1 * NOISE[0]])
    assert scores.order.tolist() == [1, 0]
    assert scores.sdr[0] > 20
    assert scores.sdr[1] == scores.sir[1] == scores.sar[1] == -LIMIT_DB


def test_surplus_estimates_are_left_out():
    assert evaluate(PAIR[:1], [NOISE[0], PAIR[1], PAIR[0] + NOISE[1]]).order.tolist() == [2]


@pytest.mark.parametrize(
    ("references", "estimates", "message"),
    [
        (PAIR, PAIR[:, :-1], "2100 samples and the estimates 2099"),
        ([PAIR[0], PAIR[1, :-1]], PAIR, "same length"),
        (PAIR * [[1], [0]], PAIR, "Reference 2 is silent"),
        ([PAIR[0], -0.5 * PAIR[0]], PAIR, "1 and 2 are the same"),
        ([np.pad(PAIR[0], (9, 0)), np.pad(PAIR[0], (0, 9))], np.ones((2, 2109)), "1 and 2 are the same"),
        (PAIR[:, :600], PAIR[:, :600], "at least 2048"),
        (PAIR, PAIR[:1], "only 1 estimate"),
        (PAIR, PAIR * np.nan, "NaN"),
        (PAIR[0], PAIR[0], "have shape"),
    ],
)
def test_what_cannot_be_scored_is_refused(references, estimates, message):
    with pytest.raises(InputError, match=message):
        evaluate(references, estimates)


def test_a_missing_channel_is_refused():
    with pytest.raises(InputError, match="only 1 channel"):
        evaluate(PAIR[..., None], PAIR[..., None], channel=1)
