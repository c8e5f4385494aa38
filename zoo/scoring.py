"""BSS Eval's ratios (Vincent, Gribonval and Févotte 2006) of estimated sources against true ones."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from sepzoo.specs.errors import InputError

N_TAPS = 512
LIMIT_DB = 100.0


@dataclass(frozen=True)
class Scores:
    """One figure per reference, in dB within +-`LIMIT_DB`. `estimates[order[j]]` matches reference j."""

    sdr: np.ndarray
    sir: np.ndarray
    sar: np.ndarray
    order: np.ndarray


def evaluate(references: ArrayLike, estimates: ArrayLike, *, channel: int = 0) -> Scores:
    """Score `estimates` against `references`, each (source, sample) or (source, sample, channel).

    Multichannel signals are scored at `channel`, counted from 0. Whatever a filter of 512 taps can make of
    its reference counts as an estimate's target, what such filters can make of the other references as
    interference, and the rest as artefacts. Estimates are matched to references for the best mean SIR, as
    BSS Eval does; where some are left over, for the best mean SDR, so that none wins by being clean noise.
    A silent estimate scores -`LIMIT_DB` throughout, and with one reference the SIR is +`LIMIT_DB`.
    """
    from fast_bss_eval.numpy.metrics import square_cosine_metrics
    from scipy.optimize import linear_sum_assignment

    truth, found = _signals(references, "reference", channel), _signals(estimates, "estimate", channel)
    _check_sizes(truth, found)
    _check_distinct(truth)
    # Shares (reference, estimate) of an estimate's energy that one reference, and all together, explain.
    target, explained = square_cosine_metrics(truth, found, filter_length=N_TAPS, load_diag=1e-13)
    sdr, sar = _decibels(target), _decibels(explained)
    sir = _decibels(np.divide(target, explained, out=np.zeros_like(target), where=explained > 0))
    rows, order = linear_sum_assignment(sir if len(found) == len(truth) else sdr, maximize=True)
    return Scores(sdr[rows, order], sir[rows, order], sar[rows, order], order)


def _decibels(share: np.ndarray) -> np.ndarray:
    """10 log10(share / (1 - share)), kept finite."""
    share = np.clip(share, 1e-15, 1 - 1e-15)
    return np.clip(10 * np.log10(share / (1 - share)), -LIMIT_DB, LIMIT_DB)


def _signals(values: ArrayLike, role: str, channel: int) -> np.ndarray:
    """One channel of `values` as (source, sample), each source of unit energy or silent."""
    try:
        signals = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"The {role}s do not form one array of numbers. Give them all the same length and channels."
        ) from None
    if signals.ndim not in (2, 3) or not signals.size:
        raise InputError(
            f"The {role}s have shape {signals.shape}. Give (source, sample) or (source, sample, channel)."
        )
    if signals.ndim == 3:
        if not 0 <= channel < signals.shape[2]:
            raise InputError(f"The {role}s have only {signals.shape[2]} channel(s). Score one of those.")
        signals = signals[..., channel]
    if not np.isfinite(signals).all():
        raise InputError(f"The {role}s hold NaN or infinite samples. Repair or remove them.")
    norms = np.linalg.norm(signals, axis=1, keepdims=True)
    return signals / np.where(norms > 0, norms, 1)


def _check_sizes(truth: np.ndarray, found: np.ndarray) -> None:
    n_sources, n_samples = truth.shape
    if found.shape[1] != n_samples:
        raise InputError(
            f"The references have {n_samples} samples and the estimates {found.shape[1]}. "
            "Cut them to one length, with sources on the first axis."
        )
    if n_samples < (needed := 2 * N_TAPS * n_sources):
        raise InputError(
            f"{n_samples} samples are too few to score {n_sources} source(s): the distortion filters would "
            f"explain anything. Give at least {needed}, with sources on the first axis."
        )
    if len(found) < n_sources:
        raise InputError(
            f"There are {n_sources} references but only {len(found)} estimate(s). Give one for each."
        )


def _check_distinct(truth: np.ndarray) -> None:
    """Refuse references that are silent, or copies of one another up to a gain and a short delay."""
    for number, signal in enumerate(truth, 1):
        if not signal.any():
            raise InputError(f"Reference {number} is silent, so nothing can be scored on it. Leave it out.")
    size = 1 << (truth.shape[1] + N_TAPS).bit_length()
    spectra = np.fft.rfft(truth, size)
    for first, second in combinations(range(len(truth)), 2):
        correlation = np.fft.irfft(spectra[first] * spectra[second].conj())
        if abs(correlation[np.arange(1 - N_TAPS, N_TAPS)]).max() > 0.9999:
            raise InputError(f"References {first + 1} and {second + 1} are the same sound. Leave one out.")
